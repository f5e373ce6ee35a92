/* Runs a window of fixed size over lines, a tile at a time: gather, kernel, scatter. */
#ifndef FM_MOVING_TILES_H
#define FM_MOVING_TILES_H

#include "moving/array.h"
#include "moving/extremes.h"
#include "moving/heap.h"
#include "moving/lanes.h"
#include "moving/line_ends.h"
#include "moving/rank_by_comparing.h"
#include "moving/rank_in_short_lines.h"
#include "moving/untiled_lines.h"
#include "moving/walk.h"
#if KEY_BITS == 64
#include "moving/paired_registers.h"
#endif
#ifdef KEY_IS_FLOAT
#include "moving/gapped_registers.h"
#endif

/* The stretch itself, if the register kernel can use it as a tile. Only that kernel is as quick as
 * a copy, and safe with keys that another thread rewrites. */
static key *in_place(const line_job *job, const stretches *of, ptrdiff_t rows) {
    if (job->plan.kernel != FM_ARRAY_IN_REGISTERS || of->lanes > 1 || job->plan.rows < LANES ||
        of->stride != KEY_SIZE || !within_lines(of, rows) || (uintptr_t)of->line[0] % sizeof(key))
        return NULL;
    return (key *)of->line[0] + of->start[0];
}

/* Whether the register kernel for NaNs can give the results. */
static inline bool takes_gaps(const line_job *job) {
    const fm_filter *filter = job->filter;
    return KEY_BITS >= 32 && job->plan.kernel == FM_ARRAY_IN_REGISTERS &&
           !interpolates(filter->rule) && filter->rule.kind != FM_RANK_FIXED &&
           filter->output.dtype == filter->input.dtype && !filter->output_mask.data;
}

static fm_status gather_tile(const line_job *job, key_tile *tile) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t rows = job->plan.rows + job->window - 1;
    stretches from;
    find_stretches(job, &filter->input, job->before, &from);
    if (is_own_key(filter->input.dtype) && !filter->input.swapped && !filter->mask.data) {
        tile->keys = in_place(job, &from, rows);
        tile->has_nan = tile->keys && any_nan(tile->keys, rows);
        if (tile->keys && (!tile->has_nan || takes_gaps(job)))
            return FM_OK;
    }
    return gather_keys(job, &from, tile);
}

/* Where a lane's outputs begin, or `rows` after that, if the array's lines are contiguous. */
static uintptr_t address_in_lane(const line_job *job, const fm_array *array, int lane,
                                 ptrdiff_t rows) {
    const int last = array->ndim - 1;
    if (array->strides[last] != KEY_SIZE)
        return 0;
    return (uintptr_t)item_address(array, array->data, 0, last, job->line[lane]) +
           (uintptr_t)((job->start[lane] + rows) * KEY_SIZE);
}

/* The next tile's input and this one's output. Lanes usually follow one another in memory. */
static lookahead next_moves(const line_job *job) {
    return (lookahead){address_in_lane(job, &job->filter->input, LANES - 1, job->plan.rows),
                       address_in_lane(job, &job->filter->output, 0, 0)};
}

static fm_status fill_band(const line_job *job, const key_tile *tile, const wanted_ranks *wanted,
                           key *band, ptrdiff_t pitch) {
    const vec *samples = (const vec *)tile->keys;
    if (job->plan.kernel == FM_ARRAY_ON_LANES && job->window > LEAF_OUTPUTS &&
        job->window <= SHARED_WINDOW && wanted->width <= LEAF_WIDEST_BAND) {
        shared_array_on_lanes(samples, job->plan.rows, job->window, wanted, band, pitch,
                              next_moves(job));
        return FM_OK;
    }
    if (job->plan.kernel == FM_ARRAY_ON_LANES)
        return array_on_lanes(samples, job->plan.rows, job->window, wanted, (vec *)band,
                              pitch / LANES, job->space);
    if (job->plan.kernel == FM_SORT_EACH_WINDOW)
        return sort_each_window(tile->keys, tile->step, job->window, wanted, band, pitch,
                                job->space);
    if (job->plan.kernel == FM_MERGE_ON_LANES) {
        merge_engine engine;
        RETURN_IF_FAILED(prepare_merge(&engine, 1, job->window, wanted, job->space));
        engine.ahead = next_moves(job);
        merge_on_lanes(&engine, samples, job->plan.rows, band, LANES, pitch);
        return FM_OK;
    }
    ptrdiff_t offsets[REGISTER_WINDOW];
    for (int j = 0; j < REGISTER_WINDOW; j++)
        offsets[j] = j * tile->step;
    window_in_registers(tile->keys, offsets, job->window, tile->columns, wanted, band, pitch);
    return FM_OK;
}

/* `results` is where the keys of a band of one rank should go, or NULL. */
static fm_status rank_line_tile(const line_job *job, const key_tile *tile,
                                const wanted_ranks *wanted, key *results, ranked_keys *picked) {
    const ptrdiff_t outputs = tile->columns, pitch = round_up(outputs, LEAF_OUTPUTS * LANES);
    const fm_moving_kernel kernel = job->plan.kernel;
    if (kernel == FM_EXTREME_BY_DOUBLING) {
        fold_extremes(tile->keys, tile->size, tile->step, job->window, wanted->first > 0);
        *picked = (ranked_keys){tile->keys, tile->keys};
        return FM_OK;
    }
    if (has_trait(kernel, WORKS_ON_LINE)) {
        RETURN_IF_FAILED(reserve_picked(job->space, outputs, picked));
        return (kernel == FM_HEAP_ON_LINE ? heap_on_line
                : kernel == FM_WALK_ON_LINE
                    ? walk_on_line
                    : array_on_line)(tile->keys, outputs, job->window, wanted, *picked, job->space);
    }
    key *band =
        results ? results : reserve(job->space, BUFFER_RANKED, wanted->width * pitch, sizeof(key));
    if (!band)
        return FM_NO_MEMORY;
    RETURN_IF_FAILED(fill_band(job, tile, wanted, band, pitch));
    return pick_from_band(wanted, band, pitch, outputs, job->space, picked);
}

/* By way of scratch only where the output does not suit. */
static fm_status store_picked(const line_job *job, const wanted_ranks *wanted, ranked_keys picked) {
    const fm_filter *filter = job->filter;
    const result_format format = format_of(filter);
    const ptrdiff_t outputs = job->plan.rows * job->plan.lanes,
                    stride = filter->output.strides[filter->output.ndim - 1];
    void *results = picked.low;
    if (!keys_are_results(filter, wanted)) {
        if (job->plan.lanes == 1 && stride == dtype_size(format.output) &&
            stores_every_output(job)) {
            stretches to;
            find_stretches(job, &filter->output, 0, &to);
            make_results(format, wanted, picked, outputs, to.line[0] + to.start[0] * stride);
            return FM_OK;
        }
        if (!(results = reserve(job->space, BUFFER_RESULT, outputs, sizeof(double))))
            return FM_NO_MEMORY;
        make_results(format, wanted, picked, outputs, results);
    }
    store_lanes(job, &filter->output, results);
    return FM_OK;
}

static fm_status store_results(const line_job *job, const key_tile *tile,
                               const wanted_ranks *wanted) {
    const fm_filter *filter = job->filter;
    key *direct = NULL;
    ranked_keys picked;
    if (keys_are_results(filter, wanted) && wanted->width == 1 && stores_every_output(job) &&
        job->plan.lanes == 1) {
        stretches to;
        find_stretches(job, &filter->output, 0, &to);
        direct = in_place(job, &to, job->plan.rows);
    }
    RETURN_IF_FAILED(rank_line_tile(job, tile, wanted, direct, &picked));
    return direct ? FM_OK : store_picked(job, wanted, picked);
}

#if KEY_BITS == 64
/* Whether paired_medians took the tile straight from the input to the output. */
static bool filter_in_pairs(const line_job *job) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t window = job->window, rows = job->plan.rows;
    if (job->plan.kernel != FM_ARRAY_IN_REGISTERS || job->plan.lanes > 1 || job->saw_nan ||
        window % 2 == 0 || window == 1 || rows < 2 * LANES || filter->min_count > window ||
        !stores_every_output(job))
        return false;
    const wanted_ranks wanted = same_ranks_for_all(filter->rule, window);
    if (wanted.first != window / 2 || wanted.width > 1 || !keys_are_results(filter, &wanted) ||
        filter->input.swapped || filter->mask.data || filter->output_mask.data)
        return false;
    stretches from, to;
    find_stretches(job, &filter->input, job->before, &from);
    find_stretches(job, &filter->output, 0, &to);
    const key *keys = in_place(job, &from, rows + window - 1);
    key *out = in_place(job, &to, 0);
    return keys && out && paired_medians(keys, window, rows, out);
}
#endif

static fm_status filter_tile(line_job *job) {
#if KEY_BITS == 64
    if (filter_in_pairs(job))
        return FM_OK;
#endif
    const fm_filter *filter = job->filter;
    const window_run whole = {0, job->window, 1};
    key_tile tile = tile_of(job, &whole);
    wanted_ranks wanted = {.width = 2, .fraction = 0.5};
    RETURN_IF_FAILED(gather_tile(job, &tile));
    job->saw_nan = tile.has_nan;
#ifdef KEY_IS_FLOAT
    if (tile.has_nan && !tile.absent && takes_gaps(job)) {
        ranked_keys picked;
        RETURN_IF_FAILED(reserve_picked(job->space, tile.columns, &picked));
        gapped_in_registers(filter, tile.keys, tile.step, job->window, tile.columns, picked);
        return store_picked(job, &wanted, picked);
    }
#endif
    RETURN_IF_FAILED(plan_ranks(filter, &tile, job->space, &wanted));
    RETURN_IF_FAILED(store_results(job, &tile, &wanted));
    if (filter->output_mask.data) {
        const uint8_t *masked = make_output_mask(&wanted, tile.columns, job->space);
        if (!masked)
            return FM_NO_MEMORY;
        store_lanes(job, &filter->output_mask, masked);
    }
    return FM_OK;
}

static fm_status moving_tiles(const fm_filter *filter, const fm_line_window *windows,
                              const fm_moving_statistic *statistic, fm_moving_kernel kernel,
                              fm_block block, workspace *space) {
    if (kernel == FM_RANK_BY_COMPARING && are_short_lines(filter, windows, block))
        return rank_short_lines(filter, windows, statistic, block);
    if (kernel == FM_RANK_BY_COMPARING)
        return filter_by_lanes(filter, windows, statistic, kernel, block, space, compare_in_tile);
    if (is_untiled(filter, windows, block) &&
        (kernel != FM_ARRAY_IN_REGISTERS || block.end_line > block.first_line + 1 ||
         block.stop < UNTILED_LONE_LINE)) {
        filter_untiled_lines(filter, windows, block);
        return FM_OK;
    }
    if (kernel == FM_ARRAY_IN_REGISTERS)
        block = without_line_ends(filter, windows, block);
    return filter_by_lanes(filter, windows, NULL, kernel, block, space, filter_tile);
}

#endif
