/* Medians of 3x3, 5x5 and 3x3x3 boxes in registers. Each row of a window is sorted once, and two
 * windows, one below the other, share the merge of the rows they have in common. */
#ifndef FM_IMAGE_SHARED_ROWS_H
#define FM_IMAGE_SHARED_ROWS_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "sorting/networks.h"
#include "tiles/keys.h"

#define SMALL_SLAB 9

#define SHORT_STRIP 4

/* Rows 4096 bytes apart share a set of the first-level cache, which holds only eight of them. */
static inline ptrdiff_t short_strip_rows(ptrdiff_t pitch) {
    return pitch * KEY_SIZE % 4096 ? SHORT_STRIP : SHORT_STRIP / 2;
}

/* Windows whose top-left keys are keys[row * pitch + i], and where their medians go. */
typedef struct {
    const key *keys;
    key *out;
    ptrdiff_t pitch, out_pitch, rows, columns;
    bool flips_signs; /* of all that it reads and writes; for 3x3 boxes only */
} box_strip;

static inline box_strip strip_of(const tile_shape *shape, const key *keys, key *out) {
    return (box_strip){.keys = keys,
                       .out = out,
                       .pitch = shape->pitch,
                       .out_pitch = shape->output_pitch,
                       .rows = shape->rows,
                       .columns = shape->pixels * shape->channels};
}

/* Whether the dtype's elements are keys but for their top bit. */
static inline bool differs_by_sign(fm_dtype dtype) {
    return KEY_BITS <= 16 && !dtype_is_float(dtype) && sign_flip(dtype);
}

ALWAYS_INLINE vec flipped_if(bool flips, vec keys) {
    return flips ? v_add(keys, v_set(key_of_bits(SIGN_BIT))) : keys;
}

ALWAYS_INLINE void sorted_slab(const key *keys, const ptrdiff_t *offsets, int slab, bool flips,
                               vec *out) {
    UNROLL
    for (int i = 0; i < slab; i++)
        out[i] = flipped_if(flips, v_load(keys + offsets[i]));
    sort_network(out, slab);
}

/* The median of a window, from one of its slabs and the slab + 1 middle keys of the others. */
ALWAYS_INLINE vec median_with(const vec *candidates, const vec *extra, int slab) {
    vec least = candidates[slab];
    UNROLL
    for (int j = 0; j < slab; j++)
        least = v_min(least, v_max(candidates[j], extra[slab - 1 - j]));
    return least;
}

/* Slides down one vector of columns, two rows a step. */
ALWAYS_INLINE void slide_small_box(const key *keys, const ptrdiff_t *offsets, int slab, int height,
                                   bool flips, ptrdiff_t rows, ptrdiff_t pitch, key *out,
                                   ptrdiff_t out_pitch) {
    vec slabs[6][SMALL_SLAB], upper_pair[2 * SMALL_SLAB], lower_pair[2 * SMALL_SLAB];
    UNROLL
    for (int j = 0; j < height - 1; j++)
        sorted_slab(keys + j * pitch, offsets, slab, flips, slabs[j]);
    if (height == 5)
        merge_pair(slabs[1], slabs[2], slab, upper_pair);
    keys += (height - 1) * pitch;
    for (ptrdiff_t row = 0;; row += 2, keys += 2 * pitch, out += 2 * out_pitch) {
        vec shared[4 * SMALL_SLAB], *candidates = shared + slab * height / 2 - slab;
        sorted_slab(keys, offsets, slab, flips, slabs[height - 1]);
        merge_pair(slabs[height - 2], slabs[height - 1], slab, height == 5 ? lower_pair : shared);
        if (height == 5) {
            merge_pair(upper_pair, lower_pair, 2 * slab, shared);
            copy_vectors(upper_pair, lower_pair, 2 * slab);
        }
        v_store(out, flipped_if(flips, median_with(candidates, slabs[0], slab)));
        if (row + 1 == rows)
            return;
        sorted_slab(keys + pitch, offsets, slab, flips, slabs[height]);
        v_store(out + out_pitch, flipped_if(flips, median_with(candidates, slabs[height], slab)));
        if (row + 2 == rows)
            return;
        UNROLL
        for (int j = 0; j < height - 1; j++)
            copy_vectors(slabs[j], slabs[j + 2], slab);
    }
}

/* The same for 3x3 boxes, as straight code, asking for the next strip at the pace of this one. */
ALWAYS_INLINE void slide_short_strip(box_strip strip, const ptrdiff_t *offsets, bool flips,
                                     ptrdiff_t i) {
    const ptrdiff_t ahead = ((strip.rows + 2) * strip.pitch + strip.rows * i) * KEY_SIZE;
    vec slabs[SHORT_STRIP + 2][3];
    UNROLL
    for (int j = 0; j < SHORT_STRIP + 2; j++) {
        if (j == SHORT_STRIP / 2 + 2 && strip.rows < SHORT_STRIP)
            return;
        sorted_slab(strip.keys + i + j * strip.pitch, offsets, 3, flips, slabs[j]);
        const int row = j - 2;
        if (row < 0)
            continue;
        if (row * VECTOR_BYTES % CACHE_LINE == 0)
            prefetch_ahead(strip.keys, ahead + row * VECTOR_BYTES);
        const int shared = row | 1; /* the first of the two rows that a pair of windows share */
        v_store(strip.out + i + row * strip.out_pitch,
                flipped_if(flips, median_of_triples(slabs[shared], slabs[shared + 1],
                                                    slabs[row % 2 ? j : row])));
    }
}

ALWAYS_INLINE void small_box_as(box_strip strip, const ptrdiff_t *shared_offsets, int slab,
                                int height, bool flips, bool is_short) {
    ptrdiff_t offsets[SMALL_SLAB]; /* a copy that stores cannot alias */
    memcpy(offsets, shared_offsets, (size_t)slab * sizeof *offsets);
    /* The first and last vectors overlap their neighbours, so that the others store aligned.
     * In a narrow strip, that would not repay the extra vector. */
    const ptrdiff_t misaligned = strip.columns < 16 * LANES
                                     ? 0
                                     : (ptrdiff_t)((uintptr_t)strip.out % VECTOR_BYTES) / KEY_SIZE;
    const ptrdiff_t last = larger(strip.columns - LANES, 0);
    for (ptrdiff_t start = -misaligned; start < strip.columns; start += LANES) {
        const ptrdiff_t i = smaller(larger(start, 0), last);
        if (is_short)
            slide_short_strip(strip, offsets, flips, i);
        else
            slide_small_box(strip.keys + i, offsets, slab, height, flips, strip.rows, strip.pitch,
                            strip.out + i, strip.out_pitch);
    }
}

ALWAYS_INLINE void box_of_nine_as(box_strip strip, const ptrdiff_t *offsets, bool flips) {
    static const ptrdiff_t neighbours[] = {0, 1, 2}; /* constants, which free registers */
    if (strip.rows != SHORT_STRIP && strip.rows != SHORT_STRIP / 2)
        small_box_as(strip, offsets, 3, 3, flips, false);
    else if (offsets[1] == 1 && offsets[2] == 2)
        small_box_as(strip, neighbours, 3, 3, flips, true);
    else
        small_box_as(strip, offsets, 3, 3, flips, true);
}

/* `offsets` are those of a window's top row. Given LANES columns or more, this touches nothing past
 * the last one. */
NEVER_INLINE void small_box_median(box_strip strip, const ptrdiff_t *offsets, ptrdiff_t window) {
    if (window == 25)
        small_box_as(strip, offsets, 5, 5, false, false);
    else if (window == 27)
        small_box_as(strip, offsets, 9, 3, false, false);
    else if (KEY_BITS <= 16 && strip.flips_signs)
        box_of_nine_as(strip, offsets, true);
    else
        box_of_nine_as(strip, offsets, false);
}

#endif
