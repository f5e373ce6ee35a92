/* Short slices, one in each lane of a sorting network. */
#ifndef FM_SELECTION_NETWORK_LANES_H
#define FM_SELECTION_NETWORK_LANES_H

#include "selection/balanced_lanes.h"
#include "sorting/bitonic.h"

/* Ranks the vector of slices from `column` on, which all have the ranks last found. */
static void rank_alike_lanes(slice_batch *batch, const key *keys, const ptrdiff_t *offsets,
                             vec *sorted, ptrdiff_t column) {
    const ptrdiff_t length = batch->length, count = batch->quantiles->count;
    const bool merges = length <= LARGEST_NETWORK || count > 3;
    const ptrdiff_t half = merges ? length : (length + 1) / 2;
    sort_at_offsets(keys, offsets, half, sorted, sorted + length);
    if (!merges)
        sort_at_offsets(keys, offsets + half, length - half, sorted + half, sorted + length);
    for (ptrdiff_t i = 0, at = column; i < count; i++, at += batch->pitch) {
        const ptrdiff_t rank = batch->ranks[i], last = rank + (batch->rank_fractions[i] > 0);
        if (merges) {
            v_store(batch->low + at, sorted[rank]);
            v_store(batch->high + at, sorted[last]);
            continue;
        }
        pick_from_halves(sorted, half, sorted + half, length - half, rank, batch->low + at);
        if (last > rank)
            pick_from_halves(sorted, half, sorted + half, length - half, last, batch->high + at);
        else
            v_store(batch->high + at, v_load(batch->low + at));
    }
}

#define MOST_POSITIONS 65536

/* A table of positions by quantile and count of samples, filled from the top down as needed. One
 * that would be too large is NULL, and each slice then finds its own. */
typedef struct {
    rank_position *positions;
    ptrdiff_t fewest_known;
    int32_t counts[MOST_COLUMNS]; /* of the slices in the tile */
} uneven_counts;

static void plan_uneven_lanes(slice_batch *batch, const column_tile *tile, ptrdiff_t count,
                              uneven_counts *uneven) {
    const int32_t length = (int32_t)batch->length,
                  least = (int32_t)smaller(batch->slices->min_count, length + 1);
    const bool omit_nan = batch->slices->omit_nan;
    int32_t fewest = length;
    for (ptrdiff_t l = 0; l < count; l++) {
        const int32_t nans = tile->nans[l], left = length - tile->masked[l] - nans;
        batch->blanks[l] = blank_of(left, nans, omit_nan, least);
        uneven->counts[l] = left > 1 ? left : 1;
        fewest = uneven->counts[l] < fewest ? uneven->counts[l] : fewest;
    }
    while (uneven->positions && uneven->fewest_known > fewest) {
        find_ranks(batch, --uneven->fewest_known);
        for (ptrdiff_t i = 0; i < batch->quantiles->count; i++)
            uneven->positions[i * (length + 1) + uneven->fewest_known] =
                (rank_position){batch->ranks[i], batch->rank_fractions[i]};
    }
}

static void rank_uneven_lanes(slice_batch *batch, const key *keys, const ptrdiff_t *offsets,
                              vec *sorted, ptrdiff_t column, ptrdiff_t lanes,
                              const uneven_counts *uneven) {
    const ptrdiff_t length = batch->length;
    sort_at_offsets(keys, offsets, length, sorted, sorted + length);
    for (ptrdiff_t l = 0; !uneven->positions && l < lanes; l++) {
        find_ranks(batch, uneven->counts[column + l]);
        for (ptrdiff_t i = 0, at = column + l; i < batch->quantiles->count;
             i++, at += batch->pitch) {
            const key *found = (const key *)(sorted + batch->ranks[i]) + l;
            const double fraction = batch->fractions[at] = batch->rank_fractions[i];
            batch->low[at] = found[0], batch->high[at] = found[fraction > 0 ? LANES : 0];
        }
    }
    for (ptrdiff_t i = 0, at = column; uneven->positions && i < batch->quantiles->count;
         i++, at += batch->pitch) {
        const rank_position *positions = uneven->positions + i * (length + 1);
        key *restrict low = batch->low + at, *restrict high = batch->high + at;
        double *restrict fractions = batch->fractions + at;
        for (ptrdiff_t l = 0; l < lanes; l++) {
            const rank_position own = positions[uneven->counts[column + l]];
            const key *found = (const key *)(sorted + own.rank) + l;
            low[l] = found[0], high[l] = found[own.fraction > 0 ? LANES : 0];
            fractions[l] = own.fraction;
        }
    }
}

static fm_status select_on_lanes(slice_batch *batch, ptrdiff_t first, ptrdiff_t end) {
    const ptrdiff_t length = batch->length, pitch = batch->pitch;
    column_tile tile;
    uneven_counts uneven;
    const bool may_balance = can_balance(batch);
    RETURN_IF_FAILED(reserve_tile(batch, length, &tile));
    vec *sorted = reserve(batch->space, BUFFER_SORT, length, 2 * sizeof(vec) + sizeof(ptrdiff_t));
    const bool has_table = batch->quantiles->count <= MOST_POSITIONS / (length + 1);
    uneven.positions = has_table
                           ? reserve(batch->space, BUFFER_WANTED,
                                     (length + 1) * batch->quantiles->count, sizeof(rank_position))
                           : NULL;
    uneven.fewest_known = length + 1;
    if (!sorted || (has_table && !uneven.positions))
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(sorted + 2 * length);
    for (ptrdiff_t j = 0; j < length; j++)
        offsets[j] = j * pitch;

    for (ptrdiff_t count; first < end; first += count) {
        if (*batch->space->cancel)
            return FM_CANCELLED;
        count = columns_from(batch, first, end);
        const bool has_nan = fill_tile(batch->slices, first, count, 0, length, &tile, batch->space),
                   has_gaps = has_nan || tile.flags, balances = has_gaps && may_balance;
        tile.misses_any = false;
        if ((has_gaps && !balances) || length < batch->slices->min_count)
            clear_missing_columns(&tile, has_gaps ? length : 0, has_nan);
        if (tile.misses_any)
            plan_uneven_lanes(batch, &tile, count, &uneven);
        else if (balances)
            want_both_middles(batch);
        else
            find_ranks(batch, length);
        bool are_alike = !tile.misses_any;
        for (int round = 0; round <= wants_deviations(batch); round++) {
            for (ptrdiff_t l = 0; round && l < pitch; l++)
                keep_middle(batch, l);
            if (round)
                deviate_columns(tile.keys, length, pitch, batch->middle_low, batch->middle_high);
            for (ptrdiff_t column = 0; column < count; column += LANES) {
                if (tile.misses_any) {
                    rank_uneven_lanes(batch, tile.keys + column, offsets, sorted, column,
                                      smaller(LANES, count - column), &uneven);
                } else if (balances) {
                    const lane_balance found = balance_lanes(&tile, column, length, has_nan);
                    rank_alike_lanes(batch, tile.keys + column, offsets, sorted, column);
                    are_alike &= !settle_lanes(batch, column, found);
                } else {
                    rank_alike_lanes(batch, tile.keys + column, offsets, sorted, column);
                }
            }
        }
        if (balances && !are_alike)
            for (ptrdiff_t l = 0; l < count; l++)
                batch->fractions[l] = batch->rank_fractions[0];
        store_slices(batch, first, count, are_alike);
    }
    return FM_OK;
}

#endif
