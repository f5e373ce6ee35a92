/* Weighted quantiles of short slices, one in each lane: sort the values, and search among them for
 * the first whose running weight passes the target. A lane that rounding might mislead is handed
 * to the Quickselect. */
#ifndef FM_SELECTION_WEIGHTED_LANES_H
#define FM_SELECTION_WEIGHTED_LANES_H

#include "selection/quickselect.h"
#include "sorting/bitonic.h"
#include "tiles/ranks.h"

/* Pair j of lane l is values[offsets[j] + l] and weights[j * weight_pitch + l]. No value is NaN. A
 * weight of zero leaves its pair out, and a NaN weight makes the result NaN. */
typedef struct {
    const key *values;
    const double *weights;
    ptrdiff_t *offsets;
    ptrdiff_t count, weight_pitch;
    vec *sorted, *spare;
    const volatile int *cancel;
} lane_slices;

/* Leaves the offsets, values and weights to the caller. */
static fm_status prepare_lanes(lane_slices *slices, ptrdiff_t count, workspace *space) {
    *slices = (lane_slices){.count = count, .cancel = space->cancel};
    slices->sorted = reserve(space, BUFFER_SORT, count, 2 * sizeof(vec) + sizeof(ptrdiff_t));
    if (!slices->sorted)
        return FM_NO_MEMORY;
    slices->spare = slices->sorted + count;
    slices->offsets = (ptrdiff_t *)(slices->spare + count);
    return FM_OK;
}

/* Where no sum of weights from `least` to `most` overflows, and no margin on one underflows. */
ALWAYS_INLINE mask are_moderate_sums(reals least, reals most) {
    return m_and(r_less(r_set(0x1p-900), least), r_less(most, r_set(0x1p1000)));
}

ALWAYS_INLINE reals weight_in(const lane_slices *slices, ptrdiff_t j) {
    return r_load(slices->weights + j * slices->weight_pitch);
}

/* Where value j is at most `bound`. */
ALWAYS_INLINE mask is_up_to(const lane_slices *slices, ptrdiff_t j, vec bound) {
    return v_at_most(v_load(slices->values + slices->offsets[j]), bound);
}

ALWAYS_INLINE reals weight_up_to(const lane_slices *slices, vec bound) {
    /* Three sums, as each addition waits for the one before it. */
    reals a = r_set(0), b = a, c = a;
    ptrdiff_t j = 0;
    for (; j + 3 <= slices->count; j += 3) {
        a = r_add_if(a, is_up_to(slices, j, bound), weight_in(slices, j));
        b = r_add_if(b, is_up_to(slices, j + 1, bound), weight_in(slices, j + 1));
        c = r_add_if(c, is_up_to(slices, j + 2, bound), weight_in(slices, j + 2));
    }
    for (; j < slices->count; j++)
        a = r_add_if(a, is_up_to(slices, j, bound), weight_in(slices, j));
    return r_add(a, r_add(b, c));
}

/* The first value whose running weight exceeds `threshold`, which is below the total. Lanes in
 * `*passes` are left set only if that weight also exceeds `further`. */
static vec first_beyond(const lane_slices *slices, reals threshold, reals further, mask *passes) {
    const vec *left = slices->sorted;
    vec *kept = slices->spare;
    mask clear = *passes;
    for (ptrdiff_t count = slices->count, half; count > 1; count = half, left = kept) {
        half = (count + 1) / 2;
        const reals weight = weight_up_to(slices, left[half - 1]);
        const mask in_lower = r_less(threshold, weight);
        clear = m_and(clear, m_or(m_not(in_lower), r_less(further, weight)));
        for (ptrdiff_t i = 0; i < half; i++)
            kept[i] = v_select(in_lower, left[i], left[count - half + i]);
    }
    *passes = clear;
    return left[0];
}

/* Where the running weight through `bound` surely is within the tie tolerance of the target, and
 * no other is within `margin`. Splitting each weight in two makes the leading sums exact, and each
 * rest is below 2^-51 of the total. So `off` errs by the product with q, 2^-53 of the total, and by
 * 2^-103 count^2 of it; a quarter of the tolerance, 2^-52, is kept back for those. */
static mask is_surely_tied(const lane_slices *slices, vec bound, double q, reals total,
                           reals margin) {
    const reals zero = r_set(0), rounder = r_multiply(total, r_set(2));
    const reals least = r_multiply(margin, r_set(4));
    reals leading_sum = zero, leading_total = zero, rest_sum = zero, rest_total = zero;
    mask sure = r_less(zero, total);
    for (ptrdiff_t j = 0; j < slices->count; j++) {
        const reals weight = weight_in(slices, j);
        const reals leading = r_subtract(r_add(weight, rounder), rounder);
        const reals rest = r_subtract(weight, leading);
        const mask counts = is_up_to(slices, j, bound);
        leading_sum = r_add_if(leading_sum, counts, leading);
        rest_sum = r_add_if(rest_sum, counts, rest);
        leading_total = r_add(leading_total, leading);
        rest_total = r_add(rest_total, rest);
        sure = m_and(sure, m_not(m_and(r_less(zero, weight), r_less(weight, least))));
    }
    const reals off = r_add(r_subtract(leading_sum, r_multiply(leading_total, r_set(q))),
                            r_subtract(rest_sum, r_multiply(rest_total, r_set(q))));
    const reals tolerance = r_multiply(total, r_set(0x1.8p-51));
    return m_and(sure, m_and(r_less(off, tolerance), r_less(r_subtract(zero, tolerance), off)));
}

/* Fills one vector of results, and returns the lanes for which they may be wrong. */
static uint64_t quantile_in_lanes(const lane_slices *slices, reals total, double q, key *low,
                                  key *high) {
    const reals margin = r_multiply(total, r_set(relative_margin(slices->count)));
    const reals target = r_multiply(total, r_set(q)), above = r_add(target, margin);
    const reals below = r_add_if(r_set(0), r_less(margin, target), r_subtract(target, margin));
    const mask has_next = r_less(above, total);
    mask clear = has_next;
    const vec first = first_beyond(slices, below, above, &clear);
    v_store(low, first);
    v_store(high, first);
    if (!m_bits(m_not(clear)))
        return 0;

    mask unused = clear;
    const mask tied = is_surely_tied(slices, first, q, total, margin);
    v_store(high, v_select(has_next, first_beyond(slices, above, above, &unused), first));
    return m_bits(m_and(m_not(clear), m_not(tied)));
}

static fm_status select_in_lane(const lane_slices *slices, int lane, quantile_list wanted) {
    pair_list list = {(key *)slices->spare, (double *)slices->spare + slices->count, 0};
    for (ptrdiff_t j = 0; j < slices->count; j++) {
        list.values[list.count] = slices->values[slices->offsets[j] + lane];
        list.weights[list.count] = slices->weights[j * slices->weight_pitch + lane];
        list.count += list.weights[list.count] > 0;
    }
    int64_t comparisons = 0;
    wanted.low += lane, wanted.high += lane;
    return select_in_list(list, wanted, slices->cancel, &comparisons);
}

/* Writes a vector of results for each quantile, and LANES blanks. */
static fm_status select_in_lanes(const lane_slices *slices, quantile_list wanted, uint8_t *blanks) {
    reals total = r_set(0);
    for (ptrdiff_t j = 0; j < slices->count; j++)
        total = r_add(total, weight_in(slices, j));
    uint64_t unsure = m_bits(m_not(are_moderate_sums(total, total)));
    if (slices->count > FM_MAX_LANE_PAIRS) {
        unsure = UINT64_MAX;
    } else {
        sort_at_offsets(slices->values, slices->offsets, slices->count, slices->sorted,
                        slices->spare);
        for (ptrdiff_t i = 0; i < wanted.count; i++)
            unsure |= quantile_in_lanes(slices, total, wanted.q[i], wanted.low + i * wanted.pitch,
                                        wanted.high + i * wanted.pitch);
    }

    memset(blanks, 0, LANES);
    double totals[LANES];
    r_store(totals, total);
    for (int l = 0; unsure && l < LANES; l++) {
        if (!(totals[l] > 0))
            blanks[l] = totals[l] == 0 ? BLANK_TOO_FEW : BLANK_NAN;
        else if (unsure >> l & 1)
            RETURN_IF_FAILED(select_in_lane(slices, l, wanted));
    }
    return FM_OK;
}

#endif
