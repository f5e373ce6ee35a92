/* Integer sums over leaves, in a tree of eight-way nodes. A node holds the sum before each child:
 *
 *     leaves    3  0  5  1  0  0  2  0 | 4 ...
 *     node      0  3  3  8  9  9  9 11 | 0  4 ...      and above it   0 11 ...
 *
 * So a change is a masked addition to one row on each level, and a search a count in one. Sums are
 * exact. They must lie in [0, 2^63 - 2^52), where integers order as the doubles with their bits. */
#ifndef FM_MOVING_SUM_TREE_H
#define FM_MOVING_SUM_TREE_H

#include "simd/simd.h"

#define FEWEST_SUM_LEVELS 3
#define MOST_SUM_LEVELS 11

typedef struct {
    int64_t *leaves, *rows[MOST_SUM_LEVELS], total; /* rows[0] is just above the leaves */
    int levels;
} sum_tree;

static inline ptrdiff_t sum_tree_size(ptrdiff_t leaves) {
    return 3 * leaves + 8 * (MOST_SUM_LEVELS + 2);
}

static inline sum_tree empty_sum_tree(int64_t *memory, ptrdiff_t leaves) {
    sum_tree tree = {.leaves = memory};
    int64_t *end = memory + round_up(leaves, 8);
    do {
        leaves = divide_up(larger(leaves, 1), 8);
        tree.rows[tree.levels++] = end;
        end += 8 * leaves;
    } while (leaves > 1 || tree.levels < FEWEST_SUM_LEVELS);
    memset(memory, 0, (size_t)(end - memory) * sizeof *memory);
    return tree;
}

ALWAYS_INLINE void add_to_row(int64_t *restrict rows, size_t child, int64_t amount) {
    static const int64_t after[16] = {0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1};
    int64_t *row = rows + (child & ~(size_t)7);
    const int64_t *counts = after + 7 - child % 8;
    for (int k = 0; k < 8; k++)
        row[k] += amount & counts[k];
}

ALWAYS_INLINE void add_to_leaf(sum_tree *tree, size_t leaf, int64_t amount) {
    tree->total += amount;
    tree->leaves[leaf] += amount;
    UNROLL
    for (int level = 0; level < FEWEST_SUM_LEVELS; level++, leaf /= 8)
        add_to_row(tree->rows[level], leaf, amount);
    for (int level = FEWEST_SUM_LEVELS; level < tree->levels; level++, leaf /= 8)
        add_to_row(tree->rows[level], leaf, amount);
}

/* The first leaf whose running sum reaches `target`, from 1 to the total, and the sum before it. */
ALWAYS_INLINE ptrdiff_t leaf_reaching(const sum_tree *tree, int64_t target, int64_t *before) {
    ptrdiff_t leaf = 0;
    int64_t left = target;
    for (int level = tree->levels - 1; level >= 0; level--) {
        const int64_t *row = tree->rows[level] + 8 * leaf;
        uint64_t lower = 0;
        double bound;
        memcpy(&bound, &left, sizeof bound);
        UNROLL
        for (int k = 0; k < 8; k += LANES)
            lower |= m_bits(r_less(r_load((const double *)row + k), r_set(bound))) << k;
        const int child = count_ones(lower) - 1;
        left -= row[child];
        leaf = 8 * leaf + child;
    }
    *before = target - left;
    return leaf;
}

static inline int64_t sum_before(const sum_tree *tree, ptrdiff_t leaf) {
    int64_t sum = 0;
    for (int level = 0; level < tree->levels; level++, leaf /= 8)
        sum += tree->rows[level][leaf];
    return sum;
}

#endif
