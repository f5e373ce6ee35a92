/* Reads any dtype as 64-bit numbers, for the algorithms that gain nothing from narrow lanes. */
#ifndef FM_TILES_WIDE_H
#define FM_TILES_WIDE_H

#include "tiles/keys.h"

#ifdef KEY_i64
#define KEY_DTYPE FM_I64
#else
#define KEY_DTYPE FM_F64
#endif

ALWAYS_INLINE double real_at(const char *element, fm_dtype dtype) {
    union {
        uint8_t u8;
        int8_t i8;
        uint16_t u16;
        int16_t i16;
        uint32_t u32;
        int32_t i32;
        float f32;
        uint64_t u64;
        int64_t i64;
        double f64;
    } as;
    memcpy(&as, element, (size_t)dtype_size(dtype));
    switch (dtype) {
    case FM_BOOL:
        return as.u8 != 0;
    case FM_U8:
        return as.u8;
    case FM_I8:
        return as.i8;
    case FM_U16:
        return as.u16;
    case FM_I16:
        return as.i16;
    case FM_F16:
        return real_of_half(as.u16);
    case FM_U32:
        return as.u32;
    case FM_I32:
        return as.i32;
    case FM_F32:
        return as.f32;
    case FM_U64:
        return (double)as.u64;
    case FM_I64:
        return (double)as.i64;
    default:
        return as.f64;
    }
}

ALWAYS_INLINE void convert_as(fm_dtype dtype, const char *from, ptrdiff_t stride, ptrdiff_t count,
                              double *to) {
    if (stride == dtype_size(dtype))
        for (ptrdiff_t i = 0; i < count; i++)
            to[i] = real_at(from + i * dtype_size(dtype), dtype);
    else
        for (ptrdiff_t i = 0; i < count; i++)
            to[i] = real_at(from + i * stride, dtype);
}

static void convert_native_run(fm_dtype dtype, const char *from, ptrdiff_t stride, ptrdiff_t count,
                               double *to) {
#define CONVERT(name)                                                                              \
    case name:                                                                                     \
        convert_as(name, from, stride, count, to);                                                 \
        break
    switch (dtype) {
        CONVERT(FM_BOOL);
        CONVERT(FM_U8);
        CONVERT(FM_I8);
        CONVERT(FM_U16);
        CONVERT(FM_I16);
        CONVERT(FM_F16);
        CONVERT(FM_U32);
        CONVERT(FM_I32);
        CONVERT(FM_F32);
        CONVERT(FM_U64);
        CONVERT(FM_I64);
        CONVERT(FM_F64);
    }
#undef CONVERT
}

ALWAYS_INLINE void pack_swapped(const char *restrict from, ptrdiff_t stride, ptrdiff_t count,
                                int size, char *restrict to) {
    for (ptrdiff_t i = 0; i < count; i++) {
        UNROLL
        for (int byte = 0; byte < size; byte++)
            to[i * size + byte] = from[i * stride + size - 1 - byte];
    }
}

/* Converts a strided run to doubles. FM_F64 copies any 64 bits unchanged. */
static void convert_run(fm_dtype dtype, bool swapped, const char *from, ptrdiff_t stride,
                        ptrdiff_t count, double *to) {
    for (ptrdiff_t run; swapped && count > 0; from += run * stride, to += run, count -= run) {
        uint64_t native[256];
        run = smaller(count, 256);
#define PACK_SWAPPED(size)                                                                         \
    stride == size ? pack_swapped(from, size, run, size, (char *)native)                           \
                   : pack_swapped(from, stride, run, size, (char *)native)
        switch (dtype_size(dtype)) { CASES_OF_SIZES(PACK_SWAPPED); }
#undef PACK_SWAPPED
        convert_native_run(dtype, (char *)native, dtype_size(dtype), run, to);
    }
    if (!swapped)
        convert_native_run(dtype, from, stride, count, to);
}

/* Between the keys of this unit and the wide numbers of the interface, either way. */
static inline key flip_wide(key value, fm_dtype dtype) {
#ifdef KEY_i64
    return key_of_bits(bits_of_key(value) ^ sign_flip(dtype));
#else
    (void)dtype;
    return value;
#endif
}

/* Converts a strided run of an array's elements to the keys of this unit, or to doubles. */
static inline void convert_items(const fm_array *array, const char *from, ptrdiff_t stride,
                                 ptrdiff_t count, bool as_keys, void *to) {
    const bool as_integers = as_keys && KEY_DTYPE == FM_I64;
    convert_run(as_integers ? FM_F64 : array->dtype, array->swapped, from, stride, count, to);
    for (ptrdiff_t i = 0; as_integers && array->dtype == FM_U64 && i < count; i++)
        ((key *)to)[i] = flip_wide(((key *)to)[i], FM_U64);
}

#endif
