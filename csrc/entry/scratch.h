/* Each entry point owns the workspace of its call. */
#ifndef FM_ENTRY_SCRATCH_H
#define FM_ENTRY_SCRATCH_H

#include "entry/cpu.h"

#ifdef FM_INSTRUMENTED /* a sanitizer sees overruns only between separate blocks */
#define STACK_SCRATCH 1
#else
#define STACK_SCRATCH 32768
#endif

#define BEGIN(space, isa, flag)                                                                    \
    char scratch[STACK_SCRATCH];                                                                   \
    workspace space;                                                                               \
    open_workspace(&space, fm_kernels_of(isa), flag, scratch, sizeof scratch)

static inline fm_status finish(workspace *space, fm_status status) {
    release(space);
    return status;
}

/* The dtype in which the algorithms on 64-bit numbers hold samples. */
static inline fm_dtype widened(fm_dtype dtype, bool as_doubles) {
    return dtype_size(dtype) == 8 && !as_doubles ? dtype : FM_F64;
}

#endif
