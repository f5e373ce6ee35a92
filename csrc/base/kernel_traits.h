/* What is known of each statistic and each kernel of moving windows. Other code asks these tables,
 * here and in the compiled layer, so that a new row needs no new case there. */
#ifndef FM_BASE_KERNEL_TRAITS_H
#define FM_BASE_KERNEL_TRAITS_H

#include "fastmedian.h"

typedef struct {
    const char *name;
    bool deviates;       /* it reads the samples as doubles */
    bool is_pure_number; /* its result is a double, and has no unit */
} statistic_traits;

static inline statistic_traits traits_of_statistic(fm_statistic statistic) {
    static const statistic_traits table[FM_STATISTIC_COUNT] = {
        [FM_QUANTILE] = {.name = "QUANTILE"},
        [FM_MAD] = {.name = "MAD", .deviates = true},
        [FM_HAMPEL] = {.name = "HAMPEL", .deviates = true},
        [FM_RANK] = {.name = "RANK", .is_pure_number = true},
    };
    return table[statistic];
}

enum {
    KEEPS_WIDTH = 1,   /* unless it deviates, it works in the samples' own width, not in 64 bits */
    WORKS_ON_LINE = 2, /* through one stretch of a line, rather than one in each lane */
    DEVIATES_ON_LANES = 4, /* it also gives the MAD and the Hampel filter */
    SLIDES_ON_LANES = 8,   /* so it can ignore the cuts between series, and repair them later */
    SHIFTS_LOADS = 16,     /* it loads each place of the window anew, so tiles may have any lanes */
    VISITS_WINDOW = 32     /* its cost for an output grows as the window does */
};

typedef struct {
    const char *name; /* in the rules of _dispatch.py */
    unsigned traits;
} moving_kernel_row;

static inline moving_kernel_row row_of_kernel(fm_moving_kernel kernel) {
    enum { ON_LANES = KEEPS_WIDTH | SLIDES_ON_LANES, ON_LINE = KEEPS_WIDTH | WORKS_ON_LINE };
    static const moving_kernel_row table[FM_MOVING_KERNEL_COUNT] = {
        [FM_ARRAY_IN_REGISTERS] = {"array in registers",
                                   ON_LANES | DEVIATES_ON_LANES | SHIFTS_LOADS | VISITS_WINDOW},
        [FM_ARRAY_ON_LANES] = {"array on lanes", ON_LANES | DEVIATES_ON_LANES | VISITS_WINDOW},
        [FM_SORT_EACH_WINDOW] = {"sort each window", KEEPS_WIDTH | DEVIATES_ON_LANES},
        [FM_MERGE_ON_LANES] = {"merge on lanes", ON_LANES},
        [FM_EXTREME_BY_DOUBLING] = {"extreme", ON_LANES},
        [FM_ARRAY_ON_LINE] = {"array on line", ON_LINE | VISITS_WINDOW},
        [FM_HEAP_ON_LINE] = {"heap", ON_LINE},
        [FM_WALK_ON_LINE] = {"merge by walk", ON_LINE},
        [FM_CORRIDOR] = {"corridor", 0},
        [FM_FOLDED_LINE] = {"folded", 0},
        [FM_PAIR_SUMS] = {"pair sums", SLIDES_ON_LANES},
        [FM_QUARTILE_SCREEN] = {"quartile screen", 0},
        [FM_TREE] = {"tree", 0},
        [FM_WALK_OF_SPANS] = {"walk of spans", 0},
        [FM_WALK_WITH_WEIGHTS] = {"walk with weights", 0},
        [FM_RANK_BY_COMPARING] = {"rank by comparing", ON_LANES | SHIFTS_LOADS | VISITS_WINDOW},
        [FM_RANK_BY_SORTING] = {"rank by sorting", 0},
    };
    return table[kernel];
}

static inline bool has_trait(fm_moving_kernel kernel, unsigned trait) {
    return row_of_kernel(kernel).traits & trait;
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
