/* Weighted Quickselect with optimal pivots, linear in the worst case. */
#ifndef FM_SELECTION_QUICKSELECT_H
#define FM_SELECTION_QUICKSELECT_H

#include "selection/partition.h"
#include "selection/pivots.h"

#define SORTED_UP_TO 6
#define COMPUTED_FROM 24
#define SAMPLED_FROM 100

/* In passes over the first range. The paper's pivots assume that weights are independent of
 * values; past the first budget pivots ignore weights, and past the second, luck. */
#ifndef OPTIMAL_BUDGET
#define OPTIMAL_BUDGET 3
#define SAMPLING_BUDGET 8
#endif

/* The quantile q by weight or, if rank is not negative, that sorted position. */
typedef struct {
    double q;
    ptrdiff_t rank;
} goal;

typedef struct {
    ptrdiff_t first_count, work;
    key low, high; /* the nearest pivots on each side */
    bool has_low, has_high, computed_failed;
} search;

static inline bool is_reached(selection *state, const pair_range *range, lower_part part,
                              goal aim) {
    const ptrdiff_t end = range->left + part.count;
    if (end == range->right || aim.rank >= 0)
        return end > aim.rank;
    return reaches_target(state, range, end, range->below + part.weight, aim.q);
}

static inline pair_range lower_range(pair_range range, lower_part part) {
    if (range.left + part.count < range.right)
        range.outer_right = range.right;
    range.right = range.left + part.count;
    range.weight = part.weight;
    return range;
}

static inline pair_range upper_range(pair_range range, lower_part part) {
    range.outer_left = range.left;
    range.left += part.count;
    range.below += part.weight;
    range.weight -= part.weight; /* inexact, and used only to aim pivots */
    return range;
}

static lower_part split_range(selection *state, const pair_range *range, key pivot,
                              bool inclusive) {
    state->comparisons += range->right - range->left;
    if (*state->cancel)
        state->status = FM_CANCELLED;
    return partition(pairs_in(state, range->left, range->right), pivot, inclusive);
}

static double expected_share(const selection *state, const pair_range *range, goal aim) {
    const double share = aim.rank >= 0 ? ((double)(aim.rank - range->left) + 0.5) /
                                             (double)(range->right - range->left)
                                       : (aim.q * state->total - range->below) / range->weight;
    return share == share ? share : 0.5;
}

/* The value at sorted position `rank` of pairs [left, right). */
static key select_by_count(selection *state, ptrdiff_t left, ptrdiff_t right, ptrdiff_t rank);

/* The order statistic at `share` of an evenly spaced sample, gathered at the range's start. */
static key sampled_pivot(selection *state, const pair_range *range, double share) {
    const ptrdiff_t count = range->right - range->left, size = sample_size(count);
    const ptrdiff_t stride = count / size;
    for (ptrdiff_t i = 0; i < size; i++)
        swap_pairs(state->list, range->left + i, range->left + i * stride + stride / 2);
    const ptrdiff_t rank = smaller((ptrdiff_t)(share * (double)size), size - 1);
    return select_by_count(state, range->left, range->left + size, range->left + rank);
}

/* Has three tenths of the range on each side, whatever the values. */
static key median_of_medians(selection *state, const pair_range *range) {
    const ptrdiff_t left = range->left, groups = (range->right - left) / 5;
    for (ptrdiff_t g = 0; g < groups; g++) {
        insertion_sort(state, left + 5 * g, left + 5 * g + 5);
        swap_pairs(state->list, left + g, left + 5 * g + 2);
    }
    return select_by_count(state, left, left + groups, left + groups / 2);
}

static key choose_pivot(selection *state, const pair_range *range, goal aim, const search *so_far,
                        bool *is_sample) {
    const ptrdiff_t count = range->right - range->left;
    *is_sample = true;
    if (so_far->work >= SAMPLING_BUDGET * so_far->first_count)
        return median_of_medians(state, range);
    if (count < COMPUTED_FROM)
        return median_of_three(state, range);

    const bool trusts_weights = so_far->work < OPTIMAL_BUDGET * so_far->first_count;
    const double alpha = trusts_weights ? expected_share(state, range, aim) : 0.5;
    const bool bracketed = so_far->has_low && so_far->has_high && 4 * count < so_far->first_count;
    if (bracketed && trusts_weights && !so_far->computed_failed) {
        *is_sample = false;
        return computed_pivot(so_far->low, so_far->high, optimal_share(alpha, count));
    }
    if (count < SAMPLED_FROM)
        return median_of_three(state, range);
    return sampled_pivot(state, range, optimal_share(alpha, sample_size(count)));
}

/* Sorts a short range and steps through its runs of equal values. */
static pair_range locate_in_short(selection *state, pair_range range, goal aim) {
    insertion_sort(state, range.left, range.right);
    for (;;) {
        const pair_list rest = pairs_in(state, range.left, range.right);
        lower_part run = {0, 0};
        do
            run.weight += rest.weights ? rest.weights[run.count] : 1;
        while (++run.count < rest.count && rest.values[run.count] == rest.values[0]);
        state->comparisons += run.count;
        if (is_reached(state, &range, run, aim))
            return lower_range(range, run);
        range = upper_range(range, run);
    }
}

/* Narrows a range to the copies of the value sought. */
static pair_range locate(selection *state, pair_range range, goal aim) {
    search so_far = {.first_count = range.right - range.left};
    while (range.right - range.left > SORTED_UP_TO) {
        if (state->status != FM_OK)
            return range;
        const ptrdiff_t count = range.right - range.left;
        bool is_sample;
        const key pivot = choose_pivot(state, &range, aim, &so_far, &is_sample);
        lower_part part = split_range(state, &range, pivot, false);
        so_far.work += count;
        if (!is_sample && (part.count == 0 || part.count == count)) {
            so_far.computed_failed = true;
            continue;
        }
        /* A pivot with nothing below it splits off its copies: the third way of the split. */
        const bool copies = part.count == 0;
        if (copies)
            part = split_range(state, &range, pivot, true);
        if (!is_reached(state, &range, part, aim)) {
            range = upper_range(range, part);
            so_far.low = pivot;
            so_far.has_low = true;
        } else if (copies) {
            return lower_range(range, part);
        } else {
            range = lower_range(range, part);
            so_far.high = pivot;
            so_far.has_high = true;
        }
    }
    return locate_in_short(state, range, aim);
}

static key select_by_count(selection *state, ptrdiff_t left, ptrdiff_t right, ptrdiff_t rank) {
    const pair_range range = {left, left, right, right, 0, 0};
    return state->list.values[locate(state, range, (goal){0, rank}).left];
}

/* Ascending quantiles, with their results `pitch` keys apart. */
typedef struct {
    const double *q;
    ptrdiff_t count, pitch;
    key *low, *high;
} quantile_list;

static inline quantile_list without_first(quantile_list list, ptrdiff_t count) {
    if (count == list.count)
        return (quantile_list){.count = 0};
    return (quantile_list){list.q + count, list.count - count, list.pitch,
                           list.low + count * list.pitch, list.high + count * list.pitch};
}

static inline quantile_list reached_by(selection *state, const pair_range *range, lower_part part,
                                       quantile_list wanted) {
    ptrdiff_t reached = 0;
    for (ptrdiff_t end = wanted.count; reached < end;) {
        const ptrdiff_t middle = reached + (end - reached) / 2;
        if (is_reached(state, range, part, (goal){wanted.q[middle], -1}))
            reached = middle + 1;
        else
            end = middle;
    }
    wanted.count = reached;
    return wanted;
}

static void settle_all(selection *state, pair_range found, quantile_list wanted) {
    for (ptrdiff_t i = 0; i < wanted.count && state->status == FM_OK; i++)
        settle_tie(state, found, wanted.q[i], wanted.low + i * wanted.pitch,
                   wanted.high + i * wanted.pitch);
}

/* Several quantiles share their splits: each goes on with its own side. */
static void select_quantiles(selection *state, pair_range range, quantile_list wanted, int depth) {
    for (; wanted.count > 1 && state->status == FM_OK; depth++) {
        const ptrdiff_t count = range.right - range.left;
        const key pivot = depth > 64 && count >= 5 ? median_of_medians(state, &range)
                          : count >= SAMPLED_FROM  ? sampled_pivot(state, &range, 0.5)
                                                   : median_of_three(state, &range);
        lower_part part = split_range(state, &range, pivot, false);
        const bool copies = part.count == 0;
        if (copies)
            part = split_range(state, &range, pivot, true);
        const quantile_list lower = reached_by(state, &range, part, wanted);
        if (copies)
            settle_all(state, lower_range(range, part), lower);
        else
            select_quantiles(state, lower_range(range, part), lower, depth + 1);
        wanted = without_first(wanted, lower.count);
        range = upper_range(range, part);
    }
    if (wanted.count == 1)
        settle_all(state, locate(state, range, (goal){wanted.q[0], -1}), wanted);
}

/* Reorders the list, which is not empty. */
static fm_status select_in_list(pair_list list, quantile_list wanted, const volatile int *cancel,
                                int64_t *comparisons) {
    selection state;
    select_quantiles(&state, begin_selection(&state, list, 0, cancel), wanted, 0);
    *comparisons += state.comparisons;
    return state.status;
}

#endif
