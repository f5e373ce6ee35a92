/* Which samples the window of each output holds, when that is a count or a span of time. */
#ifndef FM_MOVING_SPANS_H
#define FM_MOVING_SPANS_H

#include "base/common.h"

typedef struct {
    ptrdiff_t first, end;
} sample_range;

/* Whether sample `later` comes at most `reach` after `earlier`. Times are sorted, so as unsigned
 * numbers their difference cannot overflow. */
ALWAYS_INLINE bool is_within(const fm_span *span, ptrdiff_t earlier, ptrdiff_t later,
                             fm_reach reach) {
    const char *from = span->times.data + earlier * span->times.strides[0];
    const char *to = span->times.data + later * span->times.strides[0];
    if (span->times.dtype == FM_F64)
        return *(const double *)to - *(const double *)from <= reach.real;
    return *(const uint64_t *)to - *(const uint64_t *)from <= reach.whole;
}

/* The range of an output, given any range that neither starts nor ends later. */
ALWAYS_INLINE sample_range range_of(const fm_span *span, fm_edge edge, ptrdiff_t length,
                                    ptrdiff_t output, sample_range range) {
    if (!span->times.data) {
        range = (sample_range){output - span->before, output - span->before + span->count};
        return edge == FM_SHRINK
                   ? (sample_range){larger(range.first, 0), smaller(range.end, length)}
                   : range;
    }
    if (!span->back.reaches)
        range.first = output;
    while (range.first < output && !is_within(span, range.first, output, span->back))
        range.first++;
    range.end = larger(range.end, output + 1);
    while (span->ahead.reaches && range.end < length &&
           is_within(span, output, range.end, span->ahead))
        range.end++;
    return range;
}

static inline sample_range first_range(const fm_span *span, fm_edge edge, ptrdiff_t length,
                                       ptrdiff_t output) {
    sample_range range = {0, 0};
    for (ptrdiff_t within = output; span->times.data && range.first < within;) {
        const ptrdiff_t middle = range.first + (within - range.first) / 2;
        if (is_within(span, middle, output, span->back))
            within = middle;
        else
            range.first = middle + 1;
    }
    return range_of(span, edge, length, output, range);
}

#endif
