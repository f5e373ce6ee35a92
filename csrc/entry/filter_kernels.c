/* The sliding filters, for one instruction set (ISA) and one working type (KEY). The build compiles
 * this file once for each pair. */
#include "base/kernel_table.h"

#include "image/untiled.h"
#include "moving/tiles.h"
#if KEY_BITS == 16
#include "image/histogram.h"
#endif
#ifdef KEY_COUNTS
#include "image/rank_tile.h"
#endif
#ifdef KEY_i32
#include "image/bisection.h"
#endif
#if KEY_BITS == 64
#include "image/weighted.h"
#include "moving/wide_kernels.h"
#endif

const filter_kernels TABLE_OF(filters, ISA, KEY) = {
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
#ifdef KEY_i32
    .bisect_row = bisect_row,
#endif
#if KEY_BITS == 64
    .moving_wide = moving_wide,
    .weighted_image = weighted_image,
#endif
};
