/* The thread's floating-point mode. A library linked with -ffast-math turns on flushing to zero
 * for the whole process, and subnormal numbers then all compare equal. */
#ifndef FM_SIMD_FLOAT_MODE_H
#define FM_SIMD_FLOAT_MODE_H

#include <stdint.h>

/* FLOAT_MODE_BITS flush to zero or round otherwise than to nearest. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define FLOAT_MODE_BITS 0xe040u
static inline uint64_t float_control(void) { return _mm_getcsr(); }
static inline void set_float_control(uint64_t control) { _mm_setcsr((unsigned)control); }
#elif defined(__aarch64__) && defined(__GNUC__)
#define FLOAT_MODE_BITS 0x1c80001u
static inline uint64_t float_control(void) {
    uint64_t control;
    __asm__ volatile("mrs %0, fpcr" : "=r"(control));
    return control;
}
static inline void set_float_control(uint64_t control) {
    __asm__ volatile("msr fpcr, %0" : : "r"(control));
}
#elif defined(_M_ARM64)
#include <intrin.h>
#define FLOAT_MODE_BITS 0x1c80001u
#define FPCR_REGISTER 0x5a20 /* S3_3_C4_C4_0, for which clang-cl's headers have no name */
static inline uint64_t float_control(void) { return (uint64_t)_ReadStatusReg(FPCR_REGISTER); }
static inline void set_float_control(uint64_t control) { _WriteStatusReg(FPCR_REGISTER, control); }
#else
#define FLOAT_MODE_BITS 0u
static inline uint64_t float_control(void) { return 0; }
static inline void set_float_control(uint64_t control) { (void)control; }
#endif

#endif
