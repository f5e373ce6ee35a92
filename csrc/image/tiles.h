/* Runs a window over an array of any dimension, a tile at a time: gather, kernel, scatter. */
#ifndef FM_IMAGE_TILES_H
#define FM_IMAGE_TILES_H

#include "image/extremes.h"
#include "image/gather.h"
#include "image/median_networks.h"
#include "image/nan_repair.h"
#include "image/outline.h"
#include "image/repeats.h"
#include "image/slabs.h"
#include "tiles/results.h"

static fm_status rank_by_sorting_tile(const image_job *job, const key_tile *tile,
                                      const wanted_ranks *wanted, ranked_keys picked) {
    const tile_shape *shape = &job->shape;
    const tile_keys used = keys_in_use(tile->keys, shape, padded_planes(shape));
    const ptrdiff_t outputs = tile->rows * tile->columns;
    uint32_t *sorted = order_keys(used, true, job->space);
    uint32_t *found = reserve(job->space, BUFFER_RANKED, 2 * outputs, sizeof *found);
    if (!sorted || !found)
        return FM_NO_MEMORY;
    uint32_t *next = needs_next_rank(wanted) ? found + outputs : NULL;
    const wanted_ranks ranks = *wanted;
    for (ptrdiff_t i = 0; i < outputs; i++)
        found[i] = (uint32_t)rank_of_output(&ranks, i);
    for (ptrdiff_t i = 0; next && i < outputs; i++)
        next[i] = (uint32_t)next_rank_of_output(&ranks, i);

    const filter_kernels *walker =
        kernels_for(job->space, job->outline->fits_16_bits ? FM_U16 : FM_I32);
    RETURN_IF_FAILED(
        walker->walk_rank_tile(shape, job->outline, sorted, used.count, found, next, job->space));
    for (ptrdiff_t layer = 0; layer < shape->layers; layer++)
        for (ptrdiff_t row = 0; row < shape->rows; row++)
            for (ptrdiff_t i = first_output(shape, layer, row), end = i + shape->pixels; i < end;
                 i++) {
                picked.low[i] = used.keys[found[i]];
                if (next)
                    picked.high[i] = used.keys[next[i]];
            }
    return FM_OK;
}

static fm_status rank_by_counting_values(const image_job *job, const key_tile *tile,
                                         const wanted_ranks *wanted, ranked_keys picked) {
    for (int next = 0; next <= needs_next_rank(wanted); next++)
        RETURN_IF_FAILED(kernels_for(job->space, FM_U16)
                             ->rank_by_histograms((uint8_t *)tile->keys, &job->shape, wanted, next,
                                                  (uint8_t *)(next ? picked.high : picked.low),
                                                  job->space));
    return FM_OK;
}

static fm_status rank_image_tile(const image_job *job, fm_image_kernel kernel, const key_tile *tile,
                                 const wanted_ranks *wanted, ranked_keys *picked) {
    const tile_shape *shape = &job->shape;
    if (picks_own_ranks(kernel)) {
        const bool wants_next = needs_next_rank(wanted);
        RETURN_IF_FAILED(reserve_picked(job->space, tile->rows * tile->columns, picked));
        picked->high = wants_next ? picked->high : picked->low;
        if (kernel == FM_IMAGE_REPEATS)
            return rank_with_repeats(tile->keys, shape, wanted, wants_next, *picked, job->space);
        return (kernel == FM_IMAGE_RANKS ? rank_by_sorting_tile
                                         : rank_by_counting_values)(job, tile, wanted, *picked);
    }
    const ptrdiff_t pitch = round_up(tall_rows(shape), LEAF_OUTPUTS) * shape->output_pitch;
    /* Where many windows miss samples, their ranks are too far from the networks' median. */
    if (kernel == FM_IMAGE_NETWORKS &&
        (needs_next_rank(wanted) || !wants_mostly_medians(shape, wanted)))
        kernel = shape->window > REGISTER_WINDOW ? FM_IMAGE_MERGED_ROWS : FM_IMAGE_SORTED_WINDOWS;
    const ptrdiff_t ranks = delivers_any_band(kernel) ? wanted->width : 1;
    key *band = reserve(job->space, BUFFER_RANKED, ranks * pitch, sizeof(key));
    if (!band)
        return FM_NO_MEMORY;
    *picked = (ranked_keys){band, band};
    if (kernel == FM_IMAGE_EXTREME) {
        return find_extremes(shape, tile->keys, wanted->first > 0, band, shape->output_pitch,
                             job->space);
    } else if (kernel == FM_IMAGE_NETWORKS) {
        box_medians(strip_of(shape, tile->keys, band), shape, wanted);
    } else {
        RETURN_IF_FAILED((kernel == FM_IMAGE_MERGED_ROWS ? merge_slabs : sort_windows)(
            tile->keys, shape, wanted, band, pitch, job->space));
        return pick_from_band(wanted, band, pitch, tile->rows * tile->columns, job->space, picked);
    }
    return FM_OK;
}

static fm_status store_layer(const image_job *job, const wanted_ranks *wanted, ranked_keys picked) {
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

static fm_status store_image_tile(image_job *job, const wanted_ranks *wanted, ranked_keys picked) {
    RETURN_IF_FAILED(store_layer(job, wanted, picked));
    for (ptrdiff_t layer = 1; layer < job->shape.layers; layer++) {
        const ptrdiff_t at = first_output(&job->shape, layer, 0);
        wanted_ranks own = *wanted;
        own.fractions = own.fractions ? own.fractions + at : NULL;
        own.blanks = own.blanks ? own.blanks + at : NULL;
        job->corner[row_axis(job) - 1]++;
        RETURN_IF_FAILED(store_layer(job, &own, (ranked_keys){picked.low + at, picked.high + at}));
    }
    return FM_OK;
}

/* Whether a kernel that keeps within its columns could write straight into the output. */
static bool needs_no_scatter(const image_job *job, const wanted_ranks *wanted) {
    const fm_filter *filter = job->filter;
    const tile_shape *shape = &job->shape;
    return shape->layers == 1 && shape->pixels * shape->channels >= LANES && wanted->width == 1 &&
           filter->output.dtype == filter->input.dtype && !wanted->blanks &&
           !filter->output_mask.data && has_contiguous_rows(job, &filter->output);
}

static inline bool wants_small_median(const tile_shape *shape, const wanted_ranks *wanted) {
    return is_small_box(shape) && wanted->first == shape->window / 2;
}

static void medians_into_output(const image_job *job, key *keys, bool flips_signs,
                                const wanted_ranks *wanted) {
    const fm_array *output = &job->filter->output;
    box_strip strip = strip_of(&job->shape, keys, (key *)output_corner(job, output));
    strip.out_pitch = output->strides[row_axis(job)] / KEY_SIZE, strip.flips_signs = flips_signs;
    box_medians(strip, &job->shape, wanted);
}

/* Whether the tile's integers need not be made keys, as the network will flip their signs. */
static bool network_flips_signs(const image_job *job, const key_tile *tile,
                                const wanted_ranks *wanted) {
    return job->shape.window == 9 && !job->filter->input.swapped && !tile->absent &&
           job->filter->min_count <= 9 && wants_small_median(&job->shape, wanted) &&
           needs_no_scatter(job, wanted);
}

#ifdef KEY_IS_FLOAT
static bool can_repair(const fm_filter *filter, fm_image_kernel kernel, const key_tile *tile) {
    const bool halves = filter->rule.kind == FM_RANK_MIDPOINT && filter->omit_nan;
    return (kernel == FM_IMAGE_NETWORKS || delivers_any_band(kernel)) && !tile->absent &&
           tile->window <= MOST_REPAIRED && filter->min_count <= tile->window &&
           !filter->output_mask.data && (!may_average(filter->rule) || halves);
}

/* On lanes, a NaN does no harm to the windows that do not hold it. */
static fm_status filter_with_repairs(image_job *job, fm_image_kernel kernel, const key_tile *tile) {
    const fm_filter *filter = job->filter;
    const bool averages = may_average(filter->rule);
    nan_repair how;
    plan_repair(filter, tile->window, &how);
    list_offsets(&job->shape, false, how.offsets);
    const bool shares_rows = filter->omit_nan && job->shape.is_box && job->shape.height == 5 &&
                             job->shape.width == 5 && how.high.top <= 12;
    const bool sorts_all =
        averages || shares_rows ||
        (filter->omit_nan && are_mostly_spoilt(tile->keys, tile->size, tile->window));
    wanted_ranks wanted = same_ranks_for_all(filter->rule, tile->window);
    ranked_keys picked;
    RETURN_IF_FAILED(sorts_all ? reserve_picked(job->space, tile->rows * tile->columns, &picked)
                               : rank_image_tile(job, kernel, tile, &wanted, &picked));
    box_strip strip = strip_of(&job->shape, tile->keys, picked.low);
    strip.columns = tile->columns;
    if (shares_rows)
        sort_boxes_of_25(&how, strip, averages ? picked.high : NULL);
    else
        repair_strip(&how, strip, sorts_all, averages ? picked.high : NULL);
    if (averages) /* the mean of a key with itself is that key */
        wanted.width = 2, wanted.fraction = 0.5;
    else
        picked.high = picked.low;
    return store_image_tile(job, &wanted, picked);
}
#endif

static fm_status filter_image_tile(image_job *job, fm_image_kernel kernel) {
    const fm_filter *filter = job->filter;
    key_tile tile;
    wanted_ranks wanted;
    ranked_keys picked;
    RETURN_IF_FAILED(gather_image_tile(job, &tile));
    if (kernel == FM_IMAGE_NETWORKS && differs_by_sign(filter->input.dtype)) {
        wanted = same_ranks_for_all(filter->rule, tile.window);
        if (network_flips_signs(job, &tile, &wanted))
            return medians_into_output(job, tile.keys, true, &wanted), FM_OK;
    }
    tile.has_nan = make_keys(&filter->input, tile.keys, tile.size);
#ifdef KEY_IS_FLOAT
    if (tile.has_nan && can_repair(filter, kernel, &tile))
        return filter_with_repairs(job, kernel, &tile);
#endif
    RETURN_IF_FAILED(plan_ranks(filter, &tile, job->space, &wanted));
    if (keys_are_results(filter, &wanted) && needs_no_scatter(job, &wanted)) {
        if (kernel == FM_IMAGE_NETWORKS && wants_small_median(&job->shape, &wanted))
            return medians_into_output(job, tile.keys, false, &wanted), FM_OK;
        if (kernel == FM_IMAGE_EXTREME)
            return find_extremes(&job->shape, tile.keys, wanted.first > 0,
                                 (key *)output_corner(job, &filter->output),
                                 filter->output.strides[row_axis(job)] / KEY_SIZE, job->space);
    }
    RETURN_IF_FAILED(rank_image_tile(job, kernel, &tile, &wanted, &picked));
    return store_image_tile(job, &wanted, picked);
}

static fm_status image_tiles(const fm_filter *filter, const fm_footprint *window, fm_tiling tiling,
                             workspace *space) {
    window_outline outline;
    image_job job;
    begin_job(&job, filter, window, space);
    job.outline = &outline;
    RETURN_IF_FAILED(lay_out_tiles(&job, tiling));
    if (tiling.kernel == FM_IMAGE_RANKS)
        RETURN_IF_FAILED(find_outline(&job.shape, space, &outline));
    for (ptrdiff_t tile = tiling.first; tile < tiling.end; tile++) {
        if (*space->cancel)
            return FM_CANCELLED;
        place_tile(&job, tiling, tile);
        RETURN_IF_FAILED(filter_image_tile(&job, tiling.kernel));
    }
    return FM_OK;
}

#endif
