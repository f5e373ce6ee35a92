/* The tables of kernels, for one instruction set (ISA) and one working type (KEY). The build
 * compiles this file once for each pair. As one unit, the families share their sorts and
 * conversions, and one reading of the intrinsics' headers. */
#include "base/kernel_table.h"

#include "clipping/lanes.h"
#include "image/untiled.h"
#include "moving/channels.h"
#include "moving/tiles.h"
#include "selection/unweighted.h"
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
#include "selection/weighted.h"
#endif
#ifdef KEY_f64
#include "clipping/in_place.h"
#include "clipping/sorted_rounds.h"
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

const channel_kernels TABLE_OF(channels, ISA, KEY) = {
    .bytes = bytes_of_channels,
    .push = push_to_channels,
    .samples = samples_of_channels,
};
