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
    BUFFER_BAND,
    BUFFER_PICKED,
    BUFFER_RESULT,
    BUFFER_KERNEL,
    BUFFER_SORT,
    BUFFER_ORDER,
    BUFFER_RUNS,
    BUFFER_WEIGHTS,
    BUFFER_ROWS,
    BUFFER_OUTER, /* these two outlast a kernel that their user calls */
    BUFFER_GRID,
    BUFFER_COUNT
} buffer_name;

typedef struct kernel_set kernel_set;

typedef struct {
    const kernel_set *kernels; /* of the call's instruction set, for work in another width */
    char *memory[BUFFER_COUNT];
    size_t size[BUFFER_COUNT];
    bool is_on_heap[BUFFER_COUNT];
    char *spare, *spare_end; /* on the caller's stack, for calls too short to afford the heap */
    const volatile int *cancel;
} workspace;

/* Vector loops may run this far past the end of what they asked for. */
#define BUFFER_SLACK 512
#define CACHE_LINE 64

/* Room for `count` items, aligned to a cache line, or NULL. Contents survive unless it grows. */
static inline void *reserve(workspace *space, buffer_name name, ptrdiff_t count, size_t item_size) {
    if ((size_t)count > (size_t)PTRDIFF_MAX / 2 / item_size)
        return NULL;
    size_t size = (size_t)count * item_size + BUFFER_SLACK + CACHE_LINE;
    if (size > space->size[name]) {
        if (space->is_on_heap[name])
            free(space->memory[name]);
        space->is_on_heap[name] = size > (size_t)(space->spare_end - space->spare);
        space->memory[name] = space->is_on_heap[name] ? malloc(size) : space->spare;
        space->spare += space->is_on_heap[name] ? 0 : size;
        space->size[name] = space->memory[name] ? size : 0;
        if (!space->memory[name])
            return NULL;
    }
    return space->memory[name] + (0 - (uintptr_t)space->memory[name]) % CACHE_LINE;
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
    for (int name = 0; name < BUFFER_COUNT; name++)
        if (space->is_on_heap[name])
            free(space->memory[name]);
}

#endif
