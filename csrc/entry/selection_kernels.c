/* Selection and clipping, compiled as the filters are. */
#include "clipping/lanes.h"
#include "selection/unweighted.h"
#if KEY_BITS == 64
#include "selection/weighted.h"
#endif
#ifdef KEY_f64
#include "clipping/in_place.h"
#include "clipping/sorted_rounds.h"
#endif

const selection_kernels TABLE_OF(selections, ISA, KEY) = {
    .load_columns = load_columns,
    .unweighted = select_unweighted,
    .clip_on_lanes = clip_on_lanes,
#ifdef KEY_f64
    .clip_sorted = clip_sorted,
    .load_weights = load_weight_columns,
    .clip_in_place = clip_in_place,
#endif
#if KEY_BITS == 64
    .weighted = select_weighted,
    .condense = condense_slices,
#endif
};
