/* Where the samples beyond the ends of a line come from. */
#ifndef FM_TILES_EDGES_H
#define FM_TILES_EDGES_H

#include "base/common.h"

/* Whether positions beyond the ends read no sample of the line. */
static inline bool reads_fill(fm_edge edge) { return edge == FM_CONSTANT || edge == FM_SHRINK; }

/* `count` positions that read line[index], line[index + step], ...; the fill value if index < 0. */
typedef struct {
    ptrdiff_t index, step, count;
} edge_run;

/* For an edge that wraps or turns, and a line of several samples. */
static inline ptrdiff_t edge_period(ptrdiff_t length, fm_edge edge) {
    return edge == FM_WRAP ? length : edge == FM_REFLECT ? 2 * length : 2 * length - 2;
}

/* The longest run that begins at `position`, on a line of `length` samples. */
static inline edge_run run_from(ptrdiff_t position, ptrdiff_t length, fm_edge edge) {
    if (position >= 0 && position < length)
        return (edge_run){position, 1, length - position};
    ptrdiff_t until_inside = position < 0 ? -position : PTRDIFF_MAX;
    if (reads_fill(edge))
        return (edge_run){-1, 0, until_inside};
    if (edge == FM_NEAREST || length == 1)
        return (edge_run){position < 0 ? 0 : length - 1, 0, until_inside};

    ptrdiff_t period = edge_period(length, edge);
    ptrdiff_t phase = magnitude(position) < period ? position : position % period;
    phase += phase < 0 ? period : 0;
    if (phase < length)
        return (edge_run){phase, 1, length - phase};
    return (edge_run){period - phase - (edge == FM_REFLECT), -1, period - phase};
}

#endif
