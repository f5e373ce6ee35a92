/* The methods that take samples of any dtype as 64-bit keys. */
#ifndef FM_MOVING_WIDE_METHODS_H
#define FM_MOVING_WIDE_METHODS_H

#include "moving/band.h"
#include "moving/pair_sums.h"
#include "moving/span_walk.h"
#include "moving/tree_lines.h"
#include "moving/weighted_walk.h"
#ifdef KEY_f64
#include "moving/deviation_lanes.h"
#include "moving/quartile_screen.h"
#endif

static fm_status run_on_line(line_batch *batch, const fm_line_window *span, fm_moving_kernel method,
                             fm_block block) {
    switch (method) {
    case FM_CORRIDOR:
        return band_line(batch, span, block);
    case FM_WALK_OF_SPANS:
        return by_stretches(batch, span, block, 512, walk_stretch);
    case FM_WALK_WITH_WEIGHTS:
        return by_stretches(batch, span, block, 512, walk_weighted_stretch);
#ifdef KEY_f64
    case FM_QUARTILE_SCREEN:
        return screen_line(batch, span, block);
#endif
    default:
        return tree_line(batch, span, block);
    }
}

static fm_status moving_wide(const fm_filter *filter, const fm_line_window *span,
                             const fm_moving_statistic *statistic, fm_moving_kernel method,
                             fm_block block, workspace *space) {
    if (method == FM_PAIR_SUMS)
        return filter_by_lanes(filter, span, statistic, FM_ARRAY_ON_LANES, block, space,
                               pair_sums_tile);
#ifdef KEY_f64
    if (method < FM_CORRIDOR)
        return filter_by_lanes(filter, span, statistic, method, block, space, deviation_tile);
#endif
    line_batch batch = {.filter = filter,
                        .statistic = statistic,
                        .space = space,
                        .length = filter->input.shape[filter->input.ndim - 1]};
    for (batch.line = block.first_line; batch.line < block.end_line; batch.line++)
        RETURN_IF_FAILED(run_on_line(&batch, span, method, block));
    return FM_OK;
}

#endif
