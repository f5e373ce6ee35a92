/* The shape of the tiles for each kernel. */
#ifndef FM_MOVING_TILE_PLAN_H
#define FM_MOVING_TILE_PLAN_H

#include "base/kernel_table.h"
#include "moving/merge.h"
#include "moving/registers.h"
#include "moving/sample_ranges.h"

typedef struct {
    fm_moving_kernel kernel;
    int lanes;
    ptrdiff_t rows;    /* outputs in each lane */
    ptrdiff_t pieces;  /* stretches in each line */
    ptrdiff_t spacing; /* between their first outputs */
    bool across_lines; /* neighbouring lanes take neighbouring lines, not pieces */
} tile_plan;

static tile_plan plan_tiles(const fm_array *input, fm_moving_kernel kernel, ptrdiff_t window,
                            ptrdiff_t step, fm_block block) {
    const ptrdiff_t lines = block.end_line - block.first_line, length = block.stop - block.start;
    const int last = input->ndim - 1;
    tile_plan plan = {.kernel = kernel, .lanes = LANES};
    plan.across_lines =
        last > 0 && magnitude(input->strides[last - 1]) < magnitude(input->strides[last]);

    if (kernel == FM_SORT_EACH_WINDOW) {
        plan.rows = 1, plan.spacing = step, plan.pieces = divide_up(length, step);
        const ptrdiff_t vectors = smaller(divide_up(lines * plan.pieces, LANES), 512 / window + 1);
        plan.lanes = (int)smaller(vectors * LANES, MAX_TILE_LANES);
        return plan;
    }

    /* A tile rereads one window, so it is several windows long; beyond that, it stays in cache. */
    ptrdiff_t most_rows, whole = 1;
    switch (has_trait(kernel, SHIFTS_LOADS) ? FM_ARRAY_IN_REGISTERS : kernel) {
    case FM_ARRAY_IN_REGISTERS:
        /* Shifted loads work on any number of lanes. Many spread the cost of a tile over short
         * lines, and use whole cache lines of neighbouring ones. */
        plan.lanes = 1;
        if (lines >= LANES && (plan.across_lines || length < 128)) {
            const ptrdiff_t fitting = REGISTER_TILE_BYTES / KEY_SIZE / smaller(length, 32);
            plan.lanes = (int)(smaller(smaller(lines, fitting), MAX_TILE_LANES) / LANES * LANES);
        }
        most_rows = larger(REGISTER_TILE_BYTES / KEY_SIZE / plan.lanes, 64);
        break;
    case FM_EXTREME_BY_DOUBLING:
        plan.lanes = lines >= LANES && (plan.across_lines || length < 128) ? LANES : 1;
        most_rows = smaller(larger(16384 / KEY_SIZE / plan.lanes, 4 * window), FM_MAX_WINDOW);
        break;
    case FM_ARRAY_ON_LANES:
        most_rows = larger(16384 / VECTOR_BYTES, 16 * window);
        break;
    case FM_MERGE_ON_LANES:
        whole = (ptrdiff_t)1 << merge_top_level(window);
        most_rows = larger(16384 / VECTOR_BYTES, (window < 512 ? 8 : 4) * whole);
        break;
    default:
        plan.lanes = 1;
        most_rows = larger(16384, (plan.kernel == FM_WALK_ON_LINE ? 3
                                   : window < 65536               ? 8
                                                                  : 4) *
                                      window);
        most_rows = smaller(most_rows, FM_MAX_WINDOW);
    }

    if (length <= most_rows && lines >= plan.lanes) {
        plan.pieces = 1, plan.rows = plan.spacing = length;
        return plan;
    }
    plan.pieces = divide_up(length, most_rows);
    if (lines < plan.lanes)
        plan.pieces = smaller(round_up(lines * plan.pieces, plan.lanes) / lines, length);
    plan.rows = divide_up(length, plan.pieces);
    if (plan.pieces > 1 && plan.rows > 3 * whole)
        plan.rows = smaller(round_up(plan.rows, whole), length);
    /* Lanes a large power of two apart would compete for the same sets of the cache. */
    if (plan.pieces > plan.lanes && plan.lanes > 1 && plan.rows * KEY_SIZE % 2048 == 0)
        plan.rows -= 2 * CACHE_LINE / KEY_SIZE;
    plan.pieces = divide_up(length, plan.rows);
    plan.spacing = plan.rows;
    return plan;
}

#endif
