/* An order-statistic tree whose leaves are short sorted arrays: a counted B+-tree. All leaves are
 * equally deep and at least a quarter full, so every operation is O(log n) whatever the keys. */
#ifndef FM_MOVING_TREE_H
#define FM_MOVING_TREE_H

#include "base/key.h"
#include "simd/bits.h"

#ifndef LEAF_KEYS
#define LEAF_KEYS 128
#define BRANCHES 32
#endif

typedef struct node node;

typedef struct {
    node *child;
    ptrdiff_t size; /* keys below it */
} branch;

/* In a leaf, keys are the samples. In an inner node, keys[i] is the greatest under branches[i]. */
struct node {
    ptrdiff_t count;
    union {
        key keys[LEAF_KEYS];
        struct {
            key greatest[BRANCHES];
            branch branches[BRANCHES];
        };
        node *next_free;
    };
};

typedef struct slab {
    struct slab *older;
    node nodes[];
} slab;

/* All zeros is a tree with no room. */
typedef struct {
    node *root;
    int height; /* 0 if the root is a leaf */
    ptrdiff_t size;
    slab *slabs;
    node *free_nodes, *fresh, *fresh_end;
    ptrdiff_t node_count;
} tree;

static void free_node(tree *t, node *unused) {
    unused->next_free = t->free_nodes;
    t->free_nodes = unused;
}

static node *new_node(tree *t) {
    node *taken = t->free_nodes;
    if (taken)
        t->free_nodes = taken->next_free;
    else
        taken = t->fresh++;
    taken->count = 0;
    return taken;
}

/* Grows the pool, so that no operation can fail while the tree has at most `size` keys. */
static bool reserve_tree(tree *t, ptrdiff_t size) {
    const ptrdiff_t leaves = size / (LEAF_KEYS / 4), inner = leaves / (BRANCHES / 4 - 1);
    const ptrdiff_t more = leaves + inner + 3 - t->node_count;
    if (more <= 0)
        return true;
    slab *added = malloc(sizeof(slab) + (size_t)more * sizeof(node));
    if (!added)
        return false;
    while (t->fresh != t->fresh_end)
        free_node(t, t->fresh++);
    added->older = t->slabs;
    t->slabs = added;
    t->fresh = added->nodes;
    t->fresh_end = added->nodes + more;
    t->node_count += more;
    if (!t->root)
        t->root = new_node(t);
    return true;
}

static void release_tree(tree *t) {
    for (slab *older; t->slabs; t->slabs = older) {
        older = t->slabs->older;
        free(t->slabs);
    }
}

static inline ptrdiff_t capacity_at(int height) { return height ? BRANCHES : LEAF_KEYS; }

/* How many of a node's keys are below the value. A round's three comparisons run side by side,
 * where a binary search would wait for each. */
ALWAYS_INLINE ptrdiff_t keys_below(const node *in, key value, int capacity) {
    const ptrdiff_t last = in->count - 1;
    ptrdiff_t index = 0;
    if (last < 0 || in->keys[last] < value)
        return in->count;
    if (!(in->keys[0] < value)) /* with the test above, all that a trend needs */
        return 0;
    UNROLL
    for (int shift = highest_one((uint64_t)capacity) - 2; shift >= -1; shift -= 2) {
        const ptrdiff_t step = (ptrdiff_t)1 << (shift < 0 ? 0 : shift);
        ptrdiff_t passed = 0;
        UNROLL
        for (int i = 1; i <= 3; i++)
            if (shift >= 0 || i == 1)
                passed += in->keys[smaller(index + i * step - 1, last)] < value;
        index += passed * step;
    }
    return index;
}

static inline void move_entries(node *to, ptrdiff_t at, const node *from, ptrdiff_t start,
                                ptrdiff_t count, int height) {
    memmove(to->keys + at, from->keys + start, (size_t)count * sizeof(key));
    if (height)
        memmove(to->branches + at, from->branches + start, (size_t)count * sizeof(branch));
}

static inline void open_entry(node *in, ptrdiff_t at, int height) {
    move_entries(in, at + 1, in, at, in->count++ - at, height);
}

static inline void close_entry(node *in, ptrdiff_t at, int height) {
    move_entries(in, at, in, at + 1, --in->count - at, height);
}

static inline void note_greatest(node *parent, ptrdiff_t at) {
    const node *child = parent->branches[at].child;
    parent->greatest[at] = child->keys[child->count - 1];
}

/* Shares out the entries of children `at` and `at` + 1, of this height, so that the first has
 * `count`.
 */
static void share_entries(node *parent, ptrdiff_t at, ptrdiff_t count, int height) {
    branch *pair = parent->branches + at;
    node *left = pair[0].child, *right = pair[1].child;
    const ptrdiff_t moved = count - left->count;
    if (moved > 0) {
        move_entries(left, left->count, right, 0, moved, height);
        move_entries(right, 0, right, moved, right->count - moved, height);
    } else {
        move_entries(right, -moved, right, 0, right->count, height);
        move_entries(right, 0, left, count, -moved, height);
    }
    left->count += moved;
    right->count -= moved;

    ptrdiff_t size = height ? 0 : count;
    for (ptrdiff_t i = 0; height && i < count; i++)
        size += left->branches[i].size;
    pair[1].size += pair[0].size - size;
    pair[0].size = size;
    note_greatest(parent, at);
    if (right->count)
        note_greatest(parent, at + 1);
}

static void split_child(tree *t, node *parent, ptrdiff_t at, int height) {
    open_entry(parent, at + 1, 1);
    parent->branches[at + 1] = (branch){new_node(t), 0};
    share_entries(parent, at, capacity_at(height) / 2, height);
}

/* Full nodes are split on the way down, so a split never has to climb. */
static inline void tree_insert(tree *t, key value) {
    if (t->root->count == capacity_at(t->height)) {
        node *top = new_node(t);
        top->count = 1;
        top->branches[0] = (branch){t->root, t->size};
        split_child(t, t->root = top, 0, t->height++);
    }
    node *in = t->root;
    for (int height = t->height; height > 0; height--) {
        ptrdiff_t at = smaller(keys_below(in, value, BRANCHES), in->count - 1);
        if (in->branches[at].child->count == capacity_at(height - 1)) {
            split_child(t, in, at, height - 1);
            at += in->greatest[at] < value;
        }
        if (in->greatest[at] < value)
            in->greatest[at] = value;
        in->branches[at].size++;
        in = in->branches[at].child;
    }
    const ptrdiff_t at = keys_below(in, value, LEAF_KEYS);
    open_entry(in, at, 0);
    in->keys[at] = value;
    t->size++;
}

/* Joins a thin child with its neighbour, or evens the two out. */
static void refill_child(tree *t, node *parent, ptrdiff_t at, int height) {
    at = smaller(at, parent->count - 2);
    const branch *pair = parent->branches + at;
    const ptrdiff_t total = pair[0].child->count + pair[1].child->count;
    const bool joins = 4 * total <= 3 * capacity_at(height);
    share_entries(parent, at, joins ? total : total / 2, height);
    if (joins) {
        free_node(t, pair[1].child);
        close_entry(parent, at + 1, 1);
    }
}

static void remove_under(tree *t, node *in, int height, key value) {
    if (height == 0) {
        close_entry(in, keys_below(in, value, LEAF_KEYS), 0);
        return;
    }
    const ptrdiff_t at = keys_below(in, value, BRANCHES);
    remove_under(t, in->branches[at].child, height - 1, value);
    in->branches[at].size--;
    note_greatest(in, at);
    if (4 * in->branches[at].child->count < capacity_at(height - 1))
        refill_child(t, in, at, height - 1);
}

/* The value is in the tree. */
static inline void tree_remove(tree *t, key value) {
    node *root = t->root;
    remove_under(t, root, t->height, value);
    t->size--;
    if (t->height > 0 && root->count == 1) {
        t->root = root->branches[0].child;
        t->height--;
        free_node(t, root);
    }
}

/* The leaf last visited, which holds ranks [first, first + count). All zeros is none; any change
 * to the tree spoils it. */
typedef struct {
    const key *keys;
    ptrdiff_t first, count;
} tree_cursor;

ALWAYS_INLINE key tree_at(const tree *t, tree_cursor *cursor, ptrdiff_t rank) {
    if ((size_t)(rank - cursor->first) >= (size_t)cursor->count) {
        const node *in = t->root;
        ptrdiff_t first = 0;
        for (int height = t->height; height > 0; height--) {
            const branch *next = in->branches;
            for (; first + next->size <= rank; next++)
                first += next->size;
            in = next->child;
        }
        *cursor = (tree_cursor){in->keys, first, in->count};
    }
    return cursor->keys[rank - cursor->first];
}

#endif
