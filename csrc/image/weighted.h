/* The weighted median filter. A tile is sorted once, and its windows bisect its ranks with rounded
 * weights. Those that come near a tie are then selected from exactly, as slices. */
#ifndef FM_IMAGE_WEIGHTED_H
#define FM_IMAGE_WEIGHTED_H

#include "image/gather.h"
#include "image/weighted_ranks.h"
#include "selection/weighted_lanes.h"
#include "tiles/wide_results.h"

typedef struct {
    image_job image;
    weighted_ranks rounded;
    bool is_rounded; /* the tile fits that form */
    double largest_tap;
    bool has_whole_taps; /* which are then not scaled */

    ptrdiff_t copies; /* of the tile: the second is negated, for the negative taps */
    key *keys, *distinct;
    double *factors; /* the samples' weights, 0 if left out and negated if NaN; NULL if all are 1 */

    lane_slices lanes;        /* of the windows that wait to be selected from */
    ptrdiff_t waiting[LANES]; /* their outputs */
    int waiting_count;
    key *low, *high; /* by output */
    uint8_t *blanks;
} weighted_job;

/* Beyond a constant edge, a weight is that of the nearest sample. */
static void gather_sample_weights(const image_job *image, double *weights, char *spare) {
    fm_filter filter = *image->filter;
    image_job job = *image;
    job.filter = &filter;
    filter.edge = filter.edge == FM_CONSTANT ? FM_NEAREST : filter.edge;
    const ptrdiff_t size = tile_size(&job.shape);
    const double nothing = 0;
    gather_planes(&job, &filter.weights, &nothing, spare);
    convert_items(&filter.weights, spare, dtype_size(filter.weights.dtype), size, false, weights);
    for (ptrdiff_t i = 0; i < size; i++)
        weights[i] = ((weights[i] > 0) & (weights[i] <= DBL_MAX)) ? weights[i] : 0;
    if (filter.weight_mask.data) {
        gather_planes(&job, &filter.weight_mask, &nothing, spare);
        for (ptrdiff_t i = 0; i < size; i++)
            weights[i] = spare[i] ? 0 : weights[i];
    }
}

static fm_status gather_weighted_tile(weighted_job *job) {
    const image_job *image = &job->image;
    const fm_filter *filter = image->filter;
    const fm_array *input = &filter->input;
    const ptrdiff_t size = tile_size(&image->shape), all = job->copies * size;
    key *keys = job->keys = reserve(image->space, BUFFER_KEYS, 3 * all, sizeof(key));
    uint8_t *absent;
    if (!keys)
        return FM_NO_MEMORY;
    job->distinct = keys + all;
    gather_planes(image, input, filter->cval, (char *)job->distinct);
    convert_items(input, (char *)job->distinct, dtype_size(input->dtype), size, true, keys);
    RETURN_IF_FAILED(gather_absent_planes(image, &absent));

    const bool has_nan = any_nan(keys, size);
    double *factors = job->factors =
        absent || has_nan || filter->weights.data ? (double *)keys + 2 * all : NULL;
    if (filter->weights.data)
        gather_sample_weights(image, factors, (char *)job->distinct);
    else
        for (ptrdiff_t i = 0; factors && i < size; i++)
            factors[i] = 1;
    for (ptrdiff_t i = 0; absent && i < size; i++)
        factors[i] = absent[i] ? 0 : factors[i];
    const double for_nan = filter->omit_nan ? 0 : -1;
    for (ptrdiff_t i = 0; has_nan && i < size; i++) {
        factors[i] *= is_nan_key(keys[i]) ? for_nan : 1;
        keys[i] = is_nan_key(keys[i]) ? KEY_HIGHEST : keys[i];
    }
    for (ptrdiff_t i = size; i < all; i++)
        keys[i] = -keys[i - size];
    if (factors && all > size)
        memcpy(factors + size, factors, (size_t)size * sizeof *factors);
    return FM_OK;
}

ALWAYS_INLINE bool is_whole_in_units(double value) {
    return (value <= MOST_UNITS) & (value + 0x1p52 - 0x1p52 == value);
}

/* If the largest tap and the largest factor are, no scale overflows, and a product that underflows
 * is far below LEAST_SINGLE of theirs. */
static inline bool is_moderate(double weight) { return weight > 0x1p-400 && weight < 0x1p400; }

static void round_factors(weighted_job *job, ptrdiff_t size, float *singles) {
    const double *factors = job->factors;
    int64_t most_bits = 0, is_broken = !job->has_whole_taps;
    for (ptrdiff_t i = 0; i < size; i++) {
        const double factor = fabs(factors[i]);
        int64_t bits;
        memcpy(&bits, &factor, sizeof bits);
        most_bits = bits > most_bits ? bits : most_bits;
        is_broken |= !is_whole_in_units(factor);
    }
    double most = 1;
    if (most_bits)
        memcpy(&most, &most_bits, sizeof most);
    job->is_rounded &= is_moderate(most);
    job->rounded.is_exact = !is_broken && most * job->largest_tap <= MOST_UNITS;
    job->rounded.factors = singles;
    /* Whole taps are not scaled, so the factors are instead, to make every product at most 1. A
     * factor is dropped only if its product with the largest tap is below LEAST_SINGLE. */
    const double least = most * LEAST_SINGLE;
    const double scale =
        job->rounded.is_exact ? 1 : 1 / (most * (job->has_whole_taps ? job->largest_tap : 1));
    for (ptrdiff_t i = 0; job->is_rounded && i < size; i++) {
        const double scaled = factors[i] * scale;
        singles[i] = (float)(factors[i] < 0 ? -1 : factors[i] < least ? 0 : scaled);
    }
}

static fm_status rank_weighted_tile(weighted_job *job) {
    const tile_shape *shape = &job->image.shape;
    const ptrdiff_t size = job->copies * tile_size(shape), room = size + FM_MAX_CHANNELS;
    const tile_keys used = keys_in_use(job->keys, shape, job->copies * shape->planes);
    const uint32_t *sorted = order_tile(used, job->image.space);
    int32_t *ranks = reserve(job->image.space, BUFFER_TALLY, 2 * room, sizeof *ranks);
    if (!sorted || !ranks)
        return FM_NO_MEMORY;
    memset(ranks, 0, (size_t)room * sizeof *ranks);
    memset(ranks + room + size, 0, (size_t)(room - size) * sizeof *ranks);
    key *values = job->distinct;
    for (ptrdiff_t i = 0; i < used.count; i++)
        values[i] = used.keys[sorted[i]];
    key previous = values[0];
    int32_t rank = 0;
    for (ptrdiff_t i = 0; i < used.count; i++) {
        const key value = values[i];
        rank += previous < value;
        values[rank] = previous = value;
        ranks[sorted[i]] = rank;
    }
    job->rounded.ranks = ranks, job->rounded.rank_count = rank + 1;
    job->rounded.factors = NULL, job->rounded.is_exact = job->has_whole_taps;
    job->is_rounded = larger(rank, shape->window) < MOST_UNITS && is_moderate(job->largest_tap);
    if (job->factors)
        round_factors(job, size, (float *)(ranks + room));
    return FM_OK;
}

static fm_status select_waiting(weighted_job *job) {
    const double half = 0.5;
    key low[LANES], high[LANES];
    uint8_t blanks[LANES];
    for (int l = job->waiting_count; l < LANES; l++)
        for (ptrdiff_t j = 0; j < job->lanes.count; j++)
            ((double *)job->lanes.weights)[j * LANES + l] = 0;
    RETURN_IF_FAILED(select_in_lanes(&job->lanes, (quantile_list){&half, 1, 0, low, high}, blanks));
    for (int l = 0; l < job->waiting_count; l++)
        job->low[job->waiting[l]] = low[l], job->high[job->waiting[l]] = high[l];
    job->waiting_count = 0;
    return FM_OK;
}

/* Copies the window at this offset into a lane, unless it has no result. */
static fm_status queue_window(weighted_job *job, ptrdiff_t at, ptrdiff_t output) {
    key *values = (key *)job->lanes.values + job->waiting_count;
    double *weights = (double *)job->lanes.weights + job->waiting_count;
    const double *taps = job->image.window->weights, *factors = job->factors;
    const ptrdiff_t *offsets = job->rounded.offsets;
    const key *keys = job->keys;
    bool has_weight = false;
    if (*job->lanes.cancel)
        return FM_CANCELLED;
    for (ptrdiff_t j = 0, count = job->lanes.count; j < count; j++) {
        const double weight = fabs(taps[j]) * (factors ? factors[at + offsets[j]] : 1);
        if (weight < 0) {
            job->blanks[output] = BLANK_NAN;
            return FM_OK;
        }
        values[j * LANES] = keys[at + offsets[j]], weights[j * LANES] = weight;
        has_weight |= weight > 0;
    }
    if (!has_weight) {
        job->blanks[output] = BLANK_TOO_FEW;
        return FM_OK;
    }
    job->waiting[job->waiting_count++] = output;
    return job->waiting_count == LANES ? select_waiting(job) : FM_OK;
}

/* `found` has room for two rows. */
static fm_status find_weighted_row(weighted_job *job, ptrdiff_t row, int32_t *found) {
    const tile_shape *shape = &job->image.shape;
    const ptrdiff_t columns = shape->pixels * shape->channels, at = row * shape->pitch;
    const ptrdiff_t first = first_output(shape, 0, row);
    const filter_kernels *counter = kernels_for(job->image.space, FM_I32);
    const fm_rank_kind ties = job->image.filter->rule.kind;
    int32_t *next = found;
    if (job->is_rounded)
        counter->bisect_row(&job->rounded, at, columns, ties == FM_RANK_HIGHER, found);
    if (job->is_rounded && job->rounded.is_exact && ties == FM_RANK_MIDPOINT)
        counter->bisect_row(&job->rounded, at, columns, true,
                            next += round_up(columns, FM_MAX_CHANNELS));
    key *low = job->low + first, *high = job->high + first;
    const key *distinct = job->distinct;
    const bool is_rounded = job->is_rounded;
    for (ptrdiff_t i = 0; i < columns; i++)
        if (is_rounded && found[i] != UNSETTLED)
            low[i] = distinct[found[i] >> 16], high[i] = distinct[next[i] >> 16];
        else
            RETURN_IF_FAILED(queue_window(job, at + i, first + i));
    return FM_OK;
}

static fm_status filter_weighted_tile(weighted_job *job) {
    const fm_filter *filter = job->image.filter;
    const tile_shape *shape = &job->image.shape;
    const ptrdiff_t outputs = shape->rows * shape->output_pitch;
    RETURN_IF_FAILED(gather_weighted_tile(job));
    RETURN_IF_FAILED(rank_weighted_tile(job));
    job->low = reserve(job->image.space, BUFFER_PICKED, outputs, 3 * sizeof(key) + 1);
    int32_t *found =
        reserve(job->image.space, BUFFER_RANKED, shape->output_pitch + FM_MAX_CHANNELS, 8);
    if (!job->low || !found)
        return FM_NO_MEMORY;
    job->high = job->low + outputs;
    char *results = (char *)(job->high + outputs);
    uint8_t *blanks = job->blanks = (uint8_t *)(results + outputs * KEY_SIZE);
    memset(blanks, 0, (size_t)outputs);
    for (ptrdiff_t row = 0; row < shape->rows; row++) {
        if (*job->lanes.cancel)
            return FM_CANCELLED;
        RETURN_IF_FAILED(find_weighted_row(job, row, found));
    }
    if (job->waiting_count)
        RETURN_IF_FAILED(select_waiting(job));

    const int size = dtype_size(filter->output.dtype);
    const fm_rank_kind ties = filter->rule.kind;
    for (ptrdiff_t first = 0; first < outputs; first += shape->output_pitch) {
        const wide_results row = {(ties == FM_RANK_HIGHER ? job->high : job->low) + first,
                                  job->high + first, NULL, ties == FM_RANK_MIDPOINT ? 0.5 : 0,
                                  blanks + first};
        store_wide(format_of(filter), row, shape->pixels * shape->channels, results + first * size,
                   size);
    }
    scatter_rows(&job->image, &filter->output, results);
    if (filter->output_mask.data) {
        for (ptrdiff_t i = 0; i < outputs; i++)
            blanks[i] = blanks[i] == BLANK_TOO_FEW;
        scatter_rows(&job->image, &filter->output_mask, blanks);
    }
    return FM_OK;
}

static fm_status prepare_taps(weighted_job *job) {
    const tile_shape *shape = &job->image.shape;
    const double *taps = job->image.window->weights;
    const ptrdiff_t count = shape->window, even = round_up(count, 2);
    vec *vectors = reserve(job->image.space, BUFFER_WEIGHTS, even,
                           6 * sizeof(vec) + 2 * sizeof(ptrdiff_t) + 8);
    if (!vectors)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(vectors + 6 * even);
    float *singles = (float *)(offsets + 2 * even);
    int32_t *units = (int32_t *)(singles + even);
    job->lanes = (lane_slices){
        (key *)vectors, (double *)(vectors + even), offsets + even,     count,
        LANES,          vectors + 2 * even,         vectors + 3 * even, job->image.space->cancel};
    job->rounded =
        (weighted_ranks){offsets, singles, units, even / 2, .copies = vectors + 4 * even};
    memset(vectors, 0, (size_t)count * sizeof(vec));
    memset(singles, 0, (size_t)even * 8);
    list_consecutive_offsets(count, job->lanes.offsets);
    offsets[even - 1] = 0;
    list_offsets(shape, false, offsets);
    job->has_whole_taps = true;
    for (ptrdiff_t j = 0; j < count; j++) {
        offsets[j] += taps[j] < 0 ? tile_size(shape) : 0;
        job->largest_tap = fabs(taps[j]) > job->largest_tap ? fabs(taps[j]) : job->largest_tap;
        job->has_whole_taps &= is_whole_in_units(fabs(taps[j]));
    }
    for (ptrdiff_t j = 0; j < count; j++) {
        const double scaled = fabs(taps[j]) / (job->has_whole_taps ? 1 : job->largest_tap);
        singles[j] = (float)(scaled < LEAST_SINGLE ? LEAST_SINGLE : scaled);
        units[j / 2] |= (int32_t)(scaled * (job->has_whole_taps ? 1 : MOST_UNITS) + 0.5)
                        << j % 2 * 16;
    }
    return FM_OK;
}

static fm_status weighted_image(const fm_filter *filter, const fm_footprint *window,
                                fm_tiling tiling, workspace *space) {
    weighted_job job = {.image = {.filter = filter, .window = window, .space = space},
                        .copies = 1 + window->has_negative_weight};
    RETURN_IF_FAILED(lay_out_tiles(&job.image, tiling));
    RETURN_IF_FAILED(prepare_taps(&job));
    for (ptrdiff_t tile = tiling.first; tile < tiling.end; tile++) {
        place_tile(&job.image, tiling, tile);
        RETURN_IF_FAILED(filter_weighted_tile(&job));
    }
    return FM_OK;
}

#endif
