/* A weighted tile with ranks for keys and with rounded weights, which settle most of its windows.
 */
#ifndef FM_IMAGE_WEIGHTED_RANKS_H
#define FM_IMAGE_WEIGHTED_RANKS_H

#include "base/kernel_table.h"

#define MOST_UNITS 32767 /* for a weight, and also the most ranks and taps */
#define UNSETTLED (-1)

/* Of weights that are scaled to at most 1, a smaller one need not be told from this, or 0. */
#define LEAST_SINGLE 0x1p-60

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
