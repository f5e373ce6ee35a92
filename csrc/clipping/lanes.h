/* Clips short slices. They are read and sorted in their own width, one in each lane, and only then
 * become the doubles on which sorted_rounds.h works. */
#ifndef FM_CLIPPING_LANES_H
#define FM_CLIPPING_LANES_H

#include "clipping/outcomes.h"
#include "selection/unweighted.h"
#ifdef KEY_f64
#include "selection/pairs.h"
#endif

#define BATCH_BYTES 16384 /* of sorted doubles */

typedef struct {
    const fm_slices *slices;
    const fm_clipping *clipping;
    workspace *space;
    ptrdiff_t length, width; /* the latter counts the slices of a batch */
    column_tile tile;
    ptrdiff_t *offsets; /* of the tile's rows */
    vec *sorted_keys;   /* for each vector of a batch, and as many again to spare */
    double *sorted, *unsorted, *weights;
    ptrdiff_t block_size;
    bool weights_repeat, has_weights, has_weightless; /* the last two tell what is loaded */
    key origins[MOST_CLIPPED];                        /* of 64-bit integers */
    clip_outcomes found;
} lane_clip;

/* Whether the keys are, so that a missing one is infinite. */
static inline bool are_floats(const lane_clip *job) {
#ifdef KEY_IS_FLOAT
    return (void)job, true;
#else
    return is_folded(job->slices->values.dtype);
#endif
}

ALWAYS_INLINE double real_from_origin(key value, key origin, key_bits flip, bool folded) {
#ifdef KEY_i64
    return (void)flip, (void)folded, difference_of_integers(value, origin);
#else
    return (void)origin, real_of_key(value, flip, folded);
#endif
}

/* Vectors of keys that lie `pitch` apart become consecutive rows of doubles. */
static void widen_rows(const lane_clip *job, const key *restrict keys, ptrdiff_t pitch,
                       const key *restrict origins, double *restrict to) {
    const fm_dtype dtype = job->slices->values.dtype;
    const key_bits flip = sign_flip(dtype);
    for (ptrdiff_t j = 0; j < job->length; j++, keys += pitch, to += LANES)
        if (is_folded(dtype))
            for (int l = 0; l < LANES; l++)
                to[l] = keys[l] == KEY_HIGHEST ? HUGE_VAL : real_of_key(keys[l], flip, true);
        else
            for (int l = 0; l < LANES; l++)
                to[l] = real_from_origin(keys[l], origins[l], flip, false);
}

/* The highest integer stands for missing samples and for itself, so only the counts tell. */
static void blank_missing_ranks(const lane_clip *job, ptrdiff_t column, double *restrict rows) {
    const int32_t *restrict missing = job->tile.masked + column;
    int32_t most = 0;
    for (int l = 0; l < LANES; l++)
        most = missing[l] > most ? missing[l] : most;
    rows += (job->length - 1) * LANES;
    for (int32_t j = 0; j < most; j++, rows -= LANES)
        for (int l = 0; l < LANES; l++)
            rows[l] = j < missing[l] ? HUGE_VAL : rows[l];
}

/* A vector of the tile's columns, as they were read. */
static void widen_unsorted(const lane_clip *job, ptrdiff_t column, const key *origins,
                           double *restrict to) {
    const column_tile *tile = &job->tile;
    widen_rows(job, tile->keys + column, tile->pitch, origins, to);
    if (!tile->flags || are_floats(job))
        return;
    const uint8_t *restrict flags = tile->flags + column;
    for (ptrdiff_t j = 0; j < job->length; j++, flags += tile->pitch, to += LANES)
        for (int l = 0; l < LANES; l++)
            to[l] = flags[l] ? HUGE_VAL : to[l];
}

static void widen_batch(lane_clip *job, ptrdiff_t column, ptrdiff_t count) {
    const column_tile *tile = &job->tile;
    for (ptrdiff_t at = 0, block = 0; at < count; at += LANES, block += job->block_size) {
        widen_rows(job, (const key *)job->sorted_keys + at * job->length, LANES, job->origins + at,
                   job->sorted + block);
        if (tile->misses_any && !are_floats(job))
            blank_missing_ranks(job, column + at, job->sorted + block);
        if (job->weights)
            widen_unsorted(job, column + at, job->origins + at, job->unsorted + block);
    }
}

#ifdef KEY_i64
ALWAYS_INLINE key sorted_key(const lane_clip *job, ptrdiff_t lane, ptrdiff_t rank) {
    return ((const key *)(job->sorted_keys + lane / LANES * job->length + rank))[lane % LANES];
}

/* Returns whether any slice has ended far from its origin, which is then moved there. */
static bool move_origins(lane_clip *job, ptrdiff_t count) {
    const clip_outcomes *found = &job->found;
    bool has_moved = false;
    for (ptrdiff_t l = 0; l < count; l++) {
        const ptrdiff_t middle = (ptrdiff_t)(found->first[l] + found->end[l]) / 2;
        const double where =
            found->median[l] == found->median[l] ? found->median[l] : found->low[l];
        if (fabs(where) > FURTHEST_FROM_ORIGIN)
            job->origins[l] = sorted_key(job, l, smaller(middle, job->length - 1)),
            has_moved = true;
    }
    return has_moved;
}

static void leave_origins(lane_clip *job, ptrdiff_t count) {
    const key_bits flip = sign_flip(job->slices->values.dtype);
    clip_outcomes *found = &job->found;
    for (ptrdiff_t l = 0; l < count; l++) {
        const ptrdiff_t ranks = (ptrdiff_t)(found->first[l] + found->end[l]);
        move_outcome(found, l, real_of_key(job->origins[l], flip, false));
        if (job->clipping->median && found->first[l] < found->end[l])
            found->median[l] =
                mean_of_integers((uint64_t)sorted_key(job, l, (ranks - 1) / 2) ^ flip,
                                 (uint64_t)sorted_key(job, l, ranks / 2) ^ flip, !flip);
    }
}
#else
#define move_origins(job, count) false
#define leave_origins(job, count) (void)0
#endif

static void mark_outside(lane_clip *job, ptrdiff_t column, ptrdiff_t count, ptrdiff_t slice) {
    const ptrdiff_t slice_step = job->clipping->slice_step, item_step = job->clipping->item_step;
    const ptrdiff_t length = job->length;
    double *restrict rows = job->sorted;
    uint8_t *restrict flags = (uint8_t *)(job->sorted_keys + job->width / LANES * length);
    for (ptrdiff_t at = 0; at < count; at += LANES) {
        const double *restrict lowest = job->found.lowest + at, *restrict highest =
                                                                    job->found.highest + at;
        const ptrdiff_t lanes = smaller(LANES, count - at);
        uint8_t *restrict to = job->clipping->outside + (slice + at) * slice_step;
        widen_unsorted(job, column + at, job->origins + at, rows);
        for (double *row = rows; row < rows + length * LANES; row += LANES)
            for (int l = 0; l < LANES; l++)
                row[l] = ((row[l] < lowest[l]) | (highest[l] < row[l])) ? 1 : 0;
        for (ptrdiff_t i = 0; i < length * LANES; i++)
            flags[i] = (uint8_t)(int32_t)rows[i];
        if (slice_step == 1 && lanes == LANES)
            for (ptrdiff_t j = 0; j < length; j++)
                memcpy(to + j * item_step, flags + j * LANES, LANES);
        else
            for (ptrdiff_t l = 0; l < lanes; l++)
                for (ptrdiff_t j = 0; j < length; j++)
                    to[l * slice_step + j * item_step] = flags[j * LANES + l];
    }
}

/* Columns [column, column + count) of the tile, which are the slices from `slice` on. */
static fm_status clip_batch(lane_clip *job, ptrdiff_t column, ptrdiff_t count, ptrdiff_t slice) {
    const ptrdiff_t length = job->length;
    const sorted_batch batch = {.sorted = job->sorted,
                                .unsorted = job->unsorted,
                                .weights = job->weights ? job->weights + column : NULL,
                                .length = length,
                                .count = count,
                                .may_need_scale = job->slices->values.dtype == FM_F64,
                                .pitch = LANES,
                                .block_size = job->block_size,
                                .weight_pitch = job->tile.pitch};
    vec *keys = job->sorted_keys;
    for (ptrdiff_t at = 0; at < count; at += LANES, keys += length)
        sort_at_offsets(job->tile.keys + column + at, job->offsets, length, keys, keys + length);
    for (ptrdiff_t l = 0; KEY_BITS == 64 && l < MOST_CLIPPED; l++)
        job->origins[l] = key_of_bits(sign_flip(job->slices->values.dtype));
    for (int tries = 1;; tries++) {
        widen_batch(job, column, count);
        RETURN_IF_FAILED(job->space->kernels->selections[FOR_F64]->clip_sorted(
            job->clipping, &batch, &job->found, job->space->cancel));
        if (tries == MOST_ORIGINS || !move_origins(job, count))
            break;
    }
    if (job->clipping->outside)
        mark_outside(job, column, count, slice);
    leave_origins(job, count);
    store_outcomes(job->clipping, &job->found, slice, count);
    return FM_OK;
}

#ifdef KEY_f64
#define TAKES_NARROW_TILES true

/* A tile that is too narrow for a vector of flags or of narrow samples is read slice by slice. */
static void load_samples(const fm_slices *slices, ptrdiff_t first, ptrdiff_t count, ptrdiff_t rows,
                         column_tile *tile, const workspace *space) {
    if (tile->pitch % VECTOR_BYTES == 0 || !(tile->flags || is_converted(&slices->values))) {
        load_tile(slices, first, count, 0, rows, tile, space);
        return;
    }
    for (ptrdiff_t l = 0; l < count; l++)
        for (ptrdiff_t start = 0; start < rows; start += KEY_BLOCK) {
            double row[KEY_BLOCK + 64], *column = tile->keys + start * tile->pitch + l;
            const ptrdiff_t run = smaller(KEY_BLOCK, rows - start);
            missing_count missing = {0, 0};
            load_row(slices, first + l, start, run, row, &missing);
            for (ptrdiff_t j = 0; j < run; j++)
                column[j * tile->pitch] = row[j];
        }
}

/* As load_columns lays them out, but 0 where they leave a sample out. Returns whether any does. */
static bool load_weight_columns(const fm_slices *slices, ptrdiff_t first, ptrdiff_t count,
                                double *weights, ptrdiff_t pitch, const workspace *space) {
    const ptrdiff_t rows = slice_length(slices);
    fm_slices own;
    column_tile tile;
    own.outer_ndim = slices->outer_ndim, own.frames = own.mask_frames = NULL;
    copy_array(&own.values, &slices->weights), copy_array(&own.value_mask, &slices->weight_mask);
    tile.keys = weights, tile.pitch = pitch, tile.had_nan = tile.misses_any = false;
    tile.flags = own.value_mask.data ? (uint8_t *)(weights + rows * pitch) : NULL;
    load_samples(&own, first, count, rows, &tile, space);
    if (count == pitch && all_positive_and_finite(weights, rows * pitch))
        return false;
    bool has_weightless = false;
    for (double *row = weights; row < weights + rows * pitch; row += pitch)
        for (ptrdiff_t l = 0; l < count; l++)
            if (!(row[l] > 0 && row[l] <= DBL_MAX))
                row[l] = 0, has_weightless = true;
    return has_weightless;
}
#else
#define TAKES_NARROW_TILES false
#define load_samples(slices, first, count, rows, tile, space)                                      \
    load_tile(slices, first, count, 0, rows, tile, space)
#endif

/* A sample without weight becomes missing. */
static void load_weights(lane_clip *job, ptrdiff_t first, ptrdiff_t count) {
    column_tile *tile = &job->tile;
    const ptrdiff_t pitch = tile->pitch;
    if (!(job->weights_repeat && job->has_weights))
        job->has_weightless = job->space->kernels->selections[FOR_F64]->load_weights(
            job->slices, first, count, job->weights, pitch, job->space);
    job->has_weights = job->has_weights || count == pitch;
    if (!job->has_weightless)
        return;
    if (!tile->misses_any)
        memset(tile->masked, 0, (size_t)pitch * sizeof(int32_t)), tile->misses_any = true;
    int32_t *restrict missing = tile->masked;
    for (ptrdiff_t row = 0; row < job->length * pitch; row += pitch) {
        const double *restrict weights = job->weights + row;
        key *restrict keys = tile->keys + row;
        for (ptrdiff_t l = 0; !are_floats(job) && l < count; l++)
            missing[l] += weights[l] == 0 && !(tile->flags && tile->flags[row + l]);
        for (ptrdiff_t l = 0; l < count; l++)
            keys[l] = weights[l] == 0 ? KEY_HIGHEST : keys[l];
    }
}

static bool is_same_for_all_slices(const fm_array *array, int outer_ndim) {
    for (int axis = 0; array->data && axis < outer_ndim; axis++)
        if (array->strides[axis] != 0)
            return false;
    return true;
}

static fm_status reserve_for_lanes(lane_clip *job, ptrdiff_t pitch) {
    const ptrdiff_t length = job->length, vectors = job->width / LANES;
    const bool is_weighted = job->slices->weights.data;
    slice_batch tile_owner;
    tile_owner.slices = job->slices, tile_owner.space = job->space, tile_owner.pitch = pitch;
    RETURN_IF_FAILED(reserve_tile(&tile_owner, length, &job->tile));
    job->block_size = (length + 2 * CLIP_MARGIN) * LANES;
    job->sorted_keys = reserve(job->space, BUFFER_SORT, length,
                               (size_t)(vectors + 1) * sizeof(vec) + sizeof(ptrdiff_t));
    double *rows =
        reserve(job->space, BUFFER_ROWS, job->block_size * vectors << is_weighted, sizeof(double));
    job->weights = is_weighted
                       ? reserve(job->space, BUFFER_WEIGHTS, length * pitch, sizeof(double) + 1)
                       : NULL;
    if (!job->sorted_keys || !rows || (is_weighted && !job->weights))
        return FM_NO_MEMORY;
    if (is_weighted)
        memset(job->weights, 0, (size_t)(length * pitch) * (sizeof(double) + 1));
    job->offsets = (ptrdiff_t *)(job->sorted_keys + (vectors + 1) * length);
    for (ptrdiff_t j = 0; j < length; j++)
        job->offsets[j] = j * pitch;
    job->sorted = rows + CLIP_MARGIN * LANES;
    job->unsorted = is_weighted ? job->sorted + vectors * job->block_size : NULL;
    for (ptrdiff_t v = 0; v < vectors; v++, rows += job->block_size)
        for (ptrdiff_t i = 0; i < CLIP_MARGIN * LANES; i++)
            rows[i] = -HUGE_VAL, rows[job->block_size - 1 - i] = HUGE_VAL;
    memset(job->origins, 0, sizeof job->origins);
    memset(job->found.lowest, 0, sizeof job->found.lowest); /* idle lanes are marked too */
    memset(job->found.highest, 0, sizeof job->found.highest);
    return FM_OK;
}

static fm_status clip_on_lanes(const fm_slices *slices, const fm_clipping *clipping,
                               ptrdiff_t first, ptrdiff_t end, workspace *space) {
    const ptrdiff_t length = slice_length(slices);
    const bool is_side_by_side = lie_side_by_side(&slices->values, slices->outer_ndim, 0, 2);
    const bool is_narrow = TAKES_NARROW_TILES && end - first <= FEW_CLIPPED;
    const ptrdiff_t pitch = is_narrow
                                ? round_up(end - first, LANES)
                                : round_up(tile_width(slices, length, end - first, is_side_by_side),
                                           slices->weights.data ? VECTOR_BYTES : LANES);
    const ptrdiff_t width =
        round_up(smaller(smaller(BATCH_BYTES / 8 / length + 1, MOST_CLIPPED), end - first), LANES);
    slice_batch tile_owner;
    tile_owner.slices = slices, tile_owner.pitch = pitch;
    lane_clip job;
    job.slices = slices, job.clipping = clipping, job.space = space, job.length = length;
    job.width = width, job.has_weights = false;
    job.weights_repeat = is_same_for_all_slices(&slices->weights, slices->outer_ndim) &&
                         is_same_for_all_slices(&slices->weight_mask, slices->outer_ndim);
    RETURN_IF_FAILED(reserve_for_lanes(&job, pitch));
    for (ptrdiff_t count; first < end; first += count) {
        count = columns_from(&tile_owner, first, end);
        job.tile.misses_any = false;
        load_samples(slices, first, count, length, &job.tile, space);
        if (job.weights)
            load_weights(&job, first, count);
        for (ptrdiff_t column = 0; column < count; column += width)
            RETURN_IF_FAILED(
                clip_batch(&job, column, smaller(width, count - column), first + column));
    }
    return FM_OK;
}

#endif
