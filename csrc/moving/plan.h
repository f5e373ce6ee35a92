/* Chooses the form of a method, and the shape of its tiles. */
#ifndef FM_MOVING_PLAN_H
#define FM_MOVING_PLAN_H

#include "kernels.h"
#include "simd/simd.h"

typedef enum { ARRAY_ON_LANES, ARRAY_ON_LINE, HEAP_ON_LINE } moving_form;

typedef struct {
    moving_form form;
    int lanes;
    ptrdiff_t rows;    /* outputs in each lane */
    ptrdiff_t pieces;  /* stretches in each line */
    bool across_lines; /* neighbouring lanes take neighbouring lines, not pieces */
} tile_plan;

static tile_plan plan_tiles(const fm_array *input, fm_method method, ptrdiff_t window,
                            fm_block block) {
    const ptrdiff_t lines = block.end_line - block.first_line, length = block.stop - block.start;
    const int last = input->ndim - 1;
    tile_plan plan = {.lanes = 1};
    plan.across_lines =
        last > 0 && magnitude(input->strides[last - 1]) < magnitude(input->strides[last]);

    /* A tile rereads one window, so it is several windows long. */
    ptrdiff_t most_rows = larger(16384, (window < 65536 ? 8 : 4) * window);
    if (method == FM_HEAP) {
        plan.form = HEAP_ON_LINE;
    } else if (window > 64 * LANES || lines * length < window) {
        /* A sweep of the whole window costs more than a slide through a part of it. */
        plan.form = ARRAY_ON_LINE;
    } else {
        plan.form = ARRAY_ON_LANES;
        plan.lanes = LANES;
        most_rows = larger(16384 / VECTOR_BYTES, 16 * window);
    }

    plan.pieces = divide_up(length, most_rows);
    if (lines < plan.lanes)
        plan.pieces = smaller(round_up(lines * plan.pieces, plan.lanes) / lines, length);
    plan.rows = divide_up(length, plan.pieces);
    plan.pieces = divide_up(length, plan.rows);
    return plan;
}

#endif
