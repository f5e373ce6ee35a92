/* A set of ranks that tells in O(log n), with no branch, how many members lie below any rank.
 *
 * Members are bits. Above each 16 words stands a node that holds, for each word, the members in the
 * words before it; above each 16 nodes stands another, and so on. A query adds one entry of each
 * level, and a change adds a step to one node of each:
 *
 *     node, before     0  3  3  7  9 ...
 *     step for word 2  0  0  0  1  1 ... */
#ifndef FM_MOVING_RANK_COUNTS_H
#define FM_MOVING_RANK_COUNTS_H

#include "base/workspace.h"
#include "simd/bits.h"

#define NODE_ENTRIES 16
#define MOST_COUNT_LEVELS 7 /* for FM_MAX_WINDOW ranks, and a spare word */

typedef struct {
    uint64_t *words;
    int32_t *levels[MOST_COUNT_LEVELS];
    int depth;
} rank_counts;

static const int32_t count_steps[2 * NODE_ENTRIES] = {
    [NODE_ENTRIES] = 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

/* Empty, for ranks up to `highest`. */
static fm_status open_rank_counts(rank_counts *set, ptrdiff_t highest, workspace *space) {
    const ptrdiff_t words = round_up(highest / 64 + 1, NODE_ENTRIES);
    const ptrdiff_t entries = words + words / 8 + MOST_COUNT_LEVELS * NODE_ENTRIES;
    if (!(set->words = reserve(space, BUFFER_KERNEL, 2 * words + entries, sizeof(int32_t))))
        return FM_NO_MEMORY;
    memset(set->words, 0, (size_t)(2 * words + entries) * sizeof(int32_t));
    int32_t *level = (int32_t *)(set->words + words);
    set->depth = 0;
    for (ptrdiff_t below = words; set->depth == 0 || below > 1;
         below = divide_up(below, NODE_ENTRIES))
        set->levels[set->depth++] = level, level += round_up(below, NODE_ENTRIES);
    return FM_OK;
}

ALWAYS_INLINE uint32_t entry_of(uint32_t rank, int level) { return rank >> (6 + 4 * level); }

ALWAYS_INLINE const int32_t *step_after(uint32_t entry) {
    return count_steps + NODE_ENTRIES - 1 - entry % NODE_ENTRIES;
}

ALWAYS_INLINE void add_step(int32_t *restrict node, const int32_t *restrict step, bool adds) {
    for (int i = 0; i < NODE_ENTRIES; i++)
        node[i] = adds ? node[i] + step[i] : node[i] - step[i];
}

/* In the lowest `depth` levels. */
ALWAYS_INLINE void change_member(const rank_counts *set, int depth, uint32_t rank, bool adds) {
    set->words[rank / 64] ^= (uint64_t)1 << rank % 64;
    for (int level = 0; level < depth; level++) {
        const uint32_t entry = entry_of(rank, level);
        add_step(set->levels[level] + entry / NODE_ENTRIES * NODE_ENTRIES, step_after(entry), adds);
    }
}

/* Every change waits for the one before at the top node, so that takes both at once. */
ALWAYS_INLINE void replace_member(const rank_counts *set, int depth, uint32_t leaving,
                                  uint32_t entering) {
    change_member(set, depth - 1, leaving, false), change_member(set, depth - 1, entering, true);
    int32_t *restrict top = set->levels[depth - 1];
    const int32_t *restrict less = step_after(entry_of(leaving, depth - 1)),
                            *restrict more = step_after(entry_of(entering, depth - 1));
    for (int i = 0; i < NODE_ENTRIES; i++)
        top[i] += more[i] - less[i];
}

ALWAYS_INLINE int32_t members_below(const rank_counts *set, int depth, uint32_t rank) {
    int32_t count = count_ones(set->words[rank / 64] & (((uint64_t)1 << rank % 64) - 1));
    for (int level = 0; level < depth; level++)
        count += set->levels[level][entry_of(rank, level)];
    return count;
}

#endif
