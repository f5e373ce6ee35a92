/* The ranks that a batch of slices without weights need, and their results. */
#ifndef FM_SELECTION_BATCH_H
#define FM_SELECTION_BATCH_H

#include "selection/deviations.h"
#include "selection/exact.h"
#include "selection/slice_keys.h"
#include "selection/splitting.h"

#define GUESSES 16 /* the most quantiles that are selected one by one */

/* The rule for weights, where all are 1: a target within 2^-50 of the total of a whole number is a
 * tie between the samples on its two sides. The target errs by 2^-53 of the total, so only a
 * distance within a factor of two of the tolerance needs exact sums. */
static rank_position position_by_weight(fm_rank_kind ties, double q, ptrdiff_t count) {
    const double total = (double)count, target = q * total;
    const ptrdiff_t whole = (ptrdiff_t)(target + 0.5);
    const double distance = fabs(target - (double)whole);
    bool is_near = distance < total * 0x1p-51;
    if (!is_near && distance <= total * 0x1p-49) {
        fm_exact sums[2] = {{0}, {0}};
        fm_exact_add(sums, (double)whole);
        fm_exact_add(sums + 1, total);
        is_near = fm_exact_compare(sums, q, sums + 1).is_near;
    }
    if (!is_near || whole == 0 || whole == count)
        return (rank_position){is_near ? larger(whole - 1, 0) : (ptrdiff_t)target, 0};
    return (rank_position){whole - (ties != FM_RANK_HIGHER), ties == FM_RANK_MIDPOINT ? 0.5 : 0};
}

ALWAYS_INLINE rank_position position_of_quantile(const fm_quantiles *quantiles, ptrdiff_t which,
                                                 ptrdiff_t count) {
    const fm_rank_rule rule = {quantiles->kind, quantiles->q[which]};
    if (quantiles->by_weight)
        return position_by_weight(rule.kind, rule.q, count);
    return quantiles->q_dtype == FM_F64 ? position_in(rule, count)
                                        : fm_position_of(rule, quantiles->q_dtype, count);
}

/* The results of up to `pitch` slices wait here, by quantile and then by slice. */
typedef struct {
    const fm_slices *slices;
    fm_quantiles *quantiles;
    workspace *space;
    ptrdiff_t length, pitch;
    key *low, *high;
    double *fractions;
    uint8_t blanks[MOST_COLUMNS];
    key middle_low[MOST_COLUMNS], middle_high[MOST_COLUMNS]; /* when the others are deviations */
    ptrdiff_t *ranks, ranked_count; /* by quantile, with their fractions, for this many samples */
    double *rank_fractions;
    rank_guess *guesses;
} slice_batch;

static void find_ranks(slice_batch *batch, ptrdiff_t count) {
    const fm_quantiles *quantiles = batch->quantiles;
    if (count == batch->ranked_count)
        return;
    batch->ranked_count = count;
    for (ptrdiff_t i = 0; i < quantiles->count; i++) {
        rank_position at = position_of_quantile(quantiles, i, count);
        if (i > 0 && at.rank < batch->ranks[i - 1]) /* by rounding alone; ranks must ascend */
            at = (rank_position){batch->ranks[i - 1], 0};
        batch->ranks[i] = at.rank;
        batch->rank_fractions[i] = at.fraction;
    }
}

/* Notes whether a slice has a result and, if so, finds its ranks. */
ALWAYS_INLINE bool plan_slice(slice_batch *batch, ptrdiff_t column, missing_count missing) {
    const ptrdiff_t numbers = batch->length - missing.masked - missing.nans;
    const uint8_t blank = batch->blanks[column] =
        blank_of(numbers, missing.nans, batch->slices->omit_nan, batch->slices->min_count);
    if (!blank)
        find_ranks(batch, numbers);
    for (ptrdiff_t i = 0, at = column; i < batch->quantiles->count; i++, at += batch->pitch) {
        batch->fractions[at] = blank ? 0 : batch->rank_fractions[i];
        batch->low[at] = batch->high[at] = 0;
    }
    return !blank;
}

static inline rank_list ranks_of_column(const slice_batch *batch, ptrdiff_t column) {
    return (rank_list){batch->ranks, batch->quantiles->count, batch->pitch, batch->low + column,
                       batch->high + column};
}

static inline bool wants_deviations(const slice_batch *batch) {
    return batch->quantiles->statistic == FM_MAD;
}

/* The keys found become the centre. */
static inline void keep_middle(slice_batch *batch, ptrdiff_t column) {
    batch->middle_low[column] = batch->low[column];
    batch->middle_high[column] = batch->high[column];
}

static void store_mads(const slice_batch *batch, ptrdiff_t first, ptrdiff_t count) {
    const fm_quantiles *quantiles = batch->quantiles;
    for (ptrdiff_t l = 0; l < count; l++) {
        const double deviation = median_of_deviations(batch->middle_low[l], batch->middle_high[l],
                                                      batch->low[l], batch->high[l]);
        store_real(result_address(quantiles, 0, first + l), quantiles->dtype,
                   batch->blanks[l] ? (double)NAN : deviation * quantiles->scale);
    }
}

/* For a full batch of few slices, none blank. Its results are made across the quantiles. */
static void store_across(const slice_batch *batch, result_format format, ptrdiff_t first) {
    const fm_quantiles *quantiles = batch->quantiles;
    const ptrdiff_t pitch = batch->pitch, rows = MOST_COLUMNS / pitch;
    for (ptrdiff_t row = 0; row < quantiles->count; row += rows) {
        uint64_t results[MOST_COLUMNS];
        const ptrdiff_t at = row * pitch, height = smaller(rows, quantiles->count - row);
        const wanted_ranks wanted = {.width = 2, .fractions = batch->fractions + at};
        make_results(format, &wanted, (ranked_keys){batch->low + at, batch->high + at},
                     height * pitch, results);
#define SPREAD(size)                                                                               \
    for (ptrdiff_t l = 0; l < pitch; l++)                                                          \
        for (ptrdiff_t i = 0; i < height; i++)                                                     \
    memcpy(quantiles->results + (quantiles->rows[row + i] + first + l) * size,                     \
           (char *)results + (i * pitch + l) * size, size)
        switch (dtype_size(format.output)) { CASES_OF_SIZES(SPREAD); }
#undef SPREAD
    }
}

/* With `are_alike`, all slices have the ranks last found. */
static void store_slices(slice_batch *batch, ptrdiff_t first, ptrdiff_t count, bool are_alike) {
    fm_quantiles *quantiles = batch->quantiles;
    const result_format format = {
        batch->slices->values.dtype, quantiles->dtype, {.kind = quantiles->kind}};
    bool goes_across = !are_alike && count == batch->pitch && count < smaller(quantiles->count, 8);
    for (ptrdiff_t l = 0; goes_across && l < count; l++)
        goes_across = !batch->blanks[l];
    if (are_alike)
        memset(batch->blanks, 0, (size_t)count);
    if (wants_deviations(batch))
        store_mads(batch, first, count);
    else if (goes_across)
        store_across(batch, format, first);
    else
        for (ptrdiff_t i = 0, at = 0; i < quantiles->count; i++, at += batch->pitch) {
            const wanted_ranks wanted = {.width = 2,
                                         .fraction = are_alike ? batch->rank_fractions[i] : 0,
                                         .fractions = are_alike ? NULL : batch->fractions + at,
                                         .blanks = are_alike ? NULL : batch->blanks};
            make_results(format, &wanted, (ranked_keys){batch->low + at, batch->high + at}, count,
                         result_address(quantiles, i, first));
        }
    record_blanks(quantiles, first, count, batch->blanks);
}

static fm_status reserve_tile(const slice_batch *batch, ptrdiff_t rows, column_tile *tile) {
    const ptrdiff_t size = rows * batch->pitch;
    tile->pitch = batch->pitch, tile->had_nan = false;
    tile->keys = reserve(batch->space, BUFFER_KEYS, size, sizeof(key) + 1);
    if (!tile->keys)
        return FM_NO_MEMORY;
    tile->flags = batch->slices->value_mask.data ? (uint8_t *)(tile->keys + size) : NULL;
    memset(tile->keys, 0, (size_t)size * (sizeof(key) + (tile->flags != NULL)));
    return FM_OK;
}

/* How many slices the tile from `first` on takes. It keeps to one run of neighbours, unless those
 * are too short to fill it. */
static ptrdiff_t columns_from(const slice_batch *batch, ptrdiff_t first, ptrdiff_t end) {
    const fm_array *values = &batch->slices->values;
    const int outer = batch->slices->outer_ndim;
    const ptrdiff_t count = smaller(batch->pitch, end - first);
    if (outer < 2 || !lie_side_by_side(values, outer, 0, 2 * LANES))
        return count;
    return smaller(count, values->shape[outer - 1] - first % values->shape[outer - 1]);
}

#endif
