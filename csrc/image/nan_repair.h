/* A NaN spoils only the windows that hold it. Where those are small, each vector of them is sorted
 * again with its NaNs last, and each lane picks its rank by its own count of numbers. */
#ifndef FM_IMAGE_NAN_REPAIR_H
#define FM_IMAGE_NAN_REPAIR_H

#include "image/shared_rows.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

#define MOST_REPAIRED 27

/* A window's rank is r or more from counts[r] numbers on. No window's is above `top`. */
typedef struct {
    key counts[MOST_REPAIRED];
    ptrdiff_t top;
} rank_steps;

typedef struct {
    ptrdiff_t window, offsets[MOST_REPAIRED];
    ptrdiff_t fewest; /* numbers that give a result */
    rank_steps low, high;
} nan_repair;

static inline void reach_rank(rank_steps *steps, ptrdiff_t rank, ptrdiff_t count) {
    while (steps->top < rank)
        steps->counts[++steps->top] = (key)count;
}

/* Leaves the offsets to the caller. */
static inline void plan_repair(const fm_filter *filter, ptrdiff_t window, nan_repair *how) {
    how->window = window, how->fewest = filter->omit_nan ? larger(filter->min_count, 1) : window;
    how->low.top = how->high.top = 0;
    for (ptrdiff_t count = how->fewest; count <= window; count++) {
        const rank_position at = position_in(filter->rule, count);
        reach_rank(&how->low, at.rank, count);
        reach_rank(&how->high, at.rank + (at.fraction > 0), count);
    }
}

#ifdef KEY_IS_FLOAT
/* Whether so many windows hold a NaN that it is quicker to sort them all. */
static bool are_mostly_spoilt(const key *keys, ptrdiff_t count, ptrdiff_t window) {
    ptrdiff_t nans = 0;
    for (ptrdiff_t i = 0; i + LANES <= count; i += 4 * LANES) {
        const vec samples = v_load(keys + i);
        nans += LANES - count_ones(m_bits(v_equal(samples, samples)));
    }
    return 4 * nans * (window + 4 * LANES) > count;
}

ALWAYS_INLINE vec pick_by_count(const rank_steps *steps, const vec *sorted, int size, vec numbers) {
    vec picked = sorted[0];
    UNROLL
    for (int r = 1; r < size; r++) {
        if (r > steps->top)
            break;
        picked = v_select(v_less(numbers, v_set(steps->counts[r])), picked, sorted[r]);
    }
    return picked;
}

/* `high` may be NULL. */
ALWAYS_INLINE void store_picks(const nan_repair *how, const vec *sorted, int size, vec numbers,
                               key *low, key *high, ptrdiff_t at) {
    const mask is_blank = v_less(numbers, v_set((key)how->fewest));
    v_store(low + at,
            v_select(is_blank, v_set(NAN), pick_by_count(&how->low, sorted, size, numbers)));
    if (high)
        v_store(high + at, pick_by_count(&how->high, sorted, size, numbers));
}

/* For a window of `least` to `size` samples. */
ALWAYS_INLINE void sort_spoilt(const nan_repair *how, int least, int size, const key *keys,
                               key *low, key *high, ptrdiff_t at) {
    const int half = size > 9 ? size / 2 : 0; /* which fits in registers */
    vec sorted[MOST_REPAIRED], numbers = v_set(0);
    UNROLL
    for (int j = 0; j < size; j++) {
        sorted[j] = j < least || j < how->window ? load_counting(keys + how->offsets[j], &numbers)
                                                 : v_set(KEY_HIGHEST);
        if (j == half - 1)
            sort_network(sorted, half);
    }
    sort_network(sorted + half, size - half);
    if (half)
        merge_network(sorted, half, size - half);
    store_picks(how, sorted, size, numbers, low, high, at);
}

ALWAYS_INLINE void repair_as(const nan_repair *restrict how, int least, int size, box_strip strip,
                             bool sorts_all, key *high) {
    const ptrdiff_t last = larger(strip.columns - LANES, 0);
    for (ptrdiff_t row = 0; row < strip.rows; row++)
        for (ptrdiff_t start = 0; start < strip.columns; start += LANES) {
            const ptrdiff_t i = smaller(start, last), at = row * strip.out_pitch + i;
            const key *keys = strip.keys + row * strip.pitch + i;
            if (!sorts_all) {
                mask is_whole = v_equal(v_set(0), v_set(0));
                UNROLL
                for (int j = 0; j < size; j++) {
                    const vec sample = v_load(keys + how->offsets[j]);
                    is_whole = m_and(is_whole, v_equal(sample, sample));
                }
                if (how->fewest == how->window)
                    v_store(strip.out + at, v_select(is_whole, v_load(strip.out + at), v_set(NAN)));
                if (how->fewest == how->window || count_ones(m_bits(is_whole)) == LANES)
                    continue;
            }
            sort_spoilt(how, least, size, keys, strip.out, high, at);
        }
}

/* Puts right the results of windows that hold a NaN; or with `sorts_all` gives every result, and
 * unless `high` is NULL the next rank of those that average. */
NEVER_INLINE void repair_strip(nan_repair *how, box_strip strip, bool sorts_all, key *high) {
    for (ptrdiff_t j = how->window; j < MOST_REPAIRED; j++)
        how->offsets[j] = how->offsets[0];
    if (how->window <= 5)
        repair_as(how, 1, 5, strip, sorts_all, high);
    else if (how->window <= 9)
        repair_as(how, 6, 9, strip, sorts_all, high);
    else if (how->window <= 16)
        repair_as(how, 10, 16, strip, sorts_all, high);
    else if (how->window <= 25)
        repair_as(how, 17, 25, strip, sorts_all, high);
    else
        repair_as(how, 26, MOST_REPAIRED, strip, sorts_all, high);
}

/* Gives every result of boxes of 5 rows of 5 keys, sharing rows as shared_rows.h does. No rank is
 * above the middle one. Fills whole vectors of columns. */
NEVER_INLINE void sort_boxes_of_25(const nan_repair *restrict how, box_strip strip, key *high) {
    enum { SIDE = 5, KEPT = SIDE * SIDE / 2 + 1 };
    const ptrdiff_t last_row = strip.rows + SIDE - 2;
    vec rows[8][SIDE], counts[8]; /* by row, modulo 8 */
    vec pairs[2][2 * SIDE], shared[KEPT], shared_count = v_set(0);
    memset(shared, 0, sizeof shared); /* compilers cannot tell that it is set before it is read */
    for (ptrdiff_t i = 0; i < strip.columns; i += LANES) {
        for (size_t row = 0; (ptrdiff_t)row <= last_row; row++) {
            const key *keys = strip.keys + (ptrdiff_t)row * strip.pitch + i;
            vec own[SIDE], numbers = v_set(0);
            UNROLL
            for (int j = 0; j < SIDE; j++)
                own[j] = load_counting(keys + how->offsets[j], &numbers);
            sort_network(own, SIDE);
            copy_vectors(rows[row % 8], own, SIDE), counts[row % 8] = numbers;
            if (row % 2 == 0 && row > 0)
                merge_pair(rows[(row - 1) % 8], own, SIDE, pairs[row / 2 % 2]);
            if (row < SIDE - 1)
                continue;
            /* The windows that end in an even row and in the next share four rows. */
            if (row % 2 == 0) {
                merge_part(pairs[0], 2 * SIDE, pairs[1], 2 * SIDE, 0, KEPT, shared);
                shared_count = v_add(v_add(counts[(row - 3) % 8], counts[(row - 2) % 8]),
                                     v_add(counts[(row - 1) % 8], numbers));
            }
            const size_t extra = (row % 2 ? row : row - (SIDE - 1)) % 8;
            vec sorted[KEPT];
            merge_part(shared, KEPT, rows[extra], SIDE, 0, KEPT, sorted);
            store_picks(how, sorted, KEPT, v_add(shared_count, counts[extra]), strip.out, high,
                        ((ptrdiff_t)row - (SIDE - 1)) * strip.out_pitch + i);
        }
    }
}
#endif

#endif
