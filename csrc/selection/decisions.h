/* The state of a weighted selection, and its exact decisions. Sums are rounded, with a bound on
 * their error; one is redone exactly only when a decision falls within that bound. */
#ifndef FM_SELECTION_DECISIONS_H
#define FM_SELECTION_DECISIONS_H

#include "selection/pairs.h"

typedef struct {
    pair_list list;
    double total, margin; /* a sum further than `margin` from the target is not near it */
    bool weights_are_exact, is_undecided; /* the answer hangs on less than their uncertainty */
    fm_status status;
    const volatile int *cancel;
    int64_t comparisons;

    bool knows_exact_total;
    ptrdiff_t exact_end; /* exact_prefix covers pairs [0, exact_end), which no longer move */
    fm_exact exact_total, exact_prefix;
} selection;

/* Pairs [left, right): all before them are smaller and all after larger. The next smaller value
 * is within [outer_left, left), and the next larger within [right, outer_right). */
typedef struct {
    ptrdiff_t outer_left, left, right, outer_right;
    double below, weight;
} pair_range;

static inline pair_list pairs_in(const selection *state, ptrdiff_t left, ptrdiff_t right) {
    double *weights = state->list.weights;
    return (pair_list){state->list.values + left, weights ? weights + left : NULL, right - left};
}

static inline double weight_of(pair_list list) {
    return list.weights ? rounded_sum(list.weights, list.count) : (double)list.count;
}

/* Any sum of n positive terms is off by less than n * 2^-53 of itself; the total and a running
 * weight each have that error. 2^-49 covers the tie tolerance and the product with q. This holds
 * while no sum overflows and no product underflows. */
static inline double relative_margin(ptrdiff_t count) { return (double)count * 0x1p-52 + 0x1p-49; }

/* For any total. DBL_MIN covers a product that underflows. Near DBL_MAX, a part can overflow when
 * summed in another order than the total was, so there no rounded sum is trusted. */
static inline double margin_of(double total, double relative) {
    return total < 0x1p1023 ? relative * total + DBL_MIN : HUGE_VAL;
}

/* `uncertainty` is the relative error that is already in the weights. */
static pair_range begin_selection(selection *state, pair_list list, double uncertainty,
                                  const volatile int *cancel) {
    state->status = FM_OK;
    state->cancel = cancel;
    state->comparisons = 0;
    state->list = list;
    state->total = weight_of(list);
    state->margin = margin_of(state->total, relative_margin(list.count) + 2 * uncertainty);
    state->weights_are_exact = uncertainty == 0;
    state->knows_exact_total = state->is_undecided = false;
    state->exact_end = 0;
    exact_clear(&state->exact_prefix);
    return (pair_range){0, 0, list.count, list.count, 0, state->total};
}

static inline bool is_clear_of_target(const selection *state, double prefix, double q) {
    return fabs(prefix - q * state->total) > state->margin;
}

/* Compares the weight of pairs [0, end) with the target. Calls come with `settled` ascending, and
 * pairs before it stay there, so all of them together take linear time. */
static exact_comparison compare_exactly(selection *state, ptrdiff_t settled, ptrdiff_t end,
                                        double q) {
    if (!state->weights_are_exact) {
        state->is_undecided = true;
        state->status = FM_CANCELLED;
        return (exact_comparison){0, true};
    }
    if (!state->knows_exact_total) {
        exact_clear(&state->exact_total);
        add_exactly(&state->exact_total, state->list.weights, state->list.count);
        state->knows_exact_total = true;
    }
    if (settled > state->exact_end) {
        pair_list newly = pairs_in(state, state->exact_end, settled);
        add_exactly(&state->exact_prefix, newly.weights, newly.count);
        state->exact_end = settled;
    }
    fm_exact prefix = state->exact_prefix;
    pair_list rest = pairs_in(state, state->exact_end, end);
    add_exactly(&prefix, rest.weights, rest.count);
    return fm_exact_compare(&prefix, q, &state->exact_total);
}

/* Whether pairs [0, end), which weigh about `prefix`, reach the target. */
static inline bool reaches_target(selection *state, const pair_range *range, ptrdiff_t end,
                                  double prefix, double q) {
    if (is_clear_of_target(state, prefix, q))
        return prefix > q * state->total;
    return compare_exactly(state, range->left, end, q).sign >= 0;
}

static key extreme_value(selection *state, ptrdiff_t left, ptrdiff_t right, bool largest) {
    const key *values = state->list.values;
    key extreme = values[left];
    for (ptrdiff_t i = left + 1; i < right; i++)
        extreme = (largest ? extreme < values[i] : values[i] < extreme) ? values[i] : extreme;
    state->comparisons += right - left - 1;
    return extreme;
}

/* The tie rule. `found` holds the copies of the first value whose running weight reaches the
 * target; the target may sit on its boundary with either neighbour. */
static void settle_tie(selection *state, pair_range found, double q, key *low, key *high) {
    const bool has_previous = found.left > 0, has_next = found.right < state->list.count;
    *low = *high = state->list.values[found.left];
    const double through = found.below + weight_of(pairs_in(state, found.left, found.right));
    const bool clear_before = is_clear_of_target(state, found.below, q);
    const bool clear_after = is_clear_of_target(state, through, q);
    if ((!has_previous || clear_before) && (!has_next || clear_after))
        return;

    exact_comparison before = {-1, false}, after = {1, false};
    if (!clear_before)
        before = compare_exactly(state, found.left, found.left, q);
    if (!clear_after)
        after = compare_exactly(state, found.left, found.right, q);
    if (after.sign == 0 || (after.is_near && !before.is_near)) {
        if (has_next)
            *high = extreme_value(state, found.right, found.outer_right, false);
    } else if (before.is_near && !after.is_near && has_previous) {
        *low = extreme_value(state, found.outer_left, found.left, true);
    }
}

#endif
