/* Sorts one short list across the lanes of a few registers. No branch depends on the keys.
 *
 * A network first sorts each lane by itself, down the vectors. Bitonic merges then join
 * neighbouring lanes, two, four, ... at a time, until the order runs down each lane and on into the
 * next:
 *
 *                 as loaded      lanes sorted    pairs merged    all merged
 *     vector 0    5  2  7  0      1  2  4  0      1  5  0  4      0  2  4  6
 *     vector 1    1  6  4  3      5  6  7  3      2  6  3  7      1  3  5  7 */
#ifndef FM_SORTING_HANDFUL_H
#define FM_SORTING_HANDFUL_H

#include "sorting/networks.h"

/* The most keys: beyond that, another round of counting is quicker. */
#ifdef HAS_SLOW_MIN
#define HANDFUL (LANES > 8 ? 64 : 8 * LANES)
#else
#define HANDFUL (LANES > 32 ? 2 * LANES : LANES < 4 ? 16 * LANES : 64)
#endif

#define FOUR_FROM(n) n, n + 1, n + 2, n + 3
#define SIXTEEN_FROM(n) FOUR_FROM(n), FOUR_FROM(n + 4), FOUR_FROM(n + 8), FOUR_FROM(n + 12)
static const key key_numbers[128] = {SIXTEEN_FROM(0),  SIXTEEN_FROM(16), SIXTEEN_FROM(32),
                                     SIXTEEN_FROM(48), SIXTEEN_FROM(64), SIXTEEN_FROM(80),
                                     SIXTEEN_FROM(96), SIXTEEN_FROM(112)};
#undef SIXTEEN_FROM
#undef FOUR_FROM

/* The lanes whose number has this bit. */
ALWAYS_INLINE mask lanes_with(int bit) {
    const vec numbers = v_load(key_numbers);
    return v_less(v_exchange(numbers, bit), numbers);
}

/* Merges each sorted group of `width` lanes with its neighbour. */
ALWAYS_INLINE void merge_lanes(vec *v, int vectors, int width) {
    const mask is_upper = lanes_with(width);
    UNROLL
    for (int i = 0; i < vectors / 2; i++) {
        vec low = v[i], high = v_exchange(v[vectors - 1 - i], 2 * width - 1);
        v_sort_pair(&low, &high);
        v[i] = v_select(is_upper, high, low);
        v[vectors - 1 - i] = v_exchange(v_select(is_upper, low, high), 2 * width - 1);
    }
    UNROLL
    for (int level = 1; level <= levels_for(width); level++) {
        const int gap = width >> level;
        const mask is_later = lanes_with(gap);
        UNROLL
        for (int i = 0; i < vectors; i++) {
            vec low = v[i], high = v_exchange(v[i], gap);
            v_sort_pair(&low, &high);
            v[i] = v_select(is_later, high, low);
        }
    }
    valley_network(v, vectors);
}

/* A sorted handful runs down each lane of its 2^levels vectors. */
typedef struct {
    key keys[HANDFUL];
    int levels;
} sorted_handful;

ALWAYS_INLINE key key_in_handful(const sorted_handful *sorted, size_t rank) {
    return sorted
        ->keys[(rank & (((size_t)1 << sorted->levels) - 1)) * LANES + (rank >> sorted->levels)];
}

ALWAYS_INLINE void sort_in_vectors(const key *keys, ptrdiff_t count, int vectors,
                                   sorted_handful *sorted) {
    vec v[LARGEST_NETWORK];
    UNROLL
    for (int i = 0; i < vectors; i++) {
        v[i] = v_load(keys + i * LANES);
        if (vectors == 2 || i >= vectors / 2)
            v[i] = v_select(v_less(v_load(key_numbers + i * LANES), v_set((key)count)), v[i],
                            v_set(KEY_HIGHEST));
    }
    sort_network(v, vectors);
    UNROLL
    for (int level = 0; level < levels_for(LANES); level++)
        merge_lanes(v, vectors, 1 << level);
    UNROLL
    for (int i = 0; i < vectors; i++)
        v_store(sorted->keys + i * LANES, v[i]);
    sorted->levels = levels_for(vectors);
}

/* For at most HANDFUL keys, none NaN. Up to HANDFUL may be read, but only `count` matter. */
NEVER_INLINE void sort_handful(const key *keys, ptrdiff_t count, sorted_handful *sorted) {
#define FITS(vectors) (count <= vectors * LANES || HANDFUL == vectors * LANES)
    if (FITS(2))
        sort_in_vectors(keys, count, 2, sorted);
    else if (FITS(4))
        sort_in_vectors(keys, count, 4, sorted);
    else if (FITS(8))
        sort_in_vectors(keys, count, 8, sorted);
    else
        sort_in_vectors(keys, count, 16, sorted);
#undef FITS
}

/* The keys of two ranks. */
typedef struct {
    key low, high;
} two_keys;

static inline two_keys rank_in_handful(const key *keys, ptrdiff_t count, ptrdiff_t rank,
                                       ptrdiff_t other) {
    sorted_handful sorted;
    sort_handful(keys, count, &sorted);
    return (two_keys){key_in_handful(&sorted, (size_t)rank),
                      key_in_handful(&sorted, (size_t)other)};
}

#endif
