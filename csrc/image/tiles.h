/* Runs a window over an array of any dimension, a tile at a time: gather, kernel, scatter. */
#ifndef FM_IMAGE_TILES_H
#define FM_IMAGE_TILES_H

#include "image/gather.h"
#include "image/median_networks.h"
#include "image/repeats.h"
#include "image/slabs.h"
#include "moving/extremes.h"
#include "sorting/argsort.h"
#include "tiles/results.h"

static fm_status rank_by_sorting_tile(const image_job *job, const key_tile *tile,
                                      const wanted_ranks *wanted, key *out) {
    const tile_shape *shape = &job->shape;
    const ptrdiff_t width = padded_pixels(shape), height = padded_rows(shape);
    const ptrdiff_t count = shape->planes * height * width;
    uint64_t *items =
        reserve(job->space, BUFFER_SORT, 2 * count + 64 + tile->columns * tile->rows, 8);
    if (!items)
        return FM_NO_MEMORY;
    uint64_t *item = items, *spare = items + count + 64;
    for (ptrdiff_t plane = 0; plane < shape->planes; plane++)
        for (ptrdiff_t y = 0; y < height; y++)
            for (ptrdiff_t x = 0, start = plane * shape->plane_size + y * shape->pitch; x < width;
                 x++)
                *item++ = (uint64_t)(start + x);
    argsort(tile->keys, items, spare, count);

    const bool fits_16_bits =
        larger(larger(width, height), larger(shape->window, count / 16)) < 65000;
    const filter_kernels *walker = kernels_for(job->space, fits_16_bits ? FM_U16 : FM_I32);
    uint32_t *found = (uint32_t *)spare;
    RETURN_IF_FAILED(walker->walk_rank_tile(shape, items, count, wanted, found, job->space));
    for (ptrdiff_t row = 0; row < shape->rows; row++)
        for (ptrdiff_t i = row * shape->output_pitch, end = i + shape->pixels; i < end; i++)
            out[i] = tile->keys[found[i]];
    return FM_OK;
}

static void rank_extremes(const tile_shape *shape, const key_tile *tile, bool highest, key *out) {
    ptrdiff_t size =
        fold_extremes(tile->keys, tile->size, shape->plane_size, shape->planes, highest);
    size = fold_extremes(tile->keys, size, shape->pitch, shape->height, highest);
    fold_extremes(tile->keys, size, shape->channels, shape->width, highest);
    for (ptrdiff_t row = 0; row < shape->rows; row++)
        memcpy(out + row * shape->output_pitch, tile->keys + row * shape->pitch,
               (size_t)shape->output_pitch * sizeof(key));
}

static fm_status rank_image_tile(const image_job *job, fm_image_kernel kernel, const key_tile *tile,
                                 const wanted_ranks *wanted, ranked_keys *picked) {
    const tile_shape *shape = &job->shape;
    if (kernel == FM_IMAGE_REPEATS) {
        const bool wants_next = may_average(job->filter->rule) && wanted->width > 1;
        RETURN_IF_FAILED(reserve_picked(job->space, tile->rows * tile->columns, picked));
        return rank_with_repeats(tile->keys, shape, wanted, wants_next, *picked, job->space);
    }
    const ptrdiff_t pitch = round_up(shape->rows, LEAF_SPAN) * shape->output_pitch;
    /* Where many windows miss samples, their ranks are too far from the networks' median. */
    if (kernel == FM_IMAGE_NETWORKS && !wants_mostly_medians(shape, wanted))
        kernel = shape->window > REGISTER_WINDOW ? FM_IMAGE_MERGED_ROWS : FM_IMAGE_SORTED_WINDOWS;
    const ptrdiff_t ranks = kernel <= FM_IMAGE_MERGED_ROWS ? wanted->width : 1;
    key *band = reserve(job->space, BUFFER_BAND, ranks * pitch, sizeof(key));
    if (!band)
        return FM_NO_MEMORY;
    *picked = (ranked_keys){band, band};
    if (kernel == FM_IMAGE_EXTREME) {
        rank_extremes(shape, tile, wanted->first > 0, band);
    } else if (kernel == FM_IMAGE_HISTOGRAMS) {
        return kernels_for(job->space, FM_U16)
            ->rank_by_histograms((uint8_t *)tile->keys, shape, wanted, (uint8_t *)band, job->space);
    } else if (kernel == FM_IMAGE_RANKS) {
        return rank_by_sorting_tile(job, tile, wanted, band);
    } else if (kernel == FM_IMAGE_NETWORKS) {
        box_medians(tile->keys, shape, wanted, band);
    } else {
        RETURN_IF_FAILED((kernel == FM_IMAGE_MERGED_ROWS ? merge_slabs : sort_windows)(
            tile->keys, shape, wanted, band, pitch, job->space));
        return pick_from_band(wanted, band, pitch, tile->rows * tile->columns, job->space, picked);
    }
    return FM_OK;
}

static fm_status store_image_tile(const image_job *job, const wanted_ranks *wanted,
                                  ranked_keys picked) {
    const fm_filter *filter = job->filter;
    const tile_shape *shape = &job->shape;
    const ptrdiff_t outputs = shape->rows * shape->output_pitch;
    if (keys_are_results(filter, wanted)) {
        scatter_rows(job, &filter->output, picked.low);
    } else if (!wanted->blanks && !wanted->fractions && has_contiguous_rows(job, &filter->output)) {
        char *corner = output_corner(job, &filter->output);
        for (ptrdiff_t row = 0, at = 0; row < shape->rows; row++, at += shape->output_pitch)
            make_results(format_of(filter), wanted,
                         (ranked_keys){picked.low + at, picked.high + at},
                         shape->pixels * shape->channels,
                         corner + row * filter->output.strides[row_axis(job)]);
    } else {
        void *results = reserve(job->space, BUFFER_RESULT, outputs, sizeof(double));
        if (!results)
            return FM_NO_MEMORY;
        make_results(format_of(filter), wanted, picked, outputs, results);
        scatter_rows(job, &filter->output, results);
    }
    if (filter->output_mask.data) {
        const uint8_t *masked = make_output_mask(wanted, outputs, job->space);
        if (!masked)
            return FM_NO_MEMORY;
        scatter_rows(job, &filter->output_mask, masked);
    }
    return FM_OK;
}

static fm_status filter_image_tile(image_job *job, fm_image_kernel kernel) {
    key_tile tile;
    wanted_ranks wanted;
    ranked_keys picked;
    RETURN_IF_FAILED(gather_image_tile(job, &tile));
    RETURN_IF_FAILED(plan_ranks(job->filter, &tile, job->space, &wanted));
    RETURN_IF_FAILED(rank_image_tile(job, kernel, &tile, &wanted, &picked));
    return store_image_tile(job, &wanted, picked);
}

static fm_status image_tiles(const fm_filter *filter, const fm_window *window, fm_tiling tiling,
                             workspace *space) {
    image_job job = {.filter = filter, .window = window, .space = space};
    RETURN_IF_FAILED(lay_out_tiles(&job, tiling));
    for (ptrdiff_t tile = tiling.first; tile < tiling.end; tile++) {
        if (*space->cancel)
            return FM_CANCELLED;
        place_tile(&job, tiling, tile);
        RETURN_IF_FAILED(filter_image_tile(&job, tiling.kernel));
    }
    return FM_OK;
}

#endif
