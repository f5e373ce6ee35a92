/* Weighted medians of a row of windows, one in each lane. They share the sorting of their tile, and
 * each finds its median's rank in that a bit at a time, by weighing what lies below. Ranks and
 * weights have 15 bits, so that one instruction serves two taps.
 *
 * Compiled with KEY_i32, the type of the sums. */
#ifndef FM_IMAGE_BISECTION_H
#define FM_IMAGE_BISECTION_H

#include "image/weighted_ranks.h"
#include "simd/halves.h"

/* Windows are weighed two vectors at a time, as each pass waits for the one before it. */
#define WINDOWS (2 * LANES)
#define BOTH_HALVES 0x10001

typedef struct {
    int32_t ranks[WINDOWS], weights[WINDOWS];
} tap_pair;

ALWAYS_INLINE void copy_ranks(const weighted_ranks *tile, ptrdiff_t at, tap_pair *restrict pairs) {
    for (ptrdiff_t j = 0; j < tile->pairs; j++) {
        const int32_t *restrict first = tile->ranks + at + tile->offsets[2 * j];
        const int32_t *restrict second = tile->ranks + at + tile->offsets[2 * j + 1];
        for (int l = 0; l < WINDOWS; l++)
            pairs[j].ranks[l] = first[l] | second[l] << 16;
    }
}

/* Each window has a scale of its own. One with a NaN, or only tiny weights, gets none at all. */
ALWAYS_INLINE void round_weights(const weighted_ranks *tile, ptrdiff_t at,
                                 tap_pair *restrict pairs) {
    float most[WINDOWS] = {0}, least[WINDOWS] = {0}, scale[WINDOWS];
    for (ptrdiff_t j = 0; j < 2 * tile->pairs; j++) {
        const float *restrict factors = tile->factors + at + tile->offsets[j], tap = tile->taps[j];
        for (int l = 0; l < WINDOWS; l++) {
            const float weight = tap * factors[l];
            most[l] = most[l] > weight ? most[l] : weight;
            least[l] = least[l] < weight ? least[l] : weight;
        }
    }
    const bool is_exact = tile->is_exact;
    for (int l = 0; l < WINDOWS; l++) {
        const float own = is_exact ? 1 : MOST_UNITS / most[l];
        scale[l] = ((least[l] == 0) & (most[l] > LEAST_HEAVIEST)) ? own : 0;
    }
    for (ptrdiff_t j = 0; j < tile->pairs; j++) {
        const float *restrict first = tile->factors + at + tile->offsets[2 * j];
        const float *restrict second = tile->factors + at + tile->offsets[2 * j + 1];
        const float taps[] = {tile->taps[2 * j], tile->taps[2 * j + 1]};
        for (int l = 0; l < WINDOWS; l++)
            pairs[j].weights[l] = (int32_t)(taps[0] * first[l] * scale[l] + 0.5f) |
                                  (int32_t)(taps[1] * second[l] * scale[l] + 0.5f) << 16;
    }
}

ALWAYS_INLINE void weigh_below(const weighted_ranks *tile, bool has_factors, const vec *bounds,
                               vec *sums) {
    const tap_pair *pairs = tile->copies;
    sums[0] = sums[1] = v_set(0);
    for (ptrdiff_t j = 0; j < tile->pairs; j++) {
        UNROLL
        for (int v = 0; v < 2; v++)
            sums[v] = add_halves_below(sums[v], v_load(pairs[j].ranks + v * LANES), bounds[v],
                                       has_factors ? v_load(pairs[j].weights + v * LANES)
                                                   : v_set(tile->tap_units[j]));
    }
}

ALWAYS_INLINE void bisect_as(bool has_factors, weighted_ranks tile, ptrdiff_t at, ptrdiff_t columns,
                             int32_t bias, int32_t *found) {
    /* Each weight is within 0.51 units of the true one: 0.5 from rounding to a unit, 2^-9 from each
     * of four roundings to a float, 2^-10 from adding the half, and 2^-15 from LEAST_SINGLE. So a
     * balance is within 1.02 * pairs, and the tie tolerance is far below one unit. */
    const vec margin = v_set(tile.is_exact ? 0 : (key)(tile.pairs + tile.pairs / 32 + 2));
    const vec zero = v_set(0),
              beyond_all[] = {v_set(MOST_UNITS * BOTH_HALVES), v_set(MOST_UNITS * BOTH_HALVES)};
    const int32_t top_bit =
        tile.rank_count > 1 ? 1 << highest_one((uint64_t)tile.rank_count - 1) : 0;
    vec totals[2] = {zero, zero};
    for (ptrdiff_t i = 0; i < columns; i += WINDOWS, at += WINDOWS) {
        copy_ranks(&tile, at, tile.copies);
        if (has_factors)
            round_weights(&tile, at, tile.copies);
        if (has_factors || i == 0)
            weigh_below(&tile, has_factors, beyond_all, totals);
        vec ranks[2] = {zero, zero}, below[2];
        mask is_sure[] = {v_less(margin, totals[0]), v_less(margin, totals[1])};
        for (int32_t bit = top_bit; bit; bit /= 2) {
            const vec step = v_set(bit * BOTH_HALVES);
            const vec bounds[] = {v_add(ranks[0], step), v_add(ranks[1], step)};
            weigh_below(&tile, has_factors, bounds, below);
            UNROLL
            for (int v = 0; v < 2; v++) {
                const vec balance = v_subtract(v_subtract(totals[v], below[v]), below[v]);
                const mask goes_up = v_less(v_subtract(margin, v_set(bias)), balance);
                if (!tile.is_exact)
                    is_sure[v] =
                        m_and(is_sure[v], m_or(goes_up, v_less(v_add(balance, margin), zero)));
                ranks[v] = v_select(goes_up, bounds[v], ranks[v]);
            }
        }
        UNROLL
        for (int v = 0; v < 2; v++)
            v_store(found + i + v * LANES, v_select(is_sure[v], ranks[v], v_set(UNSETTLED)));
    }
}

/* For the windows at offsets from `at` on: the median's rank, in both halves of a number, or
 * UNSETTLED if rounding might have misled. Only exact weights settle a tie. Fills whole WINDOWS. */
static void bisect_row(const weighted_ranks *tile, ptrdiff_t at, ptrdiff_t columns,
                       bool takes_higher, int32_t *found) {
    if (tile->factors)
        bisect_as(true, *tile, at, columns, takes_higher && tile->is_exact, found);
    else
        bisect_as(false, *tile, at, columns, takes_higher && tile->is_exact, found);
}

#endif
