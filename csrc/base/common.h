/* Small helpers that depend on neither the working type nor the instruction set. */
#ifndef FM_BASE_COMMON_H
#define FM_BASE_COMMON_H

/* Exact sums, and equal results on every instruction set, need each operation rounded as written.
 * GCC takes that only as a flag; MSVC before 2022 and clang-cl fuse even under /fp:precise. */
#if defined(__FAST_MATH__) || defined(_M_FP_FAST)
#error "fastmedian gives wrong results when built with -ffast-math or /fp:fast"
#elif defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fastmedian.h"

#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

/* A loop under UNROLL in an ALWAYS_INLINE function turns into straight code on registers. */
#if defined(FM_INSTRUMENTED) /* unrolled, instrumented code takes many minutes to compile */
#define ALWAYS_INLINE static inline
#define NEVER_INLINE static
#define UNROLL
#elif defined(__clang__)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE static __attribute__((noinline))
#define UNROLL _Pragma("clang loop unroll(full)")
#elif defined(__GNUC__)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE static __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 100")
#else
#define ALWAYS_INLINE static __forceinline
#define NEVER_INLINE static __declspec(noinline)
#define UNROLL
#endif

/* For a function that is not worth inlining, in a header that not all its units need whole. */
#if defined(__GNUC__) || defined(__clang__)
#define MAY_BE_UNUSED static __attribute__((unused))
#else
#define MAY_BE_UNUSED static
#endif

/* In a switch, calls `action` with the value as a constant. */
#define CASE_OF(n, action)                                                                         \
    case n:                                                                                        \
        action(n);                                                                                 \
        break

#define CASES_OF_SIZES(action)                                                                     \
    CASE_OF(1, action);                                                                            \
    CASE_OF(2, action);                                                                            \
    CASE_OF(4, action);                                                                            \
    CASE_OF(8, action)

#define RETURN_IF_FAILED(call)                                                                     \
    do {                                                                                           \
        fm_status status_ = (call);                                                                \
        if (status_ != FM_OK)                                                                      \
            return status_;                                                                        \
    } while (0)

static inline ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
static inline ptrdiff_t larger(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }
static inline ptrdiff_t magnitude(ptrdiff_t a) { return a < 0 ? -a : a; }
static inline ptrdiff_t divide_up(ptrdiff_t a, ptrdiff_t b) { return (a + b - 1) / b; }
static inline ptrdiff_t round_up(ptrdiff_t a, ptrdiff_t b) { return divide_up(a, b) * b; }

/* The natural logarithm of a number from 1 up, to five places. glibc's own would tie a wheel to
 * version 2.29. */
static inline double rough_log(double value) {
    int exponent;
    const double leading = 2 * frexp(fmin(value, DBL_MAX), &exponent);
    const double t = (leading - 1) / (leading + 1), s = t * t;
    return (exponent - 1) * 0.6931471805599453 +
           2 * t * (1 + s * (1. / 3 + s * (0.2 + s * (1. / 7 + s / 9))));
}

static inline int dtype_size(fm_dtype dtype) {
    static const uint8_t sizes[] = {[FM_BOOL] = 1, [FM_U8] = 1,  [FM_I8] = 1,  [FM_U16] = 2,
                                    [FM_I16] = 2,  [FM_F16] = 2, [FM_U32] = 4, [FM_I32] = 4,
                                    [FM_F32] = 4,  [FM_U64] = 8, [FM_I64] = 8, [FM_F64] = 8};
    return sizes[dtype];
}

static inline bool dtype_is_float(fm_dtype dtype) {
    return dtype == FM_F16 || dtype == FM_F32 || dtype == FM_F64;
}

static inline bool dtype_is_unsigned(fm_dtype dtype) {
    return dtype == FM_BOOL || dtype == FM_U8 || dtype == FM_U16 || dtype == FM_U32 ||
           dtype == FM_U64;
}

/* The address of item `index`, in C order, of axes [first_axis, end_axis), from `base`. */
static inline char *item_address(const fm_array *array, char *base, int first_axis, int end_axis,
                                 ptrdiff_t index) {
    for (int axis = end_axis - 1; axis > first_axis; axis--) {
        base += index % array->shape[axis] * array->strides[axis];
        index /= array->shape[axis];
    }
    return first_axis < end_axis ? base + index * array->strides[first_axis] : base;
}

/* Copies only the axes in use, which are a small part of an fm_array. */
static inline void copy_array(fm_array *to, const fm_array *from) {
    to->data = from->data, to->dtype = from->dtype, to->swapped = from->swapped;
    to->ndim = from->data ? from->ndim : 0;
    for (int axis = 0; axis < to->ndim; axis++)
        to->shape[axis] = from->shape[axis], to->strides[axis] = from->strides[axis];
}

static inline void copy_filter(fm_filter *to, const fm_filter *from) {
    copy_array(&to->input, &from->input), copy_array(&to->output, &from->output);
    copy_array(&to->mask, &from->mask), copy_array(&to->output_mask, &from->output_mask);
    copy_array(&to->weights, &from->weights), copy_array(&to->weight_mask, &from->weight_mask);
    to->isa = from->isa, to->edge = from->edge, to->rule = from->rule;
    memcpy(to->cval, from->cval, sizeof to->cval);
    to->omit_nan = from->omit_nan, to->min_count = from->min_count, to->cancel = from->cancel;
}

static inline fm_array plain_line(void *data, fm_dtype dtype, ptrdiff_t length) {
    return (fm_array){
        .data = data, .dtype = dtype, .ndim = 1, .shape = {length}, .strides = {dtype_size(dtype)}};
}

/* One line along the last axis, of an array that may be absent. */
static inline fm_array line_of(const fm_array *array, ptrdiff_t line) {
    if (!array->data)
        return (fm_array){.data = NULL};
    const int last = array->ndim - 1;
    return (fm_array){item_address(array, array->data, 0, last, line),
                      array->dtype,
                      array->swapped,
                      1,
                      {array->shape[last]},
                      {array->strides[last]}};
}

/* Long scalar loops call this with their counter. */
static inline bool cancelled_at(const volatile int *cancel, ptrdiff_t step) {
    return (step & 255) == 0 && *cancel;
}

#endif
