/* Keys of text, runs of keys, their order, compound codes, and the places that columns share. */
#include <stdlib.h>
#include <string.h>

#include "case.h"

static int compare_text(fm_text a, fm_text b) {
    const int order = memcmp(a.bytes, b.bytes, (size_t)(a.length < b.length ? a.length : b.length));
    return order ? order : (a.length > b.length) - (a.length < b.length);
}

/* Each text touches an end of one block, so that a sanitizer sees any read beyond it. */
static void check_text(choices *from) {
    const ptrdiff_t count = choose_mostly_small(from, 1, 2000), size = choose(from, 1, 60);
    char *bytes = allocate(from, size, 1);
    fm_text *texts = allocate(from, count, sizeof(fm_text));
    int32_t *codes = allocate(from, count, 4);
    int64_t *order = allocate(from, 2 * count, 8), *firsts = order + count;
    for (ptrdiff_t i = 0; i < size; i++)
        bytes[i] = (char)(noise(from) % 4 ? 0 : noise(from));
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t length = (ptrdiff_t)(noise(from) % (uint64_t)(size + 2)) - 1;
        texts[i] = (fm_text){length < 0 ? NULL : bytes + (i % 2 ? size - length : 0), length};
    }
    fm_text_table *table = fm_text_table_new();
    const ptrdiff_t seam = choose(from, 0, count);
    EXPECT(table && fm_code_text(table, texts, seam, codes) == FM_OK);
    EXPECT(fm_code_text(table, texts + seam, count - seam, codes + seam) == FM_OK);
    for (ptrdiff_t i = 0; i < count; i++)
        EXPECT(texts[i].length < 0 ? codes[i] == -1
                                   : !compare_text(texts[i], fm_text_of(table, codes[i])));
    EXPECT(fm_sort_text(table, order, firsts) == FM_OK);
    for (ptrdiff_t i = 0; i < fm_text_count(table); i++) {
        EXPECT(codes[firsts[i]] == order[i]);
        EXPECT(!i || compare_text(texts[firsts[i - 1]], texts[firsts[i]]) < 0);
    }
    fm_text_table_free(table);

    const uint32_t characters[] = {1, (uint32_t)choose(from, 0, 511), 255};
    uint8_t narrow[3];
    EXPECT(fm_narrow_text(characters, 3, narrow) == (narrow[1] == characters[1]));
}

static void check_runs(choices *from) {
    const ptrdiff_t count = choose_mostly_small(from, 1, 500), fall = choose(from, 1, 2 * count);
    const uint64_t run = (uint64_t)choose(from, 1, 99);
    int64_t *keys = allocate(from, count, 8), *starts = allocate(from, count - 1, 8);
    keys[0] = -9;
    for (ptrdiff_t i = 1; i < count; i++)
        keys[i] = keys[i - 1] + (i == fall ? -1 : noise(from) % run == 0);
    const ptrdiff_t found = fm_find_runs(keys, 1, count, starts);
    EXPECT(found == (fall < count ? -1 : keys[count - 1] - keys[0]));
    for (ptrdiff_t i = 0; i < found; i++)
        EXPECT(keys[starts[i]] == i - 8 && keys[starts[i] - 1] == i - 9);
}

static void check_order(choices *from) {
    const ptrdiff_t count = choose_mostly_small(from, 1, 2500);
    const int kept_bits = (int)choose(from, 1, 64), shift = (int)choose(from, 0, 64 - kept_bits);
    const fm_dtype dtype = (fm_dtype[]){FM_U64, FM_I64, FM_F64}[choose(from, 0, 2)];
    uint64_t *bits = allocate(from, count, 8);
    int64_t *codes = allocate(from, count, 8), *examples = allocate(from, count, 8);
    for (ptrdiff_t i = 0; i < count; i++) /* some differ only far below their leading bits */
        bits[i] = noise(from) >> (64 - kept_bits) << shift ^ noise(from) % 2;
    ptrdiff_t distinct;
    EXPECT(fm_code_in_order(bits, dtype, count, codes, examples, &distinct) == FM_OK);
    for (ptrdiff_t i = 0; i < count; i++)
        EXPECT(codes[i] >= 0 && codes[i] < distinct && bits[examples[codes[i]]] == bits[i]);
    for (ptrdiff_t code = 1; code < distinct; code++) {
        const uint64_t pair[] = {bits[examples[code - 1]], bits[examples[code]]};
        double reals[2];
        memcpy(reals, pair, sizeof reals);
        EXPECT(dtype == FM_U64   ? pair[0] < pair[1]
               : dtype == FM_I64 ? (int64_t)pair[0] < (int64_t)pair[1]
                                 : pair[0] != pair[1] && !(reals[0] > reals[1]));
    }
}

static void check_joins(choices *from) {
    const ptrdiff_t count = choose_mostly_small(from, 1, 2500);
    uint8_t *outer = allocate(from, count, 1);
    int64_t *inner = allocate(from, 2 * count, 8), *sums = inner + count;
    for (ptrdiff_t i = 0; i < count; i++)
        outer[i] = (uint8_t)(noise(from) % 3), inner[i] = (int64_t)(noise(from) % 2) + 5;
    const fm_codes parts[] = {{outer, 1, 0, count, 3}, {inner, 8, 5, count, 2}};
    const int64_t outer_terms[] = {-99, 0, 2}, inner_terms[] = {0, 1};
    const int64_t *const terms[] = {outer_terms, inner_terms};
    fm_join_codes(parts, terms, 0, count, sums, 8);
    for (ptrdiff_t i = 0; i < count; i++)
        EXPECT(sums[i] == (outer[i] ? 2 * outer[i] + inner[i] - 7 : -1));
}

void check_keys(choices *from) {
    check_text(from);
    check_runs(from);
    check_order(from);
    check_joins(from);
}

void check_shared_places(choices *from, fm_codes codes, const int64_t *starts, fm_move scattered) {
    int64_t *cursors = allocate(from, codes.count, 8);
    uint32_t *places = allocate(from, codes.length, 4);
    fm_move move = scattered;
    move.to = allocate(from, codes.length, (size_t)move.size);
    memcpy(cursors, starts, (size_t)codes.count * 8);
    fm_find_places(codes, 0, codes.length, cursors, places);
    fm_move_to_places(move, places, 0, codes.length);
    EXPECT(!memcmp(move.to, scattered.to, (size_t)(codes.length * move.size)));
}
