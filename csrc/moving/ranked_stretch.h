/* Sorts the samples of a stretch of outputs once, for the kernels that then work on their ranks. */
#ifndef FM_MOVING_RANKED_STRETCH_H
#define FM_MOVING_RANKED_STRETCH_H

#include "moving/line_batches.h"
#include "sorting/argsort.h"

#define RANK_OF_NAN UINT32_MAX
#define RANK_OF_MASKED (UINT32_MAX - 1)

typedef struct {
    uint32_t *ranks; /* by position in the stretch; the caller fills in those of the items */
    uint64_t *items; /* the positions of the numbers that count, in sorted order */
    key *sorted;
    ptrdiff_t kept;
} ranked_stretch;

/* From the window of its first output to that of the one before `end`. */
static inline sample_range samples_of_stretch(const line_batch *batch,
                                              const fm_line_window *windows, sample_range first,
                                              ptrdiff_t end) {
    return (sample_range){
        first.first,
        larger(first.end, first_range(windows, batch->filter->edge, batch->length, end - 1).end)};
}

/* As range_of, but within `all` even if another thread rewrites the times. */
ALWAYS_INLINE sample_range range_within(const fm_line_window *windows, fm_edge edge,
                                        sample_range all, ptrdiff_t output, sample_range range) {
    range = range_of(windows, edge, all.end, output, range);
    range.end = smaller(range.end, all.end);
    return (sample_range){smaller(range.first, range.end), range.end};
}

/* Reads the weights too, unless that is NULL. A sample without a positive one counts as masked. */
static fm_status rank_stretch(line_batch *batch, sample_range all, double *weights,
                              ranked_stretch *stretch) {
    const ptrdiff_t count = all.end - all.first;
    key *keys = count > FM_MAX_WINDOW
                    ? NULL
                    : reserve(batch->space, BUFFER_SORT, 3 * count + count / 2 + 1, 8);
    if (!keys)
        return FM_NO_MEMORY;
    uint64_t *items = (uint64_t *)(keys + count), *spare = items + count;
    uint32_t *ranks = (uint32_t *)(spare + count);
    ptrdiff_t kept = 0;
    for (ptrdiff_t start = 0; start < count; start += BATCH) {
        const ptrdiff_t run = smaller(BATCH, count - start);
        uint8_t masked[BATCH];
        read_keys(batch, all.first + start, run, keys + start, masked);
        if (weights)
            read_weights(batch, all.first + start, run, weights + start, masked);
        if (!if_any(masked, run) && !any_nan(keys + start, run)) {
            for (ptrdiff_t at = 0; at < run; at++)
                items[kept + at] = (uint64_t)(start + at);
            kept += run;
            continue;
        }
        for (ptrdiff_t at = 0, i = start; at < run; at++, i++) {
            ranks[i] = masked[at] ? RANK_OF_MASKED : RANK_OF_NAN;
            items[kept] = (uint64_t)i;
            kept += !masked[at] & !is_nan_key(keys[i]);
        }
    }
    argsort(keys, items, spare, kept, batch->space);
    *stretch = (ranked_stretch){ranks, items, (key *)spare, kept};
    for (ptrdiff_t rank = 0; rank < kept; rank++)
        stretch->sorted[rank] = keys[index_of_item(items[rank])];
    return FM_OK;
}

/* Gives each sorted item its rank. All the loads of a few go first, as in sorting/cells.h. */
static void scatter_ranks(const uint64_t *items, ptrdiff_t count, uint32_t *ranks) {
    ptrdiff_t rank = 0;
    for (; rank + 4 <= count; rank += 4) {
        const uint64_t own[] = {items[rank], items[rank + 1], items[rank + 2], items[rank + 3]};
        UNROLL
        for (int k = 0; k < 4; k++)
            ranks[index_of_item(own[k])] = (uint32_t)(rank + k);
    }
    for (; rank < count; rank++)
        ranks[index_of_item(items[rank])] = (uint32_t)rank;
}

/* Each stretch is several windows long, as it sorts one window more than it has outputs. */
static fm_status
by_stretches(line_batch *batch, const fm_line_window *windows, fm_block block, ptrdiff_t usual,
             fm_status (*walk)(line_batch *, const fm_line_window *, ptrdiff_t, ptrdiff_t)) {
    RETURN_IF_FAILED(reserve_results(batch));
    for (ptrdiff_t first = block.start, end; first < block.stop; first = end) {
        const sample_range range = first_range(windows, batch->filter->edge, batch->length, first);
        const ptrdiff_t window = range.end - range.first;
        end = smaller(first + larger(usual - window, 3 * window), block.stop);
        RETURN_IF_FAILED(walk(batch, windows, first, end));
    }
    return FM_OK;
}

#endif
