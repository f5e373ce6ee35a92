/* Partitions pairs about a pivot, in place and a vector at a time. */
#ifndef FM_SELECTION_PARTITION_H
#define FM_SELECTION_PARTITION_H

#include "selection/pairs.h"

typedef struct {
    ptrdiff_t count;
    double weight;
} lower_part;

/* Pairs go to the two ends of a gap [left, right) that holds nothing of value. */
typedef struct {
    key *values;
    double *weights;
    ptrdiff_t left, right;
    reals lower_weight;
} partition_gap;

/* The gap is exactly one vector wide, or at least two. */
ALWAYS_INLINE void place_vector(partition_gap *gap, const key *values, const double *weights,
                                ptrdiff_t index, vec pivot, bool inclusive, bool weighted) {
    vec own = v_load(values + index);
    const mask lower = inclusive ? v_at_most(own, pivot) : v_less(own, pivot);
    const uint64_t bits = m_bits(lower);
    if (weighted) {
        reals weight = r_load(weights + index);
        gap->lower_weight = r_add_if(gap->lower_weight, lower, weight);
        weight = r_pack(weight, bits);
        r_store(gap->weights + gap->left, weight);
        r_store(gap->weights + gap->right - LANES, weight);
    }
    own = v_pack(own, bits);
    v_store(gap->values + gap->left, own);
    v_store(gap->values + gap->right - LANES, own);
    gap->left += count_ones(bits);
    gap->right -= LANES - count_ones(bits);
}

#define PARTITION_STEP 32

ALWAYS_INLINE lower_part partition_as(pair_list list, key pivot, bool inclusive, bool weighted) {
    /* Setting both ends aside opens the gap. What is left is a whole number of steps. */
    key spare_values[3 * PARTITION_STEP];
    double spare_weights[3 * PARTITION_STEP];
    const ptrdiff_t back = smaller(list.count, PARTITION_STEP);
    const ptrdiff_t front =
        smaller(list.count - back, PARTITION_STEP + list.count % PARTITION_STEP);
    ptrdiff_t unread = front, unread_end = list.count - back;
    memcpy(spare_values, list.values, (size_t)front * sizeof(key));
    memcpy(spare_values + front, list.values + unread_end, (size_t)back * sizeof(key));
    if (weighted) {
        memcpy(spare_weights, list.weights, (size_t)front * sizeof(double));
        memcpy(spare_weights + front, list.weights + unread_end, (size_t)back * sizeof(double));
    }

    partition_gap gap = {list.values, list.weights, 0, list.count, r_set(0)};
    const vec pivots = v_set(pivot);
    while (unread < unread_end) {
        /* Reading on the side with less room leaves a step of room on both. */
        const bool from_left = unread - gap.left <= gap.right - unread_end;
        ptrdiff_t index = from_left ? unread : unread_end - LANES;
        for (int i = 0; i < PARTITION_STEP / LANES; i++, index += from_left ? LANES : -LANES)
            place_vector(&gap, list.values, list.weights, index, pivots, inclusive, weighted);
        unread += from_left ? PARTITION_STEP : 0;
        unread_end -= from_left ? 0 : PARTITION_STEP;
    }

    double weight = 0;
    ptrdiff_t i = 0;
    for (; i < (front + back) % LANES; i++) {
        const bool lower = inclusive ? !(pivot < spare_values[i]) : spare_values[i] < pivot;
        gap.values[gap.left] = gap.values[gap.right - 1] = spare_values[i];
        if (weighted) {
            gap.weights[gap.left] = gap.weights[gap.right - 1] = spare_weights[i];
            weight += spare_weights[i] * lower;
        }
        gap.left += lower;
        gap.right -= !lower;
    }
    for (; i < front + back; i += LANES)
        place_vector(&gap, spare_values, spare_weights, i, pivots, inclusive, weighted);
    return (lower_part){gap.left, weighted ? weight + r_total(gap.lower_weight) : (double)gap.left};
}

/* Moves the values below the pivot, or up to it if `inclusive`, to the front. */
static lower_part partition(pair_list list, key pivot, bool inclusive) {
    if (list.weights)
        return inclusive ? partition_as(list, pivot, true, true)
                         : partition_as(list, pivot, false, true);
    return inclusive ? partition_as(list, pivot, true, false)
                     : partition_as(list, pivot, false, false);
}

#endif
