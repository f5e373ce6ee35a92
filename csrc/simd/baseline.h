/* Portable back end: 16 bytes of lanes, and no instruction that the platform might lack. GCC and
 * Clang get their generic vectors, which compile far quicker; other compilers get arrays. So do
 * 64-bit integers, which the oldest vector units cannot compare. */
#define VECTOR_BYTES 16

#if defined(__GNUC__) && !defined(KEY_i64) && !defined(FM_LANE_ARRAYS)
#define GENERIC_VECTORS
#define LANES_OF(type, name) typedef type name __attribute__((vector_size(VECTOR_BYTES)))
#define LANE(v) (v)
#else
#define LANES_OF(type, name)                                                                       \
    typedef struct {                                                                               \
        type lane[LANES];                                                                          \
    } name
#define LANE(v) (v).lane
#endif

LANES_OF(key, vec);
LANES_OF(key_bits, mask); /* each lane all ones or all zeros */

#if KEY_BITS == 64 /* unrolling thousands of loops of two takes a third of the compiler's time */
#define RETURN_LANES(type, lane_l)                                                                 \
    type result = {0};                                                                             \
    int l = 0;                                                                                     \
    LANE(result)[0] = lane_l, l++, LANE(result)[1] = lane_l;                                       \
    return (void)l, result
#else
#define RETURN_LANES(type, lane_l)                                                                 \
    type result = {0};                                                                             \
    UNROLL                                                                                         \
    for (int l = 0; l < LANES; l++)                                                                \
        LANE(result)[l] = lane_l;                                                                  \
    return result
#endif

#ifdef GENERIC_VECTORS
#define RETURN_EITHER(type, whole, lane_l) return (type)(whole)
#else
#define RETURN_EITHER(type, whole, lane_l) RETURN_LANES(type, lane_l)
#endif

ALWAYS_INLINE vec v_load(const void *from) {
    vec a;
    memcpy(&a, from, sizeof a);
    return a;
}

ALWAYS_INLINE void v_store(void *to, vec a) { memcpy(to, &a, sizeof a); }
ALWAYS_INLINE vec v_set(key value) { RETURN_LANES(vec, value); }

ALWAYS_INLINE mask v_less(vec a, vec b) {
    RETURN_EITHER(mask, a < b, LANE(a)[l] < LANE(b)[l] ? (key_bits)-1 : 0);
}

ALWAYS_INLINE mask v_equal(vec a, vec b) {
    RETURN_EITHER(mask, a == b, LANE(a)[l] == LANE(b)[l] ? (key_bits)-1 : 0);
}

ALWAYS_INLINE vec v_select(mask m, vec a, vec b) {
    RETURN_EITHER(vec, (m & (mask)a) | (~m & (mask)b),
                  key_of_bits((key_bits)((LANE(m)[l] & bits_of_key(LANE(a)[l])) |
                                         (~LANE(m)[l] & bits_of_key(LANE(b)[l])))));
}

#if defined(GENERIC_VECTORS) && defined(__SSE2__) && (defined(KEY_IS_FLOAT) || defined(KEY_u8))
/* GCC does not find these instructions by itself. */
#include <emmintrin.h>
#if defined(KEY_f32)
#define WITH_SSE2(name, a, b) (vec) name##ps((__m128)a, (__m128)b)
#elif defined(KEY_f64)
#define WITH_SSE2(name, a, b) (vec) name##pd((__m128d)a, (__m128d)b)
#else
#define WITH_SSE2(name, a, b) (vec) name##epu8((__m128i)a, (__m128i)b)
#endif
ALWAYS_INLINE vec v_min(vec a, vec b) { return WITH_SSE2(_mm_min_, a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return WITH_SSE2(_mm_max_, a, b); }
#elif defined(GENERIC_VECTORS) && defined(__SSE2__) && defined(KEY_u16)
#include <emmintrin.h>
ALWAYS_INLINE vec v_min(vec a, vec b) { return a - (vec)_mm_subs_epu16((__m128i)a, (__m128i)b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return b + (vec)_mm_subs_epu16((__m128i)a, (__m128i)b); }
#else
#define HAS_SLOW_MIN
ALWAYS_INLINE vec v_min(vec a, vec b) {
    RETURN_EITHER(vec, v_select(v_less(a, b), a, b),
                  LANE(a)[l] < LANE(b)[l] ? LANE(a)[l] : LANE(b)[l]);
}

ALWAYS_INLINE vec v_max(vec a, vec b) {
    RETURN_EITHER(vec, v_select(v_less(b, a), a, b),
                  LANE(a)[l] > LANE(b)[l] ? LANE(a)[l] : LANE(b)[l]);
}
#endif

ALWAYS_INLINE mask m_and(mask a, mask b) { RETURN_EITHER(mask, a & b, LANE(a)[l] & LANE(b)[l]); }
ALWAYS_INLINE mask m_or(mask a, mask b) { RETURN_EITHER(mask, a | b, LANE(a)[l] | LANE(b)[l]); }
ALWAYS_INLINE mask m_not(mask a) { RETURN_EITHER(mask, ~a, (key_bits)~LANE(a)[l]); }

#if defined(GENERIC_VECTORS) && defined(__SSE2__)
#include <emmintrin.h>
ALWAYS_INLINE uint64_t m_bits(mask m) {
    const __m128i raw = (__m128i)m;
    return (uint32_t)(KEY_BITS == 64   ? _mm_movemask_pd(_mm_castsi128_pd(raw))
                      : KEY_BITS == 32 ? _mm_movemask_ps(_mm_castsi128_ps(raw))
                      : KEY_BITS == 16
                          ? _mm_movemask_epi8(_mm_packs_epi16(raw, _mm_setzero_si128()))
                          : _mm_movemask_epi8(raw));
}

ALWAYS_INLINE mask m_zero_bytes(const uint8_t *flags) {
    int64_t halves[2] = {0, 0};
    memcpy(halves, flags, LANES);
    __m128i bytes = _mm_cmpeq_epi8(_mm_set_epi64x(halves[1], halves[0]), _mm_setzero_si128());
    for (int width = 8; width < KEY_BITS; width *= 2)
        bytes = _mm_unpacklo_epi8(bytes, bytes);
    return (mask)bytes;
}
#else
ALWAYS_INLINE mask m_zero_bytes(const uint8_t *flags) {
    RETURN_LANES(mask, flags[l] ? 0 : (key_bits)-1);
}

ALWAYS_INLINE uint64_t m_bits(mask m) {
    uint64_t bits = 0;
    for (int l = 0; l < LANES; l++)
        bits |= (uint64_t)(LANE(m)[l] & 1) << l;
    return bits;
}
#endif

ALWAYS_INLINE mask zip_order(int first) {
    RETURN_LANES(mask, (key_bits)(first + l / 2 + l % 2 * LANES));
}

ALWAYS_INLINE vec shuffled(vec a, vec b, mask order) {
#if defined(GENERIC_VECTORS) && !defined(__clang__)
    return __builtin_shuffle(a, b, order);
#else
    RETURN_LANES(vec, l % 2 ? LANE(b)[LANE(order)[l] - LANES] : LANE(a)[LANE(order)[l]]);
#endif
}

ALWAYS_INLINE vec v_zip_low(vec a, vec b) { return shuffled(a, b, zip_order(0)); }
ALWAYS_INLINE vec v_zip_high(vec a, vec b) { return shuffled(a, b, zip_order(LANES / 2)); }
ALWAYS_INLINE vec v_load_groups(char *const from[GROUPS]) { return v_load(from[0]); }
ALWAYS_INLINE void v_store_groups(char *const to[GROUPS], vec a) { v_store(to[0], a); }

#if defined(GENERIC_VECTORS) && defined(__SSE2__)
/* SSE2 has no general shuffle, so each bit of the distance in bytes takes a step. */
ALWAYS_INLINE vec v_exchange(vec a, int bits) {
    const int bytes = bits * (int)KEY_SIZE;
    __m128i moved = (__m128i)a;
    if (bytes & 1)
        moved = _mm_or_si128(_mm_slli_epi16(moved, 8), _mm_srli_epi16(moved, 8));
    if (bytes & 2)
        moved = _mm_shufflehi_epi16(_mm_shufflelo_epi16(moved, 0xb1), 0xb1);
    if (bytes & 4)
        moved = _mm_shuffle_epi32(moved, 0xb1);
    return (vec)(bytes & 8 ? _mm_shuffle_epi32(moved, 0x4e) : moved);
}
#else
ALWAYS_INLINE vec v_exchange(vec a, int bits) { RETURN_LANES(vec, LANE(a)[l ^ bits]); }
#endif

ALWAYS_INLINE vec v_keep_if(mask m, vec a) { return v_select(m, a, v_set(0)); }

#ifdef KEY_IS_FLOAT
ALWAYS_INLINE vec v_subtract(vec a, vec b) { RETURN_EITHER(vec, a - b, LANE(a)[l] - LANE(b)[l]); }
ALWAYS_INLINE vec v_multiply(vec a, vec b) { RETURN_EITHER(vec, a * b, LANE(a)[l] * LANE(b)[l]); }
ALWAYS_INLINE vec v_divide(vec a, vec b) { RETURN_EITHER(vec, a / b, LANE(a)[l] / LANE(b)[l]); }
ALWAYS_INLINE vec v_square_root(vec a) { RETURN_LANES(vec, (key)sqrt(LANE(a)[l])); }
ALWAYS_INLINE vec v_add(vec a, vec b) { RETURN_EITHER(vec, a + b, LANE(a)[l] + LANE(b)[l]); }
#else
ALWAYS_INLINE vec v_add(vec a, vec b) {
    RETURN_EITHER(vec, (mask)a + (mask)b, (key)((key_bits)LANE(a)[l] + (key_bits)LANE(b)[l]));
}
#endif

typedef mask counter;
ALWAYS_INLINE counter c_zero(void) { RETURN_LANES(counter, 0); }
ALWAYS_INLINE counter c_add(counter counts, mask m) {
    RETURN_EITHER(counter, counts - m, (key_bits)(LANE(counts)[l] - LANE(m)[l]));
}

ALWAYS_INLINE ptrdiff_t c_total(counter counts) {
    ptrdiff_t total = 0;
    for (int l = 0; l < LANES; l++)
        total += (ptrdiff_t)LANE(counts)[l];
    return total;
}

#ifdef KEY_COUNTS

ALWAYS_INLINE vec v_subtract(vec a, vec b) {
    RETURN_EITHER(vec, (mask)a - (mask)b, (key)((key_bits)LANE(a)[l] - (key_bits)LANE(b)[l]));
}
#endif

ALWAYS_INLINE vec v_count_if(vec count, mask m) {
    counter counts;
    v_store(&counts, count);
    counts = c_add(counts, m);
    return v_load(&counts);
}

#if KEY_BITS == 64
LANES_OF(double, reals);

ALWAYS_INLINE reals r_load(const double *from) { RETURN_LANES(reals, from[l]); }
ALWAYS_INLINE void r_store(double *to, reals a) { memcpy(to, &a, sizeof a); }
ALWAYS_INLINE reals r_set(double value) { RETURN_LANES(reals, value); }
ALWAYS_INLINE reals r_add(reals a, reals b) {
    RETURN_EITHER(reals, a + b, LANE(a)[l] + LANE(b)[l]);
}
ALWAYS_INLINE reals r_subtract(reals a, reals b) {
    RETURN_EITHER(reals, a - b, LANE(a)[l] - LANE(b)[l]);
}
ALWAYS_INLINE reals r_min(reals a, reals b) {
    RETURN_LANES(reals, LANE(a)[l] < LANE(b)[l] ? LANE(a)[l] : LANE(b)[l]);
}
ALWAYS_INLINE reals r_multiply(reals a, reals b) {
    RETURN_EITHER(reals, a * b, LANE(a)[l] * LANE(b)[l]);
}
ALWAYS_INLINE mask r_less(reals a, reals b) {
    RETURN_EITHER(mask, a < b, LANE(a)[l] < LANE(b)[l] ? (key_bits)-1 : 0);
}

ALWAYS_INLINE reals r_add_if(reals sum, mask m, reals a) {
    RETURN_EITHER(reals, sum + (reals)(m & (mask)a), LANE(sum)[l] + (LANE(m)[l] ? LANE(a)[l] : 0));
}

/* Of two lanes, only the second alone is out of place. */
ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) { RETURN_LANES(vec, LANE(a)[l ^ (bits == 2)]); }
ALWAYS_INLINE reals r_pack(reals a, uint64_t bits) {
    RETURN_LANES(reals, LANE(a)[l ^ (bits == 2)]);
}
#endif
