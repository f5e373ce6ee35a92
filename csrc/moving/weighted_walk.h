/* Weighted quantiles of moving windows. A stretch is sorted once, and each distinct value is a leaf
 * of a tree that sums the window's weights in fixed point. Integers leave as they entered, so
 * nothing drifts; the unit is chosen anew when the total strays too far from 2^59. What their
 * rounding leaves in doubt is settled by exact sums about a cursor. */
#ifndef FM_MOVING_WEIGHTED_WALK_H
#define FM_MOVING_WEIGHTED_WALK_H

#include "moving/ranked_stretch.h"
#include "moving/sum_tree.h"
#include "selection/exact.h"

typedef struct {
    ranked_stretch ranked; /* its ranks are leaves, and `sorted` has a value for each */
    const double *weights;
    int64_t *units;        /* by position: odd where rounded, by at most 1 */
    uint32_t *leaf_starts; /* among the sorted items */
    sum_tree sums;
    double scales[2];  /* their product may lie beyond the range of a double */
    ptrdiff_t rounded; /* how many in the window are */
    bool is_overfull;

    sample_range synced; /* the window that the exact sums are of */
    ptrdiff_t cursor;
    fm_exact below, through, total; /* of the leaves before the cursor, those up to it, and all */
} weighted_window;

/* A weight is 2 * scaled units, which is exact if even, and else within 1 and never 0, even if the
 * scaling underflows. Whatever would take the total to 2^62 + 2^60 waits for a new unit instead. */
ALWAYS_INLINE void add_weight(weighted_window *window, ptrdiff_t position) {
    const double scaled = window->weights[position] * window->scales[0] * window->scales[1];
    window->is_overfull |= !(scaled < 0x1p59) | (window->sums.total >= (int64_t)1 << 62);
    const int64_t whole = window->is_overfull ? 0 : (int64_t)scaled;
    const int64_t units =
        window->is_overfull ? 0 : 2 * whole + (((double)whole != scaled) | (whole == 0));
    window->units[position] = units;
    window->rounded += units & 1;
    add_to_leaf(&window->sums, window->ranked.ranks[position], units);
}

ALWAYS_INLINE void remove_weight(weighted_window *window, ptrdiff_t position) {
    window->rounded -= window->units[position] & 1;
    add_to_leaf(&window->sums, window->ranked.ranks[position], -window->units[position]);
}

ALWAYS_INLINE bool counts(const weighted_window *window, ptrdiff_t position) {
    return window->ranked.ranks[position] < RANK_OF_MASKED;
}

/* Brings the total to between 2^58 and 2^60 units, and about one more for each weight. */
NEVER_INLINE void choose_unit(weighted_window *window, sample_range held) {
    double heaviest = 0, total = 0;
    for (ptrdiff_t i = held.first; i < held.end; i++)
        if (counts(window, i))
            heaviest = fmax(heaviest, window->weights[i]), remove_weight(window, i);
    for (ptrdiff_t i = held.first; i < held.end; i++)
        total += counts(window, i) ? window->weights[i] / heaviest : 0;
    const int exponent = 57 - ilogb(heaviest) - ilogb(total);
    window->scales[0] = ldexp(1, exponent / 2),
    window->scales[1] = ldexp(1, exponent - exponent / 2);
    window->is_overfull = false;
    for (ptrdiff_t i = held.first; i < held.end; i++)
        if (counts(window, i))
            add_weight(window, i);
}

static void add_exactly_at(weighted_window *window, ptrdiff_t first, ptrdiff_t end, double sign) {
    for (ptrdiff_t i = first; i < end; i++) {
        const ptrdiff_t leaf = window->ranked.ranks[i];
        const double weight = counts(window, i) ? sign * window->weights[i] : 0;
        fm_exact_add(&window->total, weight);
        fm_exact_add(&window->through, leaf <= window->cursor ? weight : 0);
        fm_exact_add(&window->below, leaf < window->cursor ? weight : 0);
    }
}

static void add_leaves_exactly(const weighted_window *window, ptrdiff_t first, ptrdiff_t end,
                               double sign, fm_exact *sum) {
    for (uint32_t i = window->leaf_starts[first]; i < window->leaf_starts[end]; i++) {
        const ptrdiff_t position = index_of_item(window->ranked.items[i]);
        if (window->synced.first <= position && position < window->synced.end)
            fm_exact_add(sum, sign * window->weights[position]);
    }
    fm_exact_carry(sum);
}

static void move_cursor(weighted_window *window, ptrdiff_t leaf) {
    const ptrdiff_t first = smaller(leaf, window->cursor), end = larger(leaf, window->cursor);
    const double sign = leaf > window->cursor ? 1 : -1;
    add_leaves_exactly(window, first, end, sign, &window->below);
    add_leaves_exactly(window, first + 1, end + 1, sign, &window->through);
    window->cursor = leaf;
}

/* The answer's leaf is from `first` to `last`, which both have weight. */
NEVER_INLINE two_keys settle_exactly(weighted_window *window, sample_range held, ptrdiff_t first,
                                     ptrdiff_t last, double q) {
    const sum_tree *sums = &window->sums;
    if (held.first >= window->synced.end) {
        exact_clear(&window->below), exact_clear(&window->through), exact_clear(&window->total);
        window->synced = (sample_range){held.first, held.first}, window->cursor = first;
    }
    add_exactly_at(window, window->synced.end, held.end, 1);
    add_exactly_at(window, window->synced.first, held.first, -1);
    window->synced = held;
    fm_exact_carry(&window->total);
    int64_t unused;
    ptrdiff_t leaf = larger(first, smaller(window->cursor, last));
    for (leaf = leaf_reaching(sums, sum_before(sums, leaf) + 1, &unused);;) {
        move_cursor(window, leaf);
        const int64_t before = sum_before(sums, leaf), through = before + sums->leaves[leaf];
        const ptrdiff_t previous = before ? leaf_reaching(sums, before, &unused) : leaf;
        const ptrdiff_t next =
            through < sums->total ? leaf_reaching(sums, through + 1, &unused) : leaf;
        const exact_comparison start = fm_exact_compare(&window->below, q, &window->total);
        const exact_comparison end = fm_exact_compare(&window->through, q, &window->total);
        const key *values = window->ranked.sorted;
        if (end.sign < 0)
            leaf = next;
        else if (start.sign >= 0 && previous != leaf)
            leaf = previous;
        else if (end.sign == 0 || (end.is_near && !start.is_near))
            return (two_keys){values[leaf], values[next]};
        else
            return (two_keys){values[start.is_near && !end.is_near ? previous : leaf],
                              values[leaf]};
    }
}

ALWAYS_INLINE two_keys weighted_quantile(weighted_window *window, sample_range held, double q) {
    const sum_tree *sums = &window->sums;
    const key *values = window->ranked.sorted;
    /* A running weight less the target is (1 - q) times the weight up to it less q times the rest,
     * so each rounded weight moves it by at most 1, or a half for the median. Any other target also
     * errs by 2^-52 of the total. The 2 covers truncation, and the margin adds the tie tolerance.
     */
    const int64_t total = sums->total, target = q == 0.5 ? total / 2 : (int64_t)(q * (double)total);
    const int64_t doubt = 2 + (q == 0.5 ? window->rounded / 2 : window->rounded + (total >> 51));
    const int64_t margin = (total >> 49) + doubt;
    int64_t before, through;
    const ptrdiff_t first =
        leaf_reaching(sums, q == 1 ? total : larger(target - margin, 1), &before);
    if (before + sums->leaves[first] > target + margin || q == 0 || q == 1)
        return (two_keys){values[first], values[first]};
    const ptrdiff_t last = leaf_reaching(sums, smaller(target + margin + 1, total), &through);
    const bool has_one_boundary =
        through == before + sums->leaves[first] && margin < target && target + margin < total;
    if (has_one_boundary && magnitude(through - target) + doubt < total >> 50)
        return (two_keys){values[first], values[last]};
    return settle_exactly(window, held, first, last, q);
}

/* Gives equal values one rank. */
static ptrdiff_t number_leaves(weighted_window *window) {
    const ranked_stretch ranked = window->ranked;
    uint32_t *starts = window->leaf_starts;
    ptrdiff_t leaf = 0;
    key previous = ranked.kept ? ranked.sorted[0] : 0;
    starts[0] = 0;
    for (ptrdiff_t i = 0; i < ranked.kept; i++) {
        const key value = ranked.sorted[i];
        starts[leaf + 1] = (uint32_t)i;
        leaf += previous < value;
        ranked.sorted[leaf] = previous = value;
        ranked.ranks[index_of_item(ranked.items[i])] = (uint32_t)leaf;
    }
    starts[leaf + 1] = (uint32_t)ranked.kept;
    return leaf + 1;
}

NEVER_INLINE fm_status walk_weighted_stretch(line_batch *batch, const fm_line_window *windows,
                                             ptrdiff_t first, ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    sample_range range = first_range(windows, filter->edge, batch->length, first);
    const sample_range all = samples_of_stretch(batch, windows, range, end);
    const ptrdiff_t size = all.end - all.first, room = round_up(size, 8);
    weighted_window window;
    double *weights = reserve(batch->space, BUFFER_WEIGHTS, 3 * room + sum_tree_size(size), 8);
    if (!weights)
        return FM_NO_MEMORY;
    RETURN_IF_FAILED(rank_stretch(batch, all, weights, &window.ranked));
    window.weights = weights, window.units = (int64_t *)(weights + room);
    window.leaf_starts = (uint32_t *)(window.units + room);
    window.sums = empty_sum_tree(window.units + 2 * room, number_leaves(&window));
    window.rounded = 0, window.scales[0] = window.scales[1] = 1, window.is_overfull = true;

    sample_range held = window.synced = (sample_range){0, 0};
    ptrdiff_t numbers = 0, nans = 0;
    const fm_rank_kind ties = filter->rule.kind;
    const bool is_timed = windows->times.data, omit_nan = filter->omit_nan;
    const ptrdiff_t min_count = filter->min_count, before = windows->before, width = windows->count;
    const double q = filter->rule.q;
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            const ptrdiff_t from = start + at - before;
            range = is_timed ? range_within(windows, FM_SHRINK, all, start + at, range)
                             : (sample_range){from, smaller(from + width, all.end)};
            for (; held.end < range.end - all.first; held.end++) {
                nans += window.ranked.ranks[held.end] == RANK_OF_NAN;
                if (counts(&window, held.end))
                    numbers++, add_weight(&window, held.end);
            }
            for (; held.first < range.first - all.first; held.first++) {
                nans -= window.ranked.ranks[held.first] == RANK_OF_NAN;
                if (counts(&window, held.first))
                    numbers--, remove_weight(&window, held.first);
            }
            if ((batch->blanks[at] = blank_of(numbers, nans, omit_nan, min_count)))
                continue;
            if (window.is_overfull || window.sums.total < (int64_t)1 << 48)
                choose_unit(&window, held);
            const two_keys found = weighted_quantile(&window, held, q);
            batch->low[at] = ties == FM_RANK_HIGHER ? found.high : found.low;
            batch->high[at] = found.high;
            batch->fractions[at] = ties == FM_RANK_MIDPOINT ? 0.5 : 0;
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        mask_too_few(batch, count);
        store_batch(batch, windows, start, count);
    }
    return FM_OK;
}

#endif
