/* Converts between the elements of a dtype and keys. */
#ifndef FM_TILES_KEYS_H
#define FM_TILES_KEYS_H

#include "simd/simd.h"
#include "tiles/numbers.h"

#define HALF_INFINITY 0x7c00u

/* What to flip so that the dtype's signedness becomes the key's. */
static inline key_bits sign_flip(fm_dtype dtype) {
    return dtype_is_unsigned(dtype) == (KEY_BITS <= 16) ? 0 : SIGN_BIT;
}

static inline bool is_folded(fm_dtype dtype) { return KEY_BITS == 16 && dtype == FM_F16; }

/* Whether elements and their keys have the same bits. */
static inline bool is_own_key(fm_dtype dtype) {
    return !sign_flip(dtype) && !is_folded(dtype) && dtype != FM_BOOL;
}

static inline void swap_bytes(key *elements, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        uint64_t bits = bits_of_key(elements[i]), swapped = 0;
        UNROLL
        for (int shift = 0; shift < KEY_BITS; shift += 8)
            swapped |= (bits >> shift & 0xff) << (KEY_BITS - 8 - shift);
        elements[i] = key_of_bits((key_bits)swapped);
    }
}

/* For a float dtype. NaNs keep a key beyond the infinities until they are replaced. */
static inline bool is_nan_key(key value) {
#if defined(KEY_IS_FLOAT)
    return value != value;
#elif defined(KEY_u16)
    return value > SIGN_BIT + HALF_INFINITY || value < SIGN_BIT - 1 - HALF_INFINITY;
#else
    (void)value;
    return false;
#endif
}

/* For a dtype that is its own key. */
static inline bool any_nan(const key *keys, ptrdiff_t count) {
#ifdef KEY_IS_FLOAT
    mask numbers = v_equal(v_set(0), v_set(0));
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        vec a = v_load(keys + i), b = v_load(keys + i + LANES);
        numbers = m_and(numbers, m_and(v_equal(a, a), v_equal(b, b)));
    }
    bool found = count_ones(m_bits(numbers)) < LANES;
    for (; i < count; i++)
        found |= is_nan_key(keys[i]);
    return found;
#else
    (void)keys, (void)count;
    return false;
#endif
}

#ifdef KEY_IS_FLOAT
/* Makes NaN the highest key, and counts the others in each lane. */
ALWAYS_INLINE vec load_counting(const key *keys, vec *numbers) {
    const vec sample = v_load(keys);
    const mask is_number = v_equal(sample, sample);
    *numbers = v_add(*numbers, v_keep_if(is_number, v_set(1)));
    return v_select(is_number, sample, v_set(KEY_HIGHEST));
}
#endif

/* Turns gathered elements into keys, in place. Returns whether any is NaN. */
static inline bool make_keys(const fm_array *source, key *keys, ptrdiff_t count) {
    const key_bits flip = sign_flip(source->dtype);
    if (source->swapped)
        swap_bytes(keys, count);
#ifdef KEY_u16
    if (source->dtype == FM_F16) {
        key largest = 0;
        for (ptrdiff_t i = 0; i < count; i++) {
            key size = (key)(keys[i] & (SIGN_BIT - 1));
            largest = size > largest ? size : largest;
            keys[i] = (key)(fold_negatives((key_bits)keys[i]) ^ sign_flip(FM_F16));
        }
        return largest > HALF_INFINITY;
    }
#endif
    if (source->dtype == FM_BOOL)
        for (ptrdiff_t i = 0; i < count; i++)
            keys[i] = keys[i] != 0;
    else if (flip)
        for (ptrdiff_t i = 0; i < count; i++)
            keys[i] = key_of_bits(bits_of_key(keys[i]) ^ flip);
    return any_nan(keys, count);
}

ALWAYS_INLINE key_bits element_of_key(key value, key_bits flip, bool folded) {
    key_bits bits = bits_of_key(value) ^ flip;
    return folded ? fold_negatives(bits) : bits;
}

/* Exact, but for 64-bit integers. */
ALWAYS_INLINE double real_of_key(key value, key_bits flip, bool folded) {
    (void)flip, (void)folded;
#if defined(KEY_IS_FLOAT)
    return value;
#elif defined(KEY_i64)
    return flip ? (double)((uint64_t)value ^ flip) : (double)value;
#elif defined(KEY_i32)
    return value + (flip ? 0x1p31 : 0);
#else
    return folded ? real_of_half(element_of_key(value, flip, true)) : value - flip;
#endif
}

/* For a float dtype. */
ALWAYS_INLINE key element_of_real(double value) {
#ifdef KEY_u16
    return half_of_real(value);
#else
    return (key)value;
#endif
}

#endif
