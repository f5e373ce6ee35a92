/* Reads one line as 64-bit keys, and stores its results, a batch at a time. */
#ifndef FM_MOVING_LINE_BATCHES_H
#define FM_MOVING_LINE_BATCHES_H

#include "base/kernel_table.h"
#include "moving/sample_ranges.h"
#include "selection/counting.h"
#include "tiles/edges.h"
#include "tiles/missing.h"
#include "tiles/wide_results.h"

#define BATCH 256
#define KNOWN_POSITIONS 128

typedef struct {
    const fm_filter *filter;
    const fm_moving_statistic *statistic;
    workspace *space;
    ptrdiff_t line, length;
    key *low, *high; /* results, [quantile][BATCH] */
    double *fractions;
    uint8_t blanks[BATCH], masked[BATCH], outliers[BATCH];
    bool is_uniform; /* none is blank, and all have the first fraction */

    /* Positions by the rule, under the last bits of the count. */
    uint32_t known_counts[KNOWN_POSITIONS];
    rank_position known_positions[KNOWN_POSITIONS];
} line_batch;

/* Touches little, as a call may have thousands of short series. */
static inline void open_batch(line_batch *batch, const fm_filter *filter,
                              const fm_moving_statistic *statistic, workspace *space) {
    batch->filter = filter, batch->statistic = statistic, batch->space = space;
    batch->length = filter->input.shape[filter->input.ndim - 1], batch->is_uniform = false;
    memset(batch->known_counts, 0, sizeof batch->known_counts);
}

/* To be called again after a kernel of another kind has run. */
static fm_status reserve_results(line_batch *batch) {
    const ptrdiff_t results = batch->statistic->q_count * BATCH;
    if (!(batch->low = reserve(batch->space, BUFFER_PICKED, results, 3 * sizeof(key))))
        return FM_NO_MEMORY;
    batch->high = batch->low + results;
    batch->fractions = (double *)(batch->high + results);
    return FM_OK;
}

/* For a count from 1 to FM_MAX_WINDOW. */
ALWAYS_INLINE rank_position position_among(line_batch *batch, ptrdiff_t count) {
    const size_t place = (size_t)count % KNOWN_POSITIONS;
    if (batch->known_counts[place] != (uint32_t)count) {
        batch->known_counts[place] = (uint32_t)count;
        batch->known_positions[place] = position_in(batch->filter->rule, count);
    }
    return batch->known_positions[place];
}

static inline char *line_in(const line_batch *batch, const fm_array *array) {
    return item_address(array, array->data, 0, array->ndim - 1, batch->line);
}

static void gather_line(const line_batch *batch, const fm_array *array, fm_edge edge,
                        const void *fill, ptrdiff_t first, ptrdiff_t count, void *to) {
    stretches from;
    from.lanes = 1;
    from.length[0] = batch->length;
    from.stride = array->strides[array->ndim - 1];
    from.line[0] = line_in(batch, array);
    from.start[0] = first;
    kernels_for(batch->space, array->dtype)->gather(&from, edge, fill, count, to);
}

static void read_converted(const line_batch *batch, const fm_array *array, fm_edge edge,
                           const void *fill, ptrdiff_t first, ptrdiff_t count, bool as_keys,
                           void *to) {
    const bool is_ready = array->dtype == (as_keys ? KEY_DTYPE : FM_F64) && !array->swapped;
    key elements[BATCH];
    gather_line(batch, array, edge, fill, first, count, is_ready ? to : elements);
    if (!is_ready)
        convert_items(array, (char *)elements, dtype_size(array->dtype), count, as_keys, to);
}

/* At most BATCH positions. Those beyond a shrinking edge count as masked. */
static void read_keys(const line_batch *batch, ptrdiff_t first, ptrdiff_t count, key *keys,
                      uint8_t *masked) {
    const fm_filter *filter = batch->filter;
    const uint8_t beyond = filter->edge == FM_SHRINK;
    read_converted(batch, &filter->input, filter->edge, filter->cval, first, count, true, keys);
    if (filter->mask.data)
        gather_line(batch, &filter->mask, filter->edge, &beyond, first, count, masked);
    else if (beyond && (first < 0 || first + count > batch->length))
        for (ptrdiff_t at = 0; at < count; at++)
            masked[at] = (size_t)(first + at) >= (size_t)batch->length;
    else
        memset(masked, 0, (size_t)count);
}

/* Masks the samples that have no weight. A constant edge takes the weight of the nearest sample. */
static void read_weights(const line_batch *batch, ptrdiff_t first, ptrdiff_t count, double *weights,
                         uint8_t *masked) {
    const fm_filter *filter = batch->filter;
    const fm_edge edge = reads_fill(filter->edge) ? FM_NEAREST : filter->edge;
    uint8_t flags[BATCH];
    read_converted(batch, &filter->weights, edge, NULL, first, count, false, weights);
    for (ptrdiff_t at = 0; at < count; at++)
        masked[at] |= !((weights[at] > 0) & (weights[at] <= DBL_MAX));
    if (!filter->weight_mask.data)
        return;
    gather_line(batch, &filter->weight_mask, edge, NULL, first, count, flags);
    for (ptrdiff_t at = 0; at < count; at++)
        masked[at] |= flags[at];
}

/* The numbers of a window as a padded list, with scratch to select from it. NULL without memory. */
static key *read_numbers(const line_batch *batch, sample_range range, ptrdiff_t *numbers,
                         ptrdiff_t *nans, key **spare) {
    const ptrdiff_t size = larger(range.end - range.first, 0), room = size + 2 * LIST_PADDING;
    key *keys = reserve(batch->space, BUFFER_KEYS, room + spare_for(size), sizeof(key));
    *numbers = *nans = 0;
    for (ptrdiff_t first = range.first, count; keys && first < range.end; first += count) {
        uint8_t masked[BATCH];
        key *read = keys + *numbers;
        read_keys(batch, first, count = smaller(BATCH, range.end - first), read, masked);
        if (!if_any(masked, count) && !any_nan(read, count)) {
            *numbers += count;
            continue;
        }
        for (ptrdiff_t at = 0; at < count; at++) {
            const key own = keys[*numbers] = read[at];
            *nans += !masked[at] & is_nan_key(own);
            *numbers += !masked[at] & !is_nan_key(own);
        }
    }
    if (keys)
        pad_list(keys + *numbers), *spare = keys + room;
    return keys;
}

static inline void mask_too_few(line_batch *batch, ptrdiff_t count) {
    for (ptrdiff_t at = 0; at < count; at++)
        batch->masked[at] = batch->blanks[at] & BLANK_TOO_FEW;
}

static void store_line(const line_batch *batch, const fm_line_window *windows,
                       const fm_array *array, ptrdiff_t offset, ptrdiff_t start, ptrdiff_t count,
                       const void *elements) {
    const int size = dtype_size(array->dtype);
    store_stepped(elements, size, size, start, count, windows->step, line_in(batch, array) + offset,
                  array->strides[array->ndim - 1]);
}

static void store_batch(const line_batch *batch, const fm_line_window *windows, ptrdiff_t start,
                        ptrdiff_t count) {
    const fm_filter *filter = batch->filter;
    const fm_moving_statistic *statistic = batch->statistic;
    const ptrdiff_t stride = filter->output.strides[filter->output.ndim - 1];
    for (ptrdiff_t i = 0; i < statistic->q_count; i++) {
        const double *fractions = batch->fractions + i * BATCH;
        const wide_results found = {batch->low + i * BATCH, batch->high + i * BATCH,
                                    batch->is_uniform ? NULL : fractions, fractions[0],
                                    batch->is_uniform ? NULL : batch->blanks};
        double elements[BATCH];
        if (windows->step == 1) {
            store_wide(format_of(filter), found, count,
                       line_in(batch, &filter->output) + i * statistic->q_stride + start * stride,
                       stride);
        } else {
            store_wide(format_of(filter), found, count, (char *)elements,
                       dtype_size(filter->output.dtype));
            store_line(batch, windows, &filter->output, i * statistic->q_stride, start, count,
                       elements);
        }
        if (filter->output_mask.data)
            store_line(batch, windows, &filter->output_mask, i * statistic->q_mask_stride, start,
                       count, batch->masked);
    }
    if (statistic->outliers.data)
        store_line(batch, windows, &statistic->outliers, 0, start, count, batch->outliers);
}

/* For quantiles, which are masked just where too few samples remain. */
static fm_status finish_batch(line_batch *batch, const fm_line_window *windows, ptrdiff_t start,
                              ptrdiff_t count) {
    if (*batch->filter->cancel)
        return FM_CANCELLED;
    mask_too_few(batch, count);
    store_batch(batch, windows, start, count);
    return FM_OK;
}

#endif
