/* Two heaps about a rank: one holds the samples up to it and the other the rest. Each sample has a
 * slot, which knows its node. */
#ifndef FM_MOVING_HEAP_PAIR_H
#define FM_MOVING_HEAP_PAIR_H

#include "base/common.h"

#define HEAP_ARITY 4
enum { UPPER_HEAP, LOWER_HEAP };

/* Both are min-heaps, as the lower one stores complements: which heap a sample is in is then
 * data and not a branch. They share their arrays; nodes past a heap's end hold INT64_MAX. */
typedef struct {
    int64_t *orders;
    uint32_t *slot_of_node, *node_of_slot;
    ptrdiff_t room, sizes[2]; /* heap h has its root at node h * room */
} heap_pair;

/* The memory for some slots is this many bytes for each, and for HEAP_ARITY more. */
#define HEAP_SLOT_BYTES (2 * 8 + 2 * 4 + 4)

static inline heap_pair empty_heaps(int64_t *memory, ptrdiff_t slots) {
    const ptrdiff_t room = slots + HEAP_ARITY;
    uint32_t *slot_of_node = (uint32_t *)(memory + 2 * room);
    for (ptrdiff_t node = 0; node < 2 * room; node++)
        memory[node] = INT64_MAX;
    return (heap_pair){memory, slot_of_node, slot_of_node + 2 * room, room, {0, 0}};
}

ALWAYS_INLINE void put_node(const heap_pair *heaps, ptrdiff_t node, int64_t order, uint32_t slot) {
    heaps->orders[node] = order;
    heaps->slot_of_node[node] = slot;
    heaps->node_of_slot[slot] = (uint32_t)node;
}

ALWAYS_INLINE ptrdiff_t move_node(const heap_pair *heaps, ptrdiff_t from, ptrdiff_t to) {
    put_node(heaps, to, heaps->orders[from], heaps->slot_of_node[from]);
    return from;
}

ALWAYS_INLINE ptrdiff_t parent_of(ptrdiff_t root, ptrdiff_t node) {
    return root + (ptrdiff_t)((size_t)(node - root - 1) / HEAP_ARITY);
}

/* Sifting moves a hole to where `order` belongs, and returns that node. */
ALWAYS_INLINE ptrdiff_t sift_up(const heap_pair *heaps, ptrdiff_t root, ptrdiff_t hole,
                                int64_t order) {
    while (hole > root && order < heaps->orders[parent_of(root, hole)])
        hole = move_node(heaps, parent_of(root, hole), hole);
    return hole;
}

ALWAYS_INLINE ptrdiff_t sift_down(const heap_pair *heaps, ptrdiff_t root, ptrdiff_t size,
                                  ptrdiff_t hole, int64_t order) {
    for (ptrdiff_t first; (first = HEAP_ARITY * (hole - root) + 1) < size;) {
        const int64_t *children = heaps->orders + root + first;
        int64_t a = children[0], b = children[1], c = children[2], d = children[3];
        int64_t left = b < a ? b : a, right = d < c ? d : c;
        ptrdiff_t in_left = b < a, in_right = 2 + (d < c);
        ptrdiff_t least = in_left ^ ((in_left ^ in_right) & -(ptrdiff_t)(right < left));
        if (children[least] >= order)
            break;
        hole = move_node(heaps, root + first + least, hole);
    }
    return hole;
}

static void heap_push(heap_pair *heaps, int side, int64_t order, uint32_t slot) {
    ptrdiff_t root = side * heaps->room;
    put_node(heaps, sift_up(heaps, root, root + heaps->sizes[side]++, order), order, slot);
}

/* Hands the root of one heap to the other. */
static void shift_root(heap_pair *heaps, int side) {
    ptrdiff_t root = side * heaps->room, size = --heaps->sizes[side];
    heap_push(heaps, !side, ~heaps->orders[root], heaps->slot_of_node[root]);
    int64_t last = heaps->orders[root + size];
    heaps->orders[root + size] = INT64_MAX;
    if (size > 0)
        put_node(heaps, sift_down(heaps, root, size, root, last), last,
                 heaps->slot_of_node[root + size]);
}

static inline void remove_from_heaps(heap_pair *heaps, uint32_t slot) {
    const ptrdiff_t node = heaps->node_of_slot[slot], side = node >= heaps->room;
    const ptrdiff_t root = side * heaps->room, size = --heaps->sizes[side];
    const int64_t last = heaps->orders[root + size];
    heaps->orders[root + size] = INT64_MAX;
    if (node < root + size)
        put_node(heaps, sift_down(heaps, root, size, sift_up(heaps, root, node, last), last), last,
                 heaps->slot_of_node[root + size]);
}

/* Overwrites the sample in a slot. Both heaps keep their sizes. */
ALWAYS_INLINE void replace_in_heaps(const heap_pair *heaps, uint32_t slot, int64_t order) {
    ptrdiff_t hole = heaps->node_of_slot[slot], side = hole >= heaps->room;
    ptrdiff_t root = heaps->room & -side, other = heaps->room - root;
    order ^= -(int64_t)side;
    if (~order > heaps->orders[other]) {
        /* The new sample belongs to the other heap, whose root becomes this heap's. */
        while (hole > root)
            hole = move_node(heaps, parent_of(root, hole), hole);
        put_node(heaps, root, ~heaps->orders[other], heaps->slot_of_node[other]);
        put_node(heaps, sift_down(heaps, other, heaps->sizes[!side], other, ~order), ~order, slot);
    } else {
        hole = sift_up(heaps, root, hole, order);
        put_node(heaps, sift_down(heaps, root, heaps->sizes[side], hole, order), order, slot);
    }
}

#endif
