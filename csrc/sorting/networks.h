/* Sorting networks on registers, each lane by itself. Sizes must be compile-time constants; the
 * compiler then drops every minimum and maximum whose result is not used. */
#ifndef FM_SORTING_NETWORKS_H
#define FM_SORTING_NETWORKS_H

#include "simd/simd.h"

#define LARGEST_NETWORK 16
#define LARGEST_MERGE 90

ALWAYS_INLINE int levels_for(int count) {
    return (count > 1) + (count > 2) + (count > 4) + (count > 8) + (count > 16) + (count > 32);
}

/* Batcher's odd-even merge of v[0, a) and v[a, a + b). Both are thought of as padded to a power
 * of two, outward, and comparators on the padding are left out. */
ALWAYS_INLINE void merge_network(vec *v, int a, int b) {
    const int levels = levels_for(a > b ? a : b), padding = (1 << levels) - a;
    /* Until the last levels, interleaved strands are independent, and each fits in registers. */
    const int last_levels = levels_for((a + b + 13) / 14), strands = 1 << last_levels;
    UNROLL
    for (int strand = 0; strand < strands; strand++) {
        UNROLL
        for (int level = 0; level <= levels - last_levels; level++) {
            const int gap = 1 << (levels - level);
            UNROLL
            for (int i = strand; i < a + b; i += strands)
                if (i + gap < a + b && (((i + padding) & gap) != 0) == (level > 0))
                    v_sort_pair(v + i, v + i + gap);
        }
    }
    /* The last levels move along together, each as far behind the one before as its gap. */
    UNROLL
    for (int front = 0; front < (strands > 1) * (a + b + strands); front++) {
        UNROLL
        for (int level = 1; level <= last_levels; level++) {
            const int gap = strands >> level, i = front - (strands - gap);
            if (i >= 0 && i + gap < a + b && ((i + padding) & gap))
                v_sort_pair(v + i, v + i + gap);
        }
    }
}

ALWAYS_INLINE void copy_vectors(vec *to, const vec *from, int count) {
    UNROLL
    for (int i = 0; i < count; i++)
        to[i] = from[i];
}

/* Merges two sorted lists, and keeps `count` keys from rank `first` on. */
ALWAYS_INLINE void merge_part(const vec *a, int a_count, const vec *b, int b_count, int first,
                              int count, vec *out) {
    vec v[LARGEST_MERGE];
    copy_vectors(v, a, a_count);
    copy_vectors(v + a_count, b, b_count);
    merge_network(v, a_count, b_count);
    copy_vectors(out, v + first, count);
}

ALWAYS_INLINE void merge_pair(const vec *a, const vec *b, int count, vec *out) {
    merge_part(a, count, b, count, 0, 2 * count, out);
}

/* Batcher's merge exchange. */
ALWAYS_INLINE void sort_network(vec *v, int count) {
    const int levels = levels_for(count);
    UNROLL
    for (int outer = 0; outer < levels; outer++) {
        const int bit = 1 << (levels - 1 - outer);
        UNROLL
        for (int inner = 0; inner < levels; inner++) {
            const int gap = inner == 0 ? bit : (1 << (levels - inner)) - bit;
            UNROLL
            for (int i = 0; i < count; i++)
                if (inner <= outer && i + gap < count && ((i & bit) != 0) == (inner > 0))
                    v_sort_pair(v + i, v + i + gap);
        }
    }
}

/* Sorts a valley (falling, then rising) or, if count is a power of two, any rotation of one. */
ALWAYS_INLINE void valley_network(vec *v, int count) {
    const int levels = levels_for(count);
    UNROLL
    for (int level = 1; level <= levels; level++) {
        const int gap = 1 << (levels - level);
        UNROLL
        for (int i = 0; i < count; i++)
            if (i + gap < count && !(i & gap))
                v_sort_pair(v + i, v + i + gap);
    }
}

ALWAYS_INLINE vec v_median3(vec a, vec b, vec c) {
    return v_max(v_min(a, b), v_min(v_max(a, b), c));
}

/* The median of three sorted triples is that of the highest low, the middle middle and the lowest
 * high. Calls with the same a and b repeat their work on those, which compilers do once. */
ALWAYS_INLINE vec median_of_triples(const vec *a, const vec *b, const vec *c) {
    return v_median3(v_max(v_max(a[0], b[0]), c[0]), v_median3(a[1], b[1], c[1]),
                     v_min(v_min(a[2], b[2]), c[2]));
}

/* Of sorted a and b together, the key of rank count + i, where b has `count` keys and `a` points
 * at a[i], with at least `count` more after it. */
ALWAYS_INLINE vec rank_in_union(const vec *a, const vec *b, ptrdiff_t count) {
    vec least = a[count];
    for (ptrdiff_t j = 0; j < count; j++)
        least = v_min(least, v_max(a[j], b[count - 1 - j]));
    return least;
}

#define CASES_TO_9(action)                                                                         \
    CASE_OF(1, action);                                                                            \
    CASE_OF(2, action);                                                                            \
    CASE_OF(3, action);                                                                            \
    CASE_OF(4, action);                                                                            \
    CASE_OF(5, action);                                                                            \
    CASE_OF(6, action);                                                                            \
    CASE_OF(7, action);                                                                            \
    CASE_OF(8, action);                                                                            \
    CASE_OF(9, action)
#define CASES_TO_16(action)                                                                        \
    CASES_TO_9(action);                                                                            \
    CASE_OF(10, action);                                                                           \
    CASE_OF(11, action);                                                                           \
    CASE_OF(12, action);                                                                           \
    CASE_OF(13, action);                                                                           \
    CASE_OF(14, action);                                                                           \
    CASE_OF(15, action);                                                                           \
    CASE_OF(16, action)

#endif
