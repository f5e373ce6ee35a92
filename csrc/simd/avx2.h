/* AVX2 back end. */
#include <immintrin.h>

#define VECTOR_BYTES 32
#define OF_WIDTH(name) PASTE(name, KEY_BITS)

#if defined(KEY_f32)
#define OF_FLOAT(name) name##ps
typedef __m256 vec;
ALWAYS_INLINE __m256i raw(vec a) { return _mm256_castps_si256(a); }
#elif defined(KEY_f64)
#define OF_FLOAT(name) name##pd
typedef __m256d vec;
ALWAYS_INLINE __m256i raw(vec a) { return _mm256_castpd_si256(a); }
#else
typedef __m256i vec;
ALWAYS_INLINE __m256i raw(vec a) { return a; }
ALWAYS_INLINE vec cooked(__m256i a) { return a; }
#endif
#ifdef KEY_IS_FLOAT
ALWAYS_INLINE vec cooked(__m256i a) { return OF_FLOAT(_mm256_castsi256_)(a); }
#endif
typedef __m256i mask;

/* GCC would repeat a plain load for each use, and these often straddle cache lines. */
ALWAYS_INLINE vec v_load(const void *from) { return cooked(_mm256_lddqu_si256(from)); }
ALWAYS_INLINE void v_store(void *to, vec a) { _mm256_storeu_si256(to, raw(a)); }
ALWAYS_INLINE mask m_and(mask a, mask b) { return _mm256_and_si256(a, b); }
ALWAYS_INLINE mask m_or(mask a, mask b) { return _mm256_or_si256(a, b); }
ALWAYS_INLINE mask m_not(mask a) { return _mm256_xor_si256(a, _mm256_set1_epi32(-1)); }

ALWAYS_INLINE vec v_select(mask m, vec a, vec b) {
#if KEY_BITS == 64
    return cooked(_mm256_castpd_si256(_mm256_blendv_pd(
        _mm256_castsi256_pd(raw(b)), _mm256_castsi256_pd(raw(a)), _mm256_castsi256_pd(m))));
#elif defined(KEY_f32)
    return _mm256_blendv_ps(b, a, cooked(m));
#else
    return _mm256_blendv_epi8(b, a, m);
#endif
}

#if defined(KEY_IS_FLOAT)
ALWAYS_INLINE vec v_set(key value) { return OF_FLOAT(_mm256_set1_)(value); }
ALWAYS_INLINE vec v_min(vec a, vec b) { return OF_FLOAT(_mm256_min_)(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return OF_FLOAT(_mm256_max_)(a, b); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return raw(OF_FLOAT(_mm256_cmp_)(a, b, _CMP_LT_OQ)); }
ALWAYS_INLINE mask v_equal(vec a, vec b) { return raw(OF_FLOAT(_mm256_cmp_)(a, b, _CMP_EQ_OQ)); }
#define HAS_AT_MOST
ALWAYS_INLINE mask v_at_most(vec a, vec b) { return raw(OF_FLOAT(_mm256_cmp_)(a, b, _CMP_LE_OQ)); }
#elif defined(KEY_i64)
ALWAYS_INLINE vec v_set(key value) { return _mm256_set1_epi64x(value); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return _mm256_cmpgt_epi64(b, a); }
ALWAYS_INLINE vec v_min(vec a, vec b) { return v_select(v_less(a, b), a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return v_select(v_less(a, b), b, a); }
#elif defined(KEY_i32)
ALWAYS_INLINE vec v_set(key value) { return _mm256_set1_epi32(value); }
ALWAYS_INLINE vec v_min(vec a, vec b) { return _mm256_min_epi32(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return _mm256_max_epi32(a, b); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return _mm256_cmpgt_epi32(b, a); }
#else
#if KEY_BITS == 16
ALWAYS_INLINE vec v_set(key value) { return _mm256_set1_epi16((short)value); }
#else
ALWAYS_INLINE vec v_set(key value) { return _mm256_set1_epi8((char)value); }
#endif
ALWAYS_INLINE vec v_min(vec a, vec b) { return OF_WIDTH(_mm256_min_epu)(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return OF_WIDTH(_mm256_max_epu)(a, b); }

/* AVX2 compares only signed lanes. */
ALWAYS_INLINE mask v_less(vec a, vec b) {
    vec sign = v_set(SIGN_BIT);
    return OF_WIDTH(_mm256_cmpgt_epi)(_mm256_xor_si256(b, sign), _mm256_xor_si256(a, sign));
}
#endif

#ifndef KEY_IS_FLOAT
ALWAYS_INLINE mask v_equal(vec a, vec b) { return OF_WIDTH(_mm256_cmpeq_epi)(a, b); }
#endif

ALWAYS_INLINE uint64_t m_bits(mask m) {
#if KEY_BITS == 64
    return (uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(m));
#elif KEY_BITS == 32
    return (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(m));
#elif KEY_BITS == 16
    __m128i bytes = _mm_packs_epi16(_mm256_castsi256_si128(m), _mm256_extracti128_si256(m, 1));
    return (uint32_t)_mm_movemask_epi8(bytes);
#else
    return (uint32_t)_mm256_movemask_epi8(m);
#endif
}

ALWAYS_INLINE mask m_zero_bytes(const uint8_t *flags) {
#if KEY_BITS == 8
    return _mm256_cmpeq_epi8(v_load(flags), _mm256_setzero_si256());
#else
    int32_t four;
    memcpy(&four, flags, sizeof four);
    const __m128i bytes = LANES == 16  ? _mm_loadu_si128((const void *)flags)
                          : LANES == 8 ? _mm_loadl_epi64((const void *)flags)
                                       : _mm_cvtsi32_si128(four);
    return OF_WIDTH(_mm256_cmpeq_epi)(OF_WIDTH(_mm256_cvtepu8_epi)(bytes), _mm256_setzero_si256());
#endif
}

ALWAYS_INLINE vec v_zip_low(vec a, vec b) {
    return cooked(OF_WIDTH(_mm256_unpacklo_epi)(raw(a), raw(b)));
}

ALWAYS_INLINE vec v_zip_high(vec a, vec b) {
    return cooked(OF_WIDTH(_mm256_unpackhi_epi)(raw(a), raw(b)));
}

ALWAYS_INLINE vec v_exchange(vec a, int bits) {
    const int bytes = bits * (int)KEY_SIZE;
    const __m256i order = _mm256_set_epi64x(0x0f0e0d0c0b0a0908, 0x0706050403020100,
                                            0x0f0e0d0c0b0a0908, 0x0706050403020100);
    __m256i moved = raw(a);
    if (bytes % 16)
        moved = _mm256_shuffle_epi8(moved,
                                    _mm256_xor_si256(order, _mm256_set1_epi8((char)(bytes % 16))));
    return cooked(bytes & 16 ? _mm256_permute2x128_si256(moved, moved, 1) : moved);
}

ALWAYS_INLINE vec v_load_groups(char *const from[GROUPS]) {
    __m256i low = _mm256_castsi128_si256(_mm_loadu_si128((const void *)from[0]));
    return cooked(_mm256_inserti128_si256(low, _mm_loadu_si128((const void *)from[1]), 1));
}

ALWAYS_INLINE void v_store_groups(char *const to[GROUPS], vec a) {
    _mm_storeu_si128((void *)to[0], _mm256_castsi256_si128(raw(a)));
    _mm_storeu_si128((void *)to[1], _mm256_extracti128_si256(raw(a), 1));
}

ALWAYS_INLINE vec v_keep_if(mask m, vec a) { return cooked(_mm256_and_si256(m, raw(a))); }

#ifdef KEY_IS_FLOAT
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_FLOAT(_mm256_sub_)(a, b); }
ALWAYS_INLINE vec v_multiply(vec a, vec b) { return OF_FLOAT(_mm256_mul_)(a, b); }
ALWAYS_INLINE vec v_divide(vec a, vec b) { return OF_FLOAT(_mm256_div_)(a, b); }
ALWAYS_INLINE vec v_square_root(vec a) { return OF_FLOAT(_mm256_sqrt_)(a); }
ALWAYS_INLINE vec v_add(vec a, vec b) { return OF_FLOAT(_mm256_add_)(a, b); }
#else
ALWAYS_INLINE vec v_add(vec a, vec b) { return OF_WIDTH(_mm256_add_epi)(a, b); }
#endif

/* Each byte of a lane counts, as bytes add up quickest. */
typedef __m256i counter;
ALWAYS_INLINE counter c_zero(void) { return _mm256_setzero_si256(); }
ALWAYS_INLINE counter c_add(counter counts, mask m) { return _mm256_sub_epi8(counts, m); }

ALWAYS_INLINE ptrdiff_t c_total(counter counts) {
    const __m256i sums = _mm256_sad_epu8(counts, c_zero());
    const __m128i half =
        _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi64(half, _mm_unpackhi_epi64(half, half))) /
           sizeof(key);
}

#ifdef KEY_COUNTS
#define HAS_LESS_SMALL
ALWAYS_INLINE mask v_less_small(vec a, vec b) { return OF_WIDTH(_mm256_cmpgt_epi)(b, a); }
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_WIDTH(_mm256_sub_epi)(a, b); }
#endif

ALWAYS_INLINE vec v_count_if(vec count, mask m) {
    return cooked(OF_WIDTH(_mm256_sub_epi)(raw(count), m));
}

#if KEY_BITS == 64
typedef __m256d reals;

ALWAYS_INLINE reals r_load(const double *from) { return _mm256_loadu_pd(from); }
ALWAYS_INLINE void r_store(double *to, reals a) { _mm256_storeu_pd(to, a); }
ALWAYS_INLINE reals r_set(double value) { return _mm256_set1_pd(value); }
ALWAYS_INLINE reals r_add(reals a, reals b) { return _mm256_add_pd(a, b); }
ALWAYS_INLINE reals r_subtract(reals a, reals b) { return _mm256_sub_pd(a, b); }
ALWAYS_INLINE reals r_min(reals a, reals b) { return _mm256_min_pd(a, b); }
ALWAYS_INLINE reals r_multiply(reals a, reals b) { return _mm256_mul_pd(a, b); }
ALWAYS_INLINE mask r_less(reals a, reals b) {
    return _mm256_castpd_si256(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}

ALWAYS_INLINE reals r_add_if(reals sum, mask m, reals a) {
    return _mm256_add_pd(sum, _mm256_and_pd(a, _mm256_castsi256_pd(m)));
}

ALWAYS_INLINE __m256i pack_raw(__m256i a, uint64_t bits) {
#define ORDER(a, b, c, d) {2 * a, 2 * a + 1, 2 * b, 2 * b + 1, 2 * c, 2 * c + 1, 2 * d, 2 * d + 1}
    static const int32_t orders[16][8] = {FOUR_LANE_ORDERS(ORDER)};
#undef ORDER
    return _mm256_permutevar8x32_epi32(a, _mm256_loadu_si256((const void *)orders[bits]));
}

ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) { return cooked(pack_raw(raw(a), bits)); }

ALWAYS_INLINE reals r_pack(reals a, uint64_t bits) {
    return _mm256_castsi256_pd(pack_raw(_mm256_castpd_si256(a), bits));
}
#endif

#if KEY_BITS >= 32
#define HAS_QUICK_PACK
#endif
#if KEY_BITS == 32
/* Hex digit i of an order is the lane that goes to place i. Lanes join it from the last to the
 * first: at the front if their bit is set, and else at the back. */
#define BACK(order, lane) (order | lane##u << 4 * (7 - lane))
#define FRONT(order, lane) (order << 4 | lane##u)
#define FROM_0(order) BACK(order, 0), FRONT(order, 0)
#define FROM_1(order) FROM_0(BACK(order, 1)), FROM_0(FRONT(order, 1))
#define FROM_2(order) FROM_1(BACK(order, 2)), FROM_1(FRONT(order, 2))
#define FROM_3(order) FROM_2(BACK(order, 3)), FROM_2(FRONT(order, 3))
#define FROM_4(order) FROM_3(BACK(order, 4)), FROM_3(FRONT(order, 4))
#define FROM_5(order) FROM_4(BACK(order, 5)), FROM_4(FRONT(order, 5))
#define FROM_6(order) FROM_5(BACK(order, 6)), FROM_5(FRONT(order, 6))
#define FROM_7(order) FROM_6(BACK(order, 7)), FROM_6(FRONT(order, 7))
static const uint32_t pack_orders[256] = {FROM_7(0u)};
#undef BACK
#undef FRONT

ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) {
    const __m256i order = _mm256_srlv_epi32(_mm256_set1_epi32((int)pack_orders[bits]),
                                            _mm256_set_epi32(28, 24, 20, 16, 12, 8, 4, 0));
    return cooked(_mm256_permutevar8x32_epi32(raw(a), order));
}
#endif
