/* What the checks of the sliding filters share. */
#ifndef CHECK_WINDOWS_H
#define CHECK_WINDOWS_H

#include "case.h"

typedef struct {
    number *numbers;
    ptrdiff_t count, nans;
    pair *pairs; /* if not NULL, these take the place of the numbers */
} window_contents;

bool averages(fm_rank_kind kind);
fm_filter make_filter(choices *from, fm_dtype dtype, int ndim, const ptrdiff_t *shape,
                      bool may_average);

/* The position may lie beyond an edge. */
void take_under_tap(const fm_filter *filter, const ptrdiff_t *position, double tap,
                    window_contents *window);
void take_sample(const fm_filter *filter, const ptrdiff_t *position, window_contents *window);

/* Long windows are checked at only some of their positions, to keep a case quick. */
bool is_checked(choices *from, ptrdiff_t window);

#endif
