/* Checks of the data that must pass before a filter writes anything. */
#include "base/common.h"

/* Without its sign, a NaN's bits exceed those of infinity. */
#define DEFINE_ANY_NAN(name, type, infinity)                                                       \
    static bool name(const char *from, ptrdiff_t stride, const char *mask, ptrdiff_t mask_stride,  \
                     ptrdiff_t count, bool swapped) {                                              \
        const type sign = (type)((type)1 << (8 * sizeof(type) - 1));                               \
        type found = 0, bits;                                                                      \
        if (!mask && !swapped && stride == sizeof bits)                                            \
            for (ptrdiff_t i = 0; i < count; i++) {                                                \
                memcpy(&bits, from + i * (ptrdiff_t)sizeof bits, sizeof bits);                     \
                found |= (type)(infinity - (bits & (sign - 1)));                                   \
            }                                                                                      \
        else                                                                                       \
            for (ptrdiff_t i = 0; i < count; i++) {                                                \
                memcpy(&bits, from + i * stride, sizeof bits);                                     \
                bits = swapped ? (type)(reversed_bytes(bits) >> (64 - 8 * sizeof bits)) : bits;    \
                if (!mask || !mask[i * mask_stride])                                               \
                    found |= (type)(infinity - (bits & (sign - 1)));                               \
            }                                                                                      \
        return found & sign;                                                                       \
    }

static inline uint64_t reversed_bytes(uint64_t bits) {
    uint64_t reversed = 0;
    for (int shift = 0; shift < 64; shift += 8)
        reversed |= (bits >> shift & 0xff) << (56 - shift);
    return reversed;
}

DEFINE_ANY_NAN(any_nan_16, uint16_t, 0x7c00u)
DEFINE_ANY_NAN(any_nan_32, uint32_t, 0x7f800000u)
DEFINE_ANY_NAN(any_nan_64, uint64_t, 0x7ff0000000000000u)

static bool any_nan_from(const fm_array *array, const fm_array *mask, int axis, int fastest,
                         const char *from, const char *flags) {
    if (axis == array->ndim) {
        const int size = dtype_size(array->dtype);
        const bool is_scalar = fastest < 0;
        return (size == 2   ? any_nan_16
                : size == 4 ? any_nan_32
                            : any_nan_64)(from, is_scalar ? 0 : array->strides[fastest], flags,
                                          is_scalar || !flags ? 0 : mask->strides[fastest],
                                          is_scalar ? 1 : array->shape[fastest], array->swapped);
    }
    for (ptrdiff_t i = 0; i < (axis == fastest ? 1 : array->shape[axis]); i++)
        if (any_nan_from(array, mask, axis + 1, fastest, from + i * array->strides[axis],
                         flags ? flags + i * mask->strides[axis] : NULL))
            return true;
    return false;
}

bool fm_has_nan(const fm_array *array, const fm_array *mask) {
    int fastest = array->ndim - 1;
    for (int axis = 0; axis < array->ndim; axis++)
        if (array->shape[fastest] < 16
                ? array->shape[axis] > array->shape[fastest]
                : array->shape[axis] >= 16 &&
                      magnitude(array->strides[axis]) < magnitude(array->strides[fastest]))
            fastest = axis;
    return dtype_is_float(array->dtype) &&
           any_nan_from(array, mask, 0, fastest, array->data, mask->data);
}

/* The top bit says whether a - b wraps. */
static inline uint64_t borrow_of(uint64_t a, uint64_t b) { return (~a & b) | (~(a ^ b) & (a - b)); }

bool fm_times_rise(const fm_array *times, bool are_dates) {
    const ptrdiff_t last = times->shape[0] - 1, stride = times->strides[0];
    const char *at = times->data;
    if (last < 0)
        return true;
    bool rise = true;
    if (times->dtype == FM_F64) {
        for (ptrdiff_t i = 0; i < last; i++, at += stride)
            rise &= *(const double *)at <= *(const double *)(at + stride);
        return rise && *(const double *)times->data >= -DBL_MAX && *(const double *)at <= DBL_MAX;
    }
    const uint64_t flip = times->dtype == FM_I64 ? (uint64_t)1 << 63 : 0;
    uint64_t borrows = 0;
    for (ptrdiff_t i = 0; stride == 8 && i < last; i++) /* a loop that vectorises */
        borrows |=
            borrow_of(((const uint64_t *)at)[i + 1] ^ flip, ((const uint64_t *)at)[i] ^ flip);
    for (ptrdiff_t i = 0; stride != 8 && i < last; i++, at += stride)
        borrows |= borrow_of(*(const uint64_t *)(at + stride) ^ flip, *(const uint64_t *)at ^ flip);
    return !(borrows >> 63) && !(are_dates && *(const int64_t *)times->data == INT64_MIN);
}
