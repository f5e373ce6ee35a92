/* Selection, compiled as the filters are. */
#include "selection/unweighted.h"
#if KEY_BITS == 64
#include "selection/weighted.h"
#endif

const selection_kernels TABLE_OF(selections, ISA, KEY) = {
    .load_columns = load_columns,
    .unweighted = select_unweighted,
#if KEY_BITS == 64
    .weighted = select_weighted,
    .condense = condense_slices,
#endif
};
