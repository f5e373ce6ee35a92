/* What the kernels have in common, so that no code leans on the order of their names. */
#ifndef FM_BASE_KERNEL_TRAITS_H
#define FM_BASE_KERNEL_TRAITS_H

#include "fastmedian.h"

/* Whether the kernel works through one stretch of a line, rather than one in each lane. */
static inline bool works_on_line(fm_moving_kernel kernel) {
    return kernel == FM_ARRAY_ON_LINE || kernel == FM_HEAP_ON_LINE || kernel == FM_WALK_ON_LINE;
}

/* Whether the kernel also gives the MAD and the Hampel filter, on lanes. */
static inline bool deviates_on_lanes(fm_moving_kernel kernel) {
    return kernel == FM_ARRAY_IN_REGISTERS || kernel == FM_ARRAY_ON_LANES ||
           kernel == FM_SORT_EACH_WINDOW;
}

/* Whether the kernel finds quantiles in the samples' own width, rather than in 64 bits. */
static inline bool keeps_width(fm_moving_kernel kernel) {
    return deviates_on_lanes(kernel) || works_on_line(kernel) || kernel == FM_MERGE_ON_LANES ||
           kernel == FM_EXTREME_BY_DOUBLING;
}

/* Whether the kernel delivers each output's own ranks, rather than a band. */
static inline bool picks_own_ranks(fm_image_kernel kernel) {
    return kernel == FM_IMAGE_HISTOGRAMS || kernel == FM_IMAGE_RANKS || kernel == FM_IMAGE_REPEATS;
}

/* Whether the kernel's band may have more than one rank. */
static inline bool delivers_any_band(fm_image_kernel kernel) {
    return kernel == FM_IMAGE_SORTED_WINDOWS || kernel == FM_IMAGE_MERGED_ROWS;
}

#endif
