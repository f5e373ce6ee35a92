/* Reads a block of a long slice as doubles, in which NaN stands for all that is left out. */
#ifndef FM_CLIPPING_READER_H
#define FM_CLIPPING_READER_H

#include "selection/counted_bracket.h"
#include "selection/pairs.h"

typedef struct {
    const fm_slices *slices;
    ptrdiff_t slice;
    int64_t origin; /* the key, of 64-bit integers, that is read as 0 */
} clip_reader;

/* Items [start, start + count) or, with a `stratum`, one from each of those strata. */
typedef struct {
    ptrdiff_t start, count, stratum;
} item_block;

static inline bool holds_wide_integers(const fm_array *values) {
    return values->dtype == FM_I64 || values->dtype == FM_U64;
}

static inline uint64_t wide_flip(const fm_array *values) {
    return values->dtype == FM_U64 ? (uint64_t)1 << 63 : 0;
}

/* As they are stored, packed. `size` is theirs. */
ALWAYS_INLINE void read_elements(const clip_reader *reader, const fm_array *array, item_block block,
                                 int size, void *to) {
    const int outer = reader->slices->outer_ndim;
    if (block.stratum)
        draw_elements(array, outer, reader->slice, block.start, block.count, block.stratum, to);
    else
        copy_items(array, outer, reader->slice, block.start, block.count, size, to);
}

static void read_as_doubles(const clip_reader *reader, const fm_array *array, item_block block,
                            double *to) {
    const pair_reader items = {.pairs = reader->slices, .slice = reader->slice};
    uint64_t drawn[SWEEP_BLOCK];
    if (!block.stratum) {
        read_items(&items, array, block.start, block.count, false, false, to);
        return;
    }
    read_elements(reader, array, block, dtype_size(array->dtype), drawn);
    convert_items(array, (char *)drawn, dtype_size(array->dtype), block.count, false, to);
}

static void read_from_origin(const clip_reader *reader, item_block block, double *to) {
    const fm_array *values = &reader->slices->values;
    const uint64_t flip = wide_flip(values);
    read_elements(reader, values, block, 8, to);
    if (values->swapped)
        swap_bytes(to, block.count);
    for (ptrdiff_t i = 0; i < block.count; i++)
        to[i] = difference_of_integers((int64_t)(bits_of_key(to[i]) ^ flip), reader->origin);
}

static void blank_masked(const clip_reader *reader, const fm_array *mask_array, item_block block,
                         double *restrict samples) {
    uint8_t flags[SWEEP_BLOCK];
    if (!mask_array->data)
        return;
    read_elements(reader, mask_array, block, 1, flags);
    for (ptrdiff_t i = 0; i < block.count; i++)
        samples[i] = flags[i] ? (double)NAN : samples[i];
}

/* At most SWEEP_BLOCK items. `weights` is room for as many, and filled if there are any. */
static void read_block(const clip_reader *reader, item_block block, double *restrict samples,
                       double *restrict weights) {
    const fm_slices *slices = reader->slices;
    if (holds_wide_integers(&slices->values))
        read_from_origin(reader, block, samples);
    else
        read_as_doubles(reader, &slices->values, block, samples);
    blank_masked(reader, &slices->value_mask, block, samples);
    if (!slices->weights.data)
        return;
    blank_masked(reader, &slices->weight_mask, block, samples);
    read_as_doubles(reader, &slices->weights, block, weights);
    for (ptrdiff_t i = 0; i < block.count; i++)
        samples[i] = ((weights[i] > 0) & (weights[i] <= DBL_MAX)) ? samples[i] : (double)NAN;
}

#endif
