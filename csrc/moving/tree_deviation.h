/* The median absolute deviation of a tree of doubles about its own median. The half of the samples
 * nearest the median is a stretch of ranks, so only its start has to be found, and that moves
 * little from one window to the next: O(log^2 n) at worst. */
#ifndef FM_MOVING_TREE_DEVIATION_H
#define FM_MOVING_TREE_DEVIATION_H

#include "moving/open_window.h"
#include "moving/outliers.h"

typedef struct {
    const tree *sorted;
    double median;
    ptrdiff_t length; /* of the stretch */
    tree_cursor lower, upper;
} nearest_half;

/* Whether the stretch from `start` on gains nothing by moving up. False, then true, as it grows. */
ALWAYS_INLINE bool is_high_enough(nearest_half *half, ptrdiff_t start) {
    return start + half->length == half->sorted->size ||
           difference(half->median, tree_at(half->sorted, &half->lower, start)) <=
               difference(tree_at(half->sorted, &half->upper, start + half->length), half->median);
}

static inline ptrdiff_t first_high_enough(nearest_half *half, ptrdiff_t guess) {
    const ptrdiff_t last = half->sorted->size - half->length;
    ptrdiff_t too_low = -1, enough = last;
    /* Ever longer steps away from the guess, until halving what is left is the shorter step. */
    for (ptrdiff_t probe = smaller(guess, last), step = 1; enough - too_low > 1; step *= 2) {
        if (is_high_enough(half, probe))
            enough = probe, probe = larger(probe - step, (too_low + enough) / 2);
        else
            too_low = probe, probe = smaller(probe + step, (too_low + enough) / 2);
        step = smaller(step, last);
    }
    return enough;
}

/* `*start` is a guess at the stretch's start, and becomes the truth. */
static double median_deviation(const tree *sorted, double median, ptrdiff_t *start) {
    nearest_half half = {.sorted = sorted, .median = median, .length = (sorted->size + 1) / 2};
    if (median != median)
        return median;
    const ptrdiff_t first = *start = first_high_enough(&half, *start), end = first + half.length;
    const double below = difference(median, tree_at(sorted, &half.lower, first));
    const double above = difference(tree_at(sorted, &half.upper, end - 1), median);
    const double inner = below > above ? below : above;
    if (sorted->size % 2)
        return inner;
    const double before =
        first > 0 ? difference(median, tree_at(sorted, &half.lower, first - 1)) : HUGE_VAL;
    const double after =
        end < sorted->size ? difference(tree_at(sorted, &half.upper, end), median) : HUGE_VAL;
    return mean_of_reals(inner, before < after ? before : after);
}

#endif
