/* The pivots of Rauh and Arce, "Optimal Pivot Selection in Fast Weighted Median Search" (2012). */
#ifndef FM_WEIGHTED_PIVOTS_H
#define FM_WEIGHTED_PIVOTS_H

#include "weighted/selection.h"

/* Defined in quickselect.h: the value at sorted position `rank` of pairs [left, right). */
static key select_by_count(selection *state, ptrdiff_t left, ptrdiff_t right, ptrdiff_t rank);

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

/* N^(2/3) / (8 pi)^(1/3), made odd. */
static inline ptrdiff_t sample_size(ptrdiff_t count) {
    return (ptrdiff_t)cbrt((double)count * (double)count / 25.132741228718345) | 1;
}

/* Where to cut, as a share of `count` draws, when the answer is expected at share `alpha`: past
 * it by the margin that best trades a miss against a larger remainder (their equation 12). */
static double optimal_share(double alpha, ptrdiff_t count) {
    const double least = 0.5 / (double)count, side = fmax(fmin(alpha, 1 - alpha), least);
    const double sigma = sqrt(side * (1 - side) / (double)(count + 2));
    const double odds = (1 + 2 * side) / (2.5066282746310002 * sigma);
    const double share = fmin(side + sigma * sqrt(2 * log(fmax(odds, 1))), 0.5);
    return alpha <= 0.5 ? share : 1 - share;
}

/* The order statistic at `share` of an evenly spaced sample, gathered at the range's start. */
static key sampled_pivot(selection *state, const pair_range *range, double share) {
    const ptrdiff_t count = range->right - range->left, size = sample_size(count);
    const ptrdiff_t stride = count / size;
    for (ptrdiff_t i = 0; i < size; i++)
        swap_pairs(state->list, range->left + i, range->left + i * stride + stride / 2);
    const ptrdiff_t rank = smaller((ptrdiff_t)(share * (double)size), size - 1);
    return select_by_count(state, range->left, range->left + size, range->left + rank);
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

/* Has three tenths of the range on each side, whatever the values. */
static key median_of_medians(selection *state, const pair_range *range) {
    const ptrdiff_t left = range->left, groups = (range->right - left) / 5;
    for (ptrdiff_t g = 0; g < groups; g++) {
        insertion_sort(state, left + 5 * g, left + 5 * g + 5);
        swap_pairs(state->list, left + g, left + 5 * g + 2);
    }
    return select_by_count(state, left, left + groups, left + groups / 2);
}

#endif
