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

static inline int row_axis(const image_job *job) { return job->filter->input.ndim - 3; }

/* All tiles of a job have one layout; those at the far edges use only a part of it. */
static fm_status lay_out_tiles(image_job *job, fm_tiling tiling) {
    const fm_footprint *window = job->window;
    const int y = row_axis(job);
    tile_shape *shape = &job->shape;
    *shape = (tile_shape){.planes = 1,
                          .height = window->extent[y],
                          .width = window->extent[y + 1],
                          .layers = tiling.layers,
                          .rows = tiling.rows,
                          .pixels = tiling.pixels,
                          .channels = job->filter->input.shape[y + 2]};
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
        runs[r].offset = run.row / shape->height * shape->plane_size +
                         run.row % shape->height * shape->pitch + run.start * shape->channels;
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

/* All rows of a tile read the same pixels: a contiguous middle, and a few single ones beside it. */
#define MOST_RIM_PIXELS 16
typedef struct {
    bool applies;
    ptrdiff_t pixel_bytes, middle_to, middle_from, middle_bytes, rim;
    ptrdiff_t rim_to[MOST_RIM_PIXELS], rim_from[MOST_RIM_PIXELS];
} row_recipe;

static void find_recipe(const image_job *job, const fm_array *array, ptrdiff_t start,
                        ptrdiff_t pixels, row_recipe *recipe) {
    const ptrdiff_t length = array->shape[row_axis(job) + 1];
    const ptrdiff_t bytes = job->shape.channels * dtype_size(array->dtype);
    const ptrdiff_t first = larger(start, 0), end = smaller(start + pixels, length);
    const ptrdiff_t rim = pixels - (end - first);
    recipe->applies = has_contiguous_rows(job, array) && first < end && rim <= MOST_RIM_PIXELS &&
                      (rim == 0 || job->shape.channels == 1 || job->filter->edge < FM_CONSTANT);
    recipe->pixel_bytes = bytes;
    recipe->middle_to = (first - start) * bytes;
    recipe->middle_from = first * bytes;
    recipe->middle_bytes = (end - first) * bytes;
    recipe->rim = recipe->applies ? rim : 0;
    for (ptrdiff_t i = 0; i < recipe->rim; i++) {
        const ptrdiff_t position = start + i < first ? start + i : start + i + end - first;
        recipe->rim_to[i] = (position - start) * bytes;
        recipe->rim_from[i] = run_from(position, length, job->filter->edge).index * bytes;
    }
}

/* A short copy by vectors is quicker than a call. */
ALWAYS_INLINE void copy_bytes(char *to, const char *from, ptrdiff_t bytes) {
    if (bytes < VECTOR_BYTES || bytes > 256) {
        memcpy(to, from, (size_t)bytes);
        return;
    }
    for (ptrdiff_t at = 0; at + VECTOR_BYTES < bytes; at += VECTOR_BYTES)
        v_store(to + at, v_load(from + at));
    v_store(to + bytes - VECTOR_BYTES, v_load(from + bytes - VECTOR_BYTES));
}

ALWAYS_INLINE void follow_recipe(const row_recipe *recipe, const char *line, const char *fill,
                                 char *to) {
    copy_bytes(to + recipe->middle_to, line + recipe->middle_from, recipe->middle_bytes);
    for (ptrdiff_t i = 0; i < recipe->rim; i++) {
        const char *from = recipe->rim_from[i] < 0 ? fill : line + recipe->rim_from[i];
        if (recipe->pixel_bytes == KEY_SIZE)
            memcpy(to + recipe->rim_to[i], from, sizeof(key));
        else
            memcpy(to + recipe->rim_to[i], from, (size_t)recipe->pixel_bytes);
    }
}

/* Fills the whole layout with elements of `array`; what the tile does not use is zero. */
static void gather_planes(const image_job *job, const fm_array *array, const void *fill,
                          char *tile) {
    const tile_shape *shape = &job->shape;
    const filter_kernels *mover = kernels_for(job->space, array->dtype);
    const int y = row_axis(job), size = dtype_size(array->dtype);
    const ptrdiff_t pixels = padded_pixels(shape), used = pixels * shape->channels * size;
    const ptrdiff_t start = job->corner[y + 1] - job->window->before[y + 1];
    const ptrdiff_t unused = shape->pitch * size - used;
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
        for (ptrdiff_t row = 0; row < padded_rows(shape); row++, to += shape->pitch * size) {
            char *line = source_along(job, array, y, row, source);
            if (unused <= VECTOR_BYTES && shape->pitch * size >= VECTOR_BYTES)
                v_store(to + shape->pitch * size - VECTOR_BYTES, v_set(0));
            else
                memset(to + used, 0, (size_t)unused);
            if (line && recipe.applies) {
                follow_recipe(&recipe, line, fill, to);
                continue;
            }
            stretches from;
            describe_row(job, array, line ? line : array->data, line ? start : -pixels, &from);
            mover->gather(&from, line ? job->filter->edge : FM_CONSTANT, fill, pixels, to);
        }
        memset(to, 0, (size_t)((shape->plane_size - padded_rows(shape) * shape->pitch) * size));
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
    fm_array nothing_masked = {.data = (char *)&present, .dtype = FM_BOOL};
    memcpy(nothing_masked.shape, filter->input.shape, sizeof nothing_masked.shape);
    gather_planes(job, filter->mask.data ? &filter->mask : &nothing_masked, &beyond, (char *)flags);
    *absent = if_any(flags, size);
    return FM_OK;
}

static fm_status gather_image_tile(const image_job *job, key_tile *tile) {
    const fm_filter *filter = job->filter;
    const tile_shape *shape = &job->shape;
    *tile = (key_tile){.size = tile_size(shape),
                       .step = shape->channels,
                       .runs = shape->runs,
                       .run_count = shape->run_count,
                       .window = shape->window,
                       .rows = tall_rows(shape),
                       .columns = shape->output_pitch,
                       .pitch = shape->pitch};
    tile->keys = reserve(job->space, BUFFER_KEYS, tile->size, sizeof(key));
    if (!tile->keys)
        return FM_NO_MEMORY;
    gather_planes(job, &filter->input, filter->cval, (char *)tile->keys);
    tile->has_nan = make_keys(&filter->input, tile->keys, tile->size);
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
    for (ptrdiff_t row = 0; row < job->shape.rows; row++) {
        stretches to;
        describe_row(job, array, corner + row * array->strides[row_axis(job)], 0, &to);
        mover->scatter(&to, job->shape.pixels, (const char *)elements + row * row_bytes);
    }
}

#endif
