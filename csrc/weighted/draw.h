/* A sample that follows the weights, for choosing pivots when a few pairs weigh the most. */
#ifndef FM_WEIGHTED_DRAW_H
#define FM_WEIGHTED_DRAW_H

#include "weighted/selection.h"

/* The first pair at which the running weight passes `target`. */
static ptrdiff_t index_at_weight(pair_list list, double target) {
    if (!list.weights)
        return smaller((ptrdiff_t)target, list.count - 1);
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

static ptrdiff_t draw_by_weight(const fm_pairs *pairs, ptrdiff_t start, ptrdiff_t stop,
                                ptrdiff_t stratum, void *drawn_values, double *drawn_weights) {
    pair_reader reader = {pairs, 0, false};
    key values[PAIR_BLOCK];
    double weights[PAIR_BLOCK];
    ptrdiff_t drawn = 0;
    const ptrdiff_t step = stratum == 1 ? PAIR_BLOCK : stratum;
    for (; start < stop; start += step) {
        pair_list list = {values, weights, 0};
        /* Bad weights are for the pass that reads them all to report. */
        if (read_pairs(&reader, start, smaller(step, stop - start), true, &list) != FM_OK ||
            list.count == 0)
            continue;
        if (stratum == 1) { /* each pair stands for itself */
            for (ptrdiff_t i = 0; i < list.count; i++, drawn++) {
                ((key *)drawn_values)[drawn] = flip_wide(list.values[i], pairs->values.dtype);
                drawn_weights[drawn] = list.weights ? list.weights[i] : 1;
            }
            continue;
        }
        const double total = fmin(weight_of(list), DBL_MAX);
        const double share = (double)((uint64_t)(start / stratum) * 0x9e3779b97f4a7c15u) * 0x1p-64;
        const key value = list.values[index_at_weight(list, share * total)];
        ((key *)drawn_values)[drawn] = flip_wide(value, pairs->values.dtype);
        drawn_weights[drawn++] = total;
    }
    return drawn;
}

#endif
