#ifndef FM_ENTRY_CPU_H
#define FM_ENTRY_CPU_H

#include "base/kernel_table.h"

const kernel_set *fm_kernels_of(fm_isa isa);

#endif
