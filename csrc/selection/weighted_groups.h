/* Loads groups of short slices side by side, for the lanes. */
#ifndef FM_SELECTION_WEIGHTED_GROUPS_H
#define FM_SELECTION_WEIGHTED_GROUPS_H

#include "selection/weighted_lanes.h"

#define SLICE_GROUP 32

/* Item j of the reader's slice and the `slices` - 1 after it goes to to[j * SLICE_GROUP + l]. Idle
 * lanes repeat the last slice. `spare` has room for one slice. */
static void read_group(pair_reader reader, const fm_array *array, ptrdiff_t slices, bool as_keys,
                       key *spare, key *to) {
    const int outer = reader.pairs->outer_ndim;
    const ptrdiff_t length = slice_length(reader.pairs);
    const ptrdiff_t across = array->strides[outer - 1], row_length = array->shape[outer - 1];
    const bool by_rows =
        row_length >= LANES &&
        (length < 16 || magnitude(across) <= magnitude(array->strides[array->ndim - 1]));
    for (ptrdiff_t l = 0, run; l < slices; l += run, reader.slice += run) {
        run = by_rows ? smaller(slices - l, row_length - reader.slice % row_length) : 1;
        if (by_rows) {
            char *slice = item_address(array, array->data, 0, outer, reader.slice);
            for (ptrdiff_t j = 0; j < length; j++) {
                const char *from = item_address(array, slice, outer, array->ndim, j);
                prefetch_ahead(from, SLICE_GROUP * across);
                convert_items(array, from, across, run, as_keys, to + j * SLICE_GROUP + l);
            }
        } else {
            const key *slice = read_items(&reader, array, 0, length, as_keys, true, spare);
            for (ptrdiff_t j = 0; j < length; j++)
                store_key(to + j * SLICE_GROUP + l, load_key(slice + j));
        }
    }
    for (ptrdiff_t j = 0; slices < SLICE_GROUP && j < length; j++)
        for (ptrdiff_t l = slices; l < SLICE_GROUP; l++)
            to[j * SLICE_GROUP + l] = to[j * SLICE_GROUP + l - 1];
}

static fm_status load_group(pair_reader reader, ptrdiff_t slices, key *spare, workspace *space,
                            pair_list *group) {
    const fm_slices *pairs = reader.pairs;
    const ptrdiff_t count = slice_length(pairs) * SLICE_GROUP;
    key *values = reserve(space, BUFFER_KEYS, count, sizeof(key));
    double *weights = reserve(space, BUFFER_WEIGHTS, 3 * count, sizeof(double)), *masked = NULL;
    if (!values || !weights)
        return FM_NO_MEMORY;
    *group = (pair_list){values, weights, count};
    read_group(reader, &pairs->values, slices, true, spare, values);
    read_group(reader, &pairs->weights, slices, false, spare, (key *)weights);
    const fm_array *masks[] = {&pairs->value_mask, &pairs->weight_mask};
    for (int m = 0; m < 2; m++)
        if (masks[m]->data) {
            read_group(reader, masks[m], slices, false, spare, (key *)(weights + (m + 1) * count));
            masked = either_mask(masked, weights + (m + 1) * count, count);
        }
    if (all_pairs_count(*group, masked))
        return FM_OK;

    bool bad = false;
    const double for_nan = pairs->omit_nan ? 0 : (double)NAN;
    for (ptrdiff_t i = 0; i < count; i++) {
        const judged_pair pair = judge_pair(pairs, *group, masked, i);
        bad |= pair.is_bad;
        values[i] = is_nan_key(pair.value) ? 0 : pair.value;
        weights[i] = !pair.counts ? 0 : is_nan_key(pair.value) ? for_nan : pair.weight;
    }
    return bad ? FM_BAD_WEIGHT : FM_OK;
}

/* For LANES to SLICE_GROUP slices. The last vector overlaps the one before it. */
static fm_status select_in_group(const fm_slices *pairs, ptrdiff_t first_slice, ptrdiff_t count,
                                 quantile_list wanted, uint8_t *blanks, workspace *space) {
    lane_slices lanes;
    pair_list group;
    RETURN_IF_FAILED(prepare_lanes(&lanes, slice_length(pairs), space));
    lanes.weight_pitch = SLICE_GROUP;
    for (ptrdiff_t j = 0; j < lanes.count; j++)
        lanes.offsets[j] = j * SLICE_GROUP;
    RETURN_IF_FAILED(load_group((pair_reader){pairs, first_slice, false, NULL}, count,
                                (key *)lanes.spare, space, &group));
    for (ptrdiff_t vector = 0; vector < count; vector += LANES) {
        const ptrdiff_t l = smaller(vector, count - LANES);
        const quantile_list own = {wanted.q, wanted.count, wanted.pitch, wanted.low + l,
                                   wanted.high + l};
        lanes.values = group.values + l;
        lanes.weights = group.weights + l;
        RETURN_IF_FAILED(select_in_lanes(&lanes, own, blanks + l));
    }
    return FM_OK;
}

#endif
