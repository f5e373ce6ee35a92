/* Sorts the indices of one list of keys, by radix. */
#ifndef FM_SORTING_RADIX_H
#define FM_SORTING_RADIX_H

#include "base/key.h"
#include "simd/bits.h"

/* An item has an index in its lower half; the sort uses the upper half for bits of the key. */
static inline uint32_t index_of_item(uint64_t item) { return (uint32_t)item; }

static void insertion_argsort(const key *keys, uint64_t *items, ptrdiff_t count) {
    for (ptrdiff_t i = 1, j; i < count; i++) {
        const uint64_t item = items[i];
        const key value = keys[index_of_item(item)];
        for (j = i; j > 0 && value < keys[index_of_item(items[j - 1])]; j--)
            items[j] = items[j - 1];
        items[j] = item;
    }
}

ALWAYS_INLINE void radix_passes(uint64_t *items, uint64_t *spare, ptrdiff_t count, int bits,
                                int passes) {
    const int digit_bits = (bits + passes - 1) / passes;
    const uint32_t digits = 1u << digit_bits;
    uint32_t starts[3 << 11];
    memset(starts, 0, passes * digits * sizeof *starts);
    for (ptrdiff_t i = 0; i < count; i++) {
        UNROLL
        for (int pass = 0; pass < passes; pass++)
            starts[pass * digits + (items[i] >> (32 + pass * digit_bits) & (digits - 1))]++;
    }
    for (int pass = 0; pass < passes; pass++) {
        const uint64_t *from = pass % 2 ? spare : items;
        uint64_t *to = pass % 2 ? items : spare;
        uint32_t *start = starts + pass * digits, total = 0;
        for (uint32_t digit = 0; digit < digits; digit++) {
            total += start[digit];
            start[digit] = total - start[digit];
        }
        const int shift = 32 + pass * digit_bits;
        ptrdiff_t i = 0;
        for (; i + 4 <= count; i += 4) { /* all loads first, as in cells.h */
            const uint64_t own[] = {from[i], from[i + 1], from[i + 2], from[i + 3]};
            uint32_t places[4];
            UNROLL
            for (int k = 0; k < 4; k++)
                places[k] = start[own[k] >> shift & (digits - 1)]++;
            UNROLL
            for (int k = 0; k < 4; k++)
                to[places[k]] = own[k];
        }
        for (; i < count; i++)
            to[start[from[i] >> shift & (digits - 1)]++] = from[i];
    }
    if (passes % 2)
        memcpy(items, spare, (size_t)count * sizeof *items);
}

/* Sorts items by the upper halves, which have this many bits. Short lists take short digits. */
NEVER_INLINE void radix_sort(uint64_t *items, uint64_t *spare, ptrdiff_t count, int bits) {
    const int digit_bits = count < 2048 ? 8 : 11;
    if (bits <= digit_bits)
        radix_passes(items, spare, count, bits, 1);
    else if (bits <= 2 * digit_bits)
        radix_passes(items, spare, count, bits, 2);
    else if (bits <= 3 * digit_bits)
        radix_passes(items, spare, count, bits, 3);
    else
        radix_passes(items, spare, count, bits, 4);
}

/* Stable. Sorts by the leading 32 bits that differ, which seldom leaves a tie to look into. */
static void argsort_by_bits(const key *keys, uint64_t *items, uint64_t *spare, ptrdiff_t count) {
    if (count <= 32) {
        insertion_argsort(keys, items, count);
        return;
    }
    int64_t least = INT64_MAX, most = INT64_MIN;
    for (ptrdiff_t i = 0; i < count; i++) {
        const int64_t order = order_of_key(keys[index_of_item(items[i])]);
        least = order < least ? order : least;
        most = order > most ? order : most;
    }
    if (least == most)
        return;
    const int bits = highest_one((uint64_t)most - (uint64_t)least) + 1;
    const int dropped = bits > 32 ? bits - 32 : 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint32_t index = index_of_item(items[i]);
        items[i] = ((uint64_t)order_of_key(keys[index]) - (uint64_t)least) >> dropped << 32 | index;
    }
    radix_sort(items, spare, count, bits - dropped);

    for (ptrdiff_t start = 0, end; dropped && start < count; start = end) {
        for (end = start + 1; end < count && items[end] >> 32 == items[start] >> 32;)
            end++;
        if (end - start > 1)
            argsort_by_bits(keys, items + start, spare, end - start);
    }
}

#endif
