/* Reads a block of a long slice as doubles, in which NaN stands for all that is left out. */
#ifndef FM_CLIPPING_READER_H
#define FM_CLIPPING_READER_H

#include "selection/counted_bracket.h"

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

/* With `as_bits`, 64 bits are only put in the machine's order. */
static void read_as_doubles(const clip_reader *reader, const fm_array *array, item_block block,
                            bool as_bits, double *to) {
    const fm_dtype dtype = as_bits ? FM_F64 : array->dtype;
    const int outer = reader->slices->outer_ndim;
    if (block.stratum) {
        uint64_t drawn[SWEEP_BLOCK];
        draw_elements(array, outer, reader->slice, block.start, block.count, block.stratum, drawn);
        convert_run(dtype, array->swapped, (char *)drawn, dtype_size(dtype), block.count, to);
        return;
    }
    const ptrdiff_t stride = array->strides[array->ndim - 1];
    for (slice_walk walk = walk_from(array, outer, reader->slice, block.start);;
         step_to_next_run(&walk)) {
        const ptrdiff_t run = smaller(block.count, walk.left_in_run);
        convert_run(dtype, array->swapped, walk.at, stride, run, to);
        to += run, block.count -= run;
        if (block.count == 0)
            return;
    }
}

static void blank_masked(const clip_reader *reader, const fm_array *mask_array, item_block block,
                         double *restrict samples) {
    const int outer = reader->slices->outer_ndim;
    uint8_t flags[SWEEP_BLOCK];
    if (!mask_array->data)
        return;
    if (block.stratum)
        draw_elements(mask_array, outer, reader->slice, block.start, block.count, block.stratum,
                      flags);
    else
        copy_items(mask_array, outer, reader->slice, block.start, block.count, 1, (char *)flags);
    for (ptrdiff_t i = 0; i < block.count; i++)
        samples[i] = flags[i] ? (double)NAN : samples[i];
}

/* At most SWEEP_BLOCK items. `weights` is room for as many, and filled if there are any. */
static void read_block(const clip_reader *reader, item_block block, double *restrict samples,
                       double *restrict weights) {
    const fm_slices *slices = reader->slices;
    const bool has_origin = holds_wide_integers(&slices->values);
    read_as_doubles(reader, &slices->values, block, has_origin, samples);
    const uint64_t flip = wide_flip(&slices->values);
    for (ptrdiff_t i = 0; has_origin && i < block.count; i++)
        samples[i] =
            difference_of_integers((int64_t)(bits_of_key(samples[i]) ^ flip), reader->origin);
    blank_masked(reader, &slices->value_mask, block, samples);
    if (!slices->weights.data)
        return;
    blank_masked(reader, &slices->weight_mask, block, samples);
    read_as_doubles(reader, &slices->weights, block, false, weights);
    for (ptrdiff_t i = 0; i < block.count; i++)
        samples[i] = (weights[i] > 0) & (weights[i] <= DBL_MAX) ? samples[i] : (double)NAN;
}

#endif
