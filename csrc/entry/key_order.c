/* Numbers group keys by sorting them, which beats hashing if few of them repeat. */
#define KEY_i64
#include "base/workspace.h"
#include "sorting/radix.h"

fm_status fm_code_in_order(const uint64_t *bits, fm_dtype dtype, ptrdiff_t count, int64_t *codes,
                           int64_t *examples, ptrdiff_t *distinct) {
    uint64_t *items = NULL;
    *distinct = 0;
    if (count < 1)
        return FM_OK;
    if (!grow((void **)&items, count, 2 * sizeof *items))
        return FM_NO_MEMORY;
    key *keys = (key *)items + count; /* a copy, which no other thread can change */
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint64_t own = bits[i];
        keys[i] = key_of_bits(dtype == FM_F64   ? fold_negatives(own)
                              : dtype == FM_U64 ? own ^ SIGN_BIT
                                                : own);
        items[i] = (uint64_t)i;
    }
    argsort_by_bits(keys, items, (uint64_t *)codes, count);
    ptrdiff_t code = -1;
    key previous = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint32_t ahead = index_of_item(items[smaller(i + 16, count - 1)]);
        const uint32_t index = index_of_item(items[i]);
        prefetch_ahead(keys, (ptrdiff_t)ahead * 8), prefetch_ahead(codes, (ptrdiff_t)ahead * 8);
        code += i == 0 || keys[index] != previous;
        previous = keys[index];
        codes[index] = code, examples[code] = index;
    }
    *distinct = code + 1;
    free(items);
    return FM_OK;
}
