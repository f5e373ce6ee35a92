/* The sweep of pair_sums.h with exact sums, for tiles that have near ties. */
#ifndef FM_MOVING_PAIR_LIMBS_H
#define FM_MOVING_PAIR_LIMBS_H

#include "moving/limbs.h"
#include "selection/weighted_lanes.h"
#include "tiles/results.h"

#define MOST_LANE_LIMBS 8

/* With a constant count, this keeps each limb's numbers in registers. */
#define FOR_EACH_LIMB(k, count)                                                                    \
    UNROLL                                                                                         \
    for (int k = 0; k < MOST_LANE_LIMBS; k++)                                                      \
        if (k < (count))

/* Rows of LANES pairs, and the results of their windows. */
typedef struct {
    const key *values;
    const double *weights;
    const uint8_t *blanks;
    ptrdiff_t outputs;
    ranked_keys picked;
} pair_rows;

/* Selects afresh in those of the `unsure` lanes of output i that are not blank. */
NEVER_INLINE fm_status select_unsure(lane_slices *window, pair_rows rows, ptrdiff_t i,
                                     uint64_t unsure, double q) {
    const quantile_list wanted = {&q, 1, 0, rows.picked.low + i, rows.picked.high + i};
    window->values = rows.values + i, window->weights = rows.weights + i;
    for (; unsure; unsure &= unsure - 1)
        if (!rows.blanks[i + lowest_one(unsure)])
            RETURN_IF_FAILED(select_in_lane(window, lowest_one(unsure), wanted));
    return FM_OK;
}

/* The first value whose excess is not negative, and the excesses on both sides of it. */
typedef struct {
    vec value;
    reals deficit, excess;
} crossing;

ALWAYS_INLINE void note_excess(crossing *found, vec value, reals excess) {
    const mask falls_short = r_less(excess, r_set(0));
    const reals far = r_set(HUGE_VAL);
    found->value = v_min(found->value, v_select(falls_short, v_set(KEY_HIGHEST), value));
    found->excess = r_min(found->excess, r_add_if(excess, falls_short, far));
    found->deficit =
        r_min(found->deficit, r_add_if(r_subtract(r_set(0), excess), m_not(falls_short), far));
}

ALWAYS_INLINE reals excess_of(const reals *sums, const reals *targets, int count, reals tail) {
    reals excess = r_subtract(sums[0], targets[0]);
    FOR_EACH_LIMB(k, count - 1)
    excess = r_add(excess,
                   r_subtract(sums[(k + 1) % MOST_LANE_LIMBS], targets[(k + 1) % MOST_LANE_LIMBS]));
    return r_subtract(excess, tail);
}

ALWAYS_INLINE void store_tied(const key *values, ptrdiff_t window_keys, vec found,
                              limb_verdict verdict, key *low, key *high) {
    const vec lowest = v_set(KEY_LOWEST), highest = v_set(KEY_HIGHEST);
    vec previous = lowest, next = highest;
    for (ptrdiff_t j = 0; j < window_keys; j += LANES) {
        const vec value = v_load(values + j);
        previous = v_max(previous, v_select(v_less(value, found), value, lowest));
        next = v_min(next, v_select(v_less(found, value), value, highest));
    }
    v_store(low, v_select(verdict.takes_previous, previous, found));
    v_store(high, v_select(verdict.takes_next, next, found));
}

/* The first windows grow from nothing, so that one sweep serves them too. `carried` has `count`
 * vectors for each row. */
ALWAYS_INLINE fm_status slide_limbs_as(lane_slices *window, pair_rows rows,
                                       const weight_limbs *limbs, int count, double *carried) {
    const ptrdiff_t window_keys = window->count * LANES, pitch = limbs->pitch;
    const double *parts = limbs->parts;
    const reals zero = r_set(0);
    reals totals[MOST_LANE_LIMBS], nothing[MOST_LANE_LIMBS];
    FOR_EACH_LIMB(k, MOST_LANE_LIMBS) totals[k] = nothing[k] = zero;
    for (ptrdiff_t i = LANES - window_keys; i < rows.outputs; i += LANES) {
        const ptrdiff_t newest = i + window_keys - LANES;
        const vec leaving = v_load(rows.values + larger(i - LANES, 0)),
                  entering = v_load(rows.values + newest);
        reals lost[MOST_LANE_LIMBS], gained[MOST_LANE_LIMBS], own[MOST_LANE_LIMBS],
            targets[MOST_LANE_LIMBS], sums[MOST_LANE_LIMBS];
        limb_goal goal = {zero, zero, zero};
        FOR_EACH_LIMB(k, MOST_LANE_LIMBS)
        lost[k] = gained[k] = own[k] = targets[k] = sums[k] = zero;
        FOR_EACH_LIMB(k, count) {
            lost[k] = i > 0 ? r_subtract(zero, r_load(parts + k * pitch + i - LANES)) : zero;
            own[k] = gained[k] = r_load(parts + k * pitch + newest);
            totals[k] = r_add(totals[k], r_add(lost[k], gained[k]));
            targets[k] = aim_limb(limbs, k, totals[k], &goal);
        }
        crossing found = {v_set(KEY_HIGHEST),
                          r_subtract(zero, excess_of(nothing, targets, count, goal.tail)),
                          r_set(HUGE_VAL)};
        for (ptrdiff_t j = larger(i, 0); j < newest; j += LANES) {
            const vec value = v_load(rows.values + j);
            const mask is_counted = v_at_most(value, entering), gains = v_at_most(entering, value),
                       loses = v_at_most(leaving, value);
            FOR_EACH_LIMB(k, count) {
                double *sum = carried + j * count + k * LANES;
                own[k] = r_add_if(own[k], is_counted, r_load(parts + k * pitch + j));
                sums[k] = r_add_if(r_add_if(r_load(sum), loses, lost[k]), gains, gained[k]);
                r_store(sum, sums[k]);
            }
            note_excess(&found, value, excess_of(sums, targets, count, goal.tail));
        }
        FOR_EACH_LIMB(k, count) r_store(carried + newest * count + k * LANES, own[k]);
        if (i < 0)
            continue;
        note_excess(&found, entering, excess_of(own, targets, count, goal.tail));
        const limb_verdict verdict = judge_tie(count, goal, found.deficit, found.excess);
        const bool has_tie = m_bits(m_or(verdict.takes_previous, verdict.takes_next));
        store_tied(rows.values + i, has_tie ? window_keys : 0, found.value, verdict,
                   rows.picked.low + i, rows.picked.high + i);
        if (m_bits(m_not(verdict.is_sure)))
            RETURN_IF_FAILED(
                select_unsure(window, rows, i, m_bits(m_not(verdict.is_sure)), limbs->q));
    }
    return FM_OK;
}

/* Leaves `*is_done` false if the weights need too many limbs, or if q is so extreme that a tie
 * might lack its other value. */
NEVER_INLINE fm_status slide_limbs(lane_slices *window, pair_rows rows, double q, workspace *space,
                                   bool *is_done) {
    const ptrdiff_t size = rows.outputs + (window->count - 1) * LANES;
    weight_limbs limbs;
    limbs.q = q, limbs.pitch = size;
    if (!(limbs.parts = reserve(space, BUFFER_WEIGHTS, size, 2 * MOST_LANE_LIMBS * sizeof(double))))
        return FM_NO_MEMORY;
    double *spare = limbs.parts + MOST_LANE_LIMBS * size;
    memcpy(spare, rows.weights, (size_t)size * sizeof(double));
    *is_done = q > 0x1p-40 && q < 1 - 0x1p-40 &&
               split_weights(&limbs, spare, window->count, MOST_LANE_LIMBS);
    return !*is_done          ? FM_OK
           : limbs.count == 1 ? slide_limbs_as(window, rows, &limbs, 1, spare)
           : limbs.count == 2 ? slide_limbs_as(window, rows, &limbs, 2, spare)
           : limbs.count == 3 ? slide_limbs_as(window, rows, &limbs, 3, spare)
           : limbs.count == 4 ? slide_limbs_as(window, rows, &limbs, 4, spare)
                              : slide_limbs_as(window, rows, &limbs, limbs.count, spare);
}

#endif
