/* NEON back end, for 64-bit ARM. */
#include <arm_neon.h>

#define VECTOR_BYTES 16

#if defined(KEY_u8)
typedef uint8x16_t vec, mask;
#define SUFFIX u8
#elif defined(KEY_u16)
typedef uint16x8_t vec, mask;
#define SUFFIX u16
#elif defined(KEY_i32)
typedef int32x4_t vec;
#define SUFFIX s32
#elif defined(KEY_f32)
typedef float32x4_t vec;
#define SUFFIX f32
#elif defined(KEY_i64)
typedef int64x2_t vec;
#define SUFFIX s64
#else
typedef float64x2_t vec;
#define SUFFIX f64
#endif

#if KEY_BITS == 32
typedef uint32x4_t mask;
#elif KEY_BITS == 64
typedef uint64x2_t mask;
#endif

#define OF_TYPE(name) PASTE(name, SUFFIX)
#define OF_MASK(name) PASTE(name, PASTE(u, KEY_BITS))

ALWAYS_INLINE vec v_load(const void *from) {
    vec a;
    memcpy(&a, from, sizeof a);
    return a;
}

ALWAYS_INLINE void v_store(void *to, vec a) { memcpy(to, &a, sizeof a); }
ALWAYS_INLINE vec v_set(key value) { return OF_TYPE(vdupq_n_)(value); }
ALWAYS_INLINE vec v_add(vec a, vec b) { return OF_TYPE(vaddq_)(a, b); }
ALWAYS_INLINE mask v_less(vec a, vec b) { return OF_TYPE(vcltq_)(a, b); }
ALWAYS_INLINE mask v_equal(vec a, vec b) { return OF_TYPE(vceqq_)(a, b); }
#define HAS_AT_MOST
ALWAYS_INLINE mask v_at_most(vec a, vec b) { return OF_TYPE(vcleq_)(a, b); }
ALWAYS_INLINE vec v_select(mask m, vec a, vec b) { return OF_TYPE(vbslq_)(m, a, b); }
ALWAYS_INLINE vec v_keep_if(mask m, vec a) { return v_select(m, a, v_set(0)); }

#ifdef KEY_i64
ALWAYS_INLINE vec v_min(vec a, vec b) { return v_select(v_less(a, b), a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return v_select(v_less(a, b), b, a); }
#else
ALWAYS_INLINE vec v_min(vec a, vec b) { return OF_TYPE(vminq_)(a, b); }
ALWAYS_INLINE vec v_max(vec a, vec b) { return OF_TYPE(vmaxq_)(a, b); }
#endif

ALWAYS_INLINE mask m_and(mask a, mask b) { return OF_MASK(vandq_)(a, b); }
ALWAYS_INLINE mask m_or(mask a, mask b) { return OF_MASK(vorrq_)(a, b); }
ALWAYS_INLINE mask m_not(mask a) { return OF_MASK(vceqzq_)(a); }

/* No instruction gathers the signs: give each lane its bit's value, and add the lanes. */
ALWAYS_INLINE uint64_t m_bits(mask m) {
    static const key_bits values[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const mask bits = m_and(m, OF_MASK(vld1q_)(values));
#if KEY_BITS == 8
    return vaddv_u8(vget_low_u8(bits)) | (uint64_t)vaddv_u8(vget_high_u8(bits)) << 8;
#else
    return OF_MASK(vaddvq_)(bits);
#endif
}

ALWAYS_INLINE mask m_zero_bytes(const uint8_t *flags) {
    uint64_t first = 0;
    memcpy(&first, flags, LANES < 8 ? LANES : 8);
    uint8x16_t bytes =
        vceqzq_u8(LANES == 16 ? vld1q_u8(flags) : vreinterpretq_u8_u64(vdupq_n_u64(first)));
    for (int width = 8; width < KEY_BITS; width *= 2)
        bytes = vzip1q_u8(bytes, bytes);
    mask lanes;
    memcpy(&lanes, &bytes, sizeof lanes);
    return lanes;
}

ALWAYS_INLINE vec v_zip_low(vec a, vec b) { return OF_TYPE(vzip1q_)(a, b); }
ALWAYS_INLINE vec v_zip_high(vec a, vec b) { return OF_TYPE(vzip2q_)(a, b); }
ALWAYS_INLINE vec v_load_groups(char *const from[GROUPS]) { return v_load(from[0]); }
ALWAYS_INLINE void v_store_groups(char *const to[GROUPS], vec a) { v_store(to[0], a); }

ALWAYS_INLINE vec v_exchange(vec a, int bits) {
    const uint8x16_t order =
        vcombine_u8(vcreate_u8(0x0706050403020100), vcreate_u8(0x0f0e0d0c0b0a0908));
    uint8x16_t bytes;
    v_store(&bytes, a);
    bytes = vqtbl1q_u8(bytes, veorq_u8(order, vdupq_n_u8((uint8_t)(bits * KEY_SIZE))));
    return v_load(&bytes);
}

typedef mask counter;
ALWAYS_INLINE counter c_zero(void) { return OF_MASK(vdupq_n_)(0); }
ALWAYS_INLINE counter c_add(counter counts, mask m) { return OF_MASK(vsubq_)(counts, m); }

ALWAYS_INLINE ptrdiff_t c_total(counter counts) {
#if KEY_BITS == 8
    return vaddlvq_u8(counts);
#else
    return (ptrdiff_t)OF_MASK(vaddvq_)(counts);
#endif
}

#ifdef KEY_IS_FLOAT
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_TYPE(vsubq_)(a, b); }
ALWAYS_INLINE vec v_multiply(vec a, vec b) { return OF_TYPE(vmulq_)(a, b); }
ALWAYS_INLINE vec v_divide(vec a, vec b) { return OF_TYPE(vdivq_)(a, b); }
ALWAYS_INLINE vec v_square_root(vec a) { return OF_TYPE(vsqrtq_)(a); }
#endif

#ifdef KEY_COUNTS
ALWAYS_INLINE vec v_subtract(vec a, vec b) { return OF_TYPE(vsubq_)(a, b); }
#endif

ALWAYS_INLINE vec v_count_if(vec count, mask m) {
    mask counts;
    v_store(&counts, count);
    counts = OF_MASK(vsubq_)(counts, m);
    return v_load(&counts);
}

#if KEY_BITS == 64
typedef float64x2_t reals;

ALWAYS_INLINE reals r_load(const double *from) { return vld1q_f64(from); }
ALWAYS_INLINE void r_store(double *to, reals a) { vst1q_f64(to, a); }
ALWAYS_INLINE reals r_set(double value) { return vdupq_n_f64(value); }
ALWAYS_INLINE reals r_add(reals a, reals b) { return vaddq_f64(a, b); }
ALWAYS_INLINE reals r_subtract(reals a, reals b) { return vsubq_f64(a, b); }
ALWAYS_INLINE reals r_min(reals a, reals b) { return vminq_f64(a, b); }
ALWAYS_INLINE reals r_multiply(reals a, reals b) { return vmulq_f64(a, b); }
ALWAYS_INLINE mask r_less(reals a, reals b) { return vcltq_f64(a, b); }

ALWAYS_INLINE reals r_add_if(reals sum, mask m, reals a) {
    return vaddq_f64(sum, vreinterpretq_f64_u64(vandq_u64(m, vreinterpretq_u64_f64(a))));
}

/* Of two lanes, only the second alone is out of place. */
ALWAYS_INLINE mask swap_for(uint64_t bits) { return vdupq_n_u64(0 - (uint64_t)(bits == 2)); }
ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) {
    return v_select(swap_for(bits), OF_TYPE(vextq_)(a, a, 1), a);
}
ALWAYS_INLINE reals r_pack(reals a, uint64_t bits) {
    return vbslq_f64(swap_for(bits), vextq_f64(a, a, 1), a);
}
#endif

#if KEY_BITS >= 32
#define HAS_QUICK_PACK
#endif
#if KEY_BITS == 32
ALWAYS_INLINE vec v_pack(vec a, uint64_t bits) {
#define LANE(l) (0x03020100u + 0x04040404u * l)
#define ORDER(a, b, c, d)                                                                          \
    {                                                                                              \
        LANE(a), LANE(b), LANE(c), LANE(d)                                                         \
    }
    static const uint32_t orders[16][4] = {FOUR_LANE_ORDERS(ORDER)};
#undef ORDER
#undef LANE
    uint8x16_t bytes;
    v_store(&bytes, a);
    bytes = vqtbl1q_u8(bytes, vreinterpretq_u8_u32(vld1q_u32(orders[bits])));
    return v_load(&bytes);
}
#endif
