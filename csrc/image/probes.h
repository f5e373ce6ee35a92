/* The two inner loops of a rank tile's search, compiled once for each form of the inside test. */
#ifndef FM_IMAGE_PROBES_H
#define FM_IMAGE_PROBES_H

#include "image/inside.h"

#define SEARCH_COLUMNS 64

/* For each of some columns, what of its pivot block is inside its window. */
typedef struct {
    key ones[SEARCH_COLUMNS];
    uint32_t low_halves[SEARCH_COLUMNS], high_halves[SEARCH_COLUMNS]; /* of inside_window */
} block_contents;

/* A pivot block, and how far the wanted rank lies beyond the window's keys below it. */
typedef struct {
    ptrdiff_t block, beyond;
} pivot;

typedef struct {
    /* For each bit i of `columns`, tests block pivots[i] against the window of column first + i. */
    void (*test)(const window_row *, const key *pivots, ptrdiff_t first, uint64_t columns,
                 block_contents *);
    /* Moves the pivot of column x to the block that has its rank, and returns what is inside;
     * or 0, if that is more than `steps` blocks away. */
    uint64_t (*walk)(const window_row *, pivot *, ptrdiff_t x, ptrdiff_t steps);
} probes;

ALWAYS_INLINE void note_inside(block_contents *contents, ptrdiff_t i, uint64_t inside) {
    contents->ones[i] = (key)count_ones(inside);
    contents->low_halves[i] = (uint32_t)inside, contents->high_halves[i] = (uint32_t)(inside >> 32);
}

ALWAYS_INLINE void test_as(test_form form, window_row windows, const key *pivots, ptrdiff_t first,
                           uint64_t columns, block_contents *restrict contents) {
    for (; columns; columns &= columns - 1) {
        const ptrdiff_t i = lowest_one(columns);
        note_inside(contents, i, inside_window(form, &windows, pivots[i], first + i));
    }
}

ALWAYS_INLINE uint64_t walk_as(test_form form, window_row windows, pivot *at, ptrdiff_t x,
                               ptrdiff_t steps) {
    const bool is_down = at->beyond < 0;
    /* Downward, the count starts from the top of a block. */
    ptrdiff_t block = at->block - is_down, left = is_down ? ~at->beyond : at->beyond;
    for (; steps > 0; steps--, block += is_down ? -1 : 1) {
        const uint64_t inside = inside_window(form, &windows, block, x);
        if ((left -= count_ones(inside)) < 0) {
            *at = (pivot){block, is_down ? ~left : left + count_ones(inside)};
            return inside;
        }
    }
    *at = (pivot){block + is_down, is_down ? ~left : left};
    return 0;
}

#define DEFINE_PROBES(name, ...)                                                                   \
    static void test_##name(const window_row *of, const key *pivots, ptrdiff_t first,              \
                            uint64_t columns, block_contents *contents) {                          \
        test_as((test_form){__VA_ARGS__}, *of, pivots, first, columns, contents);                  \
    }                                                                                              \
    static uint64_t walk_##name(const window_row *of, pivot *at, ptrdiff_t x, ptrdiff_t steps) {   \
        return walk_as((test_form){__VA_ARGS__}, *of, at, x, steps);                               \
    }                                                                                              \
    static const probes name##_probes = {test_##name, walk_##name}

DEFINE_PROBES(lookup, .test = TEST_BY_LOOKUP);
DEFINE_PROBES(disk, .test = TEST_ROUND);
DEFINE_PROBES(ball, .test = TEST_ROUND, .is_deep = true);
DEFINE_PROBES(wide_box, .test = TEST_BOX, .is_wide = true, .is_deep = of->outline->is_deep);
#ifdef TESTS_BYTES
DEFINE_PROBES(flat_box, .test = TEST_BOX);
DEFINE_PROBES(deep_box, .test = TEST_BOX, .is_deep = true);
DEFINE_PROBES(one_table, .test = TEST_WIDTHS, .tables = 1);
DEFINE_PROBES(two_tables, .test = TEST_WIDTHS, .tables = 2);
DEFINE_PROBES(flat_widths, .test = TEST_WIDTHS, .tables = of->outline->tables);
DEFINE_PROBES(deep_widths, .test = TEST_WIDTHS, .is_deep = true, .tables = of->outline->tables);
DEFINE_PROBES(wide_widths, .test = TEST_WIDTHS, .is_wide = true, .tables = of->outline->tables);
#endif

static probes probes_for(const window_outline *outline) {
    if (outline->test == TEST_ROUND)
        return outline->is_deep ? ball_probes : disk_probes;
#ifdef TESTS_BYTES
    if (outline->test == TEST_BOX && !outline->is_wide)
        return outline->is_deep ? deep_box_probes : flat_box_probes;
    if (outline->test == TEST_WIDTHS)
        return outline->is_wide       ? wide_widths_probes
               : outline->is_deep     ? deep_widths_probes
               : outline->tables == 1 ? one_table_probes
               : outline->tables == 2 ? two_tables_probes
                                      : flat_widths_probes;
#endif
    return outline->test == TEST_BOX ? wide_box_probes : lookup_probes;
}

#endif
