/* Weighted quantiles of a range of slices. */
#ifndef FM_WEIGHTED_SLICES_H
#define FM_WEIGHTED_SLICES_H

#include "weighted/short_slices.h"

/* Copies the pairs that count into the workspace or, with `in_place`, closes them up. */
static fm_status load_slice(pair_reader *reader, bool in_place, workspace *space,
                            pair_list *loaded) {
    const fm_pairs *pairs = reader->pairs;
    const ptrdiff_t length = slice_length(pairs);
    const bool weighted = pairs->weights.data;
    *loaded = (pair_list){(key *)pairs->values.data, (double *)pairs->weights.data, 0};
    if (!in_place)
        loaded->values = reserve(space, BUFFER_KEYS, length, sizeof(key));
    if (!in_place && weighted)
        loaded->weights = reserve(space, BUFFER_WEIGHTS, length, sizeof(double));
    if (!loaded->values || (weighted && !loaded->weights))
        return FM_NO_MEMORY;
    for (ptrdiff_t start = 0; start < length; start += PAIR_BLOCK) {
        if (*space->cancel)
            return FM_CANCELLED;
        pair_list block = {loaded->values + loaded->count,
                           weighted ? loaded->weights + loaded->count : NULL, 0};
        RETURN_IF_FAILED(
            read_pairs(reader, start, smaller(PAIR_BLOCK, length - start), false, &block));
        loaded->count += block.count;
    }
    return FM_OK;
}

static fm_status select_slice(const fm_pairs *pairs, ptrdiff_t slice, quantile_list wanted,
                              fm_quantiles *quantiles, uint8_t *slice_state, workspace *space) {
    pair_reader reader = {pairs, slice, false};
    pair_list list;
    RETURN_IF_FAILED(load_slice(&reader, quantiles->in_place, space, &list));
    *slice_state = reader.saw_nan && !pairs->omit_nan ? FM_SLICE_NAN
                   : list.count == 0                  ? FM_SLICE_EMPTY
                                                      : FM_SLICE_OK;
    if (*slice_state != FM_SLICE_OK)
        return FM_OK;
    return select_in_list(list, wanted, quantiles->uncertainty, space->cancel,
                          &quantiles->comparisons);
}

static fm_status select_slices(const fm_pairs *pairs, ptrdiff_t first_slice, ptrdiff_t end_slice,
                               fm_quantiles *quantiles, workspace *space) {
    const ptrdiff_t slices = end_slice - first_slice, results = slices * quantiles->count;
    key *low = quantiles->low, *high = quantiles->high;
    memset(low, 0, (size_t)results * sizeof(key));
    memset(high, 0, (size_t)results * sizeof(key));
    quantile_list wanted = {quantiles->q, quantiles->count, slices, low, high};
    if (quantiles->on_lanes && slices >= LANES)
        RETURN_IF_FAILED(
            select_short_slices(pairs, first_slice, slices, wanted, quantiles->states, space));
    else
        for (ptrdiff_t i = 0; i < slices; i++, wanted.low++, wanted.high++)
            RETURN_IF_FAILED(select_slice(pairs, first_slice + i, wanted, quantiles,
                                          quantiles->states + i, space));
    for (ptrdiff_t i = 0; i < results; i++) {
        low[i] = flip_wide(low[i], pairs->values.dtype);
        high[i] = flip_wide(high[i], pairs->values.dtype);
    }
    return FM_OK;
}

#endif
