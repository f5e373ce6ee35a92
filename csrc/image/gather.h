/* Places a tile in the image, and moves its rows in and out. */
#ifndef FM_IMAGE_GATHER_H
#define FM_IMAGE_GATHER_H

#include "image/geometry.h"
#include "sorting/cells.h"
#include "tiles/missing.h"
#include "tiles/move.h"

typedef struct {
    const fm_filter *filter;
    const fm_footprint *window;
    workspace *space;
    const window_outline *outline; /* for FM_IMAGE_RANKS */
    tile_shape shape;
    ptrdiff_t corner[FM_MAX_DIMS]; /* the tile's first output */
} image_job;

static inline void begin_job(image_job *job, const fm_filter *filter, const fm_footprint *window,
                             workspace *space) {
    job->filter = filter, job->window = window, job->space = space, job->outline = NULL;
}

static inline int row_axis(const image_job *job) { return job->filter->input.ndim - 3; }

/* All tiles of a job have one layout; those at the far edges use only a part of it. */
static fm_status lay_out_tiles(image_job *job, fm_tiling tiling) {
    const fm_footprint *window = job->window;
    const int y = row_axis(job);
    tile_shape *shape = &job->shape;
    shape->planes = 1, shape->height = window->extent[y], shape->width = window->extent[y + 1];
    shape->layers = tiling.layers, shape->rows = tiling.rows, shape->pixels = tiling.pixels;
    shape->channels = job->filter->input.shape[y + 2], shape->window = 0;
    for (int axis = 0; axis < y; axis++)
        shape->planes *= window->extent[axis];
    shape->output_pitch = round_up(tiling.pixels * shape->channels, LANES);
    shape->pitch = shape->output_pitch + round_up((shape->width - 1) * shape->channels, LANES);
    shape->plane_rows = padded_rows(shape);
    shape->plane_size = shape->pitch * shape->plane_rows;
    if ((double)padded_planes(shape) * (double)shape->plane_size > (double)FM_MAX_WINDOW)
        return FM_NO_MEMORY;

    shape->is_box = !window->runs;
    shape->run_count = shape->is_box ? shape->planes * shape->height : window->run_count;
    window_run *runs = reserve(job->space, BUFFER_RUNS, shape->run_count, sizeof *runs);
    if (!runs)
        return FM_NO_MEMORY;
    for (ptrdiff_t r = 0; r < shape->run_count; r++) {
        const fm_run run = shape->is_box ? (fm_run){r, 0, shape->width, 1} : window->runs[r];
        const ptrdiff_t plane = shape->planes > 1 ? run.row / shape->height : 0;
        runs[r].offset = (run.row + plane * (shape->plane_rows - shape->height)) * shape->pitch +
                         run.start * shape->channels;
        runs[r].length = run.length;
        runs[r].repeats = run.repeats;
        shape->window += run.length * run.repeats;
    }
    shape->runs = runs;
    return FM_OK;
}

static inline ptrdiff_t along_axis(int past_rows, ptrdiff_t layers, ptrdiff_t rows,
                                   ptrdiff_t pixels) {
    return past_rows < -1 ? 1 : past_rows < 0 ? layers : past_rows == 0 ? rows : pixels;
}

static void place_tile(image_job *job, fm_tiling tiling, ptrdiff_t tile) {
    const ptrdiff_t *lengths = job->filter->output.shape;
    const int y = row_axis(job);
    for (int axis = y + 1; axis >= 0; axis--) {
        const ptrdiff_t step = along_axis(axis - y, tiling.layers, tiling.rows, tiling.pixels);
        job->corner[axis] = 0;
        if (tile == 0)
            continue;
        const ptrdiff_t count = divide_up(lengths[axis], step);
        job->corner[axis] = tile % count * step;
        tile /= count;
    }
    job->shape.layers = y ? smaller(tiling.layers, lengths[y - 1] - job->corner[y - 1]) : 1;
    job->shape.rows = smaller(tiling.rows, lengths[y] - job->corner[y]);
    job->shape.pixels = smaller(tiling.pixels, lengths[y + 1] - job->corner[y + 1]);
}

static bool reaches_an_edge(const image_job *job) {
    const int y = row_axis(job);
    for (int axis = 0; axis <= y + 1; axis++) {
        const ptrdiff_t first = job->corner[axis] - job->window->before[axis];
        const ptrdiff_t outputs =
            along_axis(axis - y, job->shape.layers, job->shape.rows, job->shape.pixels);
        if (first < 0 ||
            first + outputs + job->window->extent[axis] - 1 > job->filter->input.shape[axis])
            return true;
    }
    return false;
}

/* `from` moved along an axis to where the window reads, or NULL where it reads the fill value. */
static inline char *source_along(const image_job *job, const fm_array *array, int axis,
                                 ptrdiff_t offset, char *from) {
    const ptrdiff_t position = job->corner[axis] - job->window->before[axis] + offset;
    const ptrdiff_t index = run_from(position, array->shape[axis], job->filter->edge).index;
    return from && index >= 0 ? from + index * array->strides[axis] : NULL;
}

/* A row's channels are the lanes of its stretches. */
static inline void describe_row(const image_job *job, const fm_array *array, char *row,
                                ptrdiff_t start, stretches *of) {
    const int x = row_axis(job) + 1;
    of->lanes = (int)job->shape.channels;
    of->stride = array->strides[x];
    for (int c = 0; c < of->lanes; c++) {
        of->line[c] = row + c * array->strides[x + 1];
        of->length[c] = array->shape[x];
        of->start[c] = start;
    }
}

static inline bool has_contiguous_rows(const image_job *job, const fm_array *array) {
    const ptrdiff_t size = dtype_size(array->dtype), *strides = array->strides + row_axis(job);
    return strides[1] == job->shape.channels * size &&
           (job->shape.channels == 1 || strides[2] == size);
}

/* All rows of a tile read the same pixels: an evenly spaced middle, and a few outside the image. */
#define MOST_PIXELS_OUTSIDE 16
typedef struct {
    bool applies;
    ptrdiff_t pixel_bytes, step; /* in the tile, and in the image */
    ptrdiff_t middle_to, middle_from, middle_bytes, outside;
    ptrdiff_t outside_to[MOST_PIXELS_OUTSIDE];
    ptrdiff_t outside_from[MOST_PIXELS_OUTSIDE]; /* in pixels; negative for the fill value */
} row_recipe;

static void find_recipe(const image_job *job, const fm_array *array, ptrdiff_t start,
                        ptrdiff_t pixels, row_recipe *recipe) {
    const ptrdiff_t length = array->shape[row_axis(job) + 1];
    const ptrdiff_t bytes = job->shape.channels * dtype_size(array->dtype);
    const ptrdiff_t first = larger(start, 0), end = smaller(start + pixels, length);
    const ptrdiff_t outside = pixels - (end - first);
    const bool is_lone_key = job->shape.channels == 1 && bytes == KEY_SIZE;
    recipe->step = array->strides[row_axis(job) + 1];
    recipe->applies = (is_lone_key || has_contiguous_rows(job, array)) && first < end &&
                      outside <= MOST_PIXELS_OUTSIDE &&
                      (outside == 0 || job->shape.channels == 1 || !reads_fill(job->filter->edge));
    recipe->pixel_bytes = bytes;
    recipe->middle_to = (first - start) * bytes;
    recipe->middle_from = first * recipe->step;
    recipe->middle_bytes = (end - first) * bytes;
    recipe->outside = recipe->applies ? outside : 0;
    for (ptrdiff_t i = 0; i < recipe->outside; i++) {
        const ptrdiff_t position = start + i < first ? start + i : start + i + end - first;
        recipe->outside_to[i] = (position - start) * bytes;
        recipe->outside_from[i] = run_from(position, length, job->filter->edge).index;
    }
}

ALWAYS_INLINE void copy_both_ends(char *to, const char *from, ptrdiff_t bytes, size_t each) {
    memcpy(to, from, each);
    memcpy(to + bytes - each, from + bytes - each, each);
}

/* A short copy by vectors is quicker than a call. */
ALWAYS_INLINE void copy_bytes(char *to, const char *from, ptrdiff_t bytes) {
    if (bytes < 16 || bytes > 256) {
        memcpy(to, from, (size_t)bytes);
    } else if (bytes <= 32) {
        copy_both_ends(to, from, bytes, 16);
    } else if (bytes < VECTOR_BYTES) {
        copy_both_ends(to, from, bytes, 32);
    } else {
        for (ptrdiff_t at = 0; at + VECTOR_BYTES < bytes; at += VECTOR_BYTES)
            v_store(to + at, v_load(from + at));
        v_store(to + bytes - VECTOR_BYTES, v_load(from + bytes - VECTOR_BYTES));
    }
}

ALWAYS_INLINE void copy_spaced_as(key *restrict to, const char *restrict from, ptrdiff_t step,
                                  ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        key_bits element;
        memcpy(&element, from + i * step, sizeof element);
        memcpy(to + i, &element, sizeof element);
    }
}

/* Constant steps vectorise: those of a mirror image, every other pixel, and one colour. */
NEVER_INLINE void copy_spaced(key *to, const char *from, ptrdiff_t step, ptrdiff_t count) {
#define COPY(keys) copy_spaced_as(to, from, (keys) * KEY_SIZE, count)
    switch (step % KEY_SIZE ? 0 : step / KEY_SIZE) {
        CASE_OF(-1, COPY);
        CASE_OF(2, COPY);
        CASE_OF(3, COPY);
        CASE_OF(4, COPY);
    default:
        copy_spaced_as(to, from, step, count);
    }
#undef COPY
}

/* Zeroes a row from `used` on, and perhaps a little before. */
ALWAYS_INLINE void clear_row_end(char *row, ptrdiff_t used, ptrdiff_t bytes) {
    if (bytes < 2 * VECTOR_BYTES || bytes - used > 2 * VECTOR_BYTES) {
        memset(row + used, 0, (size_t)(bytes - used));
        return;
    }
    v_store(row + bytes - 2 * VECTOR_BYTES, v_set(0));
    v_store(row + bytes - VECTOR_BYTES, v_set(0));
}

/* Copies `rows` lines, `stride` bytes apart, to rows of the tile that are `pitch` bytes apart. */
static void follow_recipe(const row_recipe *recipe, const char *line, ptrdiff_t stride,
                          ptrdiff_t rows, const char *fill, char *to, ptrdiff_t pitch) {
    const ptrdiff_t size = recipe->pixel_bytes, bytes = recipe->middle_bytes;
    const ptrdiff_t used = bytes + recipe->outside * size, middle_to = recipe->middle_to;
    const char *middle = line + recipe->middle_from;
    for (ptrdiff_t row = 0; row < rows; row++) {
        clear_row_end(to + row * pitch, used, pitch);
        if (recipe->step == size)
            copy_bytes(to + row * pitch + middle_to, middle + row * stride, bytes);
        else
            copy_spaced((key *)(to + row * pitch + middle_to), middle + row * stride, recipe->step,
                        bytes / KEY_SIZE);
    }
    for (ptrdiff_t i = 0; i < recipe->outside; i++) {
        const bool is_fill = recipe->outside_from[i] < 0;
        const char *from = is_fill ? fill : line + recipe->outside_from[i] * recipe->step;
        const ptrdiff_t step = is_fill ? 0 : stride;
        char *column = to + recipe->outside_to[i];
        if (size == KEY_SIZE)
            for (ptrdiff_t row = 0; row < rows; row++)
                memcpy(column + row * pitch, from + row * step, sizeof(key));
        else if (size > 2 * KEY_SIZE && size <= 4 * KEY_SIZE) /* as a colour is */
            for (ptrdiff_t row = 0; row < rows; row++)
                copy_both_ends(column + row * pitch, from + row * step, size, 2 * sizeof(key));
        else
            for (ptrdiff_t row = 0; row < rows; row++)
                memcpy(column + row * pitch, from + row * step, (size_t)size);
    }
}

/* Fills the whole layout with elements of `array`; what the tile does not use is zero. */
static void gather_planes(const image_job *job, const fm_array *array, const void *fill,
                          char *tile) {
    const tile_shape *shape = &job->shape;
    const fm_edge edge = job->filter->edge;
    const int y = row_axis(job), size = dtype_size(array->dtype);
    const ptrdiff_t rows = padded_rows(shape), pixels = padded_pixels(shape);
    const ptrdiff_t top = job->corner[y] - job->window->before[y];
    const ptrdiff_t start = job->corner[y + 1] - job->window->before[y + 1];
    const ptrdiff_t pitch = shape->pitch * size, stride = array->strides[y];
    row_recipe recipe;
    find_recipe(job, array, start, pixels, &recipe);
    for (ptrdiff_t plane = 0; plane < padded_planes(shape); plane++) {
        char *source = array->data, *to = tile + plane * shape->plane_size * size;
        ptrdiff_t rest = plane;
        for (int axis = y; axis-- > 0;) {
            const ptrdiff_t extent =
                job->window->extent[axis] + (axis == y - 1) * (shape->layers - 1);
            source = source_along(job, array, axis, rest % extent, source);
            rest /= extent;
        }
        for (ptrdiff_t row = 0, count; row < rows; row += count, to += count * pitch) {
            const edge_run run = run_from(top + row, array->shape[y], edge);
            char *line = source && run.index >= 0 ? source + run.index * stride : NULL;
            if (line && recipe.applies) {
                count = smaller(run.count, rows - row);
                follow_recipe(&recipe, line, run.step * stride, count, fill, to, pitch);
                continue;
            }
            count = 1;
            stretches from;
            describe_row(job, array, line ? line : array->data, line ? start : -pixels, &from);
            clear_row_end(to, pixels * shape->channels * size, pitch);
            kernels_for(job->space, array->dtype)
                ->gather(&from, line ? edge : FM_CONSTANT, fill, pixels, to);
        }
        if (rows < shape->plane_rows)
            memset(to, 0, (size_t)((shape->plane_rows - rows) * pitch));
    }
}

/* Flags masked samples, and those beyond a shrinking edge. NULL if there are none. */
static fm_status gather_absent_planes(const image_job *job, uint8_t **absent) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t size = tile_size(&job->shape);
    const uint8_t beyond = filter->edge == FM_SHRINK;
    *absent = NULL;
    if (!filter->mask.data && !(beyond && reaches_an_edge(job)))
        return FM_OK;
    uint8_t *flags = reserve(job->space, BUFFER_FLAGS, size, 1), present = 0;
    if (!flags)
        return FM_NO_MEMORY;
    fm_array nothing_masked;
    nothing_masked.data = (char *)&present, nothing_masked.dtype = FM_BOOL;
    for (int axis = 0; axis < filter->input.ndim; axis++)
        nothing_masked.shape[axis] = filter->input.shape[axis], nothing_masked.strides[axis] = 0;
    gather_planes(job, filter->mask.data ? &filter->mask : &nothing_masked, &beyond, (char *)flags);
    *absent = if_any(flags, size);
    return FM_OK;
}

/* The tile gets elements, which have yet to be made keys. */
static fm_status gather_image_tile(const image_job *job, key_tile *tile) {
    const fm_filter *filter = job->filter;
    const tile_shape *shape = &job->shape;
    tile->size = tile_size(shape), tile->step = shape->channels, tile->window = shape->window;
    tile->runs = shape->runs, tile->run_count = shape->run_count;
    tile->rows = tall_rows(shape), tile->columns = shape->output_pitch, tile->pitch = shape->pitch;
    tile->keys = reserve(job->space, BUFFER_KEYS, tile->size, sizeof(key));
    if (!tile->keys)
        return FM_NO_MEMORY;
    gather_planes(job, &filter->input, filter->cval, (char *)tile->keys);
    return gather_absent_planes(job, &tile->absent);
}

static inline tile_keys keys_in_use(const key *keys, const tile_shape *shape, ptrdiff_t planes) {
    const ptrdiff_t rows = padded_rows(shape), columns = padded_pixels(shape) * shape->channels;
    return (tile_keys){
        keys, planes, rows, columns, shape->pitch, shape->plane_size, planes * rows * columns,
        NULL, 0};
}

/* The tile's first row in an output array, from its first pixel on. */
static inline char *output_corner(const image_job *job, const fm_array *array) {
    char *corner = array->data;
    for (int axis = 0; axis <= row_axis(job) + 1; axis++)
        corner += job->corner[axis] * array->strides[axis];
    return corner;
}

/* For an output whose columns are contiguous, and a tile with room for a square of keys. */
static void scatter_turned(const tile_shape *shape, key *elements, char *corner, ptrdiff_t step) {
    const ptrdiff_t rows = shape->rows, pixels = shape->pixels, pitch = shape->output_pitch;
    for (ptrdiff_t start = 0; start < pixels; start += LANES) {
        const ptrdiff_t x = smaller(start, pixels - LANES);
        char *columns[LANES];
        for (int l = 0; l < LANES; l++)
            columns[l] = corner + (x + l) * step;
        for (ptrdiff_t row = 0; row < rows; row += GROUP_LANES)
            move_square(columns, smaller(row, rows - GROUP_LANES), elements + x, pitch, false);
    }
}

static void scatter_rows(const image_job *job, const fm_array *array, const void *elements) {
    const filter_kernels *mover = kernels_for(job->space, array->dtype);
    const ptrdiff_t row_bytes = job->shape.output_pitch * dtype_size(array->dtype);
    char *corner = output_corner(job, array);
    if (has_contiguous_rows(job, array)) {
        const ptrdiff_t bytes = job->shape.pixels * job->shape.channels * dtype_size(array->dtype);
        const ptrdiff_t rows = job->shape.rows, stride = array->strides[row_axis(job)];
        for (ptrdiff_t row = 0; row < rows; row++)
            copy_bytes(corner + row * stride, (const char *)elements + row * row_bytes, bytes);
        return;
    }
    const ptrdiff_t *strides = array->strides + row_axis(job);
    if (dtype_size(array->dtype) == KEY_SIZE && strides[0] == KEY_SIZE &&
        job->shape.channels == 1 && job->shape.rows >= GROUP_LANES && job->shape.pixels >= LANES) {
        scatter_turned(&job->shape, (key *)elements, corner, strides[1]);
        return;
    }
    for (ptrdiff_t row = 0; row < job->shape.rows; row++) {
        stretches to;
        describe_row(job, array, corner + row * array->strides[row_axis(job)], 0, &to);
        mover->scatter(&to, job->shape.pixels, (const char *)elements + row * row_bytes);
    }
}

#endif
