/* Stands SIMDe's portable AVX-512 in for the instructions. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* The comparisons that SIMDe 0.7 lacks. */
#define COMPARE_LANES(name, type, operator)                                                        \
    static inline uint64_t name(simde__m512i a, simde__m512i b) {                                  \
        type x[64 / sizeof(type)], y[64 / sizeof(type)];                                           \
        uint64_t bits = 0;                                                                         \
        simde_mm512_storeu_si512(x, a);                                                            \
        simde_mm512_storeu_si512(y, b);                                                            \
        for (size_t l = 0; l < 64 / sizeof(type); l++)                                             \
            bits |= (uint64_t)(x[l] operator y[l]) << l;                                           \
        return bits;                                                                               \
    }

COMPARE_LANES(cmplt_epu16, uint16_t, <)
#undef _mm512_cmplt_epu16_mask
#define _mm512_cmplt_epu16_mask cmplt_epu16

COMPARE_LANES(cmplt_epi32, int32_t, <)
#undef _mm512_cmplt_epi32_mask
#define _mm512_cmplt_epi32_mask cmplt_epi32

COMPARE_LANES(cmplt_epi64, int64_t, <)
#undef _mm512_cmplt_epi64_mask
#define _mm512_cmplt_epi64_mask cmplt_epi64

COMPARE_LANES(cmpeq_epi16, uint16_t, ==)
#undef _mm512_cmpeq_epi16_mask
#define _mm512_cmpeq_epi16_mask cmpeq_epi16

/* Its alias for this has the wrong arguments. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16
