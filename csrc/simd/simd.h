/* The vector layer. Each back end defines, for the working type `key`:
 *
 *   vec, mask, VECTOR_BYTES         LANES keys, and a truth value for each
 *   v_load, v_store, v_set          addresses need no alignment
 *   v_min, v_max                    a NaN makes its own lane's result arbitrary
 *   HAS_SLOW_MIN                    defined where v_min and v_max take several instructions
 *   v_max_given_min(a, b, least)    only with HAS_MAX_GIVEN_MIN, where that beats v_max
 *   v_less, v_equal                 false for NaN
 *   v_at_most                       arbitrary for NaN; derived below unless HAS_AT_MOST
 *   v_less_small                    for lanes whose top bit is clear; only with HAS_LESS_SMALL
 *   v_select(m, a, b)               m ? a : b
 *   v_keep_if(m, a)                 m ? a : 0
 *   v_add                           integers wrap
 *   v_count_if(count, m)            m ? count + 1 : count, on the bits of the lanes as integers
 *   m_and, m_or, m_not, m_bits      bit l of m_bits is lane l
 *   m_zero_bytes(flags)             lane l is whether byte l is 0; it reads LANES of them
 *   v_zip_low, v_zip_high           interleave two vectors within each 16-byte group
 *   v_exchange(a, bits)             lane l takes lane l ^ bits, for a constant below LANES
 *   v_load_groups, v_store_groups   each 16-byte group at an address of its own
 *
 *   counter, c_zero, c_total          counts the true lanes of up to COUNTER_STEPS masks
 *   c_add(counter, m)
 *
 * for floats, v_subtract, v_multiply, v_divide and v_square_root;
 *
 * with KEY_COUNTS, a v_subtract that wraps;
 *
 * and, where keys have 64 bits, a vector of as many doubles:
 *
 *   reals, r_load, r_store, r_set, r_add, r_subtract, r_multiply, r_min
 *   r_less                          false for NaN
 *   r_add_if(sum, m, a)             m ? sum + a : sum
 *   v_pack(a, bits), r_pack         the lanes in `bits` first and the others last
 *
 * With HAS_QUICK_PACK, v_pack takes a few instructions, and exists for keys of 32 bits too.
 */
#ifndef FM_SIMD_SIMD_H
#define FM_SIMD_SIMD_H

#include "base/key.h"
#include "simd/bits.h"

#define LANES (VECTOR_BYTES * 8 / KEY_BITS)
#define GROUP_LANES (128 / KEY_BITS)
#define COUNTER_STEPS 252
#define GROUPS (VECTOR_BYTES / 16)

/* Where v_pack takes each of four lanes from, for each value of its bits. */
#define FOUR_LANE_ORDERS(X)                                                                        \
    X(0, 1, 2, 3), X(0, 1, 2, 3), X(1, 0, 2, 3), X(0, 1, 2, 3), X(2, 0, 1, 3), X(0, 2, 1, 3),      \
        X(1, 2, 0, 3), X(0, 1, 2, 3), X(3, 0, 1, 2), X(0, 3, 1, 2), X(1, 3, 0, 2), X(0, 1, 3, 2),  \
        X(2, 3, 0, 1), X(0, 2, 3, 1), X(1, 2, 3, 0), X(0, 1, 2, 3)

#if defined(ISA_avx512)
#include "simd/avx512.h"
#elif defined(ISA_avx2)
#include "simd/avx2.h"
#elif defined(ISA_neon)
#include "simd/neon.h"
#else
#include "simd/baseline.h"
#endif

#ifndef HAS_MAX_GIVEN_MIN
ALWAYS_INLINE vec v_max_given_min(vec a, vec b, vec least) { return (void)least, v_max(a, b); }
#endif

ALWAYS_INLINE void v_sort_pair(vec *low, vec *high) {
    vec least = v_min(*low, *high);
    *high = v_max_given_min(*low, *high, least);
    *low = least;
}

#ifndef HAS_LESS_SMALL
ALWAYS_INLINE mask v_less_small(vec a, vec b) { return v_less(a, b); }
#endif

#ifndef HAS_AT_MOST
ALWAYS_INLINE mask v_at_most(vec a, vec b) { return m_not(v_less(b, a)); }
#endif

ALWAYS_INLINE key extreme_lane(vec lanes, bool highest) {
    key keys[LANES];
    v_store(keys, lanes);
    UNROLL
    for (int level = 1; level <= highest_one(LANES); level++) {
        const int half = LANES >> level;
        for (int l = 0; l < half; l++)
            keys[l] = (highest ? keys[l] < keys[l + half] : keys[l + half] < keys[l])
                          ? keys[l + half]
                          : keys[l];
    }
    return keys[0];
}

#if KEY_BITS == 64
ALWAYS_INLINE double r_total(reals a) {
    double lanes[LANES], total = 0;
    r_store(lanes, a);
    for (int l = 0; l < LANES; l++)
        total += lanes[l];
    return total;
}
#endif

#endif
