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

#define LEAVING_AT_ONCE 3

/* The usual case: trailing windows, and nothing missing. How many samples leave cannot be
 * predicted, so a few are always taken out, of which those that stay are stood in for by
 * `spare_rank`. */
ALWAYS_INLINE void drop_expired(const fm_line_window *windows, ptrdiff_t output,
                                const uint32_t *ranks, uint32_t spare_rank, ptrdiff_t *first,
                                rank_set *set) {
    for (ptrdiff_t left = LEAVING_AT_ONCE; left == LEAVING_AT_ONCE && *first < output;
         *first += left) {
        left = 0;
        UNROLL
        for (int k = 0; k < LEAVING_AT_ONCE; k++) {
            const ptrdiff_t position = smaller(*first + k, output);
            const bool leaves = (left == k) & (position < output) &
                                !is_within(windows, position, output, windows->back);
            remove_rank(set, spare_rank ^ ((spare_rank ^ ranks[position]) & (0u - leaves)));
            left += leaves;
        }
    }
}

ALWAYS_INLINE void take_members(line_batch *batch, ptrdiff_t at, rank_set *set, const key *sorted,
                                rank_position wanted) {
    const ptrdiff_t low = member_at(set, wanted.rank),
                    high = nearby_member(set, low, wanted.fraction > 0);
    batch->low[at] = sorted[low];
    batch->high[at] = sorted[high >= 0 ? high : member_at(set, wanted.rank + 1)];
    batch->fractions[at] = wanted.fraction;
}

ALWAYS_INLINE fm_status walk_trailing(line_batch *batch, const fm_line_window *shared,
                                      fm_dtype times_dtype, sample_range outputs, ptrdiff_t origin,
                                      ranked_stretch ranked, rank_set set) {
    fm_line_window windows; /* a copy that stores cannot alias, whose times begin at the origin */
    windows.times.strides[0] = shared->times.strides[0], windows.times.dtype = times_dtype,
    windows.back = shared->back;
    windows.times.data = shared->times.data + origin * windows.times.strides[0];
    const fm_rank_rule rule = batch->filter->rule;
    const ptrdiff_t min_count = batch->filter->min_count;
    const uint32_t spare_rank = (uint32_t)round_up(ranked.kept, 64);
    ptrdiff_t first = 0;
    for (ptrdiff_t i = 0; i < outputs.first - origin; i++)
        add_rank(&set, ranked.ranks[i]);
    for (ptrdiff_t start = outputs.first; start < outputs.end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, outputs.end - start);
        for (ptrdiff_t at = 0, i = start - origin; at < count; at++, i++) {
            add_rank(&set, ranked.ranks[i]);
            drop_expired(&windows, i, ranked.ranks, spare_rank, &first, &set);
            const ptrdiff_t size = i + 1 - first;
            known_position *known = batch->known + size % KNOWN_POSITIONS;
            if (known->count != size)
                *known = (known_position){size, position_in(rule, size)};
            take_members(batch, at, &set, ranked.sorted, known->position);
            batch->blanks[at] = size < min_count ? BLANK_TOO_FEW : 0;
        }
        if (*batch->filter->cancel)
            return FM_CANCELLED;
        mask_too_few(batch, count);
        store_batch(batch, shared, start, count);
    }
    return FM_OK;
}

NEVER_INLINE fm_status walk_stretch(line_batch *batch, const fm_line_window *windows,
                                    ptrdiff_t first, ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    const fm_rank_rule rule = filter->rule;
    sample_range range = first_range(windows, FM_SHRINK, batch->length, first);
    const sample_range all = samples_of_stretch(batch, windows, range, end);
    ranked_stretch ranked;
    RETURN_IF_FAILED(rank_stretch(batch, all, NULL, &ranked));
    uint64_t *words = reserve(batch->space, BUFFER_KERNEL, rank_set_words(ranked.kept + 128), 8);
    if (!words)
        return FM_NO_MEMORY;
    for (ptrdiff_t rank = 0; rank < ranked.kept; rank++)
        ranked.ranks[index_of_item(ranked.items[rank])] = (uint32_t)rank;

    ranked_window window = {empty_rank_set(words, ranked.kept + 128, 0), 0, 0};
    if (ranked.kept == all.end - all.first && windows->back.reaches && !windows->ahead.reaches &&
        !windows->is_past_only) {
        const sample_range outputs = {first, end};
        return windows->times.dtype == FM_F64
                   ? walk_trailing(batch, windows, FM_F64, outputs, all.first, ranked, window.set)
                   : walk_trailing(batch, windows, FM_U64, outputs, all.first, ranked, window.set);
    }
    sample_range held = {0, 0};
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            range = range_within(windows, FM_SHRINK, all, start + at, range);
            for (; held.end < range.end - all.first; held.end++)
                count_sample(&window, ranked.ranks[held.end], 1);
            for (; held.first < range.first - all.first; held.first++)
                count_sample(&window, ranked.ranks[held.first], -1);
            if ((batch->blanks[at] =
                     blank_of(window.size, window.nans, filter->omit_nan, filter->min_count)))
                continue;
            take_members(batch, at, &window.set, ranked.sorted,
                         position_as(rule, FM_F64, window.size));
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        mask_too_few(batch, count);
        store_batch(batch, windows, start, count);
    }
    return FM_OK;
}

#endif
