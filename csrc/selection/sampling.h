/* Samples the pairs of a long slice, and picks pivots that should enclose a quantile. */
#ifndef FM_SELECTION_SAMPLING_H
#define FM_SELECTION_SAMPLING_H

#include "selection/quickselect.h"

/* The first pair at which the running weight passes `target`. */
static ptrdiff_t index_at_weight(pair_list list, double target) {
    ptrdiff_t index = 0;
    for (ptrdiff_t step = 4 * LANES; step > 0; step /= 4 * LANES)
        for (; index + step < list.count; index += step) {
            const double weight = rounded_sum(list.weights + index, step);
            if (weight > target)
                break;
            target -= weight;
        }
    return index;
}

/* Both samplers pass over bad weights, which are for the read of them all to report. */
static void sample_evenly(pair_reader reader, ptrdiff_t size, pair_list *sample) {
    const fm_slices *pairs = reader.pairs;
    const fm_array *masks[] = {&pairs->value_mask, &pairs->weight_mask};
    const ptrdiff_t stride = slice_length(pairs) / size;
    sample->count = 0;
    for (ptrdiff_t first = 0; first < size; first += PAIR_BLOCK) {
        const ptrdiff_t count = smaller(PAIR_BLOCK, size - first);
        uint64_t elements[PAIR_BLOCK];
        double flags[2][PAIR_BLOCK], *masked = NULL;
        pair_list block = {sample->values + sample->count, sample->weights + sample->count, count};
        const char *drawn = (const char *)elements;
        draw_elements(&pairs->values, pairs->outer_ndim, reader.slice, first, count, stride,
                      elements);
        convert_items(&pairs->values, drawn, dtype_size(pairs->values.dtype), count, true,
                      block.values);
        if (reader.centre)
            deviate_pairs(&reader, block.values, count, block.values);
        draw_elements(&pairs->weights, pairs->outer_ndim, reader.slice, first, count, stride,
                      elements);
        convert_items(&pairs->weights, drawn, dtype_size(pairs->weights.dtype), count, false,
                      block.weights);
        for (int m = 0; m < 2; m++)
            if (masks[m]->data) {
                draw_elements(masks[m], pairs->outer_ndim, reader.slice, first, count, stride,
                              elements);
                convert_items(masks[m], drawn, 1, count, false, flags[m]);
                masked = either_mask(masked, flags[m], count);
            }
        if (all_pairs_count(block, masked) || keep_usable(&reader, block, masked, &block) == FM_OK)
            sample->count += block.count;
    }
}

/* For when a few pairs weigh the most. From each stratum, draws one value in proportion to weight,
 * and gives it the stratum's weight. That takes a read of the slice. */
static fm_status sample_by_weight(pair_reader reader, ptrdiff_t stratum, pair_list *sample) {
    const ptrdiff_t length = slice_length(reader.pairs);
    key values[PAIR_BLOCK];
    double weights[PAIR_BLOCK];
    sample->count = 0;
    for (ptrdiff_t start = 0; start < length; start += stratum) {
        pair_list list = {values, weights, 0};
        if (*reader.pairs->cancel)
            return FM_CANCELLED;
        if (read_pairs(&reader, start, smaller(stratum, length - start), true, &list) != FM_OK ||
            list.count == 0)
            continue;
        const double total = fmin(weight_of(list), DBL_MAX);
        const double share = (double)((uint64_t)(start / stratum) * GOLDEN_STEP) * 0x1p-64;
        const key value = list.values[index_at_weight(list, share * total)];
        sample->values[sample->count] = value;
        sample->weights[sample->count] = total;
        sample->count += !is_nan_key(value) && total > 0; /* in case another thread wrote */
    }
    return FM_OK;
}

/* Scales the weights to at most 1. Uneven ones make a sample say less than its size suggests. */
static double effective_size(pair_list sample) {
    double largest = 0, sum = 0, squares = 0;
    for (ptrdiff_t i = 0; i < sample.count; i++)
        largest = sample.weights[i] > largest ? sample.weights[i] : largest;
    for (ptrdiff_t i = 0; i < sample.count; i++) {
        const double share = sample.weights[i] / largest;
        sample.weights[i] = share > 0x1p-400 ? share : 0x1p-400;
        sum += sample.weights[i];
        squares += sample.weights[i] * sample.weights[i];
    }
    return sum * sum / squares;
}

static ptrdiff_t count_less(pair_list sample, key bound, bool inclusive) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < sample.count; i++)
        count += inclusive ? sample.values[i] <= bound : sample.values[i] < bound;
    return count;
}

typedef struct {
    key low, high;
    ptrdiff_t between; /* samples */
} chosen_pivots;

/* Rauh and Arce's optimal order statistics on both sides of q, but at most `reach` samples away. */
static chosen_pivots choose_pivots(pair_list sample, double effective, double q, ptrdiff_t reach,
                                   const volatile int *cancel) {
    chosen_pivots chosen = {KEY_LOWEST, KEY_HIGHEST, 0};
    if (sample.count == 0)
        return chosen;
    const double margin = bracket_margin(q, sample.count, effective);
    const double targets[] = {fmax(q - margin, 0), fmin(q + margin, 1)};
    key lows[2] = {0}, highs[2] = {0};
    selection state;
    const pair_range whole = begin_selection(&state, sample, 0, cancel);
    select_quantiles(&state, whole, (quantile_list){targets, 2, 1, lows, highs}, 0);
    chosen.low = targets[0] > 0 ? lows[0] : KEY_LOWEST;
    chosen.high = targets[1] < 1 ? highs[1] : KEY_HIGHEST;
    const ptrdiff_t first = count_less(sample, chosen.low, true),
                    end = count_less(sample, chosen.high, false);
    chosen.between = larger(end - first, 0);
    if (chosen.between <= 2 * reach || state.status != FM_OK)
        return chosen;

    const ptrdiff_t middle =
        locate(&state, begin_selection(&state, sample, 0, cancel), (goal){q, -1}).left;
    if (middle - reach > first)
        chosen.low = select_by_count(&state, 0, sample.count, middle - reach);
    if (middle + reach < end)
        chosen.high = select_by_count(&state, 0, sample.count, middle + reach);
    chosen.between = 2 * reach;
    return chosen;
}

#endif
