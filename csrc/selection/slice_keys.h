/* Reads slices as keys of their own width: one slice as a row, or many as the columns of a tile.
 * Missing samples become the highest key, which leaves the ranks of the others as they are. */
#ifndef FM_SELECTION_SLICE_KEYS_H
#define FM_SELECTION_SLICE_KEYS_H

#include "selection/slices.h"
#include "tiles/keys.h"
#include "tiles/transpose.h"
#ifdef KEY_f64
#include "tiles/wide.h"
#endif

#define MOST_COLUMNS 256
#define KEY_BLOCK (8192 / KEY_SIZE) /* of a row: a stretch that stays in the first-level cache */

typedef struct {
    ptrdiff_t masked, nans; /* a masked NaN counts as masked */
} missing_count;

/* Whether samples are read as doubles, which only deviations ask for. */
static inline bool is_converted(const fm_array *values) {
#ifdef KEY_f64
    return values->dtype != FM_F64;
#else
    return (void)values, false;
#endif
}

/* Turns packed elements into keys, in place. Returns whether any is NaN. */
static inline bool unpack_keys(const fm_array *values, key *keys, ptrdiff_t count) {
#ifdef KEY_f64
    const ptrdiff_t size = dtype_size(values->dtype);
    if (is_converted(values)) {
        for (ptrdiff_t end = count, run; end > 0; end -= run) { /* from the end, as they grow */
            uint64_t elements[256];
            run = smaller(end, 256);
            memcpy(elements, (char *)keys + (end - run) * size, (size_t)(run * size));
            convert_items(values, (char *)elements, size, run, true, keys + end - run);
        }
        return any_nan(keys, count);
    }
#endif
    return make_keys(values, keys, count);
}

/* Copies items [start, start + count) of a slice. `size` is that of an element. */
ALWAYS_INLINE void copy_items(const fm_array *array, int outer_ndim, ptrdiff_t slice,
                              ptrdiff_t start, ptrdiff_t count, ptrdiff_t size, char *to) {
    const ptrdiff_t stride = array->strides[array->ndim - 1];
    for (slice_walk walk = walk_from(array, outer_ndim, slice, start);; step_to_next_run(&walk)) {
        const char *from = walk.at;
        const ptrdiff_t run = smaller(count, walk.left_in_run);
        if (stride == size && run > 8)
            memcpy(to, from, (size_t)(run * size));
        else if (stride == -size && run > 8) /* a constant stride lets the loop vectorise */
            for (ptrdiff_t i = 0; i < run; i++)
                memcpy(to + i * size, from - i * size, (size_t)size);
        else
            for (ptrdiff_t i = 0; i < run; i++)
                memcpy(to + i * size, from + i * stride, (size_t)size);
        to += run * size, count -= run;
        if (count == 0)
            return;
    }
}

/* The slice's own memory, if that holds its keys in order; NaNs are then still there. */
static inline const key *keys_in_place(const fm_slices *slices, ptrdiff_t slice) {
    const fm_array *values = &slices->values;
    const int outer = slices->outer_ndim;
    const char *from = item_address(values, values->data, 0, outer, slice);
    const bool suits = outer == values->ndim - 1 && values->strides[outer] == KEY_SIZE &&
                       is_own_key(values->dtype) && !values->swapped && !slices->value_mask.data &&
                       !is_converted(values) && (uintptr_t)from % sizeof(key) == 0;
    return suits ? (const key *)from : NULL;
}

/* For at most KEY_BLOCK keys. `flags` may be NULL. */
ALWAYS_INLINE void clear_missing(key *restrict keys, uint8_t *restrict flags, bool has_nan,
                                 ptrdiff_t count, missing_count *missing) {
    uint16_t masked = 0, nans = 0;
    if (flags) {
        /* Masked padding, to a whole vector of flags, spares the loop a scalar end. */
        const ptrdiff_t padded = round_up(count, VECTOR_BYTES);
        memset(flags + count, 1, VECTOR_BYTES);
        missing->masked -= padded - count;
        for (ptrdiff_t i = 0; i < padded; i++) {
            const key own = keys[i];
            const bool is_masked = flags[i] != 0, is_nan = has_nan & is_nan_key(own);
            masked += is_masked;
            nans += is_nan & !is_masked;
            keys[i] = (is_masked | is_nan) ? KEY_HIGHEST : own;
        }
    } else if (has_nan) {
        for (ptrdiff_t i = 0; i < count; i++) {
            const key own = keys[i];
            nans += is_nan_key(own);
            keys[i] = is_nan_key(own) ? KEY_HIGHEST : own;
        }
    }
    missing->masked += masked;
    missing->nans += nans;
}

/* Copies keys that lie in order, in one trip. Returns how many were NaN. */
ALWAYS_INLINE ptrdiff_t copy_keys(const key *from, ptrdiff_t count, key *to) {
    ptrdiff_t i = 0, nans = 0;
#ifdef KEY_IS_FLOAT
    while (count - i >= LANES) {
        const ptrdiff_t run = smaller((count - i) / LANES, COUNTER_STEPS) * LANES;
        counter numbers = c_zero();
        for (const ptrdiff_t end = i + run; i < end; i += LANES) {
            const vec own = v_load(from + i);
            const mask is_number = v_equal(own, own);
            numbers = c_add(numbers, is_number);
            v_store(to + i, v_select(is_number, own, v_set(KEY_HIGHEST)));
            prefetch_ahead(from + i, 2048);
        }
        nans += run - c_total(numbers);
    }
    if (count >= LANES) { /* the last vector overlaps the one before */
        const vec own = v_load(from + count - LANES);
        const mask is_number = v_equal(own, own);
        v_store(to + count - LANES, v_select(is_number, own, v_set(KEY_HIGHEST)));
        return nans + count_ones(m_bits(m_not(is_number)) >> (i + LANES - count));
    }
#else
    for (; count - i >= LANES; i += LANES) {
        v_store(to + i, v_load(from + i));
        prefetch_ahead(from + i, 2048);
    }
    if (count >= LANES) {
        v_store(to + count - LANES, v_load(from + count - LANES));
        return 0;
    }
#endif
    for (; i < count; i++) {
        const key own = from[i];
        const bool is_nan = KEY_BITS > 16 && is_nan_key(own);
        nans += is_nan;
        to[i] = is_nan ? KEY_HIGHEST : own;
    }
    return nans;
}

/* `to` has room for `count` rounded up to a multiple of 64. */
static void load_row(const fm_slices *slices, ptrdiff_t slice, ptrdiff_t start, ptrdiff_t count,
                     key *to, missing_count *missing) {
    const key *own = keys_in_place(slices, slice);
    if (own) {
        missing->nans += copy_keys(own + start, count, to);
        return;
    }
    for (ptrdiff_t run; count > 0; start += run, count -= run, to += run) {
        uint8_t flags[KEY_BLOCK + VECTOR_BYTES];
        const bool is_masked = slices->value_mask.data;
        run = smaller(count, KEY_BLOCK);
#define COPY_SAMPLES(size)                                                                         \
    copy_items(&slices->values, slices->outer_ndim, slice, start, run, size, (char *)to)
        switch (is_converted(&slices->values) ? dtype_size(slices->values.dtype) : KEY_SIZE) {
            CASES_OF_SIZES(COPY_SAMPLES);
        }
#undef COPY_SAMPLES
        if (is_masked)
            copy_items(&slices->value_mask, slices->outer_ndim, slice, start, run, 1,
                       (char *)flags);
        clear_missing(to, is_masked ? flags : NULL, unpack_keys(&slices->values, to, run), run,
                      missing);
    }
}

/* A sample of at most the slice's length, with room as for a row. Returns how many are not missing.
 */
static ptrdiff_t draw_keys(const fm_slices *slices, ptrdiff_t slice, ptrdiff_t size, key *sample) {
    const ptrdiff_t stratum = slice_length(slices) / size;
    const bool is_masked = slices->value_mask.data;
    missing_count missing = {0, 0};
    for (ptrdiff_t first = 0, count; first < size; first += count) {
        uint8_t flags[KEY_BLOCK + VECTOR_BYTES];
        count = smaller(KEY_BLOCK, size - first);
        draw_elements(&slices->values, slices->outer_ndim, slice, first, count, stratum,
                      sample + first);
        if (is_masked)
            draw_elements(&slices->value_mask, slices->outer_ndim, slice, first, count, stratum,
                          flags);
        clear_missing(sample + first, is_masked ? flags : NULL,
                      unpack_keys(&slices->values, sample + first, count), count, &missing);
    }
    return size - missing.masked - missing.nans;
}

/* Whether `count` slices from `first` on are neighbours in memory. */
static inline bool lie_side_by_side(const fm_array *array, int outer_ndim, ptrdiff_t first,
                                    ptrdiff_t count) {
    return outer_ndim > 0 && array->strides[outer_ndim - 1] == dtype_size(array->dtype) &&
           first % array->shape[outer_ndim - 1] + count <= array->shape[outer_ndim - 1];
}

/* Copies one row of a tile. Hardware does not prefetch across strides as long as those between
 * rows, so it asks for a later one, `ahead` bytes from `later`. */
ALWAYS_INLINE void copy_tile_row(const char *from, ptrdiff_t bytes, char *to, const char *later,
                                 ptrdiff_t ahead) {
    for (ptrdiff_t at = 0; at < bytes + CACHE_LINE - 1; at += CACHE_LINE)
        prefetch_ahead(later, ahead + at);
    if (bytes < VECTOR_BYTES) {
        memcpy(to, from, (size_t)bytes);
        return;
    }
    for (ptrdiff_t at = 0; at < bytes - VECTOR_BYTES; at += VECTOR_BYTES)
        v_store(to + at, v_load(from + at));
    v_store(to + bytes - VECTOR_BYTES, v_load(from + bytes - VECTOR_BYTES));
}

/* How far ahead that row is. Near the end of a tile, it is one of the next. */
static inline ptrdiff_t rows_ahead(ptrdiff_t bytes, ptrdiff_t rows) {
    return smaller(2048 / larger(bytes, CACHE_LINE) + 2, rows);
}

static void copy_side_by_side(const char *from, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t rows,
                              key *tile, ptrdiff_t pitch) {
    const ptrdiff_t bytes = count * KEY_SIZE, lead = rows_ahead(bytes, rows);
    for (ptrdiff_t row = 0; row < rows; row++, from += stride, tile += pitch)
        copy_tile_row(from, bytes, (char *)tile, from,
                      row + lead < rows ? lead * stride : bytes + (lead - rows) * stride);
}

/* Elements [first, first + count) of each frame, which have `size` bytes. */
static void copy_from_frames(const char *const *frames, ptrdiff_t size, ptrdiff_t first,
                             ptrdiff_t count, ptrdiff_t rows, void *tile, ptrdiff_t pitch) {
    const ptrdiff_t offset = first * size, bytes = count * size, lead = rows_ahead(bytes, rows);
    char *to = tile;
    for (ptrdiff_t row = 0; row < rows; row++, to += pitch * size) {
        const bool wraps = row + lead >= rows;
        const char *later = frames[wraps ? row + lead - rows : row + lead];
        if (frames[row])
            copy_tile_row(frames[row] + offset, bytes, to, later ? later : frames[row],
                          wraps ? offset + bytes : offset);
        else
            memset(to, 0, (size_t)bytes);
    }
}

/* `lines` has LANES of them, of which the tile takes all. */
static void copy_lines(char *const *lines, ptrdiff_t stride, ptrdiff_t rows, key *tile,
                       ptrdiff_t pitch) {
    if (stride == KEY_SIZE && rows >= GROUP_LANES) {
        char *own[LANES]; /* a copy that stores cannot alias */
        memcpy(own, lines, sizeof own);
        const ptrdiff_t across = own[LANES > 1] - own[0];
        for (ptrdiff_t row = 0; row < rows; row += GROUP_LANES) {
            UNROLL
            for (int at = 0; at < 16 * LANES; at += CACHE_LINE)
                prefetch_ahead(own[0], 2 * LANES * across + row * LANES * KEY_SIZE + at);
            move_square(own, smaller(row, rows - GROUP_LANES), tile, pitch, true);
        }
        return;
    }
    for (ptrdiff_t row = 0; row < rows; row++) {
        UNROLL
        for (int l = 0; l < LANES; l++)
            memcpy(tile + row * pitch + l, lines[l] + row * stride, sizeof(key));
    }
}

/* Item start + j of slice first + l goes to tile[j * pitch + l]. The pitch holds whole vectors, and
 * what follows the last slice in its vector is arbitrary. */
static void load_columns(const fm_array *array, int outer_ndim, ptrdiff_t first, ptrdiff_t count,
                         ptrdiff_t start, ptrdiff_t rows, void *tile, ptrdiff_t pitch) {
    const int last = array->ndim - 1;
    const ptrdiff_t length = array->shape[last], stride = array->strides[last];
    const bool is_side_by_side = lie_side_by_side(array, outer_ndim, first, count);
    key *to = tile;
    for (ptrdiff_t run; rows > 0; start += run, rows -= run, to += run * pitch) {
        char *base = item_address(array, array->data, outer_ndim, array->ndim, start);
        run = last == outer_ndim ? rows : smaller(rows, length - start % length);
        if (is_side_by_side) {
            copy_side_by_side(item_address(array, base, 0, outer_ndim, first), stride, count, run,
                              to, pitch);
            continue;
        }
        for (ptrdiff_t column = 0; column < count; column += LANES) {
            char *lines[LANES];
            if (outer_ndim == 1 && column + LANES <= count)
                for (int l = 0; l < LANES; l++)
                    lines[l] = base + (first + column + l) * array->strides[0];
            else
                for (int l = 0; l < LANES; l++)
                    lines[l] = item_address(array, base, 0, outer_ndim,
                                            first + smaller(column + l, count - 1));
            copy_lines(lines, stride, run, to + column, pitch);
        }
    }
}

typedef struct {
    key *keys;
    uint8_t *flags; /* scratch of the same layout, if there is a mask */
    ptrdiff_t pitch;
    bool had_nan;
    bool misses_any; /* if not, the counts are not set */
    int32_t masked[MOST_COLUMNS], nans[MOST_COLUMNS];
} column_tile;

static void clear_missing_columns(column_tile *tile, ptrdiff_t rows, bool has_nan) {
    const ptrdiff_t pitch = tile->pitch;
    if (!tile->misses_any) {
        memset(tile->masked, 0, (size_t)pitch * sizeof(int32_t));
        memset(tile->nans, 0, (size_t)pitch * sizeof(int32_t));
        tile->misses_any = true;
    }
    int32_t *restrict masked = tile->masked, *restrict nans = tile->nans;
    /* Counts as narrow as the keys keep the vectors full. */
    for (ptrdiff_t row = 0; tile->flags && row < rows;) {
        key_bits own_masked[MOST_COLUMNS], own_nans[MOST_COLUMNS];
        memset(own_masked, 0, (size_t)pitch * sizeof(key));
        memset(own_nans, 0, (size_t)pitch * sizeof(key));
        for (const ptrdiff_t end = smaller(row + UINT8_MAX, rows); row < end; row++) {
            key *restrict keys = tile->keys + row * pitch;
            const uint8_t *restrict flags = tile->flags + row * pitch;
            for (ptrdiff_t l = 0; l < pitch; l++) {
                const key own = keys[l];
                const bool is_masked = flags[l] != 0, is_nan = has_nan && is_nan_key(own);
                own_masked[l] += is_masked;
                if (has_nan)
                    own_nans[l] += is_nan & !is_masked;
                keys[l] = (is_masked | is_nan) ? KEY_HIGHEST : own;
            }
        }
        for (ptrdiff_t l = 0; l < pitch; l++)
            masked[l] += (int32_t)own_masked[l], nans[l] += (int32_t)own_nans[l];
    }
    if (tile->flags)
        return;
#ifdef KEY_IS_FLOAT
    for (ptrdiff_t l = 0; l < pitch; l += LANES) {
        vec numbers = v_set(0);
        key counts[LANES];
        for (key *at = tile->keys + l; at < tile->keys + rows * pitch; at += pitch)
            v_store(at, load_counting(at, &numbers));
        v_store(counts, numbers);
        for (int i = 0; i < LANES; i++)
            nans[l + i] += (int32_t)rows - (int32_t)counts[i];
    }
#else
    for (key *restrict keys = tile->keys; keys < tile->keys + rows * pitch; keys += pitch)
        for (ptrdiff_t l = 0; l < pitch; l++) {
            const key own = keys[l];
            nans[l] += is_nan_key(own);
            keys[l] = is_nan_key(own) ? KEY_HIGHEST : own;
        }
#endif
}

/* Leaves the missing samples as they are, and returns whether a key may be NaN. With a mask, the
 * pitch holds whole vectors of bytes. */
static bool fill_tile(const fm_slices *slices, ptrdiff_t first, ptrdiff_t count, ptrdiff_t start,
                      ptrdiff_t rows, column_tile *tile, const workspace *space) {
    const int outer = slices->outer_ndim;
    const fm_array *values = &slices->values;
    if (slices->frames)
        copy_from_frames(slices->frames + start, dtype_size(values->dtype), first, count, rows,
                         tile->keys, tile->pitch);
    else
        space->kernels->selections[working_type(values->dtype)]->load_columns(
            values, outer, first, count, start, rows, tile->keys, tile->pitch);
    if (slices->mask_frames)
        copy_from_frames(slices->mask_frames + start, 1, first, count, rows, tile->flags,
                         tile->pitch);
    else if (tile->flags)
        space->kernels->selections[FOR_U8]->load_columns(&slices->value_mask, outer, first, count,
                                                         start, rows, tile->flags, tile->pitch);
    /* Where NaNs are common, looking for one first is wasted. */
    const bool assumes_nan = tile->had_nan && is_own_key(values->dtype) && !values->swapped &&
                             !is_converted(values) && first / tile->pitch % 8;
    return tile->had_nan = assumes_nan || unpack_keys(values, tile->keys, rows * tile->pitch);
}

/* Makes the missing samples the highest key, and adds to the tile's counts. */
static void load_tile(const fm_slices *slices, ptrdiff_t first, ptrdiff_t count, ptrdiff_t start,
                      ptrdiff_t rows, column_tile *tile, const workspace *space) {
    const bool has_nan = fill_tile(slices, first, count, start, rows, tile, space);
    if (has_nan || tile->flags)
        clear_missing_columns(tile, rows, has_nan);
}

#endif
