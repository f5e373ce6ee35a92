/* Two numbers of 15 bits in each 32-bit lane. For KEY_i32. */
#ifndef FM_SIMD_HALVES_H
#define FM_SIMD_HALVES_H

#include "simd/simd.h"

#if defined(ISA_baseline) && defined(__SSE2__) && !defined(FM_LANE_ARRAYS)
#include <emmintrin.h>
#endif

/* Adds to each lane of `sum` the halves of `weights` whose ranks are below their bounds. */
ALWAYS_INLINE vec add_halves_below(vec sum, vec ranks, vec bounds, vec weights) {
#if defined(ISA_avx512)
    const __m512i kept = _mm512_maskz_mov_epi16(_mm512_cmplt_epu16_mask(ranks, bounds), weights);
    return v_add(sum, _mm512_madd_epi16(kept, _mm512_set1_epi16(1)));
#elif defined(ISA_avx2)
    return v_subtract(sum, _mm256_madd_epi16(_mm256_cmpgt_epi16(bounds, ranks), weights));
#elif defined(ISA_neon)
    const uint16x8_t below = vcltq_s16(vreinterpretq_s16_s32(ranks), vreinterpretq_s16_s32(bounds));
    return vpadalq_s16(sum,
                       vandq_s16(vreinterpretq_s16_u16(below), vreinterpretq_s16_s32(weights)));
#elif defined(__SSE2__) && !defined(FM_LANE_ARRAYS)
    const __m128i below = _mm_cmpgt_epi16((__m128i)bounds, (__m128i)ranks);
    return v_subtract(sum, (vec)_mm_madd_epi16(below, (__m128i)weights));
#else
    int16_t own[3][2 * LANES];
    key sums[LANES];
    v_store(own[0], ranks), v_store(own[1], bounds), v_store(own[2], weights), v_store(sums, sum);
    for (int i = 0; i < 2 * LANES; i++)
        sums[i / 2] += own[0][i] < own[1][i] ? own[2][i] : 0;
    return v_load(sums);
#endif
}

#endif
