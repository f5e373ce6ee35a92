/* The slices of a reduction, and samples of them. */
#ifndef FM_SELECTION_SLICES_H
#define FM_SELECTION_SLICES_H

#include "simd/bits.h"
#include "tiles/ranks.h"

static inline ptrdiff_t slice_length(const fm_slices *slices) {
    ptrdiff_t length = 1;
    for (int axis = slices->outer_ndim; axis < slices->values.ndim; axis++)
        length *= slices->values.shape[axis];
    return length;
}

static inline ptrdiff_t slice_count(const fm_slices *slices) {
    ptrdiff_t count = 1;
    for (int axis = 0; axis < slices->outer_ndim; axis++)
        count *= slices->values.shape[axis];
    return count;
}

/* Walks a slice's items in runs along the last axis, and divides only where two axes wrap. */
typedef struct {
    const fm_array *array;
    char *slice, *at;
    int outer_ndim;
    ptrdiff_t start, left_in_run, runs_left; /* the last counts those after this, in its plane */
} slice_walk;

ALWAYS_INLINE void seek_item(slice_walk *walk, ptrdiff_t start) {
    const fm_array *array = walk->array;
    const int last = array->ndim - 1;
    const ptrdiff_t length = array->shape[last];
    const bool is_line = last == walk->outer_ndim;
    walk->at = item_address(array, walk->slice, walk->outer_ndim, array->ndim, start);
    walk->start = start, walk->left_in_run = length - (is_line ? start : start % length);
    walk->runs_left =
        is_line ? 0 : array->shape[last - 1] - 1 - start / length % array->shape[last - 1];
}

ALWAYS_INLINE slice_walk walk_from(const fm_array *array, int outer_ndim, ptrdiff_t slice,
                                   ptrdiff_t start) {
    slice_walk walk = {.array = array,
                       .slice = item_address(array, array->data, 0, outer_ndim, slice),
                       .outer_ndim = outer_ndim};
    seek_item(&walk, start);
    return walk;
}

/* There must be one. */
ALWAYS_INLINE void step_to_next_run(slice_walk *walk) {
    const fm_array *array = walk->array;
    const int last = array->ndim - 1;
    if (walk->runs_left-- == 0) {
        seek_item(walk, walk->start + walk->left_in_run);
        return;
    }
    walk->at +=
        array->strides[last - 1] - (array->shape[last] - walk->left_in_run) * array->strides[last];
    walk->start += walk->left_in_run, walk->left_in_run = array->shape[last];
}

/* Notes what `count` slices from `first` on were found to lack. */
static inline void record_blanks(fm_quantiles *quantiles, ptrdiff_t first, ptrdiff_t count,
                                 const uint8_t *blanks) {
    uint8_t any = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        any |= blanks[i];
    quantiles->findings |=
        (any & BLANK_TOO_FEW ? FM_FOUND_EMPTY : 0u) | (any & BLANK_NAN ? FM_FOUND_NAN : 0u);
    for (ptrdiff_t row = 0; quantiles->masked && row < quantiles->count; row++) {
        uint8_t *restrict masked = quantiles->masked + quantiles->rows[row] + first;
        for (ptrdiff_t i = 0; i < count; i++)
            masked[i] = blanks[i] & BLANK_TOO_FEW;
    }
}

static inline char *result_address(const fm_quantiles *quantiles, ptrdiff_t row, ptrdiff_t slice) {
    return quantiles->results + (quantiles->rows[row] + slice) * dtype_size(quantiles->dtype);
}

/* Rauh and Arce's N^(2/3) / (8 pi)^(1/3), made odd. */
static inline ptrdiff_t sample_size(ptrdiff_t count) {
    return (ptrdiff_t)cbrt((double)count * (double)count / 25.132741228718345) | 1;
}

/* How far to each side of q, as a share, a sample's pivots best trade a miss against keeping more.
 */
static inline double bracket_margin(double q, ptrdiff_t size, double effective_size) {
    const double side = fmax(fmin(q, 1 - q), 1 / (double)(size + 1));
    const double sigma = sqrt(side * (1 - side) / (effective_size + 2));
    const double odds = (1 + 2 * side) / (2.5066282746310002 * sigma);
    return sigma * sqrt(2 * rough_log(fmax(odds, 1))) + 3 / (double)size;
}

#define GOLDEN_STEP 0x9e3779b97f4a7c15u

/* Packs one element from each of the strata [first, first + count) of a slice into `to`. They are
 * spread evenly but not regularly, so that no period in the data can mislead them. */
static inline void draw_elements(const fm_array *array, int outer_ndim, ptrdiff_t slice,
                                 ptrdiff_t first, ptrdiff_t count, ptrdiff_t stratum, void *to) {
    char *base = item_address(array, array->data, 0, outer_ndim, slice);
    const int size = dtype_size(array->dtype);
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint64_t n = (uint64_t)(first + i), scrambled = n * n * GOLDEN_STEP >> 33;
        const ptrdiff_t index =
            (first + i) * stratum + (ptrdiff_t)(scrambled * (uint64_t)stratum >> 31);
        const char *from = item_address(array, base, outer_ndim, array->ndim, index);
#define COPY_ELEMENT(n) memcpy((char *)to + i * n, from, n)
        switch (size) { CASES_OF_SIZES(COPY_ELEMENT); }
#undef COPY_ELEMENT
    }
}

#endif
