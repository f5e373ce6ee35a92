/* Quantiles of a range of slices without weights, in the samples' own width. */
#ifndef FM_SELECTION_UNWEIGHTED_H
#define FM_SELECTION_UNWEIGHTED_H

#include "selection/network_lanes.h"
#include "selection/rows.h"

/* Slices in a tile: whole vectors, a few cache lines of each row, and not much beyond the cache. */
static ptrdiff_t tile_width(const fm_slices *slices, ptrdiff_t length, ptrdiff_t count,
                            bool is_side_by_side) {
    const ptrdiff_t bytes = is_side_by_side ? 24576 : 8192;
    const ptrdiff_t unit =
        slices->value_mask.data || is_converted(&slices->values) ? VECTOR_BYTES : LANES;
    const ptrdiff_t least = is_side_by_side ? 2 * CACHE_LINE / KEY_SIZE : 1;
    const ptrdiff_t width = smaller(larger(bytes / KEY_SIZE / length, least), MOST_COLUMNS);
    return round_up(smaller(width, count), unit);
}

#define MOST_HANDFULS 8

/* One quantile of one handful. A few of those take less time than setting up a batch. */
static void select_in_handful(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t slice,
                              ptrdiff_t length) {
    key row[HANDFUL + 2 * VECTOR_BYTES];
    missing_count missing = {0, 0};
    load_row(slices, slice, 0, length, row, &missing);
    const ptrdiff_t numbers = length - missing.masked - missing.nans;
    uint8_t blank = blank_of(numbers, missing.nans, slices->omit_nan, slices->min_count);
    const rank_position at =
        blank ? (rank_position){0, 0} : position_of_quantile(quantiles, 0, numbers);
    two_keys found =
        rank_in_handful(row, length, at.rank, smaller(at.rank + (at.fraction > 0), length - 1));
    const result_format format = {
        slices->values.dtype, quantiles->dtype, {.kind = quantiles->kind}};
    const wanted_ranks wanted = {
        .width = 2, .fraction = at.fraction, .blanks = blank ? &blank : NULL};
    make_results(format, &wanted, (ranked_keys){&found.low, &found.high}, 1,
                 result_address(quantiles, 0, slice));
    record_blanks(quantiles, slice, 1, &blank);
}

static fm_status select_in_batches(const fm_slices *slices, fm_quantiles *quantiles,
                                   ptrdiff_t first, ptrdiff_t end, const fm_team *team,
                                   workspace *space) {
    const ptrdiff_t length = slice_length(slices), count = quantiles->count;
    const bool is_side_by_side = lie_side_by_side(&slices->values, slices->outer_ndim, 0, 2);
    const bool on_lanes = quantiles->kernel == FM_SELECT_ON_LANES;
    const bool copies =
        quantiles->kernel == FM_SELECT_ON_COPY || quantiles->kernel == FM_SELECT_BY_SPLITTING;
    const bool may_turn = copies && is_side_by_side && end - first >= smaller(LANES, 8);
    const ptrdiff_t width =
        on_lanes || may_turn ? tile_width(slices, length, end - first, is_side_by_side) : 0;
    const bool turns = may_turn && length * width * KEY_SIZE <= TURNED_BYTES;
    const ptrdiff_t pitch = on_lanes || turns ? width : smaller(end - first, 32);

    slice_batch batch;
    batch.slices = slices, batch.quantiles = quantiles, batch.space = space;
    batch.length = length, batch.pitch = pitch, batch.ranked_count = 0;
    if (!(batch.fractions =
              reserve(space, BUFFER_PICKED, count * (pitch + 2), 8 + 2 * sizeof(key))))
        return FM_NO_MEMORY;
    /* The guesses outlast this call, as the next may be for a like group. */
    const bool is_first = !is_reserved(space, BUFFER_TALLY);
    if (!(batch.guesses = reserve(space, BUFFER_TALLY, GUESSES, sizeof(rank_guess))))
        return FM_NO_MEMORY;
    for (int i = 0; is_first && i < GUESSES; i++)
        batch.guesses[i] = (rank_guess){0, 0, 0};
    batch.rank_fractions = batch.fractions + count * pitch;
    batch.ranks = (ptrdiff_t *)(batch.rank_fractions + count);
    batch.low = (key *)(batch.rank_fractions + 2 * count);
    batch.high = batch.low + count * pitch;
    if (wants_deviations(&batch)) { /* idle lanes and blank slices compute on these keys too */
        memset(batch.low, 0, 2 * (size_t)pitch * sizeof(key));
        memset(batch.middle_low, 0, (size_t)pitch * sizeof(key));
        memset(batch.middle_high, 0, (size_t)pitch * sizeof(key));
    }
    if (on_lanes || turns)
        return (on_lanes ? select_on_lanes : select_on_turned_copies)(&batch, first, end);
    if (quantiles->kernel != FM_SELECT_IN_PLACE)
        return select_one_by_one(&batch, first, end, team, NULL);
    key_search search;
    fm_status status = open_key_search(&search, slices, team, count);
    status = status == FM_OK ? select_one_by_one(&batch, first, end, team, &search) : status;
    close_key_search(&search);
    return status;
}

static fm_status select_unweighted(const fm_slices *slices, fm_quantiles *quantiles,
                                   ptrdiff_t first, ptrdiff_t end, const fm_team *team,
                                   workspace *space) {
    const ptrdiff_t length = slice_length(slices);
    if (length > HANDFUL || end - first > MOST_HANDFULS || quantiles->count != 1 ||
        quantiles->statistic != FM_QUANTILE || quantiles->kernel != FM_SELECT_ON_COPY)
        return select_in_batches(slices, quantiles, first, end, team, space);
    for (; first < end; first++)
        select_in_handful(slices, quantiles, first, length);
    return FM_OK;
}

#endif
