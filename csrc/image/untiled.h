/* A 3x3 median takes about as long as a copy, so this kernel makes none: the inside of the image
 * goes from the input straight to the output, and only the border goes through tiles. */
#ifndef FM_IMAGE_UNTILED_H
#define FM_IMAGE_UNTILED_H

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
    fm_filter filter;
    fm_footprint window;
    copy_filter(&filter, job->filter);
    window.runs = job->window->runs, window.run_count = job->window->run_count;
    for (int axis = 0; axis <= y + 1; axis++) {
        const ptrdiff_t first = axis < y ? job->corner[axis] : axis == y ? part.top : part.left;
        const ptrdiff_t end = axis < y ? first + 1 : axis == y ? part.bottom : part.right;
        filter.output.data += first * filter.output.strides[axis];
        if (filter.output_mask.data)
            filter.output_mask.data += first * filter.output_mask.strides[axis];
        filter.output.shape[axis] = end - first;
        window.extent[axis] = job->window->extent[axis];
        window.before[axis] = job->window->before[axis] - first;
    }
    if (part.right - part.left < window.extent[y + 1]) {
        fm_array *arrays[] = {&filter.input, &filter.mask, &filter.output, &filter.output_mask};
        for (int i = 0; i < 4; i++) {
            if (!arrays[i]->data)
                continue;
            swap_next(arrays[i]->shape + y);
            swap_next(arrays[i]->strides + y);
        }
        swap_next(window.extent + y);
        swap_next(window.before + y);
    }
    const ptrdiff_t rows = filter.output.shape[y], pixels = filter.output.shape[y + 1];
    /* Where the output's columns are contiguous, a tile writes whole cache lines of them. */
    const ptrdiff_t tall = filter.output.strides[y] == KEY_SIZE ? 4 : 1;
    fm_tiling tiling = {.kernel = FM_IMAGE_NETWORKS,
                        .layers = 1,
                        .rows = smaller(rows, 16 * tall),
                        .pixels = smaller(pixels, 2048 / tall / KEY_SIZE)};
    tiling.end = divide_up(rows, tiling.rows) * divide_up(pixels, tiling.pixels);
    return image_tiles(&filter, &window, tiling, job->space);
}

#ifdef KEY_IS_FLOAT
/* Repairs only the columns whose windows, which reach this much further, may hold a NaN. */
static void repair_near_nans(nan_repair *how, box_strip strip, ptrdiff_t reach) {
    const ptrdiff_t width = strip.columns + reach;
    for (ptrdiff_t start = 0, repaired = 0; start < width; start += LANES) {
        const ptrdiff_t i = smaller(start, width - LANES);
        mask numbers = v_equal(v_set(0), v_set(0));
        for (ptrdiff_t row = 0; row < strip.rows + 2; row++) {
            const vec samples = v_load(strip.keys + row * strip.pitch + i);
            numbers = m_and(numbers, v_equal(samples, samples));
        }
        const uint64_t nans = m_bits(m_not(numbers));
        if (!nans)
            continue;
        const ptrdiff_t end = smaller(i + highest_one(nans) + 1, strip.columns);
        for (repaired = larger(repaired, i + lowest_one(nans) - reach); repaired < end;
             repaired += LANES) {
            const ptrdiff_t at = smaller(repaired, strip.columns - LANES);
            box_strip part = strip;
            part.keys += at, part.out += at, part.columns = LANES;
            repair_strip(how, part, false, NULL);
        }
    }
}
#endif

static void filter_inside(const image_job *job, rectangle part) {
    const fm_array *input = &job->filter->input, *output = &job->filter->output;
    const int y = row_axis(job);
    const ptrdiff_t channels = input->shape[y + 2];
    char *from = input->data, *to = output->data;
    for (int axis = 0; axis <= y + 1; axis++) {
        const ptrdiff_t first = axis < y ? job->corner[axis] : axis == y ? part.top : part.left;
        from += (first - job->window->before[axis]) * input->strides[axis];
        to += first * output->strides[axis];
    }
    box_strip strip = {.pitch = input->strides[y] / KEY_SIZE,
                       .out_pitch = output->strides[y] / KEY_SIZE,
                       .columns = (part.right - part.left) * channels,
                       .flips_signs = differs_by_sign(input->dtype)};
    const ptrdiff_t offsets[] = {0, channels, 2 * channels}, rows = short_strip_rows(strip.pitch);
#ifdef KEY_IS_FLOAT
    nan_repair repair;
    plan_repair(job->filter, 9, &repair);
    for (ptrdiff_t j = 0; j < 9; j++)
        repair.offsets[j] = j / 3 * strip.pitch + offsets[j % 3];
    ptrdiff_t checked = part.top, last_with_nan = -1;
#endif
    for (ptrdiff_t top = part.top; top < part.bottom; top += rows) {
        strip.rows = smaller(rows, part.bottom - top);
        strip.keys = (const key *)from + (top - part.top) * strip.pitch;
        strip.out = (key *)to + (top - part.top) * strip.out_pitch;
#ifdef KEY_IS_FLOAT
        const ptrdiff_t width = strip.columns + offsets[2];
        if (last_with_nan >= top && job->filter->omit_nan &&
            are_mostly_spoilt(strip.keys + strip.pitch, width, 9)) {
            repair_strip(&repair, strip, true, NULL);
            last_with_nan = top + rows + 1; /* for all that is known */
            continue;
        }
#endif
        small_box_median(strip, offsets, 9);
#ifdef KEY_IS_FLOAT
        for (checked = larger(checked, top); checked < top + strip.rows + 2; checked++)
            if (any_nan(strip.keys + (checked - top) * strip.pitch, width))
                last_with_nan = checked;
        if (last_with_nan >= top)
            repair_near_nans(&repair, strip, offsets[2]);
#endif
    }
}

static fm_status filter_in_place(const image_job *job, rectangle whole) {
    const int y = row_axis(job);
    const ptrdiff_t *before = job->window->before + y, *lengths = job->filter->input.shape + y;
    const rectangle inside = {
        larger(whole.top, before[0]), smaller(whole.bottom, lengths[0] + before[0] - 2),
        larger(whole.left, before[1]), smaller(whole.right, lengths[1] + before[1] - 2)};
    if (inside.top >= inside.bottom || (inside.right - inside.left) * lengths[2] < LANES)
        return filter_by_tiles(job, whole);

    filter_inside(job, inside);
    const rectangle border[] = {{whole.top, inside.top, whole.left, whole.right},
                                {inside.bottom, whole.bottom, whole.left, whole.right},
                                {inside.top, inside.bottom, whole.left, inside.left},
                                {inside.top, inside.bottom, inside.right, whole.right}};
    for (int i = 0; i < 4; i++)
        RETURN_IF_FAILED(filter_by_tiles(job, border[i]));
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
           (is_own_key(input->dtype) || differs_by_sign(input->dtype)) &&
           has_contiguous_rows(job, input) && has_contiguous_rows(job, &filter->output);
}

static fm_status filter_image(const fm_filter *filter, const fm_footprint *window, fm_tiling tiling,
                              workspace *space) {
    if (tiling.kernel != FM_IMAGE_UNTILED)
        return image_tiles(filter, window, tiling, space);
    image_job job;
    begin_job(&job, filter, window, space);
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
