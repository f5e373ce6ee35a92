/* Loads groups of short slices side by side, for the lanes. */
#ifndef FM_WEIGHTED_SHORT_SLICES_H
#define FM_WEIGHTED_SHORT_SLICES_H

#include "weighted/lanes.h"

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

/* Leaves group->weights NULL if all pairs count and weigh the same. */
static fm_status load_group(pair_reader reader, ptrdiff_t slices, key *spare, workspace *space,
                            pair_list *group) {
    const fm_pairs *pairs = reader.pairs;
    const ptrdiff_t count = slice_length(pairs) * SLICE_GROUP;
    key *values = reserve(space, BUFFER_KEYS, count, sizeof(key));
    double *weights = reserve(space, BUFFER_WEIGHTS, 3 * count, sizeof(double)), *masked = NULL;
    if (!values || !weights)
        return FM_NO_MEMORY;
    *group = (pair_list){values, pairs->weights.data ? weights : NULL, count};
    read_group(reader, &pairs->values, slices, true, spare, values);
    if (group->weights)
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
    group->weights = weights;
    return bad ? FM_BAD_WEIGHT : FM_OK;
}

/* With equal weights, a quantile is the same two ranks in every slice: those it takes from a ramp.
 */
static fm_status find_ranks(const lane_slices *lanes, quantile_list ranks) {
    pair_list ramp = {(key *)lanes->spare, NULL, lanes->count};
    int64_t comparisons = 0;
    for (ptrdiff_t j = 0; j < ramp.count; j++)
        ramp.values[j] = (key)j;
    return select_in_list(ramp, ranks, 0, lanes->cancel, &comparisons);
}

static void pick_ranks(const lane_slices *lanes, quantile_list ranks, quantile_list wanted) {
    sort_at_offsets(lanes->values, lanes->offsets, lanes->count, lanes->sorted, lanes->spare);
    for (ptrdiff_t i = 0; i < wanted.count; i++) {
        v_store(wanted.low + i * wanted.pitch, lanes->sorted[(ptrdiff_t)ranks.low[i]]);
        v_store(wanted.high + i * wanted.pitch, lanes->sorted[(ptrdiff_t)ranks.high[i]]);
    }
}

/* For at least LANES slices. The last vector overlaps the one before it. */
static fm_status select_short_slices(const fm_pairs *pairs, ptrdiff_t first_slice, ptrdiff_t slices,
                                     quantile_list wanted, uint8_t *states, workspace *space) {
    lane_slices lanes;
    RETURN_IF_FAILED(prepare_lanes(&lanes, slice_length(pairs), space));
    lanes.weight_pitch = SLICE_GROUP;
    for (ptrdiff_t j = 0; j < lanes.count; j++)
        lanes.offsets[j] = j * SLICE_GROUP;
    quantile_list ranks = {wanted.q, wanted.count, 1, NULL, NULL};
    if (!(ranks.low = reserve(space, BUFFER_WANTED, 2 * ranks.count, sizeof(key))))
        return FM_NO_MEMORY;
    ranks.high = ranks.low + ranks.count;
    if (!pairs->weights.data)
        RETURN_IF_FAILED(find_ranks(&lanes, ranks));

    for (ptrdiff_t next = 0; next < slices; next += SLICE_GROUP) {
        const ptrdiff_t start = smaller(next, slices - LANES),
                        count = smaller(SLICE_GROUP, slices - start);
        pair_list group;
        if (*space->cancel)
            return FM_CANCELLED;
        RETURN_IF_FAILED(load_group((pair_reader){pairs, first_slice + start, false}, count,
                                    (key *)lanes.spare, space, &group));
        for (ptrdiff_t vector = 0; vector < count; vector += LANES) {
            const ptrdiff_t l = smaller(vector, count - LANES);
            const quantile_list own = {wanted.q, wanted.count, wanted.pitch, wanted.low + start + l,
                                       wanted.high + start + l};
            lanes.values = group.values + l;
            if (group.weights) {
                lanes.weights = group.weights + l;
                RETURN_IF_FAILED(select_in_lanes(&lanes, own, states + start + l));
            } else {
                pick_ranks(&lanes, ranks, own);
                memset(states + start + l, FM_SLICE_OK, LANES);
            }
        }
    }
    return FM_OK;
}

#endif
