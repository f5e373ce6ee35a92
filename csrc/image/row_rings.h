/* Medians of squares of side 4, and 6 to 10. As in shared_rows.h, two windows share all their rows
 * but one; here those are too many for registers, so merged pairs and fours of rows wait in rings.
 */
#ifndef FM_IMAGE_ROW_RINGS_H
#define FM_IMAGE_ROW_RINGS_H

#include "image/shared_rows.h"

#define MIDDLE_SIDE 10
#define RING 8

/* Item m of each is at m % RING. Pair m is rows 2m - 1 and 2m, and four m is pairs m - 1 and m. */
typedef struct {
    vec rows[RING][2 * MIDDLE_SIDE], pairs[RING][2 * MIDDLE_SIDE], fours[RING][4 * MIDDLE_SIDE];
} box_rings;

/* Slides down one vector of columns, two rows a step. */
ALWAYS_INLINE void slide_middle_box(box_strip strip, ptrdiff_t step, int side, box_rings *rings) {
    const int shared_pairs = (side - 1) / 2, is_even = side % 2 == 0;
    const ptrdiff_t last_row = strip.rows + side - 2;
    for (size_t m = 0; (ptrdiff_t)(2 * m) <= last_row + 2 - is_even; m++) {
        vec *rows = rings->rows[m % RING], *pair = rings->pairs[m % RING];
        for (int k = 0; k < 2; k++) {
            const ptrdiff_t row = smaller(larger((ptrdiff_t)(2 * m) - 1 + k, 0), last_row);
            vec v[MIDDLE_SIDE];
            UNROLL
            for (int i = 0; i < side; i++)
                v[i] = v_load(strip.keys + row * strip.pitch + i * step);
            sort_network(v, side);
            copy_vectors(rows + k * side, v, side);
        }
        if (m > 0)
            merge_pair(rows, rows + side, side, pair);
        if (m > 1 && shared_pairs > 1 && (shared_pairs != 3 || m % 2))
            merge_pair(rings->pairs[(m - 1) % RING], pair, 2 * side, rings->fours[m % RING]);
        if (m <= (size_t)shared_pairs)
            continue;

        /* Two windows share the pairs between j and m and, if the side is even, the upper row of
         * pair m. Each also has a row of its own, from pair j or m. */
        const size_t j = m - 1 - (size_t)shared_pairs;
        const bool four_is_first = shared_pairs != 3 || j % 2;
        const vec *most = shared_pairs == 1 ? rings->pairs[(j + 1) % RING]
                                            : rings->fours[(j + (four_is_first ? 2 : 3)) % RING];
        const vec *rest = shared_pairs == 4   ? rings->fours[(j + 4) % RING]
                          : shared_pairs == 3 ? rings->pairs[(j + (four_is_first ? 3 : 1)) % RING]
                                              : rows;
        const int most_rows = shared_pairs == 1 ? 2 : 4, rest_rows = side - 1 - most_rows;
        vec with_row[5 * MIDDLE_SIDE], candidates[MIDDLE_SIDE + 1];
        if (is_even && rest_rows > 1) {
            merge_part(rest, (rest_rows - 1) * side, rows, side, 0, rest_rows * side, with_row);
            rest = with_row;
        }
        merge_part(most, most_rows * side, rest, rest_rows * side, side * side / 2 - side, side + 1,
                   candidates);
        key *out = strip.out + (ptrdiff_t)(2 * j) * strip.out_pitch;
        v_store(out, median_with(candidates, rings->rows[j % RING] + side, side));
        if ((ptrdiff_t)(2 * j + 1) < strip.rows)
            v_store(out + strip.out_pitch, median_with(candidates, rows + is_even * side, side));
    }
}

/* The keys of a window's row are `step` apart. Fills whole vectors of columns. */
NEVER_INLINE void middle_box_median(box_strip strip, ptrdiff_t step, ptrdiff_t side) {
    box_rings rings;
    for (ptrdiff_t i = 0; i < strip.columns; i += LANES, strip.keys += LANES, strip.out += LANES) {
#define SLIDE(n) slide_middle_box(strip, step, n, &rings)
        switch (side) {
            CASE_OF(4, SLIDE);
            CASE_OF(6, SLIDE);
            CASE_OF(7, SLIDE);
            CASE_OF(8, SLIDE);
            CASE_OF(9, SLIDE);
            CASE_OF(10, SLIDE);
        }
#undef SLIDE
    }
}

#endif
