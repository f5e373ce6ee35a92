/* Sorts and merges of any length in memory, each lane by itself. No branch depends on the keys. */
#ifndef FM_SORTING_BITONIC_H
#define FM_SORTING_BITONIC_H

#include "sorting/networks.h"

static inline bool is_power_of_two(ptrdiff_t count) { return (count & (count - 1)) == 0; }

/* How the first pass reads its `count` keys, which are a rotated valley. */
typedef enum {
    READ_AS_IS,  /* a */
    READ_BOTH,   /* sorted a and b, half each */
    READ_MIDDLE, /* the middle third of sorted a, which has 2 * count, and b, which has count */
} valley_source;

/* Does log2(radix) levels of the network on one trip through registers. */
ALWAYS_INLINE void valley_pass(valley_source source, const vec *a, const vec *b, ptrdiff_t count,
                               int radix, vec *out) {
    const ptrdiff_t gap = (ptrdiff_t)((size_t)count / (size_t)radix);
    for (ptrdiff_t i = 0; i < gap; i++) {
        vec v[LARGEST_NETWORK];
        UNROLL
        for (int k = 0; k < radix; k++) {
            const ptrdiff_t j = i + k * gap;
            if (source == READ_MIDDLE)
                v[k] = v_min(v_max(a[j], b[count - 1 - j]), a[count + j]);
            else
                v[k] = source == READ_BOTH && 2 * k >= radix ? b[count - 1 - j] : a[j];
        }
        valley_network(v, radix);
        UNROLL
        for (int k = 0; k < radix; k++)
            out[i + k * gap] = v[k];
    }
}

static void sort_valleys(vec *v, ptrdiff_t count, int valleys);

/* For a power of two from 8 up. */
ALWAYS_INLINE void sort_valley_from(valley_source source, const vec *a, const vec *b,
                                    ptrdiff_t count, vec *out) {
    if (count == 8) {
        valley_pass(source, a, b, 8, 8, out);
    } else if (count == 16) {
        valley_pass(source, a, b, 16, 16, out);
    } else if (count == 32) {
        valley_pass(source, a, b, 32, 4, out);
        sort_valleys(out, 8, 4);
    } else {
        valley_pass(source, a, b, count, 8, out);
        sort_valleys(out, count / 8, 8);
    }
}

static void sort_valleys(vec *v, ptrdiff_t count, int valleys) {
    for (; valleys > 0; valleys--, v += count)
        sort_valley_from(READ_AS_IS, v, NULL, count, v);
}

/* Sorts the lowest `keep` keys of a valley of any length into its start. */
static void sort_valley(vec *v, ptrdiff_t count, ptrdiff_t keep) {
    while (count > LARGEST_NETWORK) {
        const ptrdiff_t half = (ptrdiff_t)1 << highest_one((uint64_t)count - 1);
        if (keep <= half) {
            for (ptrdiff_t i = 0; i < count - half; i++)
                v[i] = v_min(v[i], v[half + i]);
            count = half;
        } else if (keep == 2 * half) {
            sort_valleys(v, count, 1);
            return;
        } else {
            for (ptrdiff_t i = 0; i < count - half; i++)
                v_sort_pair(v + i, v + half + i);
            sort_valleys(v, half, 1);
            v += half, count -= half, keep -= half;
        }
    }
#define SORT_VALLEY(n) valley_pass(READ_AS_IS, v, NULL, n, n, v)
    switch (count) { CASES_TO_16(SORT_VALLEY); }
#undef SORT_VALLEY
}

/* `out` overlaps neither sorted list. */
static void merge_sorted(const vec *a, ptrdiff_t a_count, const vec *b, ptrdiff_t b_count,
                         vec *out) {
    if (a_count == b_count && a_count >= 4 && is_power_of_two(a_count)) {
        /* Odd-even merges have fewer comparators, but need straight code. */
#define MERGE_PAIR(n) merge_pair(a, b, n, out)
        switch (a_count) {
            CASE_OF(4, MERGE_PAIR);
            CASE_OF(8, MERGE_PAIR);
            CASE_OF(16, MERGE_PAIR);
        default:
            valley_pass(READ_BOTH, a, b, 2 * a_count, 8, out);
            sort_valleys(out, a_count / 4, 8);
        }
#undef MERGE_PAIR
        return;
    }
    for (ptrdiff_t i = 0; i < a_count; i++)
        out[i] = a[a_count - 1 - i];
    for (ptrdiff_t i = 0; i < b_count; i++)
        out[a_count + i] = b[i];
    sort_valley(out, a_count + b_count, a_count + b_count);
}

/* Merges two sorted lists, less the b_count lowest and the b_count highest keys. That leaves
 * a_count - b_count, but `out` has room for a_count. */
MAY_BE_UNUSED void merge_middle(const vec *a, ptrdiff_t a_count, const vec *b, ptrdiff_t b_count,
                                vec *out) {
    const ptrdiff_t keep = a_count - b_count;
    ptrdiff_t done = 0;
    if (b_count >= 8 && is_power_of_two(b_count) && keep >= b_count && keep < b_count + 4) {
        sort_valley_from(READ_MIDDLE, a, b, b_count, out);
        done = b_count;
    } else if (keep > 3) {
        for (ptrdiff_t i = 0; i < b_count; i++)
            out[i] = v_max(a[i], b[b_count - 1 - i]);
        for (ptrdiff_t i = b_count; i < a_count; i++)
            out[i] = a[i];
        sort_valley(out, a_count, keep);
        return;
    }
    for (; done < keep; done++)
        out[done] = rank_in_union(a + done, b, b_count);
}

/* One rank of two sorted lists together, which need not be merged for that. */
static inline void pick_from_halves(const vec *a, ptrdiff_t a_count, const vec *b,
                                    ptrdiff_t b_count, ptrdiff_t rank, key *to) {
    /* The answer is the least, over the ways to take rank + 1 keys, of the highest taken. */
    vec least = rank < a_count ? a[rank] : v_set(KEY_HIGHEST);
    if (rank < b_count)
        least = v_min(least, b[rank]);
    for (ptrdiff_t i = larger(rank - b_count, 0); i < smaller(rank, a_count); i++)
        least = v_min(least, v_max(a[i], b[rank - 1 - i]));
    v_store(to, least);
}

ALWAYS_INLINE void sort_loaded(const key *keys, const ptrdiff_t *offsets, int count, vec *out) {
    vec v[LARGEST_NETWORK];
    UNROLL
    for (int i = 0; i < count; i++)
        v[i] = v_load(keys + offsets[i]);
    sort_network(v, count);
    UNROLL
    for (int i = 0; i < count; i++)
        out[i] = v[i];
}

static inline void list_consecutive_offsets(ptrdiff_t count, ptrdiff_t *offsets) {
    for (ptrdiff_t i = 0; i < count; i++)
        offsets[i] = i * LANES;
}

/* Sorts the vectors at `count` offsets from `keys`. `spare` has room for as many. */
static void sort_at_offsets(const key *keys, const ptrdiff_t *offsets, ptrdiff_t count, vec *out,
                            vec *spare) {
    if (count > LARGEST_NETWORK) {
        const ptrdiff_t half = (ptrdiff_t)1 << highest_one((uint64_t)count - 1);
        sort_at_offsets(keys, offsets, half, spare, out);
        sort_at_offsets(keys, offsets + half, count - half, spare + half, out);
        merge_sorted(spare, half, spare + half, count - half, out);
        return;
    }
#define SORT_LOADED(n) sort_loaded(keys, offsets, n, out)
    switch (count) { CASES_TO_16(SORT_LOADED); }
#undef SORT_LOADED
}

#endif
