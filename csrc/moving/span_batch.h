/* The windows of a batch of outputs, among the numbers of a stretch, and the ranks that they want.
 */
#ifndef FM_MOVING_SPAN_BATCH_H
#define FM_MOVING_SPAN_BATCH_H

#include "moving/line_batches.h"

/* Empty windows, which want rank 0, fill the last vector. */
typedef struct {
    ptrdiff_t count;
    int32_t firsts[BATCH], sizes[BATCH], lows[BATCH], highs[BATCH];
} span_batch;

/* Also gives the batch its fractions, and the blanks of windows with no NaN. */
static void plan_spans(line_batch *batch, const uint32_t *restrict firsts,
                       const uint32_t *restrict ends, ptrdiff_t count, span_batch *restrict spans) {
    const fm_rank_rule rule = batch->filter->rule;
    const int32_t least = (int32_t)smaller(batch->filter->min_count, INT32_MAX);
    double *restrict fractions = batch->fractions;
    uint8_t *restrict blanks = batch->blanks;
    spans->count = count;
    for (ptrdiff_t at = 0; at < count; at++) {
        const int32_t size = (int32_t)(ends[at] - firsts[at]);
        spans->firsts[at] = (int32_t)firsts[at], spans->sizes[at] = size > 0 ? size : 0;
    }
    for (ptrdiff_t at = 0; at < count; at++)
        blanks[at] = spans->sizes[at] < least ? BLANK_TOO_FEW : 0;
    if (rule.q == 0.5 && (rule.kind == FM_RANK_MIDPOINT || rule.kind == FM_RANK_LINEAR)) {
        for (ptrdiff_t at = 0; at < count; at++) {
            const int32_t size = spans->sizes[at] > 1 ? spans->sizes[at] : 1;
            spans->lows[at] = (size - 1) >> 1, spans->highs[at] = size >> 1;
            fractions[at] = (~size & 1) * 0.5;
        }
    } else {
        for (ptrdiff_t at = 0; at < count; at++) {
            const rank_position wanted = position_among(batch, larger(spans->sizes[at], 1));
            spans->lows[at] = (int32_t)wanted.rank;
            spans->highs[at] = (int32_t)wanted.rank + (wanted.fraction > 0);
            fractions[at] = wanted.fraction;
        }
    }
    for (ptrdiff_t at = count; at % LANES; at++)
        spans->firsts[at] = spans->sizes[at] = spans->lows[at] = spans->highs[at] = 0;
}

#endif
