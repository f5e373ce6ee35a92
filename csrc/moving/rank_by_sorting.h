/* The moving rank for any window: a stretch is sorted once, and the window is a set of its ranks.
 */
#ifndef FM_MOVING_RANK_BY_SORTING_H
#define FM_MOVING_RANK_BY_SORTING_H

#include "moving/rank_counts.h"
#include "moving/rank_rule.h"
#include "moving/ranked_stretch.h"
#include "moving/span_bounds.h"

#define USUAL_RANKED_STRETCH 4096

/* What a padded window holds beyond a shorter one, its surplus, is the same for every output: whole
 * periods of the line, or copies of the padding at each end. */
typedef struct {
    ptrdiff_t before, count; /* of the shorter window */
    ptrdiff_t period, periods, left_copies, right_copies;
} shortened_window;

static shortened_window shorten_window(const fm_line_window *windows, fm_edge edge,
                                       ptrdiff_t length) {
    ptrdiff_t before = windows->before, after = windows->count - 1 - before;
    shortened_window shorter = {.before = before, .count = windows->count};
    if (edge == FM_SHRINK || windows->count <= 4 * length)
        return shorter;
    if (edge == FM_NEAREST || edge == FM_CONSTANT) {
        shorter.left_copies = larger(before - length, 0), before -= shorter.left_copies;
        shorter.right_copies = larger(after - length, 0), after -= shorter.right_copies;
    } else {
        shorter.period = edge == FM_WRAP ? length : larger(2 * length - 2 * (edge == FM_MIRROR), 1);
        shorter.periods = before / shorter.period + after / shorter.period;
        before %= shorter.period, after %= shorter.period;
    }
    shorter.before = before, shorter.count = before + 1 + after;
    return shorter;
}

/* Positions count from the start of the stretch. */
typedef struct {
    ptrdiff_t size, first_own; /* the latter is the position of the first output's sample */
    uint32_t *ranks;           /* all that is missing has `spare_rank`, above every other */
    uint32_t spare_rank;
    uint32_t *firsts, *ends;                /* of each position's time window; else NULL */
    uint32_t *equals_from, *equals_end;     /* by rank; NULL if no two samples are equal */
    uint32_t *numbers_before, *nans_before; /* by position; NULL if nothing is missing */
    int64_t *surplus_below, surplus_nans;   /* by rank; NULL without a surplus */
    ptrdiff_t kept;
    rank_counts window;
    sample_range held;
} counted_stretch;

static void find_equals(const ranked_stretch *sorted, counted_stretch *own, uint32_t *memory) {
    const key *keys = sorted->sorted;
    const uint32_t kept = (uint32_t)sorted->kept;
    key_bits any = 0;
    for (ptrdiff_t rank = 1; rank < sorted->kept; rank++)
        any |= keys[rank - 1] == keys[rank];
    if (!any)
        return;
    own->equals_from = memory, own->equals_end = memory + own->spare_rank + 1;
    for (uint32_t rank = 0, from = 0; rank < kept; rank++)
        own->equals_from[rank] = from = keys[rank - (rank > 0)] == keys[rank] ? from : rank;
    for (uint32_t rank = kept, end = kept; rank > 0; rank--)
        own->equals_end[rank - 1] = end =
            keys[rank - (rank == kept)] == keys[rank - 1] ? end : rank;
    own->equals_from[own->spare_rank] = own->equals_end[own->spare_rank] = 0;
}

static void set_missing_apart(counted_stretch *own, uint32_t *memory) {
    own->numbers_before = memory, own->nans_before = memory + own->size + 1;
    uint32_t numbers = 0, nans = 0;
    for (ptrdiff_t i = 0;
         own->numbers_before[i] = numbers, own->nans_before[i] = nans, i < own->size; i++) {
        const uint32_t rank = own->ranks[i];
        numbers += rank < RANK_OF_MASKED, nans += rank == RANK_OF_NAN;
        own->ranks[i] = rank < RANK_OF_MASKED ? rank : own->spare_rank;
    }
}

static inline ptrdiff_t surplus_copies(shortened_window shorter, ptrdiff_t position,
                                       ptrdiff_t size) {
    return (position < shorter.period ? shorter.periods : 0) +
           (position == 0 ? shorter.left_copies : 0) +
           (position == size - 1 ? shorter.right_copies : 0);
}

static void count_surplus(const ranked_stretch *sorted, shortened_window shorter,
                          counted_stretch *own, int64_t *below) {
    own->surplus_below = below, below[0] = 0;
    for (ptrdiff_t rank = 0; rank < own->spare_rank + 1; rank++)
        below[rank + 1] =
            below[rank] +
            (rank < own->kept
                 ? surplus_copies(shorter, index_of_item(sorted->items[rank]), own->size)
                 : 0);
    for (ptrdiff_t i = 0; i < own->size; i++)
        own->surplus_nans +=
            own->ranks[i] == RANK_OF_NAN ? surplus_copies(shorter, i, own->size) : 0;
}

static fm_status sort_stretch(line_batch *batch, const fm_line_window *windows,
                              shortened_window shorter, sample_range outputs,
                              counted_stretch *own) {
    const bool is_timed = windows->times.data, has_surplus = shorter.count < windows->count;
    const ptrdiff_t first_own = outputs.first + batch->statistic->first_position;
    sample_range all = {outputs.first - shorter.before,
                        outputs.end - 1 - shorter.before + shorter.count};
    if (batch->filter->edge == FM_SHRINK) {
        const sample_range first = first_range(windows, FM_SHRINK, batch->length, outputs.first);
        all = samples_of_stretch(batch, windows, first, outputs.end);
        all.end = larger(all.end, outputs.end);
    }
    all.end = larger(all.end, all.first + shorter.period);
    ranked_stretch sorted;
    RETURN_IF_FAILED(rank_stretch(batch, all, NULL, &sorted));
    scatter_ranks(sorted.items, sorted.kept, sorted.ranks);
    const ptrdiff_t size = all.end - all.first, room = round_up(size, 64) + 128;
    *own = (counted_stretch){.size = size,
                             .first_own = first_own - all.first,
                             .ranks = sorted.ranks,
                             .spare_rank = (uint32_t)round_up(sorted.kept + 1, 64),
                             .kept = sorted.kept};
    /* The sort is done with this buffer. */
    uint32_t *memory = reserve(batch->space, BUFFER_ORDER, room, 6 * sizeof *memory);
    if (!memory)
        return FM_NO_MEMORY;
    find_equals(&sorted, own, memory);
    if (has_surplus)
        count_surplus(&sorted, shorter, own, (int64_t *)(memory + 4 * room));
    if (sorted.kept < size)
        set_missing_apart(own, memory + 2 * room);
    if (is_timed) {
        own->firsts = memory + 4 * room, own->ends = own->firsts + room;
        find_ranges(windows, all, outputs, sorted.items, own->firsts, own->ends);
    }
    return open_rank_counts(&own->window, own->spare_rank, batch->space);
}

ALWAYS_INLINE sample_range window_around(const counted_stretch *own, ptrdiff_t position,
                                         ptrdiff_t behind, ptrdiff_t count) {
    if (own->firsts)
        return (sample_range){own->firsts[position], own->ends[position]};
    return (sample_range){larger(position - behind, 0),
                          smaller(position - behind + count, own->size)};
}

typedef struct {
    int32_t below[BATCH], through[BATCH];
} batch_counts;

/* For the outputs whose samples are at positions [first, first + count). */
ALWAYS_INLINE void slide_counts(counted_stretch *stretch, int depth, ptrdiff_t behind,
                                ptrdiff_t window, ptrdiff_t first, ptrdiff_t count,
                                batch_counts *restrict found) {
    const counted_stretch own = *stretch; /* a copy that stores cannot alias */
    const rank_counts *set = &own.window;
    const uint32_t *ranks = own.ranks;
    sample_range held = own.held;
    for (ptrdiff_t at = 0; at < count; at++) {
        const sample_range range = window_around(&own, first + at, behind, window);
        if ((held.first < range.first) & (held.end < range.end) & (held.first < held.end))
            replace_member(set, depth, ranks[held.first++], ranks[held.end++]);
        while (held.end < range.end)
            change_member(set, depth, ranks[held.end++], true);
        while (held.first < range.first)
            change_member(set, depth, ranks[held.first++], false);
        const uint32_t rank = ranks[first + at];
        if (own.equals_from) {
            found->below[at] = members_below(set, depth, own.equals_from[rank]);
            found->through[at] = members_below(set, depth, own.equals_end[rank]);
        } else {
            found->through[at] = (found->below[at] = members_below(set, depth, rank)) + 1;
        }
    }
    stretch->held = held;
}

/* One output of a stretch in which something is missing or surplus, or of any window that is cut.
 */
static double rank_with_care(line_batch *batch, const counted_stretch *own, sample_range range,
                             ptrdiff_t position, int64_t below, int64_t through, uint8_t *masked) {
    const uint32_t rank = own->ranks[position];
    int64_t numbers = range.end - range.first, nans = own->surplus_nans;
    bool is_masked = false;
    if (own->numbers_before) {
        numbers = (int64_t)own->numbers_before[range.end] - own->numbers_before[range.first];
        nans += (int64_t)own->nans_before[range.end] - own->nans_before[range.first];
        is_masked = (rank == own->spare_rank) &
                    (own->nans_before[position] == own->nans_before[position + 1]);
    }
    if (own->surplus_below) {
        below += own->surplus_below[own->equals_from ? own->equals_from[rank] : rank];
        through += own->surplus_below[own->equals_from ? own->equals_end[rank] : rank + 1];
        numbers += own->surplus_below[own->kept];
    }
    const uint8_t blank =
        blank_of(numbers, nans, batch->filter->omit_nan, batch->filter->min_count);
    const double found = rank_among(rank_rule_of(batch->filter, batch->statistic), (double)below,
                                    (double)through, (double)numbers);
    *masked = is_masked | (blank & BLANK_TOO_FEW);
    return (blank | (rank == own->spare_rank)) ? (double)NAN : found;
}

static fm_status rank_in_stretch(line_batch *batch, const fm_line_window *windows, ptrdiff_t first,
                                 ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    const shortened_window shorter = shorten_window(windows, filter->edge, batch->length);
    const ptrdiff_t behind = shorter.before + batch->statistic->first_position,
                    window = shorter.count;
    const rank_rule rule = rank_rule_of(filter, batch->statistic);
    counted_stretch own;
    RETURN_IF_FAILED(sort_stretch(batch, windows, shorter, (sample_range){first, end}, &own));
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start), from = own.first_own + start - first;
        batch_counts found;
        double ranks[BATCH];
        if (*filter->cancel)
            return FM_CANCELLED;
        if (own.window.depth == 2) /* the usual stretch */
            slide_counts(&own, 2, behind, window, from, count, &found);
        else
            slide_counts(&own, own.window.depth, behind, window, from, count, &found);
        if (!own.firsts && !own.numbers_before && !own.surplus_below && from >= behind &&
            from + count - 1 - behind + window <= own.size && filter->min_count <= window) {
            for (ptrdiff_t at = 0; at < count; at++)
                ranks[at] = rank_among(rule, found.below[at], found.through[at], (double)window);
            memset(batch->masked, 0, BATCH);
        } else {
            for (ptrdiff_t at = 0; at < count; at++)
                ranks[at] = rank_with_care(
                    batch, &own, window_around(&own, from + at, behind, window), from + at,
                    found.below[at], found.through[at], batch->masked + at);
        }
        store_line(batch, windows, &filter->output, 0, start, count, ranks);
        if (filter->output_mask.data)
            store_line(batch, windows, &filter->output_mask, 0, start, count, batch->masked);
    }
    return FM_OK;
}

#endif
