/* A window that grows and shrinks: its samples in order of arrival, and in a tree. */
#ifndef FM_MOVING_OPEN_WINDOW_H
#define FM_MOVING_OPEN_WINDOW_H

#include "moving/tree.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

/* All zeros is an empty window. */
typedef struct {
    tree sorted; /* the samples that are neither masked nor NaN */
    key *ring;
    uint8_t *masked;
    ptrdiff_t capacity, oldest, length, nans; /* the capacity is a power of two */
} open_window;

static inline ptrdiff_t slot_of(const open_window *window, ptrdiff_t age) {
    return (window->oldest + age) & (window->capacity - 1);
}

/* Makes room for `length` samples. On failure the window is as it was. */
static bool reserve_window(open_window *window, ptrdiff_t length) {
    if (length <= window->capacity)
        return true;
    if (length > PTRDIFF_MAX / 128)
        return false;
    const ptrdiff_t capacity = (ptrdiff_t)2 << highest_one((uint64_t)larger(length - 1, 8));
    key *ring = malloc((size_t)capacity * (sizeof(key) + 1));
    if (!ring || !reserve_tree(&window->sorted, capacity)) {
        free(ring);
        return false;
    }
    uint8_t *masked = (uint8_t *)(ring + capacity);
    for (ptrdiff_t age = 0; age < window->length; age++) {
        ring[age] = window->ring[slot_of(window, age)];
        masked[age] = window->masked[slot_of(window, age)];
    }
    free(window->ring);
    window->ring = ring;
    window->masked = masked;
    window->capacity = capacity;
    window->oldest = 0;
    return true;
}

static void release_window(open_window *window) {
    release_tree(&window->sorted);
    free(window->ring);
}

/* There is room. */
static inline void add_newest(open_window *window, key value, bool masked) {
    const ptrdiff_t slot = slot_of(window, window->length++);
    window->ring[slot] = value;
    window->masked[slot] = masked;
    if (!masked && is_nan_key(value))
        window->nans++;
    else if (!masked)
        tree_insert(&window->sorted, value);
}

static inline void drop_oldest(open_window *window) {
    const key value = window->ring[window->oldest];
    const bool masked = window->masked[window->oldest];
    window->oldest = slot_of(window, 1);
    window->length--;
    if (!masked && is_nan_key(value))
        window->nans--;
    else if (!masked)
        tree_remove(&window->sorted, value);
}

typedef struct {
    key low, high;
    double fraction;
} key_pair;

/* For a tree that is not empty. */
ALWAYS_INLINE key_pair keys_by_rule(const tree *sorted, tree_cursor *cursor, fm_rank_rule rule) {
    const rank_position at = position_in(rule, sorted->size);
    const key low = tree_at(sorted, cursor, at.rank);
    return (key_pair){low, tree_at(sorted, cursor, at.rank + (at.fraction > 0)), at.fraction};
}

#endif
