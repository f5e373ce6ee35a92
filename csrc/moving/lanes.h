/* Assigns the outputs of a block to the lanes of tiles, and moves their stretches in and out. */
#ifndef FM_MOVING_LANES_H
#define FM_MOVING_LANES_H

#include "moving/tile_plan.h"
#include "tiles/missing.h"
#include "tiles/move.h"

typedef struct line_job line_job;
struct line_job {
    const fm_filter *filter;
    const fm_line_window *windows;
    const fm_moving_statistic *statistic;
    ptrdiff_t window, before;
    tile_plan plan;
    workspace *space;
    fm_status (*run_tile)(line_job *);

    /* A lane takes positions [origin, origin + length) of its line for the whole series, and has
     * `count` outputs from `start` on within that. */
    ptrdiff_t line[MAX_TILE_LANES], origin[MAX_TILE_LANES], length[MAX_TILE_LANES];
    ptrdiff_t start[MAX_TILE_LANES], count[MAX_TILE_LANES];
    bool has_short_lanes;
    bool saw_nan; /* in the last tile */
};

static void find_stretches(const line_job *job, const fm_array *array, ptrdiff_t before,
                           stretches *found) {
    const int last = array->ndim - 1;
    found->lanes = job->plan.lanes;
    found->stride = array->strides[last];
    for (int l = 0; l < found->lanes; l++) {
        found->line[l] = item_address(array, array->data, 0, last, job->line[l]) +
                         job->origin[l] * found->stride;
        found->length[l] = job->length[l];
        found->start[l] = job->start[l] - before;
    }
}

static bool within_lines(const stretches *from, ptrdiff_t rows) {
    for (int l = 0; l < from->lanes; l++)
        if (from->start[l] < 0 || from->start[l] + rows > from->length[l])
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
            for (ptrdiff_t row = larger(from->length[l] - from->start[l], 0); row < rows; row++)
                absent[row * lanes + l] = 1;
        }
    }
    tile->absent = if_any(absent, tile->size);
    return FM_OK;
}

/* Into scratch, from the stretches of the input, which it changes. */
static fm_status gather_keys(const line_job *job, stretches *from, key_tile *tile) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t rows = job->plan.rows + job->window - 1;
    if (!(tile->keys = reserve(job->space, BUFFER_KEYS, tile->size, sizeof(key))))
        return FM_NO_MEMORY;
    gather(from, filter->edge, filter->cval, rows, tile->keys);
    tile->has_nan = make_keys(&filter->input, tile->keys, tile->size);
    return gather_absent(job, from, rows, tile);
}

static inline bool stores_every_output(const line_job *job) {
    return job->windows->step == 1 && !job->has_short_lanes;
}

/* Stores a tile of elements of the array's dtype. */
static void store_lanes(const line_job *job, const fm_array *array, const void *tile) {
    stretches to;
    find_stretches(job, array, 0, &to);
    if (stores_every_output(job)) {
        kernels_for(job->space, array->dtype)->scatter(&to, job->plan.rows, tile);
        return;
    }
    const int size = dtype_size(array->dtype);
    for (int l = 0; l < to.lanes; l++)
        store_stepped((const char *)tile + l * size, to.lanes * size, size, to.start[l],
                      job->count[l], job->windows->step, to.line[l], to.stride);
}

static inline key_tile tile_of(const line_job *job, const window_run *whole) {
    const ptrdiff_t lanes = job->plan.lanes, outputs = job->plan.rows * lanes;
    return (key_tile){.size = outputs + (job->window - 1) * lanes,
                      .step = lanes,
                      .runs = whole,
                      .run_count = 1,
                      .window = job->window,
                      .rows = 1,
                      .columns = outputs};
}

/* All lanes have the same length: a line's last piece overlaps the one before it, and idle lanes
 * repeat the last stretch. */
static fm_status filter_block(line_job *job, fm_moving_kernel kernel, fm_block block) {
    const fm_array *input = &job->filter->input;
    const ptrdiff_t step = job->windows->step;
    block.start = step > 1 ? round_up(block.start, step) : block.start;
    if (block.start >= block.stop)
        return FM_OK;
    const tile_plan plan = job->plan = plan_tiles(input, kernel, job->window, step, block);
    job->has_short_lanes = false;
    for (int l = 0; l < plan.lanes; l++)
        job->origin[l] = 0, job->length[l] = input->shape[input->ndim - 1],
        job->count[l] = plan.rows;
    ptrdiff_t line = block.first_line, piece = 0;
    for (ptrdiff_t left = (block.end_line - line) * plan.pieces; left > 0;) {
        if (*job->space->cancel)
            return FM_CANCELLED;
        for (int l = 0; l < plan.lanes; l++) {
            job->line[l] = line;
            job->start[l] = smaller(block.start + piece * plan.spacing, block.stop - plan.rows);
            if (--left <= 0)
                continue;
            if (plan.across_lines && ++line == block.end_line)
                line = block.first_line, piece++;
            else if (!plan.across_lines && ++piece == plan.pieces)
                piece = 0, line++;
        }
        RETURN_IF_FAILED(job->run_tile(job));
    }
    return FM_OK;
}

static fm_status filter_whole_lines(line_job *job, fm_moving_kernel kernel, fm_block block) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t window = job->window, least_windows = window <= REGISTER_WINDOW ? 3 : 8;
    if (filter->edge != FM_SHRINK || block.stop - block.start < least_windows * window)
        return filter_block(job, kernel, block);

    /* The cut windows go by themselves, so that the tiles between them miss nothing. */
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1];
    const ptrdiff_t cuts[] = {block.start, larger(block.start, job->before),
                              smaller(block.stop, length - (window - 1 - job->before)), block.stop};
    for (int part = 0; part < 3; part++) {
        block.start = cuts[part];
        block.stop = cuts[part + 1];
        RETURN_IF_FAILED(filter_block(job, kernel, block));
    }
    return FM_OK;
}

static fm_status run_filled_lanes(line_job *job, int filled) {
    for (int l = filled; l < job->plan.lanes; l++) {
        job->line[l] = job->line[0], job->origin[l] = job->origin[0],
        job->length[l] = job->length[0];
        job->start[l] = job->start[0], job->count[l] = 0;
    }
    return *job->space->cancel ? FM_CANCELLED : job->run_tile(job);
}

/* The first or last `rows` outputs of each series, with a series in each lane. */
static fm_status filter_ends(line_job *job, fm_moving_kernel kernel, fm_block block, ptrdiff_t rows,
                             bool are_last) {
    const fm_line_window *windows = job->windows;
    job->plan = (tile_plan){.kernel = kernel, .lanes = LANES, .rows = rows};
    job->has_short_lanes = true;
    int l = 0;
    for (ptrdiff_t s = series_at(windows, block.start); rows > 0 && windows->cuts[s] < block.stop;
         s++) {
        const ptrdiff_t origin = windows->cuts[s], end = windows->cuts[s + 1];
        const ptrdiff_t first = larger(larger(origin, are_last ? end - rows : 0), block.start);
        const ptrdiff_t count =
            smaller(smaller(end, are_last ? end : origin + rows), block.stop) - first;
        for (ptrdiff_t line = block.first_line; count > 0 && line < block.end_line; line++) {
            job->line[l] = line, job->origin[l] = origin, job->length[l] = end - origin;
            job->start[l] = first - origin, job->count[l] = count;
            if (++l == LANES)
                RETURN_IF_FAILED(run_filled_lanes(job, (l = 0, LANES)));
        }
    }
    return l ? run_filled_lanes(job, l) : FM_OK;
}

/* Lines of many series are filtered as if they were one, and then the windows that cross a cut. */
static fm_status filter_by_lanes(const fm_filter *filter, const fm_line_window *windows,
                                 const fm_moving_statistic *statistic, fm_moving_kernel kernel,
                                 fm_block block, workspace *space,
                                 fm_status (*run_tile)(line_job *)) {
    line_job job;
    job.filter = filter, job.windows = windows, job.statistic = statistic, job.space = space;
    job.window = windows->count, job.before = windows->before, job.run_tile = run_tile,
    job.saw_nan = false;
    RETURN_IF_FAILED(filter_whole_lines(&job, kernel, block));
    if (!windows->cuts)
        return FM_OK;
    RETURN_IF_FAILED(filter_ends(&job, kernel, block, job.before, false));
    return filter_ends(&job, kernel, block, job.window - 1 - job.before, true);
}

#endif
