/* The two x86 instructions that feature detection needs. */
#include <stdint.h>

typedef struct {
    uint32_t eax, ebx, ecx, edx;
} cpuid_leaf;

#ifdef _MSC_VER
#include <intrin.h>

static cpuid_leaf cpuid(int leaf) {
    int r[4];
    __cpuidex(r, leaf, 0);
    return (cpuid_leaf){(uint32_t)r[0], (uint32_t)r[1], (uint32_t)r[2], (uint32_t)r[3]};
}

static uint64_t states_saved_by_os(void) { return _xgetbv(0); }
#else
static cpuid_leaf cpuid(int leaf) {
    cpuid_leaf r;
    __asm__("cpuid" : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx) : "a"(leaf), "c"(0));
    return r;
}

/* Volatile, so that it is not moved ahead of the test for OSXSAVE. */
static uint64_t states_saved_by_os(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (uint64_t)high << 32 | low;
}
#endif
