/* A weighted tile with ranks for keys and with rounded weights, which settle most of its windows.
 */
#ifndef FM_IMAGE_WEIGHTED_RANKS_H
#define FM_IMAGE_WEIGHTED_RANKS_H

#include "base/kernel_table.h"

#define MOST_UNITS 32767 /* for a weight, and also the most ranks and taps */
#define UNSETTLED (-1)

/* Unless they are exact, products of taps and factors are scaled to at most 1. Raising a tiny tap,
 * or dropping a tiny factor, moves one by less than LEAST_SINGLE and keeps it a normal float. A
 * window is rounded only if some product exceeds LEAST_HEAVIEST, so that is under 2^-15 of a unit.
 */
#define LEAST_SINGLE 0x1p-60
#define LEAST_HEAVIEST 0x1p-30f

struct weighted_ranks {
    const ptrdiff_t *offsets; /* by tap; a tap of weight 0 makes their count even */
    const float *taps;
    const int32_t *tap_units; /* by pair of taps: scaled to MOST_UNITS and rounded */
    ptrdiff_t pairs;
    const int32_t *ranks; /* by offset: how many distinct keys of the tile are lower */
    const float *factors; /* by offset, on the taps, and negative for NaN; NULL if all are 1 */
    int32_t rank_count;
    bool is_exact; /* the weights are whole numbers up to MOST_UNITS, and are not scaled */
    void *copies;  /* room for four vectors for each pair */
};

#endif
