/* The weighted median filter: each window is a short slice, and neighbouring ones fill the lanes.
 */
#ifndef FM_IMAGE_WEIGHTED_H
#define FM_IMAGE_WEIGHTED_H

#include "image/gather.h"
#include "selection/weighted_lanes.h"
#include "tiles/wide_results.h"

typedef struct {
    key *keys;       /* the tile, then its negation for the negative taps */
    double *factors; /* on a tap's weight: 1, or 0 if left out, or NaN; NULL if all are 1 */
} weighted_tile;

static fm_status gather_weighted_tile(const image_job *job, bool negate, weighted_tile *tile) {
    const fm_filter *filter = job->filter;
    const fm_array *input = &filter->input;
    const ptrdiff_t size = job->shape.planes * job->shape.plane_size;
    key *keys = tile->keys = reserve(job->space, BUFFER_KEYS, 2 * size, sizeof(key));
    uint8_t *absent;
    if (!keys)
        return FM_NO_MEMORY;
    gather_planes(job, input, filter->cval, (char *)(keys + size));
    convert_items(input, (char *)(keys + size), dtype_size(input->dtype), size, true, keys);
    RETURN_IF_FAILED(gather_absent_planes(job, &absent));

    tile->factors = NULL;
    if (absent || any_nan(keys, size)) {
        const double for_nan = filter->omit_nan ? 0 : (double)NAN;
        if (!(tile->factors = reserve(job->space, BUFFER_TALLY, size, sizeof(double))))
            return FM_NO_MEMORY;
        for (ptrdiff_t i = 0; i < size; i++) {
            tile->factors[i] = absent && absent[i] ? 0 : is_nan_key(keys[i]) ? for_nan : 1;
            keys[i] = is_nan_key(keys[i]) ? 0 : keys[i];
        }
    }
    for (ptrdiff_t i = 0; negate && i < size; i++)
        keys[size + i] = -keys[i];
    return FM_OK;
}

static fm_status filter_weighted_tile(const image_job *job, lane_slices *lanes, double *weights,
                                      bool negate) {
    const fm_filter *filter = job->filter;
    const tile_shape *shape = &job->shape;
    const double *taps = job->window->weights, half = 0.5;
    const ptrdiff_t size = shape->planes * shape->plane_size,
                    outputs = shape->rows * shape->output_pitch;
    weighted_tile tile;
    RETURN_IF_FAILED(gather_weighted_tile(job, negate, &tile));
    key *low = reserve(job->space, BUFFER_PICKED, outputs, 3 * sizeof(key) + 1);
    if (!low)
        return FM_NO_MEMORY;
    key *high = low + outputs;
    char *results = (char *)(high + outputs);
    uint8_t *blanks = (uint8_t *)(results + outputs * KEY_SIZE);
    for (ptrdiff_t j = 0; j < lanes->count; j++)
        r_store(weights + j * LANES, r_set(fabs(taps[j])));

    const int result_size = dtype_size(filter->output.dtype);
    const ptrdiff_t columns = shape->pixels * shape->channels;
    for (ptrdiff_t row = 0; row < shape->rows; row++) {
        const ptrdiff_t first = row * shape->output_pitch;
        for (ptrdiff_t i = 0, at = row * shape->pitch; i < columns; i += LANES, at += LANES) {
            if (*lanes->cancel)
                return FM_CANCELLED;
            for (ptrdiff_t j = 0; tile.factors && j < lanes->count; j++) {
                const reals factors =
                    r_load(tile.factors + at + lanes->offsets[j] - (taps[j] < 0 ? size : 0));
                r_store(weights + j * LANES, r_multiply(r_set(fabs(taps[j])), factors));
            }
            lanes->values = tile.keys + at;
            const quantile_list median = {&half, 1, 0, low + first + i, high + first + i};
            RETURN_IF_FAILED(select_in_lanes(lanes, median, blanks + first + i));
        }
        const fm_rank_kind ties = filter->rule.kind;
        const wide_results found = {(ties == FM_RANK_HIGHER ? high : low) + first, high + first,
                                    NULL, ties == FM_RANK_MIDPOINT ? 0.5 : 0, blanks + first};
        store_wide(format_of(filter), found, columns, results + first * result_size, result_size);
        for (ptrdiff_t i = first; i < first + columns; i++)
            blanks[i] = blanks[i] == BLANK_TOO_FEW;
    }
    scatter_rows(job, &filter->output, results);
    if (filter->output_mask.data)
        scatter_rows(job, &filter->output_mask, blanks);
    return FM_OK;
}

static fm_status weighted_image(const fm_filter *filter, const fm_window *window, fm_tiling tiling,
                                workspace *space) {
    image_job job = {.filter = filter, .window = window, .space = space};
    lane_slices lanes;
    RETURN_IF_FAILED(lay_out_tiles(&job, tiling));
    RETURN_IF_FAILED(prepare_lanes(&lanes, job.shape.window, space));
    double *weights = reserve(space, BUFFER_WEIGHTS, lanes.count, sizeof(reals));
    if (!weights)
        return FM_NO_MEMORY;
    lanes.weights = weights;
    lanes.weight_pitch = LANES;
    list_offsets(&job.shape, false, lanes.offsets);
    for (ptrdiff_t j = 0; j < lanes.count; j++)
        lanes.offsets[j] += window->weights[j] < 0 ? job.shape.planes * job.shape.plane_size : 0;

    for (ptrdiff_t tile = tiling.first; tile < tiling.end; tile++) {
        place_tile(&job, tiling, tile);
        RETURN_IF_FAILED(filter_weighted_tile(&job, &lanes, weights, window->has_negative_weight));
    }
    return FM_OK;
}

#endif
