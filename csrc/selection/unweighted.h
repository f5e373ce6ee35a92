/* Quantiles of a range of slices without weights, in the samples' own width. */
#ifndef FM_SELECTION_UNWEIGHTED_H
#define FM_SELECTION_UNWEIGHTED_H

#include "selection/counted_bracket.h"
#include "selection/exact.h"
#include "sorting/bitonic.h"
#include "tiles/results.h"

/* The rule for weights, where all are 1: a target within 2^-50 of the total of a whole number is a
 * tie between the samples on its two sides. */
static rank_position position_by_weight(fm_rank_kind ties, double q, ptrdiff_t count) {
    const double total = (double)count, target = q * total;
    const ptrdiff_t whole = (ptrdiff_t)(target + 0.5);
    const double distance = fabs(target - (double)whole);
    bool is_near = distance < total * 0x1p-51;
    if (!is_near && distance <= total * 0x1p-49) {
        fm_exact sums[2] = {{0}, {0}};
        fm_exact_add(sums, (double)whole);
        fm_exact_add(sums + 1, total);
        is_near = fm_exact_compare(sums, q, sums + 1).is_near;
    }
    if (!is_near || whole == 0 || whole == count)
        return (rank_position){is_near ? larger(whole - 1, 0) : (ptrdiff_t)target, 0};
    return (rank_position){whole - (ties != FM_RANK_HIGHER), ties == FM_RANK_MIDPOINT ? 0.5 : 0};
}

/* The results of up to `pitch` slices wait here, by quantile and then by slice. */
typedef struct {
    const fm_slices *slices;
    fm_quantiles *quantiles;
    workspace *space;
    ptrdiff_t length, pitch;
    key *low, *high;
    double *fractions;
    uint8_t blanks[MOST_COLUMNS];
    ptrdiff_t *ranks, ranked_count; /* by quantile, with their fractions, for this many samples */
    double *rank_fractions;
} slice_batch;

static void find_ranks(slice_batch *batch, ptrdiff_t count) {
    const fm_quantiles *quantiles = batch->quantiles;
    if (count == batch->ranked_count)
        return;
    batch->ranked_count = count;
    for (ptrdiff_t i = 0; i < quantiles->count; i++) {
        const rank_position at = position_by_weight(quantiles->kind, quantiles->q[i], count);
        batch->ranks[i] = at.rank;
        batch->rank_fractions[i] = at.fraction;
    }
}

/* Notes whether a slice has a result and, if so, finds its ranks. */
ALWAYS_INLINE bool plan_slice(slice_batch *batch, ptrdiff_t column, missing_count missing) {
    const ptrdiff_t numbers = batch->length - missing.masked - missing.nans;
    const uint8_t blank = batch->blanks[column] =
        blank_of(numbers, missing.nans, batch->slices->omit_nan, 1);
    if (!blank)
        find_ranks(batch, numbers);
    for (ptrdiff_t i = 0, at = column; i < batch->quantiles->count; i++, at += batch->pitch) {
        batch->fractions[at] = blank ? 0 : batch->rank_fractions[i];
        batch->low[at] = batch->high[at] = 0;
    }
    return !blank;
}

/* With `are_alike`, all slices have the ranks last found. */
static void store_batch(slice_batch *batch, ptrdiff_t first, ptrdiff_t count, bool are_alike) {
    fm_quantiles *quantiles = batch->quantiles;
    const result_format format = {
        batch->slices->values.dtype, quantiles->dtype, {.kind = quantiles->kind}};
    for (ptrdiff_t i = 0, at = 0; i < quantiles->count; i++, at += batch->pitch) {
        const wanted_ranks wanted = {.width = 2,
                                     .fraction = are_alike ? batch->rank_fractions[i] : 0,
                                     .fractions = are_alike ? NULL : batch->fractions + at,
                                     .blanks = are_alike ? NULL : batch->blanks};
        make_results(format, &wanted, (ranked_keys){batch->low + at, batch->high + at}, count,
                     result_address(quantiles, i, first));
    }
    if (are_alike)
        memset(batch->blanks, 0, (size_t)count);
    record_blanks(quantiles, first, count, batch->blanks);
}

static fm_status reserve_tile(const slice_batch *batch, ptrdiff_t rows, column_tile *tile) {
    const ptrdiff_t size = rows * batch->pitch;
    tile->pitch = batch->pitch;
    tile->keys = reserve(batch->space, BUFFER_KEYS, size, sizeof(key) + 1);
    if (!tile->keys)
        return FM_NO_MEMORY;
    tile->flags = batch->slices->value_mask.data ? (uint8_t *)(tile->keys + size) : NULL;
    memset(tile->keys, 0, (size_t)size * (sizeof(key) + (tile->flags != NULL)));
    return FM_OK;
}

/* How many slices the tile from `first` on takes. It keeps to one run of neighbours, unless those
 * are too short to fill it. */
static ptrdiff_t columns_from(const slice_batch *batch, ptrdiff_t first, ptrdiff_t end) {
    const fm_array *values = &batch->slices->values;
    const int outer = batch->slices->outer_ndim;
    const ptrdiff_t count = smaller(batch->pitch, end - first);
    if (outer < 2 || !lie_side_by_side(values, outer, 0, 2 * LANES))
        return count;
    return smaller(count, values->shape[outer - 1] - first % values->shape[outer - 1]);
}

/* For one rank and the next, the two halves need not be merged. */
static void pick_from_halves(const vec *a, ptrdiff_t a_count, const vec *b, ptrdiff_t b_count,
                             ptrdiff_t rank, key *to) {
    /* The answer is the least, over the ways to take rank + 1 keys, of the highest taken. */
    vec least = rank < a_count ? a[rank] : v_set(KEY_HIGHEST);
    if (rank < b_count)
        least = v_min(least, b[rank]);
    for (ptrdiff_t i = larger(rank - b_count, 0); i < smaller(rank, a_count); i++)
        least = v_min(least, v_max(a[i], b[rank - 1 - i]));
    v_store(to, least);
}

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

/* A sorting network on each vector of slices. */
static fm_status select_on_lanes(slice_batch *batch, ptrdiff_t first, ptrdiff_t end) {
    const ptrdiff_t length = batch->length, pitch = batch->pitch, wanted = batch->quantiles->count;
    column_tile tile;
    RETURN_IF_FAILED(reserve_tile(batch, length, &tile));
    vec *sorted = reserve(batch->space, BUFFER_SORT, length, 2 * sizeof(vec) + sizeof(ptrdiff_t));
    rank_position *by_count =
        reserve(batch->space, BUFFER_WANTED, (length + 1) * wanted, sizeof *by_count);
    if (!sorted || !by_count)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(sorted + 2 * length), fewest_known = length + 1;
    for (ptrdiff_t j = 0; j < length; j++)
        offsets[j] = j * pitch;

    for (ptrdiff_t count; first < end; first += count) {
        if (*batch->space->cancel)
            return FM_CANCELLED;
        count = columns_from(batch, first, end);
        tile.misses_any = false;
        load_tile(batch->slices, first, count, 0, length, &tile, batch->space);
        if (!tile.misses_any) {
            find_ranks(batch, length);
            for (ptrdiff_t column = 0; column < count; column += LANES)
                rank_alike_lanes(batch, tile.keys + column, offsets, sorted, column);
            store_batch(batch, first, count, true);
            continue;
        }
        int32_t numbers[MOST_COLUMNS], fewest = (int32_t)length;
        const bool omit_nan = batch->slices->omit_nan;
        for (ptrdiff_t l = 0; l < count; l++) {
            const int32_t left = (int32_t)length - tile.masked[l] - tile.nans[l];
            batch->blanks[l] = !omit_nan && tile.nans[l] ? BLANK_NAN : left ? 0 : BLANK_TOO_FEW;
            numbers[l] = left > 1 ? left : 1;
            fewest = numbers[l] < fewest ? numbers[l] : fewest;
        }
        for (; fewest_known > fewest; fewest_known--) {
            find_ranks(batch, fewest_known - 1);
            for (ptrdiff_t i = 0; i < wanted; i++)
                by_count[i * (length + 1) + fewest_known - 1] =
                    (rank_position){batch->ranks[i], batch->rank_fractions[i]};
        }
        for (ptrdiff_t column = 0; column < count; column += LANES) {
            sort_at_offsets(tile.keys + column, offsets, length, sorted, sorted + length);
            const ptrdiff_t lanes = smaller(LANES, count - column);
            for (ptrdiff_t i = 0; i < wanted; i++) {
                const rank_position *positions = by_count + i * (length + 1);
                key *restrict low = batch->low + i * pitch + column, *restrict high = batch->high +
                                                                                      i * pitch +
                                                                                      column;
                double *restrict fractions = batch->fractions + i * pitch + column;
                for (ptrdiff_t l = 0; l < lanes; l++) {
                    const rank_position at = positions[numbers[column + l]];
                    const key *own = (const key *)(sorted + at.rank) + l;
                    low[l] = own[0],
                    high[l] = own[LANES]; /* the spare half follows the last rank */
                    fractions[l] = at.fraction;
                }
            }
        }
        store_batch(batch, first, count, false);
    }
    return FM_OK;
}

static void select_in_row(slice_batch *batch, ptrdiff_t column, key *row, missing_count missing,
                          key *spare) {
    if (!plan_slice(batch, column, missing))
        return;
    pad_list(row + batch->length);
    const rank_list wanted = {batch->ranks, batch->fractions + column, batch->quantiles->count,
                              batch->pitch, batch->low + column,       batch->high + column};
    select_ranks(row, 0, batch->length, KEY_HIGHEST, wanted, spare, batch->space->cancel);
}

static inline ptrdiff_t row_room(ptrdiff_t length) {
    return round_up(length + 2 * LIST_PADDING, 2 * CACHE_LINE / KEY_SIZE) + CACHE_LINE / KEY_SIZE;
}

static fm_status select_on_copy(slice_batch *batch, ptrdiff_t slice, ptrdiff_t column) {
    const ptrdiff_t length = batch->length;
    key *row =
        reserve(batch->space, BUFFER_ROWS, row_room(length) + spare_for(length), sizeof(key));
    missing_count missing = {0, 0};
    if (!row)
        return FM_NO_MEMORY;
    load_row(batch->slices, slice, 0, length, row, &missing);
    select_in_row(batch, column, row, missing, row + row_room(length));
    return FM_OK;
}

#define TURNED_ROWS 64         /* at a time */
#define TURNED_BYTES (3 << 20) /* the most that the rows of a tile's slices take */

/* Slices that lie side by side share cache lines, so a tile of them is turned into rows at once. */
static fm_status select_on_turned_copies(slice_batch *batch, ptrdiff_t first, ptrdiff_t end) {
    const ptrdiff_t length = batch->length, room = row_room(length), pitch = batch->pitch;
    column_tile tile;
    RETURN_IF_FAILED(reserve_tile(batch, TURNED_ROWS, &tile));
    key *rows = reserve(batch->space, BUFFER_ROWS, pitch * room + spare_for(length), sizeof(key));
    if (!rows)
        return FM_NO_MEMORY;
    for (ptrdiff_t count; first < end; first += count) {
        count = columns_from(batch, first, end);
        tile.misses_any = false;
        for (ptrdiff_t start = 0; start < length; start += TURNED_ROWS) {
            const ptrdiff_t height = smaller(TURNED_ROWS, length - start);
            if (*batch->space->cancel)
                return FM_CANCELLED;
            load_tile(batch->slices, first, count, start, height, &tile, batch->space);
            for (ptrdiff_t column = 0; column < count; column += LANES) {
                char *lines[LANES];
                for (int l = 0; l < LANES; l++)
                    lines[l] = (char *)(rows + (column + l) * room + start);
                for (ptrdiff_t row = 0; row < height; row += GROUP_LANES)
                    move_square(lines, row, tile.keys + column, pitch, false);
            }
        }
        for (ptrdiff_t l = 0; l < count; l++) {
            const missing_count missing = {tile.misses_any ? tile.masked[l] : 0,
                                           tile.misses_any ? tile.nans[l] : 0};
            select_in_row(batch, l, rows + l * room, missing, rows + pitch * room);
        }
        store_batch(batch, first, count, false);
    }
    return FM_OK;
}

static fm_status select_by_brackets(slice_batch *batch, key_search *search, ptrdiff_t column) {
    const fm_quantiles *quantiles = batch->quantiles;
    for (double caution = 1; caution <= 2; caution++) {
        RETURN_IF_FAILED(aim_key_brackets(search, quantiles->q, caution, batch->space));
        RETURN_IF_FAILED(sweep_key_slice(search));
        if (!plan_slice(batch, column, search->workers->missing))
            return FM_OK;
        bool found = true;
        for (int b = 0; found && b < search->count; b++) {
            const ptrdiff_t rank = batch->ranks[b], at = b * batch->pitch + column;
            two_keys keys;
            RETURN_IF_FAILED(rank_in_bracket(search, b, rank, rank + (batch->fractions[at] > 0),
                                             batch->space, &keys, &found));
            batch->low[at] = keys.low, batch->high[at] = keys.high;
        }
        if (found)
            return FM_OK;
    }
    return select_on_copy(batch, search->slice, column);
}

static fm_status select_one_by_one(slice_batch *batch, ptrdiff_t first, ptrdiff_t end,
                                   key_search *search) {
    for (ptrdiff_t count; first < end; first += count) {
        count = smaller(batch->pitch, end - first);
        for (ptrdiff_t l = 0; l < count; l++) {
            if (search)
                search->slice = first + l;
            RETURN_IF_FAILED(search ? select_by_brackets(batch, search, l)
                                    : select_on_copy(batch, first + l, l));
            if (*batch->space->cancel)
                return FM_CANCELLED;
        }
        store_batch(batch, first, count, false);
    }
    return FM_OK;
}

/* Slices in a tile: whole vectors, a few cache lines of each row, and not much beyond the cache. */
static ptrdiff_t tile_width(const fm_slices *slices, ptrdiff_t length, ptrdiff_t count,
                            ptrdiff_t bytes, bool is_side_by_side) {
    const ptrdiff_t unit = slices->value_mask.data ? VECTOR_BYTES : LANES;
    const ptrdiff_t least = is_side_by_side ? 2 * CACHE_LINE / KEY_SIZE : 1;
    const ptrdiff_t width = smaller(larger(bytes / KEY_SIZE / length, least), MOST_COLUMNS);
    return round_up(smaller(width, count), unit);
}

static fm_status select_unweighted(const fm_slices *slices, fm_quantiles *quantiles,
                                   ptrdiff_t first, ptrdiff_t end, const fm_team *team,
                                   workspace *space) {
    const ptrdiff_t length = slice_length(slices), count = quantiles->count;
    const bool is_side_by_side = lie_side_by_side(&slices->values, slices->outer_ndim, 0, 2);
    const bool on_lanes = quantiles->method == FM_SELECT_ON_LANES;
    ptrdiff_t pitch =
        tile_width(slices, length, end - first, is_side_by_side ? 24576 : 8192, is_side_by_side);
    const bool turns = quantiles->method == FM_SELECT_ON_COPY && is_side_by_side &&
                       end - first > 1 && length * pitch * KEY_SIZE <= TURNED_BYTES;
    if (!on_lanes && !turns)
        pitch = smaller(end - first, 32);

    slice_batch batch;
    batch.slices = slices, batch.quantiles = quantiles, batch.space = space;
    batch.length = length, batch.pitch = pitch, batch.ranked_count = 0;
    if (!(batch.fractions =
              reserve(space, BUFFER_PICKED, count, (size_t)pitch * (8 + 2 * sizeof(key)) + 16)))
        return FM_NO_MEMORY;
    batch.rank_fractions = batch.fractions + count * pitch;
    batch.ranks = (ptrdiff_t *)(batch.rank_fractions + count);
    batch.low = (key *)(batch.rank_fractions + 2 * count);
    batch.high = batch.low + count * pitch;
    if (on_lanes || turns)
        return (on_lanes ? select_on_lanes : select_on_turned_copies)(&batch, first, end);
    if (quantiles->method != FM_SELECT_IN_PLACE)
        return select_one_by_one(&batch, first, end, NULL);
    key_search search;
    fm_status status = open_key_search(&search, slices, team, count);
    status = status == FM_OK ? select_one_by_one(&batch, first, end, &search) : status;
    close_key_search(&search);
    return status;
}

#endif
