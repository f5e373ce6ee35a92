/* Which instruction sets this machine runs, their kernels, and the floating-point mode. */
#include "entry/cpu.h"
#include "simd/float_mode.h"

#define EACH_TYPE(prefix, family, isa)                                                             \
    prefix TABLE_OF(family, isa, u8), prefix TABLE_OF(family, isa, u16),                           \
        prefix TABLE_OF(family, isa, i32), prefix TABLE_OF(family, isa, i64),                      \
        prefix TABLE_OF(family, isa, f32), prefix TABLE_OF(family, isa, f64)
#define DECLARE_KERNELS(isa)                                                                       \
    extern const filter_kernels EACH_TYPE(, filters, isa);                                         \
    extern const channel_kernels EACH_TYPE(, channels, isa);                                       \
    extern const selection_kernels EACH_TYPE(, selections, isa)
#define ALL_KERNELS(isa)                                                                           \
    {                                                                                              \
        {EACH_TYPE(&, filters, isa)}, {EACH_TYPE(&, selections, isa)}, {                           \
            EACH_TYPE(&, channels, isa)                                                            \
        }                                                                                          \
    }

DECLARE_KERNELS(baseline);
DECLARE_KERNELS(avx2);
DECLARE_KERNELS(avx512);
DECLARE_KERNELS(neon);

static const kernel_set sets[FM_ISA_COUNT] = {
#ifdef HAVE_baseline
    [FM_BASELINE] = ALL_KERNELS(baseline),
#endif
#ifdef HAVE_neon
    [FM_NEON] = ALL_KERNELS(neon),
#endif
#ifdef HAVE_avx2
    [FM_AVX2] = ALL_KERNELS(avx2),
#endif
#ifdef HAVE_avx512
    [FM_AVX512] = ALL_KERNELS(avx512),
#endif
};

const kernel_set *fm_kernels_of(fm_isa isa) { return sets + isa; }

#ifdef HAVE_avx2
#include "simd/cpuid.h"

static bool has_all(uint64_t have, uint64_t need) { return (have & need) == need; }

static bool machine_runs(fm_isa isa) {
    const uint32_t popcnt = 1u << 23, osxsave = 1u << 27, avx = 1u << 28, fma = 1u << 12;
    const uint32_t bmi1 = 1u << 3, avx2 = 1u << 5, bmi2 = 1u << 8;
    const uint32_t avx512_f_dq_bw_vl = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;
    const uint64_t ymm_state = 0x06, zmm_state = 0xe6;

    if (isa == FM_BASELINE)
        return true;
    if (cpuid(0).eax < 7 || !has_all(cpuid(1).ecx, popcnt | osxsave | avx | fma))
        return false;
    if (!has_all(cpuid(7).ebx, bmi1 | avx2 | bmi2) || !has_all(states_saved_by_os(), ymm_state))
        return false;
    return isa == FM_AVX2 ||
           (has_all(cpuid(7).ebx, avx512_f_dq_bw_vl) && has_all(states_saved_by_os(), zmm_state));
}
#else
/* Every 64-bit ARM has NEON. */
static bool machine_runs(fm_isa isa) { return (void)isa, true; }
#endif

bool fm_isa_available(fm_isa isa) { return sets[isa].filters[0] && machine_runs(isa); }

uint64_t fm_enter_default_float_mode(void) {
    const uint64_t control = float_control(), mode = control & FLOAT_MODE_BITS;
    if (mode)
        set_float_control(control ^ mode);
    return mode;
}

void fm_restore_float_mode(uint64_t mode) {
    if (mode)
        set_float_control(float_control() | mode);
}
