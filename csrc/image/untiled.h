/* 3x3 and 5x5 medians take about as long as a copy, so they make none: the inside of the image
 * goes from the input straight to the output, and only its rim through tiles. */
#ifndef FM_IMAGE_UNTILED_H
#define FM_IMAGE_UNTILED_H

#include "image/nan_repair.h"
#include "image/tiles.h"

/* Rows [top, bottom) and pixels [left, right) of one plane of the output. */
typedef struct {
    ptrdiff_t top, bottom, left, right;
} rectangle;

static inline void swap_next(ptrdiff_t *pair) {
    const ptrdiff_t first = pair[0];
    pair[0] = pair[1];
    pair[1] = first;
}

/* Runs a rectangle as an image of its own, turned if it is upright so that it fills the lanes. */
static fm_status filter_by_tiles(const image_job *job, rectangle part) {
    if (part.top >= part.bottom || part.left >= part.right)
        return FM_OK;
    const int y = row_axis(job);
    fm_filter filter = *job->filter;
    fm_footprint window = *job->window;
    for (int axis = 0; axis <= y + 1; axis++) {
        const ptrdiff_t first = axis < y ? job->corner[axis] : axis == y ? part.top : part.left;
        const ptrdiff_t end = axis < y ? first + 1 : axis == y ? part.bottom : part.right;
        filter.output.data += first * filter.output.strides[axis];
        if (filter.output_mask.data)
            filter.output_mask.data += first * filter.output_mask.strides[axis];
        filter.output.shape[axis] = end - first;
        window.before[axis] -= first;
    }
    if (part.right - part.left < window.extent[y + 1]) {
        fm_array *arrays[] = {&filter.input, &filter.mask, &filter.output, &filter.output_mask};
        for (int i = 0; i < 4; i++) {
            swap_next(arrays[i]->shape + y);
            swap_next(arrays[i]->strides + y);
        }
        swap_next(window.extent + y);
        swap_next(window.before + y);
    }
    const ptrdiff_t rows = filter.output.shape[y], pixels = filter.output.shape[y + 1];
    fm_tiling tiling = {
        FM_IMAGE_NETWORKS, 1, smaller(rows, 16), smaller(pixels, 2048 / KEY_SIZE), 0, 0};
    tiling.end = divide_up(rows, tiling.rows) * divide_up(pixels, tiling.pixels);
    return image_tiles(&filter, &window, tiling, job->space);
}

static fm_status filter_inside(const image_job *job, rectangle part) {
    const fm_array *input = &job->filter->input, *output = &job->filter->output;
    const int y = row_axis(job);
    const ptrdiff_t side = job->window->extent[y], channels = input->shape[y + 2];
    char *from = input->data, *to = output->data;
    for (int axis = 0; axis <= y + 1; axis++) {
        const ptrdiff_t first = axis < y ? job->corner[axis] : axis == y ? part.top : part.left;
        from += (first - job->window->before[axis]) * input->strides[axis];
        to += first * output->strides[axis];
    }
    box_strip strip = {.pitch = input->strides[y] / KEY_SIZE,
                       .out_pitch = output->strides[y] / KEY_SIZE,
                       .columns = (part.right - part.left) * channels};
    const mender how = mender_for(job->filter, side, channels);
    ptrdiff_t offsets[5], checked = part.top, last_with_nan = -1;
    for (int j = 0; j < 5; j++)
        offsets[j] = j * channels;
    const ptrdiff_t rows = side == 3 ? short_strip_rows(strip.pitch) : 12;
    for (ptrdiff_t top = part.top, bottom; top < part.bottom; top = bottom) {
        bottom = smaller(top + rows, part.bottom);
        strip.rows = bottom - top;
        strip.keys = (const key *)from + (top - part.top) * strip.pitch;
        strip.out = (key *)to + (top - part.top) * strip.out_pitch;
        small_box_median(strip, offsets, side * side);
        for (checked = larger(checked, top); checked < bottom + side - 1; checked++)
            if (any_nan(strip.keys + (checked - top) * strip.pitch,
                        strip.columns + offsets[side - 1]))
                last_with_nan = checked;
        if (last_with_nan >= top && 2 * mend_strip(&how, strip) > strip.columns) {
            /* Tiles are quicker where NaNs are many, as they likely are further down too. */
            const rectangle next = {bottom, smaller(bottom + 128, part.bottom), part.left,
                                    part.right};
            RETURN_IF_FAILED(filter_by_tiles(job, next));
            bottom = next.bottom;
        }
    }
    return FM_OK;
}

static fm_status filter_in_place(const image_job *job, rectangle whole) {
    const int y = row_axis(job);
    const ptrdiff_t *before = job->window->before + y, *lengths = job->filter->input.shape + y;
    const ptrdiff_t side = job->window->extent[y];
    const rectangle inside = {
        larger(whole.top, before[0]), smaller(whole.bottom, lengths[0] + before[0] - side + 1),
        larger(whole.left, before[1]), smaller(whole.right, lengths[1] + before[1] - side + 1)};
    if (inside.top >= inside.bottom || (inside.right - inside.left) * lengths[2] < LANES)
        return filter_by_tiles(job, whole);

    RETURN_IF_FAILED(filter_inside(job, inside));
    const rectangle rim[] = {{whole.top, inside.top, whole.left, whole.right},
                             {inside.bottom, whole.bottom, whole.left, whole.right},
                             {inside.top, inside.bottom, whole.left, inside.left},
                             {inside.top, inside.bottom, inside.right, whole.right}};
    for (int i = 0; i < 4; i++)
        RETURN_IF_FAILED(filter_by_tiles(job, rim[i]));
    return FM_OK;
}

static bool suits_in_place(const image_job *job) {
    const fm_filter *filter = job->filter;
    const fm_array *input = &filter->input;
    const int y = row_axis(job);
    bool aligned = (uintptr_t)input->data % sizeof(key) == 0;
    for (int axis = 0; axis <= y; axis++)
        aligned &= input->strides[axis] % KEY_SIZE == 0;
    return aligned && !input->swapped && !filter->mask.data && !filter->output_mask.data &&
           is_own_key(input->dtype) && has_contiguous_rows(job, input) &&
           has_contiguous_rows(job, &filter->output);
}

static fm_status filter_image(const fm_filter *filter, const fm_footprint *window, fm_tiling tiling,
                              workspace *space) {
    if (tiling.kernel != FM_IMAGE_UNTILED)
        return image_tiles(filter, window, tiling, space);
    image_job job = {.filter = filter, .window = window, .space = space};
    const int y = row_axis(&job);
    job.shape.channels = filter->input.shape[y + 2];
    for (ptrdiff_t tile = tiling.first; tile < tiling.end; tile++) {
        place_tile(&job, tiling, tile);
        const rectangle whole = {job.corner[y], job.corner[y] + job.shape.rows, job.corner[y + 1],
                                 job.corner[y + 1] + job.shape.pixels};
        RETURN_IF_FAILED(suits_in_place(&job) ? filter_in_place(&job, whole)
                                              : filter_by_tiles(&job, whole));
    }
    return FM_OK;
}

#endif
