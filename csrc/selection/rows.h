/* Slices one at a time, by counting: on a copy, or in place between brackets. */
#ifndef FM_SELECTION_ROWS_H
#define FM_SELECTION_ROWS_H

#include "selection/batch.h"
#include "selection/cell_counts.h"
#include "selection/counted_bracket.h"

static inline bool splits(const slice_batch *batch) {
    const fm_quantiles *quantiles = batch->quantiles;
    const bool counts = quantiles->kernel == FM_SELECT_ON_COPY || quantiles->count == 1;
    return !counts || quantiles->count > GUESSES;
}

static inline ptrdiff_t spare_for_row(const slice_batch *batch) {
    return splits(batch) ? spare_for_splitting(batch->length) : spare_for(batch->length);
}

static void count_each_rank(slice_batch *batch, ptrdiff_t column, const key *row, key *spare,
                            rank_guess *guesses) {
    for (ptrdiff_t i = 0, at = column; i < batch->quantiles->count; i++, at += batch->pitch) {
        const ptrdiff_t rank = batch->ranks[i], last = rank + (batch->fractions[at] > 0);
        const two_keys found =
            select_by_counting(row, batch->length, rank, last, spare, guesses + i);
        batch->low[at] = found.low, batch->high[at] = found.high;
    }
}

/* Whether no key is below the one `step` before it, for a step of 1 or -1 and over LANES keys. */
static inline bool is_in_order(const key *keys, ptrdiff_t count, int step) {
    const key *earlier = keys + (step < 0), *later = keys + (step > 0);
    const ptrdiff_t last = count - 1 - LANES;
    uint64_t falls = m_bits(v_less(v_load(later + last), v_load(earlier + last)));
    for (ptrdiff_t i = 0; i < last && !falls; i += LANES)
        falls = m_bits(v_less(v_load(later + i), v_load(earlier + i)));
    return !falls;
}

/* Returns false, as a rule at once, unless the row is sorted one way or the other. */
static bool read_if_sorted(slice_batch *batch, ptrdiff_t column, const key *row) {
    const ptrdiff_t last = batch->length - 1;
    if (last < HANDFUL)
        return false;
    const int step = row[last] < row[0] ? -1 : 1;
    if (!is_in_order(row, batch->length, step))
        return false;
    const key *lowest = step > 0 ? row : row + last;
    for (ptrdiff_t i = 0, at = column; i < batch->quantiles->count; i++, at += batch->pitch) {
        const ptrdiff_t rank = batch->ranks[i];
        batch->low[at] = lowest[step * rank];
        batch->high[at] = lowest[step * (rank + (batch->fractions[at] > 0))];
    }
    return true;
}

static void select_in_row(slice_batch *batch, ptrdiff_t column, key *row, missing_count missing,
                          key *spare) {
    if (!plan_slice(batch, column, missing))
        return;
    pad_list(row + batch->length);
    const bool is_done = read_if_sorted(batch, column, row);
    if (!is_done && splits(batch))
        select_by_splitting(row, batch->length, ranks_of_column(batch, column), spare,
                            batch->space->cancel);
    else if (!is_done)
        count_each_rank(batch, column, row, spare, batch->guesses);
    if (!wants_deviations(batch))
        return;
    keep_middle(batch, column);
    deviate_row(row, batch->length, batch->low[column], batch->high[column], row);
    count_each_rank(batch, column, row, spare, batch->guesses + 1);
}

static inline ptrdiff_t row_room(ptrdiff_t length) {
    return round_up(length + 2 * LIST_PADDING, 2 * CACHE_LINE / KEY_SIZE) + CACHE_LINE / KEY_SIZE;
}

static fm_status select_on_copy(slice_batch *batch, ptrdiff_t slice, ptrdiff_t column) {
    const ptrdiff_t length = batch->length;
    key *row =
        reserve(batch->space, BUFFER_ROWS, row_room(length) + spare_for_row(batch), sizeof(key));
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
    key *rows =
        reserve(batch->space, BUFFER_ROWS, pitch * room + spare_for_row(batch), sizeof(key));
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
        store_slices(batch, first, count, false);
    }
    return FM_OK;
}

/* Sets *found, unless the brackets miss twice. */
static fm_status search_brackets(slice_batch *batch, key_search *search, ptrdiff_t column,
                                 bool *found) {
    *found = false;
    for (double caution = 1; caution <= 2 && !*found; caution++) {
        RETURN_IF_FAILED(aim_key_brackets(search, batch->quantiles->q, caution, batch->space));
        RETURN_IF_FAILED(sweep_key_slice(search));
        *found = true;
        if (!plan_slice(batch, column, search->workers->missing))
            break;
        for (int b = 0; *found && b < search->count; b++) {
            const ptrdiff_t rank = batch->ranks[b], at = b * batch->pitch + column;
            two_keys keys;
            RETURN_IF_FAILED(rank_in_bracket(search, b, rank, rank + (batch->fractions[at] > 0),
                                             batch->space, &keys, found));
            batch->low[at] = keys.low, batch->high[at] = keys.high;
        }
    }
    return FM_OK;
}

static fm_status select_by_brackets(slice_batch *batch, key_search *search, ptrdiff_t column) {
    bool found;
    search->middle = NULL;
    RETURN_IF_FAILED(search_brackets(batch, search, column, &found));
    if (found && wants_deviations(batch) && !batch->blanks[column]) {
        const two_keys middle = {batch->low[column], batch->high[column]};
        keep_middle(batch, column);
        search->middle = &middle;
        const fm_status status = search_brackets(batch, search, column, &found);
        search->middle = NULL;
        RETURN_IF_FAILED(status);
    }
    return found ? FM_OK : select_on_copy(batch, search->slice, column);
}

static fm_status select_by_cells(slice_batch *batch, ptrdiff_t slice, ptrdiff_t column,
                                 const fm_team *team) {
    cell_search search = {.slices = batch->slices,
                          .team = team,
                          .space = batch->space,
                          .slice = slice,
                          .length = batch->length};
    missing_count missing;
    bool found = false;
    if (batch->length <= LONGEST_IN_CELLS && !wants_deviations(batch)) {
        RETURN_IF_FAILED(count_cells(&search, batch->quantiles->count, &missing));
        if (!plan_slice(batch, column, missing))
            return FM_OK;
        RETURN_IF_FAILED(rank_in_cells(&search, ranks_of_column(batch, column), &found));
    }
    return found ? FM_OK : select_on_copy(batch, slice, column);
}

static fm_status select_one_by_one(slice_batch *batch, ptrdiff_t first, ptrdiff_t end,
                                   const fm_team *team, key_search *search) {
    const bool by_cells = batch->quantiles->kernel == FM_SELECT_BY_CELLS;
    for (ptrdiff_t count; first < end; first += count) {
        count = smaller(batch->pitch, end - first);
        for (ptrdiff_t l = 0; l < count; l++) {
            if (search)
                search->slice = first + l;
            RETURN_IF_FAILED(search     ? select_by_brackets(batch, search, l)
                             : by_cells ? select_by_cells(batch, first + l, l, team)
                                        : select_on_copy(batch, first + l, l));
            if (*batch->space->cancel)
                return FM_CANCELLED;
        }
        store_slices(batch, first, count, false);
    }
    return FM_OK;
}

#endif
