/* The weights of a window in fixed point, summed by the rank of their values. Integers leave as
 * they entered, so nothing drifts. The unit is chosen anew when the total leaves its range. */
#ifndef FM_MOVING_WEIGHT_UNITS_H
#define FM_MOVING_WEIGHT_UNITS_H

#include "moving/ranked_stretch.h"
#include "moving/sum_tree.h"

/* A new unit passes over the runs whose weights are too light to notice. */
#define WEIGHT_RUN 64

typedef struct {
    const uint32_t *leaves; /* by position, as are the next two */
    const double *weights;  /* 0 for a sample that does not count */
    int64_t *units;         /* odd where rounded, by at most 1 */
    double *heaviest;       /* of each run; NaN until it is needed */
    sum_tree sums;
    double scales[2];  /* their product may lie beyond the range of a double; 0 at first */
    ptrdiff_t rounded; /* how many in the window are */
    ptrdiff_t size;    /* of the window that the unit was chosen for */
    bool is_overfull;
} weight_units;

ALWAYS_INLINE bool counts(const weight_units *window, ptrdiff_t position) {
    return window->leaves[position] < RANK_OF_MASKED;
}

ALWAYS_INLINE double scaled_by(const double *scales, double weight) {
    return weight * scales[0] * scales[1];
}

/* Exact if even, and else within 1 and never 0, even if the scaling underflows. */
ALWAYS_INLINE int64_t units_of(double scaled) {
    const int64_t whole = (int64_t)scaled;
    return 2 * whole + (((double)whole != scaled) | (whole == 0));
}

/* Whatever would take the total to 2^62 + 2^60 waits for a new unit, as the lightest of weights. */
ALWAYS_INLINE void add_weight(weight_units *window, ptrdiff_t position) {
    const double scaled = scaled_by(window->scales, window->weights[position]);
    window->is_overfull |= !(scaled < 0x1p59) | (window->sums.total >= (int64_t)1 << 62);
    const int64_t units = window->units[position] = window->is_overfull ? 1 : units_of(scaled);
    window->rounded += units & 1;
    add_to_leaf(&window->sums, window->leaves[position], units);
}

ALWAYS_INLINE void remove_weight(weight_units *window, ptrdiff_t position) {
    window->rounded -= window->units[position] & 1;
    add_to_leaf(&window->sums, window->leaves[position], -window->units[position]);
}

#define FOR_EACH_RUN(run, held)                                                                    \
    for (sample_range run = {0, (held).first}; run.first = run.end,                                \
                      run.end = smaller((run.first | (WEIGHT_RUN - 1)) + 1, (held).end),           \
                      run.first < run.end;)

static double heaviest_in(weight_units *window, sample_range run) {
    const bool is_whole = run.end - run.first == WEIGHT_RUN;
    double *known = window->heaviest + run.first / WEIGHT_RUN, heaviest = 0;
    if (is_whole && *known >= 0)
        return *known;
    for (ptrdiff_t i = run.first; i < run.end; i++)
        heaviest = window->weights[i] > heaviest ? window->weights[i] : heaviest;
    return is_whole ? *known = heaviest : heaviest;
}

/* Brings the total to between 2^58 and 2^60 units, and about one more for each weight; or to 2^7
 * times less if weights have grown, as they may go on. Each new unit is many times the last, or a
 * small part of it, so few of them change any one weight. */
NEVER_INLINE void choose_unit(weight_units *window, sample_range held) {
    const int bits = window->is_overfull && held.end - held.first < 2 * window->size ? 50 : 57;
    window->size = held.end - held.first;
    double heaviest = 0, total = 0;
    FOR_EACH_RUN(run, held) heaviest = fmax(heaviest, heaviest_in(window, run));
    FOR_EACH_RUN(run, held) {
        if (heaviest_in(window, run) >= heaviest * 0x1p-40)
            for (ptrdiff_t i = run.first; i < run.end; i++)
                total += window->weights[i] / heaviest;
    }
    const int exponent = bits - ilogb(heaviest) - ilogb(total);
    const double before[] = {window->scales[0], window->scales[1]};
    window->scales[0] = ldexp(1, exponent / 2);
    window->scales[1] = ldexp(1, exponent - exponent / 2);
    window->is_overfull = false;
    /* All that shrink go first, so that no sum overflows on the way. */
    for (int grows = 0; grows < 2; grows++)
        FOR_EACH_RUN(run, held) {
            if (scaled_by(grows ? window->scales : before, heaviest_in(window, run)) < 1)
                continue;
            for (ptrdiff_t i = run.first; i < run.end; i++) {
                const int64_t units = units_of(scaled_by(window->scales, window->weights[i])),
                              old = counts(window, i) ? window->units[i] : units;
                if (grows ? units <= old : units >= old)
                    continue;
                window->units[i] = units, window->rounded += (units & 1) - (old & 1);
                add_to_leaf(&window->sums, window->leaves[i], units - old);
            }
        }
}

#endif
