/* The pivots of Rauh and Arce, "Optimal Pivot Selection in Fast Weighted Median Search" (2012). */
#ifndef FM_SELECTION_PIVOTS_H
#define FM_SELECTION_PIVOTS_H

#include "selection/decisions.h"

static inline void swap_pairs(pair_list list, ptrdiff_t i, ptrdiff_t j) {
    const key value = list.values[i];
    list.values[i] = list.values[j];
    list.values[j] = value;
    if (list.weights) {
        const double weight = list.weights[i];
        list.weights[i] = list.weights[j];
        list.weights[j] = weight;
    }
}

static void insertion_sort(selection *state, ptrdiff_t left, ptrdiff_t right) {
    const pair_list list = state->list;
    for (ptrdiff_t i = left + 1; i < right; i++)
        for (ptrdiff_t j = i; j > left; j--) {
            state->comparisons++;
            if (!(list.values[j] < list.values[j - 1]))
                break;
            swap_pairs(list, j, j - 1);
        }
}

/* Where to cut, as a share of `count` draws, when the answer is expected at share `alpha`: past
 * it by the margin that best trades a miss against a larger remainder (their equation 12). */
static double optimal_share(double alpha, ptrdiff_t count) {
    const double least = 0.5 / (double)count, side = fmax(fmin(alpha, 1 - alpha), least);
    const double sigma = sqrt(side * (1 - side) / (double)(count + 2));
    const double odds = (1 + 2 * side) / (2.5066282746310002 * sigma);
    const double share = fmin(side + sigma * sqrt(2 * rough_log(fmax(odds, 1))), 0.5);
    return alpha <= 0.5 ? share : 1 - share;
}

/* A convex combination of two bounds. It costs no comparison, and need not be a sample. */
static inline key computed_pivot(key low, key high, double share) {
#ifdef KEY_f64
    const double pivot = low * (1 - share) + high * share;
    return pivot == pivot ? pivot : low;
#else
    const double offset = (double)((key_bits)high - (key_bits)low) * share;
    return offset < 0x1p64 ? key_of_bits((key_bits)low + (key_bits)offset) : high;
#endif
}

static inline key median_of_three(selection *state, const pair_range *range) {
    const key *values = state->list.values;
    const key a = values[range->left], c = values[range->right - 1];
    const key b = values[range->left + (range->right - range->left) / 2];
    const key low = a < b ? a : b, high = a < b ? b : a, capped = c < high ? c : high;
    state->comparisons += 3;
    return low < capped ? capped : low;
}

#endif
