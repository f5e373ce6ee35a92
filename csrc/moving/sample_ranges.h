/* Which samples the window of each output holds, when that is a count or a span of time. */
#ifndef FM_MOVING_SAMPLE_RANGES_H
#define FM_MOVING_SAMPLE_RANGES_H

#include "base/common.h"

typedef struct {
    ptrdiff_t first, end;
} sample_range;

/* Whether sample `later` comes at most `reach` after `earlier`. Times are sorted, so as unsigned
 * numbers their difference cannot overflow. */
ALWAYS_INLINE bool is_within(const fm_line_window *windows, ptrdiff_t earlier, ptrdiff_t later,
                             fm_reach reach) {
    const char *from = windows->times.data + earlier * windows->times.strides[0];
    const char *to = windows->times.data + later * windows->times.strides[0];
    if (windows->times.dtype == FM_F64)
        return *(const double *)to - *(const double *)from <= reach.real;
    return *(const uint64_t *)to - *(const uint64_t *)from <= reach.whole;
}

/* The range of an output, given any range that neither starts nor ends later. */
ALWAYS_INLINE sample_range range_of(const fm_line_window *windows, fm_edge edge, ptrdiff_t length,
                                    ptrdiff_t output, sample_range range) {
    if (!windows->times.data) {
        range = (sample_range){output - windows->before, output - windows->before + windows->count};
        return edge == FM_SHRINK
                   ? (sample_range){larger(range.first, 0), larger(smaller(range.end, length), 0)}
                   : range;
    }
    if (!windows->back.reaches)
        range.first = output;
    while (range.first < output && !is_within(windows, range.first, output, windows->back))
        range.first++;
    if (windows->is_past_only) {
        for (range.end = larger(range.end, range.first);
             range.end < output && !is_within(windows, range.end, output, (fm_reach){true, 0, 0});)
            range.end++;
        return range;
    }
    range.end = larger(range.end, output + 1);
    while (windows->ahead.reaches && range.end < length &&
           is_within(windows, output, range.end, windows->ahead))
        range.end++;
    return range;
}

static inline sample_range first_range(const fm_line_window *windows, fm_edge edge,
                                       ptrdiff_t length, ptrdiff_t output) {
    sample_range range = {0, 0};
    for (ptrdiff_t within = output; windows->times.data && range.first < within;) {
        const ptrdiff_t middle = range.first + (within - range.first) / 2;
        if (is_within(windows, middle, output, windows->back))
            within = middle;
        else
            range.first = middle + 1;
    }
    return range_of(windows, edge, length, output, range);
}

/* The series that a position is in. */
static inline ptrdiff_t series_at(const fm_line_window *windows, ptrdiff_t position) {
    ptrdiff_t series = 0;
    for (ptrdiff_t left = windows->series_count; left > 1; left -= left / 2)
        series += windows->cuts[series + left / 2] <= position ? left / 2 : 0;
    return series;
}

static inline double real_time(const fm_array *times, ptrdiff_t position) {
    return *(const double *)(times->data + position * times->strides[0]);
}

/* Whether a time is one of those whose differences are exact, and whole numbers of ticks. */
static inline bool is_on_fine_grid(const fm_array *times, ptrdiff_t position) {
    if (times->dtype != FM_F64)
        return true;
    const double ticks = real_time(times, position) * FM_FLOAT_TICKS;
    return fabs(ticks) < 0x1p51 && ticks == (double)(int64_t)ticks;
}

static inline uint64_t ticks_between(const fm_array *times, ptrdiff_t earlier, ptrdiff_t later) {
    if (times->dtype != FM_F64)
        return *(const uint64_t *)(times->data + later * times->strides[0]) -
               *(const uint64_t *)(times->data + earlier * times->strides[0]);
    const double ticks = (real_time(times, later) - real_time(times, earlier)) * FM_FLOAT_TICKS;
    return ticks >= 0 && ticks < 0x1p62 ? (uint64_t)(int64_t)ticks : 0;
}

/* Stores, of `count` elements for the outputs from `start` on, those whose number `step` divides.
 */
static inline void store_stepped(const char *from, ptrdiff_t pitch, int size, ptrdiff_t start,
                                 ptrdiff_t count, ptrdiff_t step, char *line, ptrdiff_t stride) {
    const ptrdiff_t first = step == 1 ? start : divide_up(start, step);
    line += first * stride;
#define STORE(n)                                                                                   \
    for (ptrdiff_t at = first * step - start; at < count; at += step, line += stride)              \
    memcpy(line, from + at * pitch, n)
    switch (size) { CASES_OF_SIZES(STORE); }
#undef STORE
}

#endif
