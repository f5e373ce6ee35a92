#include "case.h"

#include <stdio.h>

#include "base/common.h"

uint64_t noise(choices *from) {
    from->state = from->state * 6364136223846793005u + 1442695040888963407u;
    return (from->state ^ from->state >> 29) * 0xbf58476d1ce4e5b9u >> 1 ^ from->state << 63;
}

static uint64_t next_byte(choices *from) {
    return from->bytes < from->end ? *from->bytes++ : noise(from) >> 40 & 0xff;
}

ptrdiff_t choose(choices *from, ptrdiff_t least, ptrdiff_t most) {
    uint64_t drawn = next_byte(from);
    if (most - least > 255)
        drawn = drawn << 8 | next_byte(from);
    return least + (ptrdiff_t)(drawn % (uint64_t)(most - least + 1));
}

ptrdiff_t choose_mostly_small(choices *from, ptrdiff_t least, ptrdiff_t most) {
    const ptrdiff_t caps[] = {5, 12, 40, 200, most};
    return choose(from, least, larger(least, smaller(caps[choose(from, 0, 4)], most)));
}

void *allocate(choices *from, ptrdiff_t count, size_t size) {
    return from->blocks[from->block_count++] = calloc((size_t)larger(count, 1), size);
}

char *element_at(const fm_array *array, const ptrdiff_t *index) {
    char *element = array->data;
    for (int axis = 0; axis < array->ndim; axis++)
        element += index[axis] * array->strides[axis];
    return element;
}

bool next_index(const fm_array *array, ptrdiff_t *index) {
    for (int axis = array->ndim; axis-- > 0; index[axis] = 0)
        if (++index[axis] < array->shape[axis])
            return true;
    return false;
}

/* Little-endian machines only. */
number read_number(const fm_array *array, const char *element) {
    const int size = dtype_size(array->dtype), spare = 64 - 8 * size;
    union {
        uint64_t bits;
        float f32;
        double f64;
    } as = {0};
    for (int i = 0; i < size; i++)
        as.bits |= (uint64_t)(uint8_t)element[array->swapped ? size - 1 - i : i] << 8 * i;
    if (array->dtype == FM_F16) {
        const int exponent = as.bits >> 10 & 31, fraction = as.bits & 1023;
        const double value = exponent == 31 ? (fraction ? NAN : INFINITY)
                             : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                            : ldexp(fraction, -24);
        return as.bits >> 15 ? -value : value;
    }
    if (dtype_is_float(array->dtype))
        return size == 4 ? as.f32 : as.f64;
    if (dtype_is_unsigned(array->dtype))
        return array->dtype == FM_BOOL ? as.bits != 0 : as.bits;
    return (int64_t)(as.bits << spare) >> spare;
}

static uint64_t element_bits(choices *from, int pattern, ptrdiff_t position, int size) {
    const int spare = 64 - 8 * size;
    const uint64_t extremes[] = {0,
                                 1,
                                 UINT64_MAX,
                                 INT64_MAX,
                                 (uint64_t)INT64_MAX + 1,
                                 0x7ff0ull << 48,
                                 0xfff0ull << 48,
                                 0x7f8ull << 52,
                                 0x7cull << 56};
    const uint64_t infinity = extremes[size == 8 ? 5 : size == 4 ? 7 : 8] >> spare;
    switch (pattern) {
    case 0:
        return noise(from) >> spare;
    case 1: /* no NaN */
        return (noise(from) & ~(1ull << 62)) >> spare;
    case 2:
        return noise(from) % 3 << 60 >> spare;
    case 3:
        return (uint64_t)position;
    case 4:
        return extremes[noise(from) % 9] >> spare;
    case 5: /* as floats, mostly one infinity or the other */
        return noise(from) % 3 ? infinity | (uint64_t)(position >> 8 & 1) << (8 * size - 1)
                               : noise(from) % 3 << 60 >> spare;
    default:
        return next_byte(from) * 0x0101010101010101u >> spare;
    }
}

fm_array make_array(choices *from, fm_dtype dtype, int ndim, const ptrdiff_t *shape,
                    array_use use) {
    const int size = dtype_size(dtype), layout = (int)choose(from, 0, 7);
    fm_array array = {.dtype = dtype, .ndim = ndim, .swapped = use == FOR_INPUT && layout == 4};
    const ptrdiff_t misalignment = use == FOR_INPUT && layout == 5;
    ptrdiff_t stride = layout == 1 ? 2 * size : size, offset = misalignment;
    for (int i = 0; i < ndim; i++) {
        const int axis = layout == 2 ? i : ndim - 1 - i;
        array.shape[axis] = shape[axis];
        array.strides[axis] = layout == 3 ? -stride : stride;
        offset += layout == 3 ? (shape[axis] - 1) * stride : 0;
        stride *= shape[axis];
    }
    array.data = (char *)allocate(from, stride + misalignment, 1) + offset;

    const int pattern = (int)choose(from, 0, use == FOR_MASK ? 5 : 6);
    ptrdiff_t index[8] = {0}, position = 0;
    do {
        const uint64_t bits = use == FOR_MASK ? noise(from) % 64 < 2u << pattern
                                              : element_bits(from, pattern, position++, size);
        for (int i = 0; i < size; i++)
            element_at(&array, index)[array.swapped ? size - 1 - i : i] = (char)(bits >> 8 * i);
    } while (next_index(&array, index));
    return array;
}

static int compare_numbers(const void *a, const void *b) {
    const number x = *(const number *)a, y = *(const number *)b;
    return (x > y) - (x < y);
}

void sort_numbers(number *numbers, ptrdiff_t count) {
    qsort(numbers, (size_t)count, sizeof *numbers, compare_numbers);
}

fm_status take_turns(void *context, fm_task task, void *work, ptrdiff_t parts) {
    while (parts-- > 0)
        RETURN_IF_FAILED(task(work, (int)(parts % ((fm_team *)context)->workers), parts));
    return FM_OK;
}

void fail(const char *what, int line) {
    fprintf(stderr, "line %d: expected %s\n", line, what);
    abort();
}

void check_case(const uint8_t *bytes, size_t size) {
    void (*const checks[])(choices *) = {
        check_lines,    check_lines,     check_image,     check_image,   check_times,
        check_stream,   check_selection, check_selection, check_groups,  check_unequal_weights,
        check_clipping, check_clipping,  check_ranks,     check_channels};
    uint64_t seed = 0;
    for (size_t i = 0; i < size && i < 8; i++)
        seed = seed * 257 + bytes[i];
    for (int isa = 0; isa < FM_ISA_COUNT; isa++) {
        if (!fm_isa_available((fm_isa)isa))
            continue;
        choices from = {.bytes = bytes, .end = bytes + size, .state = seed, .isa = (fm_isa)isa};
        checks[choose(&from, 0, sizeof checks / sizeof *checks - 1)](&from);
        while (from.block_count > 0)
            free(from.blocks[--from.block_count]);
    }
}
