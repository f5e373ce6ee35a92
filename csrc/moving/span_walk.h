/* One quantile of time windows, quicker than the tree: sort the samples of a stretch of outputs
 * once, and walk a set of their ranks. */
#ifndef FM_MOVING_SPAN_WALK_H
#define FM_MOVING_SPAN_WALK_H

#include "moving/rank_set.h"
#include "moving/ranked_stretch.h"

typedef struct {
    rank_set set;
    ptrdiff_t size, nans;
} ranked_window;

ALWAYS_INLINE void count_sample(ranked_window *window, uint32_t rank, int change) {
    if (rank < RANK_OF_MASKED) {
        (change > 0 ? add_rank : remove_rank)(&window->set, rank);
        window->size += change;
    } else if (rank == RANK_OF_NAN) {
        window->nans += change;
    }
}

static fm_status walk_stretch(line_batch *batch, const fm_span *span, ptrdiff_t first,
                              ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    const fm_rank_rule rule = filter->rule;
    sample_range range = first_range(span, FM_SHRINK, batch->length, first);
    const sample_range all = samples_of_stretch(batch, span, range, end);
    ranked_stretch ranked;
    RETURN_IF_FAILED(rank_stretch(batch, all, NULL, &ranked));
    uint64_t *words = reserve(batch->space, BUFFER_KERNEL, rank_set_words(ranked.kept), 8);
    if (!words)
        return FM_NO_MEMORY;
    for (ptrdiff_t rank = 0; rank < ranked.kept; rank++)
        ranked.ranks[index_of_item(ranked.items[rank])] = (uint32_t)rank;

    ranked_window window = {empty_rank_set(words, ranked.kept, 0), 0, 0};
    sample_range held = {0, 0};
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            range = range_within(span, FM_SHRINK, all, start + at, range);
            for (; held.end < range.end - all.first; held.end++)
                count_sample(&window, ranked.ranks[held.end], 1);
            for (; held.first < range.first - all.first; held.first++)
                count_sample(&window, ranked.ranks[held.first], -1);
            if ((batch->blanks[at] =
                     blank_of(window.size, window.nans, filter->omit_nan, filter->min_count)))
                continue;
            const rank_position wanted = position_in(rule, window.size);
            const ptrdiff_t low = member_at(&window.set, wanted.rank);
            const ptrdiff_t high = nearby_member(&window.set, low, wanted.fraction > 0);
            batch->low[at] = ranked.sorted[low];
            batch->high[at] =
                ranked.sorted[high >= 0 ? high : member_at(&window.set, wanted.rank + 1)];
            batch->fractions[at] = wanted.fraction;
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        mask_too_few(batch, count);
        store_batch(batch, span, start, count);
    }
    return FM_OK;
}

#endif
