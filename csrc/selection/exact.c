#include "selection/exact.h"

#define DIGIT_MASK 0xffffffffu

/* Digits outside [first, end) are not even zeroed, which keeps short sums quick. */
static void cover(fm_exact *sum, int first, int end) {
    if (sum->first == sum->end)
        sum->first = sum->end = first;
    while (sum->first > first)
        sum->digits[--sum->first] = 0;
    while (sum->end < end)
        sum->digits[sum->end++] = 0;
}

/* sum += sign * size * 2^position, in units of the last place. */
static inline void add_bits(fm_exact *sum, int sign, uint64_t size, int position) {
    const int digit = position / 32, shift = position % 32;
    if (digit < sum->first || digit + 3 > sum->end)
        cover(sum, digit, digit + 3);
    uint64_t upper = size >> (32 - shift);
    sum->digits[digit] += sign * (int64_t)(size << shift & DIGIT_MASK);
    sum->digits[digit + 1] += sign * (int64_t)(upper & DIGIT_MASK);
    sum->digits[digit + 2] += sign * (int64_t)(upper >> 32);
}

/* |value| = mantissa * 2^(position - 1074). */
static inline uint64_t mantissa_of(double value, int *position) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    int exponent = (int)(bits >> 52 & 0x7ff);
    *position = exponent - (exponent > 0);
    return (bits & (((uint64_t)1 << 52) - 1)) | (uint64_t)(exponent > 0) << 52;
}

void fm_exact_add(fm_exact *sum, double value) {
    int position;
    uint64_t mantissa = mantissa_of(value, &position);
    if (mantissa)
        add_bits(sum, value < 0 ? -1 : 1, mantissa, position);
}

void fm_exact_carry(fm_exact *sum) {
    for (int i = sum->first; i < sum->end; i++) {
        int64_t kept = sum->digits[i] & DIGIT_MASK, carry = (sum->digits[i] - kept) / (1LL << 32);
        if (i + 1 == sum->end && (carry == 0 || carry == -1))
            break;
        cover(sum, i, i + 2);
        sum->digits[i] = kept;
        sum->digits[i + 1] += carry;
    }
}

/* sum += sign * addend * factor * 2^shift, for a factor below 2^32. */
static void add_multiple(fm_exact *sum, int sign, const fm_exact *addend, uint64_t factor,
                         int shift) {
    for (int i = addend->first; i < addend->end; i++)
        add_bits(sum, sign, (uint64_t)addend->digits[i] * factor, 32 * i + shift);
}

void fm_exact_absorb(fm_exact *sum, const fm_exact *addend) { add_multiple(sum, 1, addend, 1, 0); }

static int sign_of(fm_exact *sum) {
    fm_exact_carry(sum);
    for (int i = sum->end - 1; i >= sum->first; i--)
        if (sum->digits[i])
            return sum->digits[i] < 0 ? -1 : 1;
    return 0;
}

exact_comparison fm_exact_compare(const fm_exact *weight, double q, const fm_exact *total) {
    /* With q = mantissa / 2^scale, everything is multiplied by 2^scale. */
    int position;
    const uint64_t mantissa = mantissa_of(q, &position);
    const int scale = 1074 - position;
    fm_exact difference;
    exact_clear(&difference);
    add_multiple(&difference, 1, weight, 1, scale);
    add_multiple(&difference, -1, total, mantissa & DIGIT_MASK, 0);
    add_multiple(&difference, -1, total, mantissa >> 32, 32);

    const int sign = sign_of(&difference);
    add_multiple(&difference, -sign, total, 1, scale - 50);
    return (exact_comparison){sign, sign * sign_of(&difference) <= 0};
}
