/* A sort of the keys of a tile, by counting. Each key falls in a cell, which one or two
 * passes put in order. An integer of small range has a cell to itself. Other keys share theirs so
 * seldom that the few left out of order are put right one by one. */
#ifndef FM_SORTING_CELLS_H
#define FM_SORTING_CELLS_H

#include "base/workspace.h"
#include "simd/simd.h"
#include "sorting/radix.h"

#define MOST_CELL_BITS 22
#define MOST_DIGITS (1 << 13)

typedef struct {
    const key *keys;
    ptrdiff_t planes, rows, columns, pitch, plane_size, count; /* of the part that is in use */
    uint32_t *cells;                                           /* by offset; for wide keys */
    key least; /* whose cell is 0; for narrow ones */
} tile_keys;

#define FOR_EACH_OFFSET(tile, at)                                                                  \
    for (ptrdiff_t plane_ = 0; plane_ < (tile).planes; plane_++)                                   \
        for (ptrdiff_t row_ = 0; row_ < (tile).rows; row_++)                                       \
            for (ptrdiff_t at = plane_ * (tile).plane_size + row_ * (tile).pitch,                  \
                           end_ = at + (tile).columns;                                             \
                 at < end_; at++)

ALWAYS_INLINE uint32_t cell_at(tile_keys tile, ptrdiff_t at) {
    return KEY_BITS <= 16 ? (uint32_t)(tile.keys[at] - tile.least) : tile.cells[at];
}

#ifndef KEY_IS_FLOAT
/* Gives each value a cell, and returns the highest; or UINT32_MAX if they would be too many. */
static uint32_t cells_by_value(tile_keys *given) {
    const tile_keys tile = *given;
    if (KEY_BITS == 8)
        return UINT8_MAX;
    key least = KEY_HIGHEST, most = KEY_LOWEST;
    FOR_EACH_OFFSET(tile, at) {
        const key value = tile.keys[at];
        least = value < least ? value : least, most = value > most ? value : most;
    }
    const uint64_t range = (uint64_t)most - (uint64_t)least;
    if (range >> MOST_CELL_BITS)
        return UINT32_MAX;
    given->least = least;
    if (KEY_BITS > 16)
        FOR_EACH_OFFSET(tile, at)
    tile.cells[at] = (uint32_t)(tile.keys[at] - least);
    return (uint32_t)range;
}
#endif

#ifdef KEY_f32
typedef float distance;
#else
typedef double distance;
#endif

/* The middle of a sample of the keys, and one over its spread. */
static void find_scale(tile_keys tile, distance *middle, distance *scale) {
    distance sample[16] = {0};
    int count = 0;
    for (ptrdiff_t i = 0; i < 16; i++) {
        const key value = tile.keys[i * tile.planes / 16 * tile.plane_size +
                                    (i * 7 % 16) * tile.rows / 16 * tile.pitch +
                                    (i * 3 % 16) * tile.columns / 16];
        if (value != KEY_LOWEST && value != KEY_HIGHEST)
            sample[count++] = (distance)value;
    }
    for (int i = 1; i < count; i++)
        for (int j = i; j > 0; j--) {
            const distance a = sample[j - 1], b = sample[j];
            sample[j - 1] = a < b ? a : b, sample[j] = a > b ? a : b;
        }
    const int last = count ? count - 1 : 0;
    distance spread = sample[last - count / 4] - sample[count / 4];
    spread = spread > 0 ? spread : (sample[last] - sample[0]) / 4;
    *middle = sample[count / 2];
    *scale = 1 / spread > 0 && 1 / spread < (distance)HUGE_VAL ? 1 / spread : 1;
}

/* Cells are the leading bits of 1 + the distance from the middle, as a float: even near the middle,
 * and wider by octaves beyond, so that outliers cost the rest no resolution. */
static uint32_t cells_by_distance(tile_keys tile) {
    const int bits = (int)smaller(highest_one((uint64_t)tile.count) + 9, MOST_CELL_BITS);
    const int32_t half = 1 << (bits - 1), one = 0x3f800000;
    distance middle, scale;
    find_scale(tile, &middle, &scale);
    FOR_EACH_OFFSET(tile, at) {
        const key value = tile.keys[at];
        const float away = (float)(((distance)value - middle) * scale), far = fabsf(away) + 1;
        int32_t step;
        memcpy(&step, &far, sizeof step);
        step = (step - one) >> (27 - bits); /* which leaves three bits of the exponent */
        step = step < half - 2 ? step : half - 2;
        tile.cells[at] = (uint32_t)(half + (away < 0 ? ~step : step) + (value == KEY_HIGHEST) -
                                    (value == KEY_LOWEST));
    }
    return (uint32_t)(2 * half - 1);
}

static inline void counts_to_starts(uint32_t *counts, uint32_t digits) {
    for (uint32_t digit = 0, total = 0; digit < digits; digit++) {
        const uint32_t own = counts[digit];
        counts[digit] = total;
        total += own;
    }
}

/* A batch reads all its cells before it writes: some processors let no load pass a store whose
 * address is still unknown. */
#define CELLS_AT_ONCE 8

typedef enum { COUNT_CELLS, COUNT_DIGITS, PLACE_BY_LOW_DIGIT, PLACE_BY_HIGH_DIGIT } cell_pass;

typedef struct {
    uint32_t *low_starts, *high_starts, low_bits;
    int shift;
    const uint32_t *from; /* for the high digit; the other passes go in order of offset */
    uint32_t *to;
} cell_digits;

ALWAYS_INLINE void pass_batch(cell_pass pass, tile_keys tile, cell_digits digits, ptrdiff_t first,
                              int count) {
    uint32_t cells[CELLS_AT_ONCE], offsets[CELLS_AT_ONCE];
    UNROLL
    for (int i = 0; i < count; i++) {
        offsets[i] = pass == PLACE_BY_HIGH_DIGIT ? digits.from[first + i] : (uint32_t)(first + i);
        cells[i] = cell_at(tile, pass == PLACE_BY_HIGH_DIGIT ? (ptrdiff_t)offsets[i] : first + i);
    }
    UNROLL
    for (int i = 0; i < count; i++) {
        if (pass == COUNT_DIGITS)
            digits.high_starts[cells[i] >> digits.shift]++;
        cells[i] = pass == PLACE_BY_HIGH_DIGIT ? digits.high_starts[cells[i] >> digits.shift]++
                   : pass == COUNT_CELLS       ? digits.low_starts[cells[i]]++
                                               : digits.low_starts[cells[i] & digits.low_bits]++;
    }
    UNROLL
    for (int i = 0; i < count; i++)
        if (pass == PLACE_BY_LOW_DIGIT || pass == PLACE_BY_HIGH_DIGIT)
            digits.to[cells[i]] = offsets[i];
}

ALWAYS_INLINE void pass_run(cell_pass pass, tile_keys tile, cell_digits digits, ptrdiff_t first,
                            ptrdiff_t count) {
    for (; count >= CELLS_AT_ONCE; count -= CELLS_AT_ONCE, first += CELLS_AT_ONCE)
        pass_batch(pass, tile, digits, first, CELLS_AT_ONCE);
    for (; count >= 2; count -= 2, first += 2)
        pass_batch(pass, tile, digits, first, 2);
    if (count)
        pass_batch(pass, tile, digits, first, 1);
}

ALWAYS_INLINE void pass_tile(cell_pass pass, tile_keys tile, cell_digits digits) {
    for (ptrdiff_t plane = 0; plane < tile.planes; plane++)
        for (ptrdiff_t row = 0; row < tile.rows; row++)
            pass_run(pass, tile, digits, plane * tile.plane_size + row * tile.pitch, tile.columns);
}

/* A step of about this share of `count` that visits every number below it, modulo `count`. */
static ptrdiff_t scattering_step(ptrdiff_t count, double share) {
    for (ptrdiff_t step = (ptrdiff_t)((double)count * share);; step++) {
        ptrdiff_t divisor = count;
        for (ptrdiff_t rest = step, next; rest; divisor = rest, rest = next)
            next = divisor % rest;
        if (divisor == 1)
            return step;
    }
}

#define PIECE 16

/* Takes the rows in pieces, in an order of which any short stretch is spread evenly over the tile.
 * The shares are the inverse of the plastic number and its square, which keep out of step. */
static void place_scattered(tile_keys tile, cell_digits digits, uint32_t *row_starts) {
    const ptrdiff_t rows = tile.planes * tile.rows, pieces = divide_up(tile.columns, PIECE);
    const ptrdiff_t row_step = scattering_step(rows, 0.7549);
    const ptrdiff_t step = PIECE * scattering_step(pieces, 0.5698), end = PIECE * pieces;
    for (ptrdiff_t plane = 0, turn = 0; plane < tile.planes; plane++)
        for (ptrdiff_t row = 0; row < tile.rows; row++) {
            row_starts[turn] = (uint32_t)(plane * tile.plane_size + row * tile.pitch);
            turn += turn + row_step < rows ? row_step : row_step - rows;
        }
    for (ptrdiff_t round = 0; round < pieces; round++)
        for (ptrdiff_t turn = 0, x = round * step % end; turn < rows; turn++) {
            pass_run(PLACE_BY_LOW_DIGIT, tile, digits, row_starts[turn] + x,
                     smaller(PIECE, tile.columns - x));
            x += x + step < end ? step : step - end;
        }
}

/* Equal cells keep the order of this pass. `row_starts` is scratch, or NULL for a stable sort. */
NEVER_INLINE void place_by_low_digit(tile_keys tile, cell_digits digits, uint32_t *row_starts) {
    if (row_starts)
        place_scattered(tile, digits, row_starts);
    else
        pass_tile(PLACE_BY_LOW_DIGIT, tile, digits);
}

NEVER_INLINE void order_cells(tile_keys tile, uint32_t highest, uint32_t *starts, uint32_t *sorted,
                              uint32_t *spare, uint32_t *row_starts) {
    if (KEY_BITS == 8 || highest < larger(256, smaller(2 * tile.count, MOST_DIGITS))) {
        const cell_digits whole = {starts, NULL, UINT32_MAX, 0, NULL, sorted};
        memset(starts, 0, (highest + 1) * sizeof *starts);
        pass_tile(COUNT_CELLS, tile, whole);
        counts_to_starts(starts, highest + 1);
        place_by_low_digit(tile, whole, row_starts);
        return;
    }
    const int shift = (highest_one(highest) + 1) / 2;
    const uint32_t low_digits = 1u << shift, high_digits = (highest >> shift) + 1;
    cell_digits digits = {starts, starts + low_digits, low_digits - 1, shift, spare, spare};
    memset(starts, 0, (low_digits + high_digits) * sizeof *starts);
    pass_tile(COUNT_DIGITS, tile, digits);
    counts_to_starts(digits.low_starts, low_digits);
    counts_to_starts(digits.high_starts, high_digits);
    place_by_low_digit(tile, digits, row_starts);
    digits.to = sorted;
    pass_run(PLACE_BY_HIGH_DIGIT, tile, digits, 0, tile.count);
}

/* Sorts the whole cell of the key at this rank. `items` has room for twice the tile's keys. */
static void sort_cell(tile_keys tile, ptrdiff_t rank, uint32_t *sorted, key *values,
                      uint64_t *items) {
    const uint32_t cell = tile.cells[sorted[rank]];
    ptrdiff_t count = 0;
    while (rank > 0 && tile.cells[sorted[rank - 1]] == cell)
        rank--;
    for (; rank + count < tile.count && tile.cells[sorted[rank + count]] == cell; count++)
        items[count] = sorted[rank + count];
    argsort_by_bits(tile.keys, items, items + count, count);
    for (ptrdiff_t i = 0; i < count; i++)
        values[rank + i] = tile.keys[sorted[rank + i] = index_of_item(items[i])];
}

NEVER_INLINE void finish_order(tile_keys tile, uint32_t *sorted, key *values, uint64_t *items) {
    for (ptrdiff_t i = 0; i < tile.count; i++)
        values[i] = tile.keys[sorted[i]];
    values[-1] = KEY_LOWEST;
    for (ptrdiff_t i = tile.count; i < tile.count + 64; i++)
        values[i] = KEY_HIGHEST;
    for (ptrdiff_t first = 0; first < tile.count; first += 64) {
        uint64_t falls = 0;
        UNROLL
        for (int i = 0; i < 64; i += LANES)
            falls |= m_bits(v_less(v_load(values + first + i), v_load(values + first + i - 1)))
                     << i;
        for (; falls; falls &= falls - 1)
            for (ptrdiff_t i = first + lowest_one(falls); values[i] < values[i - 1]; i++) {
                const key value = values[i];
                const uint32_t at = sorted[i];
                ptrdiff_t j = i;
                do
                    values[j] = values[j - 1], sorted[j] = sorted[j - 1];
                while (--j > i - 12 && value < values[j - 1]);
                values[j] = value, sorted[j] = at;
                if (j == i - 12)
                    sort_cell(tile, i, sorted, values, items);
            }
    }
}

/* The offsets of the keys in ascending order, with room for 64 more; NULL for want of memory.
 * Equal keys are in order of offset, unless they are to be scattered. */
static uint32_t *order_keys(tile_keys tile, bool scatters_ties, workspace *space) {
    const ptrdiff_t room = round_up(tile.count, 16) + 80;
    const ptrdiff_t cells = KEY_BITS > 16 ? round_up(tile.planes * tile.plane_size, 2) : 0;
    const ptrdiff_t size = MOST_DIGITS + cells + (cells ? 7 : 2) * room;
    uint32_t *starts = reserve(space, BUFFER_ORDER, size + tile.planes * tile.rows, 4);
    if (!starts)
        return NULL;
    uint32_t *sorted = starts + MOST_DIGITS, *spare = sorted + room + cells, highest = UINT32_MAX;
    tile.cells = sorted + room;
#ifndef KEY_IS_FLOAT
    highest = cells_by_value(&tile);
#endif
    const bool shares_cells = KEY_BITS > 16 && highest == UINT32_MAX;
    order_cells(tile, shares_cells ? cells_by_distance(tile) : highest, starts, sorted, spare,
                scatters_ties ? starts + size : NULL);
    if (shares_cells)
        finish_order(tile, sorted, (key *)spare + 1, (uint64_t *)(spare + 2 * room));
    return sorted;
}

static inline uint32_t *order_tile(tile_keys tile, workspace *space) {
    return order_keys(tile, false, space);
}

#endif
