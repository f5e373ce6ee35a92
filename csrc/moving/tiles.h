/* Runs a window of fixed size over lines, a tile at a time: gather, kernel, scatter. */
#ifndef FM_MOVING_TILES_H
#define FM_MOVING_TILES_H

#include "moving/array.h"
#include "moving/extremes.h"
#include "moving/heap.h"
#include "moving/tile_plan.h"
#include "moving/walk.h"
#include "tiles/missing.h"
#include "tiles/move.h"

typedef struct {
    const fm_filter *filter;
    ptrdiff_t window, before;
    tile_plan plan;
    workspace *space;
    ptrdiff_t line[MAX_TILE_LANES], start[MAX_TILE_LANES]; /* of the outputs in each lane */
} line_job;

static void find_stretches(const line_job *job, const fm_array *array, ptrdiff_t before,
                           stretches *found) {
    const int last = array->ndim - 1;
    found->lanes = job->plan.lanes;
    found->length = array->shape[last];
    found->stride = array->strides[last];
    for (int l = 0; l < found->lanes; l++) {
        found->line[l] = item_address(array, array->data, 0, last, job->line[l]);
        found->start[l] = job->start[l] - before;
    }
}

static bool within_lines(const stretches *from, ptrdiff_t rows) {
    for (int l = 0; l < from->lanes; l++)
        if (from->start[l] < 0 || from->start[l] + rows > from->length)
            return false;
    return true;
}

/* Flags masked samples, and those beyond a shrinking edge. Changes `from`. */
static fm_status gather_absent(const line_job *job, stretches *from, ptrdiff_t rows,
                               key_tile *tile) {
    const fm_filter *filter = job->filter;
    const uint8_t beyond = filter->edge == FM_SHRINK;
    if (!filter->mask.data && !(beyond && !within_lines(from, rows)))
        return FM_OK;
    uint8_t *absent = reserve(job->space, BUFFER_FLAGS, tile->size, 1);
    if (!absent)
        return FM_NO_MEMORY;
    if (filter->mask.data) {
        find_stretches(job, &filter->mask, job->before, from);
        kernels_for(job->space, FM_BOOL)->gather(from, filter->edge, &beyond, rows, absent);
    } else {
        memset(absent, 0, (size_t)tile->size);
        for (int l = 0, lanes = from->lanes; l < lanes; l++) {
            for (ptrdiff_t row = smaller(-from->start[l], rows); row-- > 0;)
                absent[row * lanes + l] = 1;
            for (ptrdiff_t row = from->length - from->start[l]; row < rows; row++)
                absent[row * lanes + l] = 1;
        }
    }
    tile->absent = if_any(absent, tile->size);
    return FM_OK;
}

/* The stretch itself, if the register kernel can use it as a tile: it alone is as quick as a copy,
 * and is safe with keys that another thread rewrites. */
static key *in_place(const line_job *job, const stretches *of, ptrdiff_t rows) {
    if (job->plan.form != FM_ARRAY_IN_REGISTERS || of->lanes > 1 || job->plan.rows < LANES ||
        of->stride != KEY_SIZE || !within_lines(of, rows) || (uintptr_t)of->line[0] % sizeof(key))
        return NULL;
    return (key *)of->line[0] + of->start[0];
}

static fm_status gather_tile(const line_job *job, key_tile *tile) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t rows = job->plan.rows + job->window - 1;
    stretches from;
    find_stretches(job, &filter->input, job->before, &from);
    if (is_own_key(filter->input.dtype) && !filter->input.swapped && !filter->mask.data) {
        tile->keys = in_place(job, &from, rows);
        if (tile->keys && !any_nan(tile->keys, rows))
            return FM_OK;
    }
    tile->keys = reserve(job->space, BUFFER_KEYS, tile->size, sizeof(key));
    if (!tile->keys)
        return FM_NO_MEMORY;
    gather(&from, filter->edge, filter->cval, rows, tile->keys);
    tile->has_nan = make_keys(&filter->input, tile->keys, tile->size);
    return gather_absent(job, &from, rows, tile);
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
    if (job->plan.form == FM_ARRAY_ON_LANES && job->window <= SHARED_WINDOW &&
        wanted->width <= LEAF_WIDEST_BAND) {
        shared_array_on_lanes(samples, job->plan.rows, job->window, wanted, band, pitch,
                              next_moves(job));
        return FM_OK;
    }
    if (job->plan.form == FM_ARRAY_ON_LANES)
        return array_on_lanes(samples, job->plan.rows, job->window, wanted, (vec *)band,
                              pitch / LANES, job->space);
    if (job->plan.form == FM_MERGE_ON_LANES) {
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
    const ptrdiff_t outputs = tile->columns, pitch = round_up(outputs, LEAF_SPAN * LANES);
    const fm_method form = job->plan.form;
    if (form == FM_EXTREME_BY_DOUBLING) {
        fold_extremes(tile->keys, tile->size, tile->step, job->window, wanted->first > 0);
        *picked = (ranked_keys){tile->keys, tile->keys};
        return FM_OK;
    }
    if (form >= FM_ARRAY_ON_LINE) {
        RETURN_IF_FAILED(reserve_picked(job->space, outputs, picked));
        return (form == FM_HEAP_ON_LINE ? heap_on_line
                : form == FM_WALK_ON_LINE
                    ? walk_on_line
                    : array_on_line)(tile->keys, outputs, job->window, wanted, *picked, job->space);
    }
    key *band =
        results ? results : reserve(job->space, BUFFER_BAND, wanted->width * pitch, sizeof(key));
    if (!band)
        return FM_NO_MEMORY;
    RETURN_IF_FAILED(fill_band(job, tile, wanted, band, pitch));
    return pick_from_band(wanted, band, pitch, outputs, job->space, picked);
}

/* Ranks a tile and stores its results, by way of scratch only where the output does not suit. */
static fm_status store_results(const line_job *job, const key_tile *tile,
                               const wanted_ranks *wanted) {
    const fm_filter *filter = job->filter;
    const bool is_plain = keys_are_results(filter, wanted);
    ranked_keys picked;
    stretches to;
    find_stretches(job, &filter->output, 0, &to);
    key *direct = is_plain && wanted->width == 1 ? in_place(job, &to, job->plan.rows) : NULL;
    RETURN_IF_FAILED(rank_line_tile(job, tile, wanted, direct, &picked));
    if (direct)
        return FM_OK;
    void *results = picked.low;
    if (!is_plain && to.lanes == 1 && to.stride == dtype_size(filter->output.dtype)) {
        make_results(format_of(filter), wanted, picked, tile->columns,
                     to.line[0] + to.start[0] * to.stride);
        return FM_OK;
    }
    if (!is_plain) {
        results = reserve(job->space, BUFFER_RESULT, tile->columns, sizeof(double));
        if (!results)
            return FM_NO_MEMORY;
        make_results(format_of(filter), wanted, picked, tile->columns, results);
    }
    kernels_for(job->space, filter->output.dtype)->scatter(&to, job->plan.rows, results);
    return FM_OK;
}

static fm_status filter_tile(line_job *job) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t lanes = job->plan.lanes, outputs = job->plan.rows * lanes;
    const window_run whole = {0, job->window, 1};
    key_tile tile = {.size = outputs + (job->window - 1) * lanes,
                     .step = lanes,
                     .runs = &whole,
                     .run_count = 1,
                     .window = job->window,
                     .rows = 1,
                     .columns = outputs};
    wanted_ranks wanted;
    RETURN_IF_FAILED(gather_tile(job, &tile));
    RETURN_IF_FAILED(plan_ranks(filter, &tile, job->space, &wanted));
    RETURN_IF_FAILED(store_results(job, &tile, &wanted));
    if (filter->output_mask.data) {
        const uint8_t *masked = make_output_mask(&wanted, outputs, job->space);
        if (!masked)
            return FM_NO_MEMORY;
        stretches to;
        find_stretches(job, &filter->output_mask, 0, &to);
        kernels_for(job->space, FM_BOOL)->scatter(&to, job->plan.rows, masked);
    }
    return FM_OK;
}

/* All lanes have the same length: a line's last piece overlaps the one before it, and idle lanes
 * repeat the last stretch. */
static fm_status filter_block(line_job *job, fm_method method, fm_block block) {
    if (block.start == block.stop)
        return FM_OK;
    const tile_plan plan = job->plan = plan_tiles(&job->filter->input, method, job->window, block);
    ptrdiff_t line = block.first_line, piece = 0;
    for (ptrdiff_t left = (block.end_line - line) * plan.pieces; left > 0;) {
        if (*job->space->cancel)
            return FM_CANCELLED;
        for (int l = 0; l < plan.lanes; l++) {
            job->line[l] = line;
            job->start[l] = smaller(block.start + piece * plan.rows, block.stop - plan.rows);
            if (--left <= 0)
                continue;
            if (plan.across_lines && ++line == block.end_line)
                line = block.first_line, piece++;
            else if (!plan.across_lines && ++piece == plan.pieces)
                piece = 0, line++;
        }
        RETURN_IF_FAILED(filter_tile(job));
    }
    return FM_OK;
}

static fm_status moving_tiles(const fm_filter *filter, fm_method method, ptrdiff_t window,
                              ptrdiff_t before, fm_block block, workspace *space) {
    line_job job = {.filter = filter, .window = window, .before = before, .space = space};
    const ptrdiff_t least_windows = window <= REGISTER_WINDOW ? 3 : 8;
    if (filter->edge != FM_SHRINK || block.stop - block.start < least_windows * window)
        return filter_block(&job, method, block);

    /* The cut windows go by themselves, so that the tiles between them miss nothing. */
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1];
    const ptrdiff_t cuts[] = {block.start, larger(block.start, before),
                              smaller(block.stop, length - (window - 1 - before)), block.stop};
    for (int part = 0; part < 3; part++) {
        block.start = cuts[part];
        block.stop = cuts[part + 1];
        RETURN_IF_FAILED(filter_block(&job, method, block));
    }
    return FM_OK;
}

#endif
