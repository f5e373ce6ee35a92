/* Long windows of any sizes: walk a set of the ranks of a stretch. */
#ifndef FM_MOVING_SPAN_WALK_H
#define FM_MOVING_SPAN_WALK_H

#include "moving/rank_set.h"
#include "moving/span_batch.h"

typedef struct {
    rank_set set;
    sample_range held;
    uint32_t spare_rank; /* above all the others, and never in the set */
} span_walker;

#define LEAVING_AT_ONCE 3

/* How many samples leave cannot be predicted, so a few are always taken out, of which those that
 * stay are stood in for by the spare rank. */
ALWAYS_INLINE void drop_before(span_walker *walker, const uint32_t *ranks, ptrdiff_t first) {
    const uint32_t spare = walker->spare_rank;
    do {
        UNROLL
        for (int k = 0; k < LEAVING_AT_ONCE; k++) {
            const ptrdiff_t position = walker->held.first + k;
            remove_rank(&walker->set,
                        spare ^ ((spare ^ ranks[position]) & (0u - (position < first))));
        }
        walker->held.first = smaller(walker->held.first + LEAVING_AT_ONCE, first);
    } while (walker->held.first < first);
}

static void walk_spans(span_walker *given, const uint32_t *ranks, const key *sorted,
                       const span_batch *spans, line_batch *batch) {
    span_walker walker = *given; /* a copy that stores cannot alias */
    key *low = batch->low, *high = batch->high;
    for (ptrdiff_t at = 0; at < spans->count; at++) {
        const ptrdiff_t first = spans->firsts[at], end = first + spans->sizes[at];
        /* Bounds fall only if another thread has rewritten the times. */
        if (first == end || first < walker.held.first) {
            low[at] = high[at] = 0;
            continue;
        }
        for (; walker.held.end < end; walker.held.end++)
            add_rank(&walker.set, ranks[walker.held.end]);
        drop_before(&walker, ranks, first);
        const ptrdiff_t own = member_at(&walker.set, spans->lows[at]),
                        next = nearby_member(&walker.set, own, spans->highs[at] > spans->lows[at]);
        low[at] = sorted[own];
        high[at] = sorted[next >= 0 ? next : member_at(&walker.set, spans->highs[at])];
    }
    *given = walker;
}

#endif
