/* Numbers distinct items, and sorts items by those numbers. */
#include "base/workspace.h"
#include "simd/bits.h"

static inline uint64_t hash_of(const char *item, ptrdiff_t size, uint64_t seed) {
    uint64_t hash = seed, word;
    for (ptrdiff_t at = 0; at < size; at += 8) {
        word = 0;
        if (size - at >= 8)
            memcpy(&word, item + at, 8);
        else
            memcpy(&word, item + at, (size_t)(size - at));
        hash = (hash ^ word) * 0x9e3779b97f4a7c15u;
        hash ^= hash >> 32;
    }
    return hash * 0xd6e8feb86659fd93u;
}

/* Items of up to 8 bytes are equal if their hashes are, as each step of the hash can be undone. */
struct fm_item_slot {
    uint64_t hash;
    int64_t code; /* and one more, so that 0 is a free slot */
};

static bool double_table(fm_item_table *table) {
    const int bits = table->bits ? table->bits + 1 : 10;
    const size_t size = (size_t)1 << bits;
    fm_item_slot *slots = calloc(size, sizeof *slots);
    if (!slots || !grow((void **)&table->firsts, (ptrdiff_t)size / 2, sizeof(int64_t))) {
        free(slots);
        return false;
    }
    for (size_t old = 0; table->bits && old < size / 2; old++) {
        size_t at = table->slots[old].hash >> (64 - bits);
        while (table->slots[old].code && slots[at].code)
            at = (at + 1) & (size - 1);
        slots[at] = table->slots[old].code ? table->slots[old] : slots[at];
    }
    free(table->slots);
    if (!table->bits) /* so that no fixed set of keys crowds one part of the table */
        table->seed = (uintptr_t)slots;
    table->slots = slots, table->bits = bits;
    return true;
}

#define AHEAD 16

ALWAYS_INLINE fm_status code_items(fm_item_table *table, const char *items, ptrdiff_t size,
                                   ptrdiff_t first, ptrdiff_t end, int64_t *codes) {
    for (; first < end; first += AHEAD) {
        const ptrdiff_t count = smaller(AHEAD, end - first);
        uint64_t hashes[AHEAD];
        /* While it fits the cache it stays sparse, as a second probe is a mispredicted branch. */
        const ptrdiff_t slots_each = table->bits < 15 ? 4 : 2;
        if (slots_each * (table->count + count) > (ptrdiff_t)1 << table->bits &&
            !double_table(table))
            return FM_NO_MEMORY;
        const int shift = 64 - table->bits;
        for (ptrdiff_t i = 0; i < count; i++) {
            hashes[i] = hash_of(items + (first + i) * size, size, table->seed);
            prefetch_ahead(table->slots + (hashes[i] >> shift), 0);
        }
        for (ptrdiff_t i = 0; i < count; i++) {
            fm_item_slot *slot;
            for (uint64_t at = hashes[i] >> shift;; at = (at + 1) & UINT64_MAX >> shift) {
                slot = table->slots + at;
                if (!slot->code) {
                    table->firsts[table->count] = first + i;
                    *slot = (fm_item_slot){hashes[i], ++table->count};
                    break;
                }
                if (slot->hash == hashes[i] &&
                    (size <= 8 ||
                     !memcmp(items + (first + i) * size,
                             items + table->firsts[slot->code - 1] * size, (size_t)size)))
                    break;
            }
            codes[first + i] = slot->code - 1;
        }
    }
    return FM_OK;
}

fm_status fm_code_items(fm_item_table *table, const char *items, ptrdiff_t size, ptrdiff_t first,
                        ptrdiff_t end, int64_t *codes) {
    return size == 8   ? code_items(table, items, 8, first, end, codes)
           : size == 4 ? code_items(table, items, 4, first, end, codes)
                       : code_items(table, items, size, first, end, codes);
}

#define RUN_BLOCK 32

ptrdiff_t fm_find_runs(const int64_t *keys, ptrdiff_t first, ptrdiff_t end, int64_t *starts) {
    ptrdiff_t count = 0;
    for (ptrdiff_t stop; first < end; first = stop) {
        stop = smaller(first + RUN_BLOCK, end);
        int64_t previous = keys[first - 1], differences = previous ^ keys[stop - 1];
        if (!differences)
            for (ptrdiff_t i = first; i < stop; i++)
                differences |= previous ^ keys[i];
        bool falls = false;
        for (ptrdiff_t i = first; differences && i < stop; i++) {
            const int64_t own = keys[i];
            starts[count] = i;
            count += own != previous, falls |= own < previous, previous = own;
        }
        if (falls)
            return -1;
    }
    return count;
}

/* Differences wrap in the codes' own width, which serves signed and unsigned ones alike. */
ALWAYS_INLINE uint64_t code_at(fm_codes codes, int size, ptrdiff_t i) {
    const uint64_t code = size == 8   ? ((const uint64_t *)codes.data)[i]
                          : size == 4 ? ((const uint32_t *)codes.data)[i]
                          : size == 2 ? ((const uint16_t *)codes.data)[i]
                                      : ((const uint8_t *)codes.data)[i];
    const uint64_t offset = (code - codes.lowest) & UINT64_MAX >> (64 - 8 * size);
    return offset < (uint64_t)codes.count ? offset : 0; /* in case another thread writes */
}

ALWAYS_INLINE bool count_as(fm_codes codes, int size, ptrdiff_t first, ptrdiff_t end,
                            int64_t *counts) {
    uint64_t previous = code_at(codes, size, larger(first - 1, 0));
    ptrdiff_t start = first, i = first;
    for (uint64_t code; i < end && (code = code_at(codes, size, i)) >= previous; i++)
        if (code != previous) /* a run is counted at once, as each count would wait for the last */
            counts[previous] += i - start, previous = code, start = i;
    counts[previous] += i - start;
    const bool are_sorted = i == end;
    for (; i < end; i++)
        counts[code_at(codes, size, i)]++;
    return are_sorted;
}

bool fm_count_codes(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *counts) {
    bool are_sorted = true;
#define COUNT(size) are_sorted = count_as(codes, size, first, end, counts)
    switch (codes.size) { CASES_OF_SIZES(COUNT); }
#undef COUNT
    return are_sorted;
}

#define SCATTER_BLOCK 1024
#define PLACES_AHEAD 32 /* hardware prefetches only a few streams */

ALWAYS_INLINE void move_item(fm_move move, ptrdiff_t size, ptrdiff_t i, int64_t place) {
    memcpy(move.to + place * size, move.from + i * move.stride, (size_t)size);
}

/* Finds the places of a block and, some way behind, does one move. With a size of 0 it does none.
 */
ALWAYS_INLINE void take_places(fm_codes codes, int code_size, ptrdiff_t first, ptrdiff_t count,
                               int64_t *cursors, int64_t *places, fm_move move, ptrdiff_t size) {
    const int64_t last = codes.length - 1;
    for (ptrdiff_t i = 0; i < count; i++) {
        const int64_t place = cursors[code_at(codes, code_size, first + i)]++;
        places[i] = place < last ? place : last;
        prefetch_ahead(move.to, place * (size ? size : move.size));
        if (size && i >= PLACES_AHEAD)
            move_item(move, size, first + i - PLACES_AHEAD, places[i - PLACES_AHEAD]);
    }
    for (ptrdiff_t i = larger(count - PLACES_AHEAD, 0); size && i < count; i++)
        move_item(move, size, first + i, places[i]);
}

ALWAYS_INLINE void take_places_as(fm_codes codes, int code_size, ptrdiff_t first, ptrdiff_t count,
                                  int64_t *cursors, int64_t *places, fm_move move) {
#define TAKE(size) take_places(codes, code_size, first, count, cursors, places, move, size)
    switch (move.from ? move.size : 0) {
        CASE_OF(0, TAKE);
        CASES_OF_SIZES(TAKE);
    }
#undef TAKE
}

ALWAYS_INLINE void move_items(fm_move move, ptrdiff_t size, ptrdiff_t first, const int64_t *places,
                              ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        prefetch_ahead(move.to, places[smaller(i + PLACES_AHEAD, count - 1)] * size);
        move_item(move, size, first + i, places[i]);
    }
}

void fm_scatter(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *cursors,
                const fm_move *moves, int move_count) {
    for (; first < end; first += SCATTER_BLOCK) {
        const ptrdiff_t count = smaller(SCATTER_BLOCK, end - first);
        int64_t places[SCATTER_BLOCK];
#define TAKE(size) take_places_as(codes, size, first, count, cursors, places, moves[0])
        switch (codes.size) { CASES_OF_SIZES(TAKE); }
#undef TAKE
        for (const fm_move *move = moves; move < moves + move_count; move++) {
#define MOVE(size) move_items(*move, size, first, places, count)
            if (!move->from) {
                for (ptrdiff_t i = 0; i < count; i++)
                    ((int64_t *)move->to)[places[i]] = first + i;
            } else if (move > moves) {
                switch (move->size) { CASES_OF_SIZES(MOVE); }
            }
#undef MOVE
        }
    }
}

ALWAYS_INLINE void find_places(fm_codes codes, int size, ptrdiff_t first, ptrdiff_t end,
                               int64_t *cursors, uint32_t *places) {
    const int64_t last = codes.length - 1;
    for (ptrdiff_t i = first; i < end; i++) {
        const int64_t place = cursors[code_at(codes, size, i)]++;
        places[i] = (uint32_t)(place < last ? place : last);
    }
}

void fm_find_places(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *cursors,
                    uint32_t *places) {
#define FIND(size) find_places(codes, size, first, end, cursors, places)
    switch (codes.size) { CASES_OF_SIZES(FIND); }
#undef FIND
}

ALWAYS_INLINE void move_to_places(fm_move move, ptrdiff_t size, const uint32_t *places,
                                  ptrdiff_t first, ptrdiff_t end) {
    ptrdiff_t i = first;
    for (; i + 8 + PLACES_AHEAD <= end; i += 8) {
        prefetch_ahead(move.from, (i + 8 * PLACES_AHEAD) * move.stride);
        UNROLL
        for (int more = 0; more < 8; more++) {
            prefetch_ahead(move.to, places[i + more + PLACES_AHEAD] * size);
            move_item(move, size, i + more, places[i + more]);
        }
    }
    for (; i < end; i++)
        move_item(move, size, i, places[i]);
}

void fm_move_to_places(fm_move move, const uint32_t *places, ptrdiff_t first, ptrdiff_t end) {
#define MOVE(size) move_to_places(move, size, places, first, end)
    switch (move.size) { CASES_OF_SIZES(MOVE); }
#undef MOVE
}

ALWAYS_INLINE void look_up(fm_codes codes, int size, const int64_t *terms, ptrdiff_t first,
                           ptrdiff_t count, int64_t *found) {
    for (ptrdiff_t i = 0; i < count; i++)
        found[i] = terms[code_at(codes, size, first + i)];
}

#define JOIN_BLOCK 256

void fm_join_codes(const fm_codes parts[2], const int64_t *const terms[2], ptrdiff_t first,
                   ptrdiff_t end, void *sums, int size) {
    for (; first < end; first += JOIN_BLOCK) {
        const ptrdiff_t count = smaller(JOIN_BLOCK, end - first);
        int64_t found[2][JOIN_BLOCK];
#define LOOK_UP(size) look_up(parts[part], size, terms[part], first, count, found[part])
        for (int part = 0; part < 2; part++)
            switch (parts[part].size) { CASES_OF_SIZES(LOOK_UP); }
#undef LOOK_UP
        for (ptrdiff_t i = 0; i < count; i++) {
            const uint64_t sum = (uint64_t)(found[0][i] + found[1][i]);
            const int64_t code = (int64_t)(sum | (0 - (sum >> 63)));
            if (size == 4)
                ((int32_t *)sums)[first + i] = (int32_t)code;
            else
                ((int64_t *)sums)[first + i] = code;
        }
    }
}
