/* Scratch memory for one call: named buffers that grow on demand and are freed together. */
#ifndef FM_WORKSPACE_H
#define FM_WORKSPACE_H

#include "common.h"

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
    BUFFER_RUNS,
    BUFFER_WEIGHTS,
    BUFFER_COUNT
} buffer_name;

typedef struct {
    char *memory[BUFFER_COUNT];
    size_t size[BUFFER_COUNT];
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
        free(space->memory[name]);
        space->memory[name] = malloc(size);
        space->size[name] = space->memory[name] ? size : 0;
        if (!space->memory[name])
            return NULL;
    }
    return space->memory[name] + (0 - (uintptr_t)space->memory[name]) % CACHE_LINE;
}

static inline void release(workspace *space) {
    for (int name = 0; name < BUFFER_COUNT; name++)
        free(space->memory[name]);
}

#endif
