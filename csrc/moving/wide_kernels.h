/* The kernels that take samples of any dtype as 64-bit keys. */
#ifndef FM_MOVING_WIDE_KERNELS_H
#define FM_MOVING_WIDE_KERNELS_H

#include "moving/corridor.h"
#include "moving/folded_line.h"
#include "moving/pair_sums.h"
#include "moving/rank_by_sorting.h"
#include "moving/spans.h"
#include "moving/tree_lines.h"
#include "moving/weighted_walk.h"
#ifdef KEY_f64
#include "moving/deviation_lanes.h"
#include "moving/quartile_screen.h"
#endif

static fm_status run_on_line(line_batch *batch, const fm_line_window *windows,
                             fm_moving_kernel kernel, fm_block block) {
    switch (kernel) {
    case FM_CORRIDOR:
        return corridor_line(batch, windows, block);
    case FM_WALK_OF_SPANS:
        return by_stretches(batch, windows, block, USUAL_SPAN_STRETCH, filter_spans);
    case FM_FOLDED_LINE:
        return fold_line(batch, windows, block);
    case FM_WALK_WITH_WEIGHTS:
        return by_stretches(batch, windows, block, 512, walk_weighted_stretch);
    case FM_RANK_BY_SORTING:
        return by_stretches(batch, windows, block, USUAL_RANKED_STRETCH, rank_in_stretch);
#ifdef KEY_f64
    case FM_QUARTILE_SCREEN:
        return screen_line(batch, windows, block);
#endif
    default:
        return tree_line(batch, windows, block);
    }
}

static fm_status moving_wide(const fm_filter *filter, const fm_line_window *windows,
                             const fm_moving_statistic *statistic, fm_moving_kernel kernel,
                             fm_block block, workspace *space) {
    if (kernel == FM_PAIR_SUMS)
        return filter_by_lanes(filter, windows, statistic, FM_ARRAY_ON_LANES, block, space,
                               pair_sums_tile);
#ifdef KEY_f64
    if (has_trait(kernel, DEVIATES_ON_LANES))
        return filter_by_lanes(filter, windows, statistic, kernel, block, space, deviation_tile);
#endif
    line_batch batch;
    open_batch(&batch, filter, statistic, space);
    for (batch.line = block.first_line; batch.line < block.end_line; batch.line++)
        RETURN_IF_FAILED(run_on_line(&batch, windows, kernel, block));
    return FM_OK;
}

#endif
