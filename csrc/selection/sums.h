/* Sums of weights on vectors, rounded and exact. */
#ifndef FM_SELECTION_SUMS_H
#define FM_SELECTION_SUMS_H

#include "selection/exact.h"
#include "simd/simd.h"

#define PAIR_BLOCK 512

static double rounded_sum(const double *weights, ptrdiff_t count) {
    reals even = r_set(0), odd = even;
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even = r_add(even, r_load(weights + i));
        odd = r_add(odd, r_load(weights + i + LANES));
    }
    double sum = r_total(r_add(even, odd));
    for (; i < count; i++)
        sum += weights[i];
    return sum;
}

/* Cuts a block of weights into layers. The numbers of one layer are small multiples of one power
 * of two, so any sum of them is exact. Two layers hold weights within 2^-38 of the block's sum. */
typedef struct {
    double layer[PAIR_BLOCK], rest[PAIR_BLOCK];
    const double *uncut; /* what the layers so far leave out; NULL once that is nothing */
    double bound;        /* on the sum of their magnitudes */
    ptrdiff_t count;
    int layers;
} weight_layers;

static inline void begin_layers(weight_layers *cut, const double *weights, ptrdiff_t count) {
    cut->uncut = weights;
    cut->bound = rounded_sum(weights, count);
    cut->count = count;
    cut->layers = 0;
}

/* Fills cut->layer, or returns false and leaves the caller to add cut->uncut one by one. */
static bool next_layer(weight_layers *cut) {
    const ptrdiff_t count = cut->count;
    const double *uncut = cut->uncut;
    if (!uncut || cut->layers++ == 3 || !(cut->bound < 0x1p1000))
        return false;
    /* With the bound below 2^(e + 1), adding this rounds to multiples of 2^(e - 50). Their sums
     * stay below 2^(e + 2), and so are exact, and each leaves a rest of at most 2^(e - 51). */
    const double rounder = ldexp(1.5, ilogb(fmax(cut->bound, DBL_MIN)) + 2);
    uint64_t left_over = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        double weight = uncut[i], leading = (weight + rounder) - rounder, rest = weight - leading;
        cut->layer[i] = leading;
        cut->rest[i] = rest;
        left_over |= bits_of_key(load_key(&rest));
    }
    cut->uncut = left_over << 1 ? cut->rest : NULL;
    cut->bound = rounder * 0x1p-53 * (double)count;
    return true;
}

/* Adds `count` weights, or as many ones if `weights` is NULL. Leaves the sum carried. */
static void add_exactly(fm_exact *sum, const double *weights, ptrdiff_t count) {
    weight_layers cut;
    if (!weights)
        fm_exact_add(sum, (double)count);
    for (ptrdiff_t start = 0; weights && start < count; start += PAIR_BLOCK) {
        begin_layers(&cut, weights + start, smaller(PAIR_BLOCK, count - start));
        while (next_layer(&cut))
            fm_exact_add(sum, rounded_sum(cut.layer, cut.count));
        for (ptrdiff_t i = 0; cut.uncut && i < cut.count; i++)
            fm_exact_add(sum, cut.uncut[i]);
        fm_exact_carry(sum);
    }
    fm_exact_carry(sum);
}

#endif
