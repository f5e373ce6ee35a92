/* Every algorithm, for one instruction set (ISA) and one working type (KEY). The build compiles
 * this file once for each pair. */
#include "kernels.h"

#include "image/in_place.h"
#include "moving/tiles.h"
#if KEY_BITS == 16
#include "image/histogram.h"
#endif
#ifdef KEY_COUNTS
#include "image/rank_tile.h"
#endif
#if KEY_BITS == 64
#include "image/weighted.h"
#include "moving/span_walk.h"
#include "weighted/bracket.h"
#include "weighted/draw.h"
#include "weighted/slices.h"
#endif

DECLARE_KERNELS(ISA);

const kernel_table KERNELS_OF(ISA, KEY) = {
    .gather = gather,
    .scatter = scatter,
    .moving = moving_tiles,
    .image = filter_image,
#if KEY_BITS == 16
    .rank_by_histograms = rank_by_histograms,
#endif
#ifdef KEY_COUNTS
    .walk_rank_tile = walk_rank_tile,
#endif
#if KEY_BITS == 64
    .open_windows = open_windows,
    .weighted_image = weighted_image,
    .weighted_select = select_slices,
    .weighted_bracket = bracket_pairs,
    .weighted_draw = draw_by_weight,
#endif
};
