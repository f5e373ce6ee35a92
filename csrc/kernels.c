/* Every algorithm, for one instruction set (ISA) and one working type (KEY). The build compiles
 * this file once for each pair. */
#include "kernels.h"

#include "moving/tiles.h"
#if KEY_BITS == 64
#include "weighted/bracket.h"
#include "weighted/draw.h"
#include "weighted/slices.h"
#endif

DECLARE_KERNELS(ISA);

const kernel_table KERNELS_OF(ISA, KEY) = {
    .gather = gather,
    .scatter = scatter,
    .moving = moving_tiles,
#if KEY_BITS == 64
    .weighted_select = select_slices,
    .weighted_bracket = bracket_pairs,
    .weighted_draw = draw_by_weight,
#endif
};
