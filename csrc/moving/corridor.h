/* Very long windows of steady data. Only the keys near the answer are kept sorted, in a corridor
 * between two bounds. The rest are counted, so most steps change nothing but a count.
 *
 * For the median (rank 50) of a window of 101, with the bounds 20 and 30:
 *
 *                      below   low   sorted             high   above
 *     at first          47     20   22 25 [26] 28       30     48      rank 50 is sorted[2]
 *     7 out, 90 in      46     20   22 25 26 [28]       30     49      only the index moves
 *     95 out, 23 in     46     20   22 23 25 [26] 28    30     48      23 is inserted
 *
 * When the answer leaves the corridor, a new one comes from a wider shortlist; when the answer
 * leaves the shortlist, the window is read again. If that keeps happening the data drift, and the
 * inner kernel takes over. Keys are only compared and counted, and corridor_holds checks each
 * answer, so the width of a corridor affects nothing but speed. */
#ifndef FM_MOVING_CORRIDOR_H
#define FM_MOVING_CORRIDOR_H

#include "moving/shortlist.h"

/* sorted[-1] is `low` and sorted[count] is `high`; between them are the keys strictly between. */
typedef struct {
    key low, high, *sorted;
    ptrdiff_t below, through_low, through_high; /* counts of keys < low, <= low and <= high */
    ptrdiff_t count, room;                      /* a count of `room` means an overflow */
    ptrdiff_t numbers, nans;
} rank_corridor;

/* A sweep of the whole corridor is quicker than a search and a move, which cannot be predicted. */
NEVER_INLINE ptrdiff_t change_corridor(key *sorted, ptrdiff_t count, key value, int change) {
    const vec own = v_set(value);
    const key high = sorted[count];
    if (change > 0) {
        for (ptrdiff_t i = (ptrdiff_t)((size_t)count / LANES * LANES); i >= 0; i -= LANES)
            v_store(sorted + i, v_max(v_load(sorted + i - 1), v_min(v_load(sorted + i), own)));
    } else {
        for (ptrdiff_t i = 0; i < count; i += LANES) {
            const vec here = v_load(sorted + i);
            v_store(sorted + i, v_select(v_less(here, own), here, v_load(sorted + i + 1)));
        }
    }
    count = larger(count + change, 0); /* below 0 only if another thread has written */
    v_store(sorted + count, v_set(high));
    return count;
}

ALWAYS_INLINE void count_in_corridor(rank_corridor *corridor, key value, int change) {
    const int is_low = value <= corridor->low, is_not_high = value < corridor->high;
    corridor->below += change * (value < corridor->low);
    corridor->through_low += change * is_low;
    corridor->through_high += change * (value <= corridor->high);
    if (is_not_high > is_low && corridor->count < corridor->room)
        corridor->count = change_corridor(corridor->sorted, corridor->count, value, change);
}

ALWAYS_INLINE void count_any(rank_corridor *corridor, key value, bool is_masked, int change) {
    if (!is_masked && is_nan_key(value))
        corridor->nans += change;
    else if (!is_masked)
        corridor->numbers += change, count_in_corridor(corridor, value, change);
}

ALWAYS_INLINE bool corridor_holds(const rank_corridor *corridor, ptrdiff_t rank, ptrdiff_t last) {
    return (corridor->below <= rank) & (last < corridor->through_high) &
           (corridor->count < corridor->room);
}

ALWAYS_INLINE key key_in_corridor(const rank_corridor *corridor, ptrdiff_t rank) {
    return corridor->sorted[larger(smaller(rank - corridor->through_low, corridor->count), -1)];
}

ALWAYS_INLINE void count_below(rank_corridor *corridor, ptrdiff_t more) {
    corridor->below += more, corridor->through_low += more, corridor->through_high += more;
}

static fm_status centre_corridor(line_batch *batch, const shortlist *list, ptrdiff_t wanted,
                                 rank_corridor *corridor) {
    const ptrdiff_t count = larger(list->end - list->first, 0), rank = wanted - list->below;
    const ptrdiff_t reach = 16 + (ptrdiff_t)(3 * sqrt(spread_of(wanted, corridor->numbers)));
    *corridor = (rank_corridor){list->low, list->high, .room = 5 * reach,
                                .numbers = corridor->numbers, .nans = corridor->nans};
    key *keys = reserve(batch->space, BUFFER_KEYS, count + 2 * LIST_PADDING + spare_for(count),
                        sizeof(key));
    if (!keys || !(corridor->sorted =
                       reserve(batch->space, BUFFER_RANKED, corridor->room + LANES, sizeof(key))))
        return FM_NO_MEMORY;
    key *spare = keys + count + 2 * LIST_PADDING;
    memcpy(keys, list->keys + list->first, (size_t)count * sizeof(key));
    pad_list(keys + count);
    if (rank >= reach && rank < count)
        corridor->low =
            select_by_counting(keys, count, rank - reach, rank - reach, spare, NULL).low;
    if (rank >= 0 && rank + reach < count)
        corridor->high =
            select_by_counting(keys, count, rank + reach, rank + reach, spare, NULL).low;
    corridor->sorted += LANES;
    corridor->sorted[-1] = corridor->low;
    v_store(corridor->sorted, v_set(corridor->high));
    count_below(corridor, list->below);
    for (ptrdiff_t start = 0; start < count; start += 64) {
        uint64_t below, inside;
        sort_out(keys + start, count - start, corridor->low, corridor->high, &below, &inside);
        count_below(corridor, count_ones(below));
        for (; inside; inside &= inside - 1)
            count_in_corridor(corridor, keys[start + lowest_one(inside)], 1);
    }
    return FM_OK;
}

/* Positions beyond a shrinking edge count as masked. Returns whether all are numbers. */
static bool read_passing(line_batch *batch, ptrdiff_t first, ptrdiff_t count, passing_keys *to) {
    read_keys(batch, first, count, to->keys, to->masked);
    return !if_any(to->masked, count) && !any_nan(to->keys, count);
}

/* The slides step from `at` on, and return the first step whose answer is not in the corridor. */
NEVER_INLINE ptrdiff_t slide_corridor(line_batch *batch, rank_corridor *shared,
                                      const passing_keys *leaving, const passing_keys *entering,
                                      ptrdiff_t at, ptrdiff_t count) {
    const fm_rank_rule rule = batch->filter->rule;
    const bool omit_nan = batch->filter->omit_nan;
    const ptrdiff_t min_count = batch->filter->min_count;
    rank_corridor corridor = *shared;
    for (; at < count; at++) {
        count_any(&corridor, leaving->keys[at], leaving->masked[at], -1);
        count_any(&corridor, entering->keys[at], entering->masked[at], 1);
        const rank_position wanted = position_as(rule, FM_F64, larger(corridor.numbers, 1));
        const ptrdiff_t last = wanted.rank + (wanted.fraction > 0);
        batch->fractions[at] = wanted.fraction;
        if ((batch->blanks[at] = blank_of(corridor.numbers, corridor.nans, omit_nan, min_count)))
            continue;
        if (!corridor_holds(&corridor, wanted.rank, last))
            break;
        batch->low[at] = key_in_corridor(&corridor, wanted.rank);
        batch->high[at] = key_in_corridor(&corridor, last);
    }
    *shared = corridor;
    return at;
}

/* For keys that are all numbers. Between two that are in the corridor, only the index moves. */
ALWAYS_INLINE ptrdiff_t slide_steady_corridor(line_batch *batch, rank_corridor *shared,
                                              const passing_keys *leaving,
                                              const passing_keys *entering, ptrdiff_t at,
                                              ptrdiff_t count, ptrdiff_t rank, bool wants_next) {
    rank_corridor corridor = *shared;
    key *low = batch->low, *high = batch->high;
    while (at < count) {
        const ptrdiff_t end = smaller(at + 64, count);
        uint64_t falls, rises, left, entered;
        sort_out(leaving->keys + at, 64, corridor.low, corridor.high, &rises, &left);
        sort_out(entering->keys + at, 64, corridor.low, corridor.high, &falls, &entered);
        for (uint64_t touches = left | entered; at < end;
             at++, falls >>= 1, rises >>= 1, touches >>= 1) {
            const size_t limit =
                corridor.count < corridor.room ? (size_t)larger(corridor.count - wants_next, 0) : 0;
            ptrdiff_t index = rank - corridor.through_low;
            for (; at < end && !(touches & 1); at++, falls >>= 1, rises >>= 1, touches >>= 1) {
                const ptrdiff_t next = index + (ptrdiff_t)(rises & 1) - (ptrdiff_t)(falls & 1);
                if ((size_t)next >= limit)
                    break;
                low[at] = corridor.sorted[index = next];
                if (wants_next)
                    high[at] = corridor.sorted[index + 1];
            }
            count_below(&corridor, rank - index - corridor.through_low);
            if (at == end)
                break;
            count_in_corridor(&corridor, leaving->keys[at], -1);
            count_in_corridor(&corridor, entering->keys[at], 1);
            if (!corridor_holds(&corridor, rank, rank + wants_next))
                return *shared = corridor, at;
            low[at] = key_in_corridor(&corridor, rank);
            high[at] = key_in_corridor(&corridor, rank + 1);
            /* A key that replaces its equal changes nothing. */
            for (; at + 1 < end && leaving->keys[at + 1] == entering->keys[at + 1];
                 at++, falls >>= 1, rises >>= 1, touches >>= 1)
                low[at + 1] = low[at], high[at + 1] = high[at];
        }
    }
    *shared = corridor;
    return at;
}

NEVER_INLINE ptrdiff_t slide_any_corridor(line_batch *batch, rank_corridor *corridor,
                                          const passing_keys *leaving, const passing_keys *entering,
                                          ptrdiff_t at, ptrdiff_t count) {
    if (!batch->is_uniform)
        return slide_corridor(batch, corridor, leaving, entering, at, count);
    const rank_position wanted = position_in(batch->filter->rule, larger(corridor->numbers, 1));
    batch->fractions[0] = wanted.fraction;
    return wanted.fraction > 0 ? slide_steady_corridor(batch, corridor, leaving, entering, at,
                                                       count, wanted.rank, true)
                               : slide_steady_corridor(batch, corridor, leaving, entering, at,
                                                       count, wanted.rank, false);
}

/* Sets *reached to the first output not stored, which is short of the block's end if the data
 * drift. */
static fm_status corridor_stretch(line_batch *batch, const fm_line_window *windows, fm_block block,
                                  ptrdiff_t *reached) {
    const fm_filter *filter = batch->filter;
    rank_corridor corridor;
    passing_keys leaving = {{0}, {0}}, entering = leaving;
    RETURN_IF_FAILED(reserve_results(batch));
    shortlist list;
    RETURN_IF_FAILED(
        draw_up_shortlist(batch, first_range(windows, filter->edge, batch->length, block.start - 1),
                          &corridor.numbers, &corridor.nans, &list));
    RETURN_IF_FAILED(centre_corridor(
        batch, &list, position_in(filter->rule, larger(corridor.numbers, 1)).rank, &corridor));
    const ptrdiff_t most_credit = 60000 + 4 * windows->count; /* in rough nanoseconds */
    ptrdiff_t credit = most_credit;
    for (*reached = block.start; *reached < block.stop;) {
        const ptrdiff_t start = *reached, count = smaller(BATCH, block.stop - start);
        if (*filter->cancel)
            return FM_CANCELLED;
        bool is_steady = read_passing(batch, start - windows->before - 1, count, &leaving);
        is_steady &=
            read_passing(batch, start - windows->before - 1 + windows->count, count, &entering);
        batch->is_uniform = is_steady && !blank_of(corridor.numbers, corridor.nans,
                                                   filter->omit_nan, filter->min_count);
        memset(batch->blanks, 0, BATCH);
        ptrdiff_t listed = 0;
        for (ptrdiff_t at = 0;
             (at = slide_any_corridor(batch, &corridor, &leaving, &entering, at, count)) < count;
             listed = ++at) {
            slide_shortlist(&list, &leaving, &entering, is_steady, listed, at + 1);
            const rank_position wanted = position_in(filter->rule, larger(corridor.numbers, 1));
            const bool is_listed =
                is_shortlisted(&list, wanted.rank, wanted.rank + (wanted.fraction > 0));
            if ((credit -= 1000 + 2 * (is_listed ? list.end - list.first : corridor.numbers)) < 0)
                return FM_OK;
            if (!is_listed)
                RETURN_IF_FAILED(draw_up_shortlist(
                    batch, first_range(windows, filter->edge, batch->length, start + at),
                    &corridor.numbers, &corridor.nans, &list));
            RETURN_IF_FAILED(centre_corridor(batch, &list, wanted.rank, &corridor));
            batch->low[at] = key_in_corridor(&corridor, wanted.rank);
            batch->high[at] = key_in_corridor(&corridor, wanted.rank + 1);
        }
        slide_shortlist(&list, &leaving, &entering, is_steady, listed, count);
        credit = smaller(credit + 5 * count, most_credit);
        mask_too_few(batch, count);
        store_batch(batch, windows, start, count);
        *reached += count;
    }
    return FM_OK;
}

static fm_status corridor_line(line_batch *batch, const fm_line_window *windows, fm_block block) {
    const filter_kernels *narrow = kernels_for(batch->space, batch->filter->input.dtype);
    for (ptrdiff_t patience = 24; block.start < block.stop;
         patience = smaller(4 * patience, 1 << 20)) {
        fm_block rest = {batch->line, batch->line + 1, 0, 0};
        RETURN_IF_FAILED(corridor_stretch(batch, windows, block, &rest.start));
        block.start = rest.stop =
            rest.start + smaller(patience * windows->count, block.stop - rest.start);
        if (rest.start < rest.stop)
            RETURN_IF_FAILED(narrow->moving(batch->filter, windows, NULL, windows->inner_kernel,
                                            rest, batch->space));
    }
    return FM_OK;
}

#endif
