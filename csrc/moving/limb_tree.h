/* Exact sums of weights over leaves, in a tree of eight-way nodes. For each limb, a node has a row
 * with the sum through each child. */
#ifndef FM_MOVING_LIMB_TREE_H
#define FM_MOVING_LIMB_TREE_H

#include "moving/limbs.h"
#include "moving/sum_tree.h"
#include "selection/exact.h"

typedef struct {
    weight_limbs limbs;
    double *nodes[MOST_SUM_LEVELS]; /* from the leaves up */
    int levels;
} limb_tree;

/* In doubles, for each limb. */
static inline ptrdiff_t limb_tree_size(ptrdiff_t leaves) {
    return leaves + leaves / 7 + 8 * (MOST_SUM_LEVELS + 1);
}

static void empty_limb_tree(limb_tree *tree, double *memory, ptrdiff_t leaves) {
    double *end = memory;
    for (tree->levels = 0; tree->levels == 0 || leaves > 1; tree->levels++) {
        leaves = divide_up(leaves, 8);
        tree->nodes[tree->levels] = end;
        end += 8 * leaves * tree->limbs.count;
    }
    memset(memory, 0, (size_t)(end - memory) * sizeof *memory);
}

static inline double *limb_node(const limb_tree *tree, int level, size_t number) {
    return tree->nodes[level] + 8 * number * (size_t)tree->limbs.count;
}

/* Adds the weight at `position` with a `sign` of 1, and takes it out with -1. */
static void add_limbs(const limb_tree *tree, size_t leaf, ptrdiff_t position, int sign) {
    static const double steps[2][16] = {{0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1},
                                        {0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1}};
    const double *parts = tree->limbs.parts + position;
    const ptrdiff_t count = tree->limbs.count, pitch = tree->limbs.pitch;
    for (int level = 0, levels = tree->levels; level < levels; level++, leaf /= 8) {
        double *row = limb_node(tree, level, leaf / 8);
        reals shares[8 / LANES];
        UNROLL
        for (int v = 0; v < 8 / LANES; v++)
            shares[v] = r_load(steps[sign < 0] + 7 - leaf % 8 + v * LANES);
        for (ptrdiff_t k = 0; k < count; k++, row += 8) {
            const reals part = r_set(parts[k * pitch]);
            UNROLL
            for (int v = 0; v < 8 / LANES; v++)
                r_store(row + v * LANES,
                        r_add(r_load(row + v * LANES), r_multiply(part, shares[v])));
        }
    }
}

/* The first leaf whose running weight reaches the target, and how the tie rule treats it. */
typedef struct {
    ptrdiff_t leaf;
    bool is_sure, takes_previous, takes_next;
} leaf_verdict;

static leaf_verdict descend_limbs(const limb_tree *tree) {
    const int count = tree->limbs.count;
    const reals zero = r_set(0);
    limb_goal goal = {zero, zero, zero};
    reals targets[MOST_LIMBS], start = zero;
    double before[MOST_LIMBS], excesses[1 + 8]; /* before a node, and through each child */
    for (int k = 0; k < count; k++) {
        targets[k] =
            aim_limb(&tree->limbs, k, r_set(tree->nodes[tree->levels - 1][8 * k + 7]), &goal);
        start = r_subtract(start, targets[k]), before[k] = 0;
    }
    r_store(excesses, r_subtract(start, goal.tail));
    size_t leaf = 0, child = 0;
    for (int level = tree->levels - 1; level >= 0; level--) {
        const double *node = limb_node(tree, level, leaf);
        uint64_t short_of = 0;
        excesses[0] = excesses[child];
        UNROLL
        for (int c = 0; c < 8; c += LANES) {
            reals excess = zero;
            for (int k = 0; k < count; k++)
                excess = r_add(excess, r_subtract(r_add(r_load(node + 8 * k + c), r_set(before[k])),
                                                  targets[k]));
            excess = r_subtract(excess, goal.tail);
            r_store(excesses + 1 + c, excess);
            short_of |= m_bits(r_less(excess, zero)) << c;
        }
        child = (size_t)lowest_one(~short_of);
        if (child == 8) /* by rounding; the last child might have no node */
            return (leaf_verdict){0, false, false, false};
        for (int k = 0; k < count; k++)
            before[k] += (child > 0) * node[8 * k + (child + 7) % 8];
        leaf = 8 * leaf + child;
    }
    const limb_verdict verdict =
        judge_tie(count, goal, r_set(-excesses[child]), r_set(excesses[child + 1]));
    return (leaf_verdict){(ptrdiff_t)leaf, m_bits(verdict.is_sure), m_bits(verdict.takes_previous),
                          m_bits(verdict.takes_next)};
}

/* Of the leaves up to this one, which may be -1. */
static void sum_limbs_exactly(const limb_tree *tree, ptrdiff_t leaf, fm_exact *sum) {
    exact_clear(sum);
    for (int k = 0; leaf >= 0 && k < tree->limbs.count; k++) {
        double limb = limb_node(tree, 0, (size_t)leaf / 8)[8 * k + leaf % 8];
        for (size_t level = 1, own = (size_t)leaf / 8; own; level++, own /= 8)
            limb += own % 8 ? limb_node(tree, (int)level, own / 8)[8 * (size_t)k + own % 8 - 1] : 0;
        fm_exact_add(sum, limb);
    }
    fm_exact_carry(sum);
}

/* As descend_limbs, but slow and always sure. The answer is from `first` to `last`. */
static leaf_verdict bisect_limbs(const limb_tree *tree, ptrdiff_t first, ptrdiff_t last,
                                 ptrdiff_t leaves) {
    const double q = tree->limbs.q;
    fm_exact total, sum;
    sum_limbs_exactly(tree, leaves - 1, &total);
    while (first < last) {
        const ptrdiff_t middle = (first + last) / 2;
        sum_limbs_exactly(tree, middle, &sum);
        if (fm_exact_compare(&sum, q, &total).sign < 0)
            first = middle + 1;
        else
            last = middle;
    }
    sum_limbs_exactly(tree, first - 1, &sum);
    const exact_comparison start = fm_exact_compare(&sum, q, &total);
    sum_limbs_exactly(tree, first, &sum);
    const exact_comparison end = fm_exact_compare(&sum, q, &total);
    return (leaf_verdict){first, true, start.is_near && !end.is_near,
                          end.sign == 0 || (end.is_near && !start.is_near)};
}

#endif
