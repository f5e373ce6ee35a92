/* AVX-512 back end: the F, BW, DQ and VL subsets. */
#include <immintrin.h>

#define VECTOR_BYTES 64
#define OF_WIDTH(name) PASTE(name, KEY_BITS)

#if KEY_BITS == 64
typedef __mmask8 mask;
#elif KEY_BITS == 32
typedef __mmask16 mask;
#elif KEY_BITS == 16
typedef __mmask32 mask;
#else
typedef __mmask64 mask;
#endif

ALWAYS_INLINE mask m_and(mask a, mask b) { return a & b; }
ALWAYS_INLINE mask m_or(mask a, mask b) { return a | b; }
ALWAYS_INLINE mask m_not(mask a) { return (mask)~a; }
ALWAYS_INLINE uint64_t m_bits(mask m) { return m; }

ALWAYS_INLINE mask m_zero_bytes(const uint8_t *flags) {
#if KEY_BITS == 8
    return _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(flags), _mm512_setzero_si512());
#elif KEY_BITS == 16
    const __m256i bytes = _mm256_loadu_si256((const void *)flags);
    return (mask)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256()));
#else
    const __m128i bytes =
        LANES == 16 ? _mm_loadu_si128((const void *)flags) : _mm_loadl_epi64((const void *)flags);
    return (mask)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_setzero_si128()));
#endif
}

#ifdef KEY_IS_FLOAT
#ifdef KEY_f32
#define OF_FLOAT(prefix, suffix) prefix##ps##suffix
typedef __m512 vec;
#else
#define OF_FLOAT(prefix, suffix) prefix##pd##suffix
typedef __m512d vec;
#endif
ALWAYS_INLINE __m512i raw(vec a) { return OF_FLOAT(_mm512_cast, _si512)(a); }
ALWAYS_INLINE vec cooked(__m512i a) { return OF_FLOAT(_mm512_castsi512_, )(a); }
ALWAYS_INLINE vec v_set(key value) { return OF_FLOAT(_mm512_set1_, )(value); }
ALWAYS_INLINE vec v_min(vec a, vec b) { return OF_FLOAT(_mm512_min_, )(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return OF_FLOAT(_mm512_max_, )(a, b); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return OF_FLOAT(_mm512_cmp_, _mask)(a, b, _CMP_LT_OQ); }
ALWAYS_INLINE mask v_equal(vec a, vec b) { return OF_FLOAT(_mm512_cmp_, _mask)(a, b, _CMP_EQ_OQ); }
ALWAYS_INLINE vec v_select(mask m, vec a, vec b) { return OF_FLOAT(_mm512_mask_blend_, )(m, b, a); }
#else
#if KEY_BITS <= 16
#define OF_TYPE(name) PASTE(name, PASTE(epu, KEY_BITS))
#else
#define OF_TYPE(name) PASTE(name, PASTE(epi, KEY_BITS))
#endif
typedef __m512i vec;
ALWAYS_INLINE __m512i raw(vec a) { return a; }
ALWAYS_INLINE vec cooked(__m512i a) { return a; }
ALWAYS_INLINE vec v_set(key value) { return OF_WIDTH(_mm512_set1_epi)(value); }
ALWAYS_INLINE vec v_min(vec a, vec b) { return OF_TYPE(_mm512_min_)(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return OF_TYPE(_mm512_max_)(a, b); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return PASTE(OF_TYPE(_mm512_cmplt_), _mask)(a, b); }
ALWAYS_INLINE mask v_equal(vec a, vec b) { return PASTE(OF_WIDTH(_mm512_cmpeq_epi), _mask)(a, b); }
ALWAYS_INLINE vec v_select(mask m, vec a, vec b) {
    return OF_WIDTH(_mm512_mask_blend_epi)(m, b, a);
}

/* Intel has one port for integer minima and maxima of this width, and two for a ^ b ^ least. */
#define HAS_MAX_GIVEN_MIN
ALWAYS_INLINE vec v_max_given_min(vec a, vec b, vec least) {
    return _mm512_ternarylogic_epi64(a, b, least, 0x96);
}
#endif

ALWAYS_INLINE vec v_load(const void *from) {
    __m512i a = _mm512_loadu_si512(from);
#if defined(__GNUC__) && defined(__AVX512F__)
    /* Or GCC repeats the load for each use, and these often straddle cache lines. */
    __asm__("" : "+v"(a));
#endif
    return cooked(a);
}

ALWAYS_INLINE void v_store(void *to, vec a) { _mm512_storeu_si512(to, raw(a)); }

ALWAYS_INLINE vec v_zip_low(vec a, vec b) {
    return cooked(OF_WIDTH(_mm512_unpacklo_epi)(raw(a), raw(b)));
}

ALWAYS_INLINE vec v_zip_high(vec a, vec b) {
    return cooked(OF_WIDTH(_mm512_unpackhi_epi)(raw(a), raw(b)));
}

ALWAYS_INLINE vec v_exchange(vec a, int bits) {
    const int bytes = bits * (int)KEY_SIZE;
    const __m512i order = _mm512_set4_epi32(0x0f0e0d0c, 0x0b0a0908, 0x07060504, 0x03020100);
    const __m512i words = _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0);
    __m512i moved = raw(a);
    if (bytes % 16)
        moved = _mm512_shuffle_epi8(moved,
                                    _mm512_xor_si512(order, _mm512_set1_epi8((char)(bytes % 16))));
    if (bytes / 16)
        moved = _mm512_permutexvar_epi64(_mm512_xor_si512(words, _mm512_set1_epi64(bytes / 16 * 2)),
                                         moved);
    return cooked(moved);
}

ALWAYS_INLINE vec v_load_groups(char *const from[GROUPS]) {
    __m512i a = _mm512_castsi128_si512(_mm_loadu_si128((const void *)from[0]));
    a = _mm512_inserti32x4(a, _mm_loadu_si128((const void *)from[1]), 1);
    a = _mm512_inserti32x4(a, _mm_loadu_si128((const void *)from[2]), 2);
    return cooked(_mm512_inserti32x4(a, _mm_loadu_si128((const void *)from[3]), 3));
}

ALWAYS_INLINE void v_store_groups(char *const to[GROUPS], vec a) {
    _mm_storeu_si128((void *)to[0], _mm512_castsi512_si128(raw(a)));
    _mm_storeu_si128((void *)to[1], _mm512_extracti32x4_epi32(raw(a), 1));
    _mm_storeu_si128((void *)to[2], _mm512_extracti32x4_epi32(raw(a), 2));
    _mm_storeu_si128((void *)to[3], _mm512_extracti32x4_epi32(raw(a), 3));
}

ALWAYS_INLINE vec v_keep_if(mask m, vec a) { return v_select(m, a, v_set(0)); }

#ifdef KEY_IS_FLOAT
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_FLOAT(_mm512_sub_, )(a, b); }
ALWAYS_INLINE vec v_multiply(vec a, vec b) { return OF_FLOAT(_mm512_mul_, )(a, b); }
ALWAYS_INLINE vec v_divide(vec a, vec b) { return OF_FLOAT(_mm512_div_, )(a, b); }
ALWAYS_INLINE vec v_square_root(vec a) { return OF_FLOAT(_mm512_sqrt_, )(a); }
ALWAYS_INLINE vec v_add(vec a, vec b) { return OF_FLOAT(_mm512_add_, )(a, b); }
#else
ALWAYS_INLINE vec v_add(vec a, vec b) { return OF_WIDTH(_mm512_add_epi)(a, b); }
#endif

typedef ptrdiff_t counter;
ALWAYS_INLINE counter c_zero(void) { return 0; }
ALWAYS_INLINE counter c_add(counter count, mask m) { return count + count_ones(m); }
ALWAYS_INLINE ptrdiff_t c_total(counter count) { return count; }

#ifdef KEY_COUNTS
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_WIDTH(_mm512_sub_epi)(a, b); }
#endif

ALWAYS_INLINE vec v_count_if(vec count, mask m) {
    return v_select(m, cooked(OF_WIDTH(_mm512_sub_epi)(raw(count), _mm512_set1_epi32(-1))), count);
}

#if KEY_BITS == 64
typedef __m512d reals;

ALWAYS_INLINE reals r_load(const double *from) { return _mm512_loadu_pd(from); }
ALWAYS_INLINE void r_store(double *to, reals a) { _mm512_storeu_pd(to, a); }
ALWAYS_INLINE reals r_set(double value) { return _mm512_set1_pd(value); }
ALWAYS_INLINE reals r_add(reals a, reals b) { return _mm512_add_pd(a, b); }
ALWAYS_INLINE reals r_subtract(reals a, reals b) { return _mm512_sub_pd(a, b); }
ALWAYS_INLINE reals r_min(reals a, reals b) { return _mm512_min_pd(a, b); }
ALWAYS_INLINE reals r_multiply(reals a, reals b) { return _mm512_mul_pd(a, b); }
ALWAYS_INLINE mask r_less(reals a, reals b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }

ALWAYS_INLINE reals r_add_if(reals sum, mask m, reals a) {
    return _mm512_mask_add_pd(sum, m, sum, a);
}

/* Compressing the other lanes and reversing them puts them last. Compresses merge into a
 * register: the zeroing and to-memory forms are slow on AMD. */
ALWAYS_INLINE __m512i pack_raw(__m512i a, uint64_t bits) {
    __m512i others = _mm512_mask_compress_epi64(a, (__mmask8)~bits, a);
    others = _mm512_permutexvar_epi64(_mm512_set_epi64(0, 1, 2, 3, 4, 5, 6, 7), others);
    return _mm512_mask_compress_epi64(others, (__mmask8)bits, a);
}

ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) { return cooked(pack_raw(raw(a), bits)); }

ALWAYS_INLINE reals r_pack(reals a, uint64_t bits) {
    return _mm512_castsi512_pd(pack_raw(_mm512_castpd_si512(a), bits));
}
#endif

#if KEY_BITS >= 32
#define HAS_QUICK_PACK
#endif
#if KEY_BITS == 32
ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) {
    const __m512i reversed = _mm512_set_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m512i others = _mm512_mask_compress_epi32(raw(a), (__mmask16)~bits, raw(a));
    return cooked(_mm512_mask_compress_epi32(_mm512_permutexvar_epi32(reversed, others),
                                             (__mmask16)bits, raw(a)));
}
#endif
