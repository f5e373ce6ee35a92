/* What a call hands down: scratch buffers that grow on demand and are freed together, its
 * cancel flag and its kernels. */
#ifndef FM_BASE_WORKSPACE_H
#define FM_BASE_WORKSPACE_H

#include "base/common.h"

typedef enum {
    BUFFER_KEYS,
    BUFFER_FLAGS,
    BUFFER_TALLY,
    BUFFER_WANTED,
    BUFFER_RANKED,
    BUFFER_PICKED,
    BUFFER_RESULT,
    BUFFER_KERNEL,
    BUFFER_SORT,
    BUFFER_ORDER,
    BUFFER_RUNS,
    BUFFER_WEIGHTS,
    BUFFER_ROWS,
    BUFFER_OUTER, /* this and the next outlast a kernel that their user calls */
    BUFFER_GRID,
    BUFFER_COUNT
} buffer_name;

typedef struct kernel_set kernel_set;

typedef struct {
    const kernel_set *kernels; /* of the call's instruction set, for work in another width */
    const volatile int *cancel;
    char *spare, *spare_end;    /* on the caller's stack, for calls too short to afford the heap */
    uint32_t reserved, on_heap; /* a bit for each buffer */
    char *memory[BUFFER_COUNT]; /* set only for reserved buffers, as is `size` */
    size_t size[BUFFER_COUNT];
} workspace;

static inline void open_workspace(workspace *space, const kernel_set *kernels,
                                  const volatile int *cancel, char *spare, size_t spare_size) {
    space->kernels = kernels, space->cancel = cancel;
    space->spare = spare, space->spare_end = spare + spare_size;
    space->reserved = space->on_heap = 0;
}

static inline bool is_reserved(const workspace *space, buffer_name name) {
    return space->reserved >> name & 1;
}

/* Vector loops may run this far past the end of what they asked for. */
#define BUFFER_SLACK 512
#define CACHE_LINE 64

static inline void *aligned_to_cache(char *memory) {
    return memory + (0 - (uintptr_t)memory) % CACHE_LINE;
}

static inline void *replace_buffer(workspace *space, buffer_name name, size_t size) {
    const uint32_t bit = (uint32_t)1 << name;
    if (space->on_heap & bit)
        free(space->memory[name]);
    space->reserved &= ~bit, space->on_heap &= ~bit;
    char *memory = space->spare;
    if (size <= (size_t)(space->spare_end - space->spare))
        space->spare += size;
    else if ((memory = malloc(size)))
        space->on_heap |= bit;
    else
        return NULL;
    space->reserved |= bit;
    space->memory[name] = memory, space->size[name] = size;
    return aligned_to_cache(memory);
}

/* Room for `count` items, aligned to a cache line, or NULL. Contents survive unless it grows. */
ALWAYS_INLINE void *reserve(workspace *space, buffer_name name, ptrdiff_t count, size_t item_size) {
    if ((size_t)count > (size_t)PTRDIFF_MAX / 2 / item_size)
        return NULL;
    const size_t size = (size_t)count * item_size + BUFFER_SLACK + CACHE_LINE;
    if (!is_reserved(space, name) || size > space->size[name])
        return replace_buffer(space, name, size);
    return aligned_to_cache(space->memory[name]);
}

/* Resizes a block on the heap, which stays as it was on failure. */
static inline bool grow(void **block, ptrdiff_t count, size_t item_size) {
    void *grown = (size_t)count > (size_t)PTRDIFF_MAX / 2 / item_size
                      ? NULL
                      : realloc(*block, (size_t)count * item_size + BUFFER_SLACK);
    *block = grown ? grown : *block;
    return grown;
}

static inline void release(workspace *space) {
    for (int name = 0; space->on_heap >> name; name++)
        if (space->on_heap >> name & 1)
            free(space->memory[name]);
}

#endif
