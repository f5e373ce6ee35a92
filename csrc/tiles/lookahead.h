/* Kernels that compute on scratch leave memory idle, and gather and scatter then wait for it. So
 * they ask, a few cache lines at a time, for what will be moved next. */
#ifndef FM_TILES_LOOKAHEAD_H
#define FM_TILES_LOOKAHEAD_H

#include "base/workspace.h"
#include "simd/bits.h"

/* Addresses that need not exist, or 0 to ask for nothing. */
typedef struct {
    uintptr_t input, output;
} lookahead;

ALWAYS_INLINE void fetch_next(uintptr_t *address, int bytes) {
    if (!*address)
        return;
    UNROLL
    for (int at = 0; at < bytes; at += CACHE_LINE)
        prefetch_for_later((const void *)*address, at);
    *address += (uintptr_t)bytes;
}

#endif
