/* Weighted quantiles of a range of slices. */
#ifndef FM_SELECTION_WEIGHTED_H
#define FM_SELECTION_WEIGHTED_H

#include "selection/many_pivots.h"
#include "selection/weighted_bracket.h"
#include "selection/weighted_groups.h"
#include "selection/weighted_sort.h"
#include "tiles/wide_results.h"

/* Copies the pairs that count into the workspace. */
static fm_status load_slice(pair_reader *reader, workspace *space, pair_list *loaded) {
    const ptrdiff_t length = slice_length(reader->pairs);
    key *values = reserve(space, BUFFER_KEYS, 2 * round_up(length, LANES) + 64, sizeof(key));
    if (!values)
        return FM_NO_MEMORY;
    *loaded = (pair_list){values, (double *)values + round_up(length, LANES) + 64, 0};
    for (ptrdiff_t start = 0; start < length; start += PAIR_BLOCK) {
        if (*space->cancel)
            return FM_CANCELLED;
        pair_list block = {loaded->values + loaded->count, loaded->weights + loaded->count, 0};
        RETURN_IF_FAILED(
            read_pairs(reader, start, smaller(PAIR_BLOCK, length - start), false, &block));
        loaded->count += block.count;
    }
    return FM_OK;
}

static fm_status select_in_slice(pair_reader reader, fm_quantiles *quantiles, quantile_list wanted,
                                 const fm_team *team, uint8_t *blank, workspace *space) {
    bool found = false;
    *blank = 0;
    if (quantiles->kernel == FM_SELECT_IN_PLACE)
        RETURN_IF_FAILED(select_in_place(reader, wanted, team, space, blank, &found));
    if (found)
        return FM_OK;
    pair_list list;
    RETURN_IF_FAILED(load_slice(&reader, space, &list));
    *blank = blank_of(list.count, reader.saw_nan, reader.pairs->omit_nan, reader.pairs->min_count);
    if (*blank ||
        (quantiles->kernel == FM_SELECT_BY_MANY_PIVOTS && select_all_by_many_pivots(list, wanted)))
        return FM_OK;
    if (quantiles->kernel == FM_SELECT_BY_SORTING && list.count <= MOST_SORTED_PAIRS)
        return select_by_sorting(list, wanted, space);
    return select_in_list(list, wanted, space->cancel, &quantiles->comparisons);
}

static fm_status measure_slice(pair_reader reader, fm_quantiles *quantiles, quantile_list wanted,
                               const fm_team *team, uint8_t *blank, workspace *space) {
    RETURN_IF_FAILED(select_in_slice(reader, quantiles, wanted, team, blank, space));
    if (*blank || quantiles->statistic != FM_MAD)
        return FM_OK;
    const fm_dtype dtype = reader.pairs->values.dtype == FM_F32 ? FM_F32 : FM_F64;
    double result = rounded_to(dtype, mean_of_reals((double)*wanted.low, (double)*wanted.high));
    if (result == result) {
        reader.centre = &result;
        RETURN_IF_FAILED(select_in_slice(reader, quantiles, wanted, team, blank, space));
        result = rounded_to(dtype, mean_of_reals((double)*wanted.low, (double)*wanted.high));
    }
    *wanted.low = *wanted.high = (key)(result * quantiles->scale);
    return FM_OK;
}

static fm_status select_weighted(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                                 ptrdiff_t end, const fm_team *team, workspace *space) {
    const ptrdiff_t pitch = smaller(SLICE_GROUP, end - first), results = quantiles->count * pitch;
    key *low = reserve(space, BUFFER_PICKED, 2 * results, sizeof(key)), *high = low + results;
    if (!low)
        return FM_NO_MEMORY;
    const fm_rank_kind ties = quantiles->kind;
    const result_format format = {slices->values.dtype, quantiles->dtype, {.kind = ties}};
    for (ptrdiff_t count; first < end; first += count) {
        uint8_t blanks[SLICE_GROUP];
        quantile_list wanted = {quantiles->q, quantiles->count, pitch, low, high};
        count = smaller(SLICE_GROUP, end - first);
        if (*space->cancel)
            return FM_CANCELLED;
        if (quantiles->kernel == FM_SELECT_ON_LANES && count >= LANES)
            RETURN_IF_FAILED(select_in_group(slices, first, count, wanted, blanks, space));
        else
            for (ptrdiff_t i = 0; i < count; i++, wanted.low++, wanted.high++)
                RETURN_IF_FAILED(measure_slice((pair_reader){slices, first + i, false, NULL},
                                               quantiles, wanted, team, blanks + i, space));
        for (ptrdiff_t row = 0; row < quantiles->count; row++) {
            const wide_results found = {(ties == FM_RANK_HIGHER ? high : low) + row * pitch,
                                        high + row * pitch, NULL,
                                        ties == FM_RANK_MIDPOINT ? 0.5 : 0, blanks};
            store_wide(format, found, count, result_address(quantiles, row, first),
                       dtype_size(format.output));
        }
        record_blanks(quantiles, first, count, blanks);
    }
    return FM_OK;
}

#endif
