/* A Quickselect for short lists, whose time would go on mispredicted branches. Each round weighs
 * the list against several pivots, one in each lane, and keeps what lies between the best two. It
 * gives up on a target that is near a boundary, which takes exact sums. */
#ifndef FM_SELECTION_MANY_PIVOTS_H
#define FM_SELECTION_MANY_PIVOTS_H

#include "selection/quickselect.h"

#define PIVOTS 8
#define PIVOT_VECTORS (PIVOTS / LANES)
#define MOST_ROUNDS 8

/* through[p] is `below` and the weight of the values up to pivots[p]. */
ALWAYS_INLINE void weigh_pivots(pair_list list, const key *pivots, double below, double *through) {
    vec bounds[PIVOT_VECTORS];
    reals sums[2][PIVOT_VECTORS];
    UNROLL
    for (int v = 0; v < PIVOT_VECTORS; v++)
        bounds[v] = v_load(pivots + v * LANES), sums[0][v] = r_set(below), sums[1][v] = r_set(0);
    for (ptrdiff_t i = 0; i < list.count; i += 2) {
        UNROLL
        for (int k = 0; k < 2 * PIVOT_VECTORS; k++) {
            const int odd = k / PIVOT_VECTORS, v = k % PIVOT_VECTORS;
            const mask counts = v_at_most(v_set(list.values[i + odd]), bounds[v]);
            sums[odd][v] = r_add_if(sums[odd][v], counts, r_set(list.weights[i + odd]));
        }
    }
    UNROLL
    for (int v = 0; v < PIVOT_VECTORS; v++)
        r_store(through + v * LANES, r_add(sums[0][v], sums[1][v]));
}

/* `to` may be the list itself. A bound that is not known yet keeps all on its side. */
ALWAYS_INLINE ptrdiff_t keep_between(pair_list list, key low, bool has_low, key high, bool has_high,
                                     pair_list to) {
    const uint64_t lanes = ((uint64_t)1 << LANES) - 1;
    const uint64_t any_low = has_low ? 0 : lanes, any_high = has_high ? 0 : lanes;
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < list.count; i += LANES) {
        const vec values = v_load(list.values + i);
        const reals weights = r_load(list.weights + i);
        const uint64_t bits = (m_bits(v_less(v_set(low), values)) | any_low) &
                              (m_bits(v_less(values, v_set(high))) | any_high) &
                              lanes >> larger(i + LANES - list.count, 0);
        v_store(to.values + kept, v_pack(values, bits));
        r_store(to.weights + kept, r_pack(weights, bits));
        kept += count_ones(bits);
    }
    return kept;
}

/* For at most FM_MAX_LANE_PAIRS pairs, with room for a vector after them. */
static bool select_by_many_pivots(pair_list list, double total, double q, key *answer) {
    key values[FM_MAX_LANE_PAIRS + LANES];
    double weights[FM_MAX_LANE_PAIRS + LANES], below = 0;
    /* Even over many rounds, a running weight is a sum that has each weight at most once. */
    const double margin = margin_of(total, relative_margin(list.count)), target = q * total;
    key low = KEY_LOWEST, high = KEY_HIGHEST;
    bool has_low = false, has_high = false;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        key pivots[PIVOTS];
        double through[PIVOTS];
        UNROLL
        for (int p = 0; p < PIVOTS; p++)
            pivots[p] = list.values[(size_t)((2 * p + 1) * list.count) / (2 * PIVOTS)];
        list.values[list.count] = 0, list.weights[list.count] = 0; /* pairs go two at a time */
        weigh_pivots(list, pivots, below, through);

        vec lows = v_set(low), highs = v_set(high);
        reals least = r_set(0);
        uint64_t under = 0, over = 0;
        UNROLL
        for (int p = 0; p < PIVOTS; p += LANES) {
            const reals own = r_load(through + p);
            const mask is_under = r_less(own, r_set(target - margin)),
                       is_over = r_less(r_set(target + margin), own);
            lows = v_max(lows, v_select(is_under, v_load(pivots + p), lows));
            highs = v_min(highs, v_select(is_over, v_load(pivots + p), highs));
            least = r_min(least, r_subtract(r_set(0), r_add_if(r_set(0), is_under, own)));
            under |= m_bits(is_under) << p, over |= m_bits(is_over) << p;
        }
        if ((under | over) != (1 << PIVOTS) - 1)
            return false;
        low = extreme_lane(lows, true), high = extreme_lane(highs, false);
        has_low |= under != 0, has_high |= over != 0;
        r_store(through, least);
        for (int l = 0; l < LANES; l++)
            below = -through[l] > below ? -through[l] : below;

        const pair_list kept = {values, weights, 0};
        list = (pair_list){
            values, weights,
            list.count <= PIVOTS ? 0 : keep_between(list, low, has_low, high, has_high, kept)};
        *answer = high;
        if (list.count == 0)
            return has_high;
    }
    return false;
}

/* Whether all the quantiles were found. */
static bool select_all_by_many_pivots(pair_list list, quantile_list wanted) {
    const double total = weight_of(list);
    for (ptrdiff_t i = 0, at = 0; i < wanted.count; i++, at += wanted.pitch) {
        if (!select_by_many_pivots(list, total, wanted.q[i], wanted.low + at))
            return false;
        wanted.high[at] = wanted.low[at];
    }
    return true;
}

#endif
