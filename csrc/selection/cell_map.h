/* Maps keys, in order, onto a few thousand cells that a slice fills about evenly.
 *
 * Keys of 8 and 16 bits are their own cells. For others a sample gives a centre and a spread. Cells
 * are of one width within a spread of the centre, and twice as wide at each doubling of the
 * distance, as floats are; so long tails and outliers take few of them. Every step rounds in order.
 *
 * Where keys repeat, each cell is cut in three: below its commonest key, at it, and above it. The
 * middle one then needs no looking into, however full it is. Keys that make up a large share of the
 * sample are "dominant", and are counted on vectors before the others are mapped. */
#ifndef FM_SELECTION_CELL_MAP_H
#define FM_SELECTION_CELL_MAP_H

#include "selection/slice_keys.h"
#include "selection/splitting.h"

#if KEY_BITS <= 16
typedef key cell_number;

typedef struct {
    ptrdiff_t cells;
} cell_map;

static inline fm_status draw_cell_map(cell_map *map, const fm_slices *slices, ptrdiff_t slice,
                                      ptrdiff_t quantiles, workspace *space) {
    (void)slices, (void)slice, (void)quantiles, (void)space;
    map->cells = (ptrdiff_t)1 << KEY_BITS;
    return FM_OK;
}

static inline const cell_number *cells_of_keys(const cell_map *map, const key *keys,
                                               ptrdiff_t count, cell_number *room) {
    return (void)map, (void)count, (void)room, keys;
}

static inline bool find_only_key(const cell_map *map, ptrdiff_t cell, key *only) {
    return (void)map, *only = (key)cell, true;
}
#else
typedef uint32_t cell_number;
#define CELLS_A_QUANTILE 64
#define MOST_DOMINANT 8

#ifdef KEY_f64
typedef double key_distance;
#else
typedef float key_distance;
#endif

typedef struct {
    ptrdiff_t cells;
    key low, high;    /* keys are clamped to these */
    int dropped_bits; /* of integers, for their range to fit 31 bits */
    key_distance centre, scale;
    int32_t lowest_level;
    int shift;
    const key *commonest; /* of each cell before its cut in three, or NULL */
    int dominant_count;
    ptrdiff_t dominant_cells[MOST_DOMINANT];
} cell_map;

/* NaN, which another thread may have written, clamps to `low`. */
ALWAYS_INLINE key_distance place_of_key(const cell_map *map, key value) {
    value = value > map->low ? value : map->low;
    value = value < map->high ? value : map->high;
#ifdef KEY_IS_FLOAT
    return value;
#else
    return (float)(int32_t)(((key_bits)value - (key_bits)map->low) >> map->dropped_bits);
#endif
}

/* Rises with the key, and lies within 2^30 of zero. */
ALWAYS_INLINE int32_t level_of_key(const cell_map *map, key value) {
    const float distance = (float)((place_of_key(map, value) - map->centre) * map->scale);
    const float widened = fabsf(distance) + 1;
    int32_t bits;
    memcpy(&bits, &widened, sizeof bits);
    bits -= 0x3f800000;
    return distance < 0 ? -bits : bits;
}

static const cell_number *cells_of_keys(const cell_map *given, const key *restrict keys,
                                        ptrdiff_t count, cell_number *restrict room) {
    const cell_map map = *given;
    for (ptrdiff_t i = 0; i < count; i++)
        room[i] = (uint32_t)(level_of_key(&map, keys[i]) - map.lowest_level) >> map.shift;
    for (ptrdiff_t i = 0; map.commonest && i < count; i++) {
        const key own = keys[i], commonest = map.commonest[room[i]];
        room[i] = 3 * room[i] + (own >= commonest) + (own > commonest);
    }
    return room;
}

/* Returns false unless all keys of the cell must be equal. */
static inline bool find_only_key(const cell_map *map, ptrdiff_t cell, key *only) {
    if (!map->commonest || cell % 3 != 1)
        return false;
    *only = map->commonest[cell / 3];
    return true;
}

/* The marks lie near the sample's ends, and at its quartiles. */
static void fit_cells(cell_map *map, const key marks[5], ptrdiff_t most_cells) {
    map->low = marks[0], map->high = marks[4];
#ifdef KEY_IS_FLOAT
    /* So that no difference overflows. */
    const key limit = (key)(KEY_BITS == 64 ? DBL_MAX / 2 : FLT_MAX / 2);
    map->low = map->low < -limit ? -limit : map->low < limit ? map->low : limit;
    map->high = map->high < -limit ? -limit : map->high < limit ? map->high : limit;
#else
    const uint64_t width = (key_bits)((key_bits)map->high - (key_bits)map->low);
    map->dropped_bits = (int)larger(highest_one(width | 1) - 30, 0);
#endif
    map->centre = place_of_key(map, marks[2]);
    const double range = (double)place_of_key(map, map->high) - place_of_key(map, map->low);
    const double spread = ((double)place_of_key(map, marks[3]) - place_of_key(map, marks[1])) * 0.5;
    /* Distances stay below 2^100, and the scale finite. */
    const double unit = fmax(spread > 0 ? spread : range / 8, range * 0x1p-100);
    map->scale = (key_distance)(1 / fmax(unit, KEY_BITS == 64 ? DBL_MIN : FLT_MIN));
    map->lowest_level = level_of_key(map, map->low);
    const uint32_t levels = (uint32_t)(level_of_key(map, map->high) - map->lowest_level);
    for (map->shift = 0; levels >> map->shift >= (uint32_t)most_cells;)
        map->shift++;
    map->cells = (ptrdiff_t)(levels >> map->shift) + 1;
}

/* Finds each cell's commonest key by a vote. Returns about the chance that two keys are equal. */
static double vote_in_cells(const cell_map *map, const key *sample, ptrdiff_t size,
                            cell_number *cells, key *commonest, uint32_t *votes) {
    double equal_pairs = 0;
    cells_of_keys(map, sample, size, cells);
    memset(commonest, 0, (size_t)map->cells * sizeof *commonest);
    memset(votes, 0, (size_t)map->cells * sizeof *votes);
    for (ptrdiff_t i = 0; i < size; i++) {
        const uint32_t cell = cells[i], lead = votes[cell];
        const bool agrees = (lead == 0) | (commonest[cell] == sample[i]);
        commonest[cell] = agrees ? sample[i] : commonest[cell];
        votes[cell] = agrees ? lead + 1 : lead - 1;
        equal_pairs += agrees ? lead : 0;
    }
    return 2 * equal_pairs / ((double)size * (double)size);
}

/* Each costs a tenth of what the map does, so together they must make up most of the sample. */
static void list_dominant(cell_map *map, const uint32_t *votes, ptrdiff_t size) {
    ptrdiff_t total = 0;
    for (ptrdiff_t cell = 0; cell < map->cells && map->dominant_count < MOST_DOMINANT; cell++)
        if (votes[cell] > size / 16) {
            map->dominant_cells[map->dominant_count++] = 3 * cell + 1;
            total += votes[cell];
        }
    map->dominant_count = 2 * total > size ? map->dominant_count : 0;
}

static fm_status draw_cell_map(cell_map *map, const fm_slices *slices, ptrdiff_t slice,
                               ptrdiff_t quantiles, workspace *space) {
    const ptrdiff_t length = slice_length(slices);
    const ptrdiff_t size = smaller(smaller(larger(length / 256, 256), 8192), length);
    const ptrdiff_t most_cells =
        smaller(larger(CELLS_A_QUANTILE * quantiles, 2048), larger(length / 32, 16));
    const ptrdiff_t room = size + 2 * LIST_PADDING;
    key *sample = reserve(space, BUFFER_KEYS, 2 * room + spare_for_splitting(size), sizeof(key));
    key *commonest = reserve(space, BUFFER_WANTED, most_cells, sizeof(key) + sizeof(uint32_t));
    if (!sample || !commonest)
        return FM_NO_MEMORY;
    const ptrdiff_t last = larger(draw_keys(slices, slice, size, sample) - 1, 0);
    const ptrdiff_t ranks[] = {last / 1024, last / 4, last / 2, last - last / 4,
                               last - last / 1024};
    key marks[5] = {0}, unused[5], *copy = sample + room;
    memcpy(copy, sample, (size_t)size * sizeof(key));
    select_by_splitting(copy, size, (rank_list){ranks, 5, 1, marks, unused}, copy + room,
                        space->cancel);
    if (*space->cancel)
        return FM_CANCELLED;
    *map = (cell_map){.commonest = NULL};
    fit_cells(map, marks, smaller(most_cells, 1 << 16));
    uint32_t *votes = (uint32_t *)(commonest + most_cells);
    const double repeats = vote_in_cells(map, sample, size, (cell_number *)copy, commonest, votes);
    if (repeats * (double)quantiles > 0.125) {
        list_dominant(map, votes, size);
        map->commonest = commonest, map->cells *= 3;
    }
    return FM_OK;
}

/* Adds the dominant keys of a block to their counts, and copies the others out. The block has
 * room for a multiple of 64, and `others` for a few more. Returns how many those are. */
static ptrdiff_t sift_dominant(const cell_map *map, const key *keys, ptrdiff_t count,
                               uint32_t *counts, key *others) {
    key *to = others;
    for (ptrdiff_t start = 0; start < count; start += 64) {
        uint64_t left = ~(uint64_t)0 >> larger(start + 64 - count, 0);
        for (int d = 0; d < map->dominant_count; d++) {
            const vec dominant = v_set(map->commonest[map->dominant_cells[d] / 3]);
            uint64_t equal = 0;
            UNROLL
            for (int l = 0; l < 64; l += LANES)
                equal |= m_bits(v_equal(v_load(keys + start + l), dominant)) << l;
            counts[map->dominant_cells[d]] += (uint32_t)count_ones(equal & left);
            left &= ~equal;
        }
        if (left)
            to = append_marked(keys + start, left, 8, to);
    }
    return to - others;
}
#endif

#endif
