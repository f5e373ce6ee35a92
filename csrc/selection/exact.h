/* Exact sums of doubles, in a fixed-point number wide enough for all of them. */
#ifndef FM_SELECTION_EXACT_H
#define FM_SELECTION_EXACT_H

#include "base/common.h"

/* The number sum(digits[i] * 2^(32 i - 1074)); only digits [first, end) can be non-zero. */
typedef struct {
    int first, end;
    int64_t digits[112];
} fm_exact;

static inline void exact_clear(fm_exact *sum) { sum->first = sum->end = 0; }

/* Adds a finite double. Carry at least once in 2^30 additions. */
void fm_exact_add(fm_exact *sum, double value);

/* Brings every digit but the last into [0, 2^32). */
void fm_exact_carry(fm_exact *sum);

/* Adds a carried sum. */
void fm_exact_absorb(fm_exact *sum, const fm_exact *addend);

typedef struct {
    int sign;     /* of weight - q * total */
    bool is_near; /* they differ by no more than 2^-50 * total */
} exact_comparison;

/* Both sums are carried and not negative; q is in [0, 1]. */
exact_comparison fm_exact_compare(const fm_exact *weight, double q, const fm_exact *total);

#endif
