/* The working type of this translation unit. float32 and float64 are their own keys, once NaN is
 * gone; every other dtype maps, in order, onto the integer key of its width. */
#ifndef FM_BASE_KEY_H
#define FM_BASE_KEY_H

#include "base/common.h"

#if defined(KEY_u8)
typedef uint8_t key, key_bits;
#define KEY_BITS 8
#define KEY_LOWEST 0
#define KEY_HIGHEST UINT8_MAX
#elif defined(KEY_u16)
typedef uint16_t key, key_bits;
#define KEY_BITS 16
#define KEY_LOWEST 0
#define KEY_HIGHEST UINT16_MAX
#elif defined(KEY_i32)
typedef int32_t key;
typedef uint32_t key_bits;
#define KEY_BITS 32
#define KEY_LOWEST INT32_MIN
#define KEY_HIGHEST INT32_MAX
#elif defined(KEY_i64)
typedef int64_t key;
typedef uint64_t key_bits;
#define KEY_BITS 64
#define KEY_LOWEST INT64_MIN
#define KEY_HIGHEST INT64_MAX
#elif defined(KEY_f32)
typedef float key;
typedef uint32_t key_bits;
#define KEY_BITS 32
#define KEY_LOWEST (-HUGE_VALF)
#define KEY_HIGHEST HUGE_VALF
#elif defined(KEY_f64)
typedef double key;
typedef uint64_t key_bits;
#define KEY_BITS 64
#define KEY_LOWEST (-HUGE_VAL)
#define KEY_HIGHEST HUGE_VAL
#else
#error "define one of KEY_u8, KEY_u16, KEY_i32, KEY_i64, KEY_f32 and KEY_f64"
#endif

#if defined(KEY_f32) || defined(KEY_f64)
#define KEY_IS_FLOAT
#elif defined(KEY_u16) || defined(KEY_i32)
#define KEY_COUNTS /* the image kernels also count in these types */
#endif

#define KEY_SIZE ((ptrdiff_t)sizeof(key))
#define SIGN_BIT ((key_bits)((key_bits)1 << (KEY_BITS - 1)))

static inline key load_key(const void *from) {
    key value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline void store_key(void *to, key value) { memcpy(to, &value, sizeof value); }
static inline key key_of_bits(key_bits bits) { return load_key(&bits); }

static inline key_bits bits_of_key(key value) {
    key_bits bits;
    store_key(&bits, value);
    return bits;
}

/* Maps sign-and-magnitude order to two's-complement order, and back. */
static inline key_bits fold_negatives(key_bits bits) {
    return (key_bits)(bits ^ ((key_bits)(0 - (bits >> (KEY_BITS - 1))) >> 1));
}

/* An integer that sorts as the key does, for scalar code that must not branch. */
#ifdef KEY_IS_FLOAT
static inline int64_t order_of_key(key value) {
    return (PASTE(PASTE(int, KEY_BITS), _t))fold_negatives(bits_of_key(value));
}
static inline key key_of_order(int64_t order) {
    return key_of_bits(fold_negatives((key_bits)order));
}
#else
static inline int64_t order_of_key(key value) { return value; }
static inline key key_of_order(int64_t order) { return (key)order; }
#endif

#endif
