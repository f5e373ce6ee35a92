/* Finishes eight neighbouring windows in registers, given the sorted samples that all of them hold.
 * Each half of the eight gains the samples that it shares, and so on down to one window. */
#ifndef FM_MOVING_LEAF_H
#define FM_MOVING_LEAF_H

#include "sorting/networks.h"

#define LEAF_LEVEL 3
#define LEAF_OUTPUTS (1 << LEAF_LEVEL)
#define LEAF_WIDEST_BAND 4

ALWAYS_INLINE void sort_samples(const vec *samples, int count, vec *out) {
    vec v[LEAF_OUTPUTS];
    copy_vectors(v, samples, count);
    sort_network(v, count);
    copy_vectors(out, v, count);
}

/* Merges in the `half` samples that half a cohort gains, and keeps the middle. */
ALWAYS_INLINE void gain_samples(const vec *candidates, const vec *samples, int half, int width,
                                vec *out) {
    vec block[LEAF_OUTPUTS / 2];
    sort_samples(samples, half, block);
    UNROLL
    for (int i = 0; i < half; i++)
        out[i] = v_min(v_max(candidates[i], block[half - 1 - i]), candidates[half + i]);
    valley_network(out, half);
    UNROLL
    for (int i = 1; i < width; i++)
        out[half + i - 1] = rank_in_union(candidates + half + i - 1, block, half);
}

ALWAYS_INLINE void finish_leaf_as(const vec *of_eight, const vec *restrict early,
                                  const vec *restrict late, int width, key *restrict band,
                                  ptrdiff_t row_pitch, ptrdiff_t rank_pitch) {
    UNROLL
    for (int i = 0; i < 8; i += 4) {
        vec of_four[3 + LEAF_WIDEST_BAND], of_two[1 + LEAF_WIDEST_BAND], of_one[LEAF_WIDEST_BAND];
        gain_samples(of_eight, i ? late : early + 3, 4, width, of_four);
        UNROLL
        for (int j = i; j < i + 4; j += 2) {
            gain_samples(of_four, j > i ? late + i : early + i + 1, 2, width, of_two);
            UNROLL
            for (int k = j; k < j + 2; k++) {
                gain_samples(of_two, k > j ? late + j : early + j, 1, width, of_one);
                UNROLL
                for (int r = 0; r < width; r++)
                    v_store(band + r * rank_pitch + k * row_pitch, of_one[r]);
            }
        }
    }
}

/* The windows begin at samples[0] to samples[7]. For a band of ranks from `first` on, `candidates`
 * has the shared samples of ranks [first - 7, first + width). Rank first + r of window k goes to
 * band[k * row_pitch + r * rank_pitch]. */
NEVER_INLINE void finish_leaf(const vec *candidates, const vec *samples, ptrdiff_t window,
                              ptrdiff_t width, key *band, ptrdiff_t row_pitch,
                              ptrdiff_t rank_pitch) {
#define FINISH_LEAF(n)                                                                             \
    finish_leaf_as(candidates, samples, samples + window, n, band, row_pitch, rank_pitch)
    switch (width) {
        CASE_OF(1, FINISH_LEAF);
        CASE_OF(2, FINISH_LEAF);
        CASE_OF(3, FINISH_LEAF);
        CASE_OF(4, FINISH_LEAF);
    }
#undef FINISH_LEAF
}

#endif
