/* Weighted quantiles of moving windows. A stretch is sorted once, and each distinct value is a leaf
 * of a tree that sums the window's weights in fixed point. What their rounding leaves in doubt is
 * settled by a second tree, of exact sums, which catches up with the window when it is asked. */
#ifndef FM_MOVING_WEIGHTED_WALK_H
#define FM_MOVING_WEIGHTED_WALK_H

#include "moving/limb_tree.h"
#include "moving/weight_units.h"
#include "selection/quickselect.h"

/* Selecting from this many windows costs less than the second tree. */
#define FEW_DOUBTS 4

typedef struct {
    weight_units rough;
    const key *values; /* of each leaf */
    ptrdiff_t size, leaf_count, doubts;
    workspace *space;
    fm_status status;

    limb_tree exact;     /* has no levels until it is built */
    sample_range synced; /* the window that it holds */
} weighted_window;

static two_keys select_afresh(weighted_window *window, sample_range held, double q) {
    const ptrdiff_t room = held.end - held.first + 64;
    key *values = reserve(window->space, BUFFER_KERNEL, room, 2 * 8);
    two_keys found = {0, 0};
    if (!values) {
        window->status = FM_NO_MEMORY;
        return found;
    }
    pair_list list = {values, (double *)(values + room), 0};
    for (ptrdiff_t i = held.first; i < held.end; i++)
        if (counts(&window->rough, i)) {
            list.values[list.count] = window->values[window->rough.leaves[i]];
            list.weights[list.count++] = window->rough.weights[i];
        }
    int64_t comparisons = 0;
    window->status = select_in_list(list, (quantile_list){&q, 1, 0, &found.low, &found.high},
                                    window->space->cancel, &comparisons);
    return found;
}

static bool split_stretch(weighted_window *window, double *spare) {
    weight_limbs *limbs = &window->exact.limbs;
    memcpy(spare, window->rough.weights, (size_t)window->size * sizeof *spare);
    memset(spare + window->size, 0, (size_t)(limbs->pitch - window->size) * sizeof *spare);
    return split_weights(limbs, spare, window->size, MOST_LIMBS);
}

/* Builds nothing if the weights span more than doubles can scale. */
static fm_status build_exact(weighted_window *window, double q) {
    weight_limbs *limbs = &window->exact.limbs;
    limbs->parts = NULL, limbs->q = q, limbs->pitch = round_up(window->size, LANES);
    double *spare = reserve(window->space, BUFFER_KERNEL, limbs->pitch, sizeof *spare);
    if (!spare || !split_stretch(window, spare))
        return spare ? FM_OK : FM_NO_MEMORY;
    const ptrdiff_t room = round_up(limb_tree_size(window->leaf_count), 8);
    double *memory =
        reserve(window->space, BUFFER_ROWS, room + limbs->pitch, (size_t)limbs->count * 8);
    if (!memory)
        return FM_NO_MEMORY;
    limbs->parts = memory + room * limbs->count;
    split_stretch(window, spare);
    empty_limb_tree(&window->exact, memory, window->leaf_count);
    window->synced = (sample_range){0, 0};
    return FM_OK;
}

static inline void add_range(weighted_window *window, ptrdiff_t first, ptrdiff_t end, int sign) {
    for (ptrdiff_t i = first; i < end; i++)
        if (counts(&window->rough, i))
            add_limbs(&window->exact, window->rough.leaves[i], i, sign);
}

/* The answer's leaf is from `first` to `last`. */
NEVER_INLINE two_keys settle_exactly(weighted_window *window, sample_range held, ptrdiff_t first,
                                     ptrdiff_t last, double q) {
    if (window->status == FM_OK && window->doubts++ == FEW_DOUBTS)
        window->status = build_exact(window, q);
    if (window->status != FM_OK)
        return (two_keys){0, 0};
    if (!window->exact.levels)
        return select_afresh(window, held, q);
    add_range(window, window->synced.first, smaller(window->synced.end, held.first), -1);
    add_range(window, larger(window->synced.end, held.first), held.end, 1);
    window->synced = held;
    leaf_verdict found = descend_limbs(&window->exact);
    if (!found.is_sure)
        found = bisect_limbs(&window->exact, first, last, window->leaf_count);
    ptrdiff_t low = found.leaf, high = found.leaf;
    if (found.takes_previous || found.takes_next) {
        const sum_tree *sums = &window->rough.sums;
        int64_t before = sum_before(sums, low), through = before + sums->leaves[low];
        if (found.takes_previous && before)
            low = leaf_reaching(sums, before, &before);
        if (found.takes_next && through < sums->total)
            high = leaf_reaching(sums, through + 1, &before);
    }
    return (two_keys){window->values[low], window->values[high]};
}

ALWAYS_INLINE two_keys weighted_quantile(weighted_window *window, sample_range held, double q) {
    const sum_tree *sums = &window->rough.sums;
    const key *values = window->values;
    const ptrdiff_t rounded = window->rough.rounded;
    /* A running weight less the target is (1 - q) times the weight up to it less q times the rest,
     * so each rounded weight moves it by at most 1, or a half for the median. Any other target also
     * errs by 2^-52 of the total. The 2 covers truncation, and the margin adds the tie tolerance.
     */
    const int64_t total = sums->total, target = q == 0.5 ? total / 2 : (int64_t)(q * (double)total);
    const int64_t doubt = 2 + (q == 0.5 ? rounded / 2 : rounded + (total >> 51));
    const int64_t margin = (total >> 49) + doubt;
    int64_t before, through;
    const ptrdiff_t first =
        leaf_reaching(sums, q == 1 ? total : larger(target - margin, 1), &before);
    if (before + sums->leaves[first] > target + margin || q == 0 || q == 1)
        return (two_keys){values[first], values[first]};
    const ptrdiff_t last = leaf_reaching(sums, smaller(target + margin + 1, total), &through);
    const bool has_one_boundary =
        through == before + sums->leaves[first] && margin < target && target + margin < total;
    if (has_one_boundary && magnitude(through - target) + doubt < total >> 50)
        return (two_keys){values[first], values[last]};
    return settle_exactly(window, held, first, last, q);
}

/* Gives equal values one rank, and leaves one of them in `sorted`. */
static ptrdiff_t number_leaves(ranked_stretch ranked) {
    ptrdiff_t leaf = 0;
    key previous = ranked.kept ? ranked.sorted[0] : 0;
    for (ptrdiff_t i = 0; i < ranked.kept; i++) {
        const key value = ranked.sorted[i];
        leaf += previous < value;
        ranked.sorted[leaf] = previous = value;
        ranked.ranks[index_of_item(ranked.items[i])] = (uint32_t)leaf;
    }
    return leaf + 1;
}

static fm_status open_weighted(line_batch *batch, sample_range all, weighted_window *window) {
    const ptrdiff_t size = all.end - all.first, room = round_up(size, 8),
                    runs = round_up(size / WEIGHT_RUN + 1, 8);
    double *weights =
        reserve(batch->space, BUFFER_WEIGHTS, 2 * room + runs + sum_tree_size(size), 8);
    if (!weights)
        return FM_NO_MEMORY;
    ranked_stretch ranked;
    RETURN_IF_FAILED(rank_stretch(batch, all, weights, &ranked));
    window->values = ranked.sorted, window->size = size, window->leaf_count = number_leaves(ranked);
    window->space = batch->space, window->status = FM_OK;
    window->doubts = window->exact.levels = 0;
    for (ptrdiff_t i = 0; ranked.kept < size && i < size; i++)
        weights[i] = ranked.ranks[i] < RANK_OF_MASKED ? weights[i] : 0;
    int64_t *units = (int64_t *)(weights + room + runs);
    window->rough = (weight_units){.leaves = ranked.ranks,
                                   .weights = weights,
                                   .heaviest = weights + room,
                                   .units = units,
                                   .sums = empty_sum_tree(units + room, window->leaf_count),
                                   .is_overfull = true};
    for (ptrdiff_t run = 0; run < runs; run++)
        window->rough.heaviest[run] = NAN;
    return FM_OK;
}

NEVER_INLINE fm_status walk_weighted_stretch(line_batch *batch, const fm_line_window *windows,
                                             ptrdiff_t first, ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    sample_range range = first_range(windows, filter->edge, batch->length, first);
    const sample_range all = samples_of_stretch(batch, windows, range, end);
    weighted_window window;
    RETURN_IF_FAILED(open_weighted(batch, all, &window));
    weight_units *rough = &window.rough;
    sample_range held = {0, 0};
    ptrdiff_t numbers = 0, nans = 0;
    const fm_rank_kind ties = filter->rule.kind;
    const bool is_timed = windows->times.data, omit_nan = filter->omit_nan;
    const ptrdiff_t min_count = filter->min_count, before = windows->before, width = windows->count;
    const double q = filter->rule.q;
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            const ptrdiff_t from = start + at - before;
            range = is_timed ? range_within(windows, FM_SHRINK, all, start + at, range)
                             : (sample_range){from, smaller(from + width, all.end)};
            for (; held.end < range.end - all.first; held.end++) {
                nans += rough->leaves[held.end] == RANK_OF_NAN;
                if (counts(rough, held.end))
                    numbers++, add_weight(rough, held.end);
            }
            for (; held.first < range.first - all.first; held.first++) {
                nans -= rough->leaves[held.first] == RANK_OF_NAN;
                if (counts(rough, held.first))
                    numbers--, remove_weight(rough, held.first);
            }
            if ((batch->blanks[at] = blank_of(numbers, nans, omit_nan, min_count)))
                continue;
            if (rough->is_overfull || rough->sums.total < (int64_t)1 << 48)
                choose_unit(rough, held);
            const two_keys found = weighted_quantile(&window, held, q);
            batch->low[at] = ties == FM_RANK_HIGHER ? found.high : found.low;
            batch->high[at] = found.high;
            batch->fractions[at] = ties == FM_RANK_MIDPOINT ? 0.5 : 0;
        }
        RETURN_IF_FAILED(window.status);
        RETURN_IF_FAILED(finish_batch(batch, windows, start, count));
    }
    return FM_OK;
}

#endif
