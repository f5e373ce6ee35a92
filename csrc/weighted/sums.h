/* Sums of weights on vectors, rounded and exact. */
#ifndef FM_WEIGHTED_SUMS_H
#define FM_WEIGHTED_SUMS_H

#include "simd/simd.h"
#include "weighted/exact.h"

#define PAIR_BLOCK FM_MAX_STRATUM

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
 * of two, so any sum of them is exact. Two layers hold weights within 2^29 of each other. */
typedef struct {
    double layer[PAIR_BLOCK], rest[PAIR_BLOCK];
    const double *uncut; /* what the layers so far leave out; NULL once that is nothing */
    ptrdiff_t count;
    int layers;
} weight_layers;

static inline void begin_layers(weight_layers *cut, const double *weights, ptrdiff_t count) {
    cut->uncut = weights;
    cut->count = count;
    cut->layers = 0;
}

/* Fills cut->layer, or returns false and leaves the caller to add cut->uncut one by one. */
static bool next_layer(weight_layers *cut) {
    const ptrdiff_t count = cut->count;
    const double *uncut = cut->uncut;
    if (!uncut || cut->layers++ == 3)
        return false;
    int32_t exponent = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        int32_t own = (int32_t)(bits_of_key(load_key(uncut + i)) >> 52 & 0x7ff);
        exponent = own > exponent ? own : exponent;
    }
    const int32_t headroom = highest_one(PAIR_BLOCK) + 2;
    if (exponent + headroom >= 0x7fe)
        return false;
    const uint64_t one_and_a_half = (uint64_t)(exponent + headroom) << 52 | (uint64_t)1 << 51;
    double rounder;
    memcpy(&rounder, &one_and_a_half, sizeof rounder);

    uint64_t left_over = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        double weight = uncut[i], leading = (weight + rounder) - rounder, rest = weight - leading;
        cut->layer[i] = leading;
        cut->rest[i] = rest;
        left_over |= bits_of_key(load_key(&rest));
    }
    cut->uncut = left_over ? cut->rest : NULL;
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
