/* Many weighted quantiles of a short list: sort the pairs, and walk up them once. */
#ifndef FM_SELECTION_WEIGHTED_SORT_H
#define FM_SELECTION_WEIGHTED_SORT_H

#include "selection/quickselect.h"
#include "sorting/argsort.h"

#define MOST_SORTED_PAIRS ((ptrdiff_t)1 << 20) /* Ctrl-C is not seen meanwhile */

static fm_status sort_pairs(pair_list *list, workspace *space) {
    const ptrdiff_t count = list->count;
    uint64_t *items = reserve(space, BUFFER_OUTER, 3 * count, sizeof *items);
    if (!items)
        return FM_NO_MEMORY;
    for (ptrdiff_t i = 0; i < count; i++)
        items[i] = (uint64_t)i;
    argsort(list->values, items, items + count, count, space);
    const pair_list sorted = {(key *)(items + count), (double *)(items + 2 * count), count};
    for (ptrdiff_t i = 0; i < count; i++) {
        sorted.values[i] = list->values[index_of_item(items[i])];
        sorted.weights[i] = list->weights[index_of_item(items[i])];
    }
    *list = sorted;
    return FM_OK;
}

/* Makes the range the copies of the value that follows it. Both neighbours are its outer range. */
static inline void step_to_next_value(pair_list sorted, pair_range *run) {
    run->below += run->weight, run->left = run->right, run->weight = 0;
    do
        run->weight += sorted.weights[run->right];
    while (++run->right < sorted.count && sorted.values[run->right] == sorted.values[run->left]);
    run->outer_left = run->left - 1, run->outer_right = run->right + 1;
}

/* The list is not empty. */
static fm_status select_by_sorting(pair_list list, quantile_list wanted, workspace *space) {
    selection state;
    RETURN_IF_FAILED(sort_pairs(&list, space));
    begin_selection(&state, list, 0, space->cancel);
    pair_range run = {0};
    step_to_next_value(list, &run);
    for (ptrdiff_t i = 0, at = 0; i < wanted.count; i++, at += wanted.pitch) {
        const double q = wanted.q[i];
        while (run.right < list.count &&
               !reaches_target(&state, &run, run.right, run.below + run.weight, q))
            step_to_next_value(list, &run);
        if (is_clear_of_target(&state, run.below, q) &&
            is_clear_of_target(&state, run.below + run.weight, q))
            wanted.low[at] = wanted.high[at] = list.values[run.left];
        else
            settle_tie(&state, run, q, wanted.low + at, wanted.high + at);
    }
    return state.status;
}

#endif
