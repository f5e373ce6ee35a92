/* What clipping finds for a batch of slices, and how that is stored. */
#ifndef FM_CLIPPING_OUTCOMES_H
#define FM_CLIPPING_OUTCOMES_H

#include "base/kernel_table.h"
#include "tiles/numbers.h"

#define MOST_CLIPPED 64 /* slices in a batch, which holds whole vectors of any key */

/* Where 64-bit integers lie further than this from 0, they are read as distances from an origin. */
#define FURTHEST_FROM_ORIGIN 0x1p52
#define MOST_ORIGINS 3 /* that are tried in turn, each where the last clipping ended */

/* By slice. All values are relative to the slice's origin, until they are stored. */
struct clip_outcomes {
    double first[MOST_CLIPPED], end[MOST_CLIPPED];      /* the ranks that are kept */
    double lowest[MOST_CLIPPED], highest[MOST_CLIPPED]; /* a range that holds just those */
    double low[MOST_CLIPPED], high[MOST_CLIPPED];       /* the last bounds */
    double mean[MOST_CLIPPED], median[MOST_CLIPPED], std[MOST_CLIPPED];
};

static inline void move_outcome(clip_outcomes *found, ptrdiff_t slice, double origin) {
    found->low[slice] += origin, found->high[slice] += origin;
    found->mean[slice] += origin, found->median[slice] += origin;
}

static void store_statistic(char *results, fm_dtype dtype, ptrdiff_t first, ptrdiff_t count,
                            const double *values) {
    if (results && dtype == FM_F32)
        for (ptrdiff_t l = 0; l < count; l++)
            ((float *)results)[first + l] = (float)values[l];
    else if (results && dtype == FM_F16)
        for (ptrdiff_t l = 0; l < count; l++)
            ((uint16_t *)results)[first + l] = half_of_real(values[l]);
    else if (results)
        memcpy((double *)results + first, values, (size_t)count * sizeof(double));
}

static void store_outcomes(const fm_clipping *clipping, clip_outcomes *found, ptrdiff_t first,
                           ptrdiff_t count) {
    for (ptrdiff_t l = 0; clipping->ddof != 0 && l < count; l++) {
        const double kept = found->end[l] - found->first[l];
        found->std[l] *= kept > clipping->ddof ? sqrt(kept / (kept - clipping->ddof)) : (double)NAN;
    }
    for (ptrdiff_t l = 0; clipping->count && l < count; l++)
        clipping->count[first + l] = (ptrdiff_t)(found->end[l] - found->first[l]);
    store_statistic(clipping->mean, clipping->dtype, first, count, found->mean);
    store_statistic(clipping->median, clipping->dtype, first, count, found->median);
    store_statistic(clipping->std, clipping->dtype, first, count, found->std);
    store_statistic((char *)clipping->low, FM_F64, first, count, found->low);
    store_statistic((char *)clipping->high, FM_F64, first, count, found->high);
}

#endif
