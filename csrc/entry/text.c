/* Numbers distinct strings of bytes, and sorts the distinct ones. */
#include "base/workspace.h"
#include "simd/bits.h"

/* Two words and the length identify a short text. Of a longer one, they are a digest. */
#define LONGEST_SHORT 16
typedef struct {
    uint64_t head, tail;
    ptrdiff_t length;
} digest;

typedef struct {
    digest digest;
    ptrdiff_t start; /* of its copy */
} known_text;

/* A slot has a code and one more, so that 0 is free, in as many bits as number the slots. Any above
 * those are a tag, from the hash. */
#define MOST_BITS 31

static inline uint32_t tag_of(uint64_t hash, int bits) { return (uint32_t)(hash >> 32 << bits); }

struct fm_text_table {
    uint32_t *slots;
    int bits;
    known_text *known; /* by code and one more; the first is the missing text */
    int64_t *firsts;
    char *copies;
    ptrdiff_t count, room, copied, copy_room, seen;
};

fm_text_table *fm_text_table_new(void) { return calloc(1, sizeof(fm_text_table)); }

void fm_text_table_free(fm_text_table *table) {
    if (table)
        free(table->slots), free(table->known), free(table->firsts), free(table->copies);
    free(table);
}

ptrdiff_t fm_text_count(const fm_text_table *table) { return table->count; }

fm_text fm_text_of(const fm_text_table *table, int64_t code) {
    const known_text *own = table->known + code + 1;
    return (fm_text){table->copies + own->start, own->digest.length};
}

static inline uint64_t bytes_at(const char *at, size_t count) {
    uint64_t word = 0;
    memcpy(&word, at, count);
    return word;
}

static inline uint64_t stirred(uint64_t word) {
    word *= 0x9e3779b97f4a7c15u;
    return word ^ word >> 32;
}

/* Loads overlap, so that most lengths take the same branch and none reads past the end. */
ALWAYS_INLINE digest digest_of(fm_text text) {
    const char *at = text.bytes;
    const ptrdiff_t length = text.length;
    if (length > LONGEST_SHORT) {
        uint64_t head = 0, tail = 0;
        for (ptrdiff_t i = 0; i < length - 16; i += 16) {
            head = stirred(head ^ bytes_at(at + i, 8));
            tail = stirred(tail ^ bytes_at(at + i + 8, 8));
        }
        return (digest){head ^ bytes_at(at + length - 16, 8), tail ^ bytes_at(at + length - 8, 8),
                        length};
    }
    if (length >= 4) {
        const ptrdiff_t inward = length >> 3 << 2;
        const char *last = at + length - 4;
        return (digest){bytes_at(at, 4) | bytes_at(at + inward, 4) << 32,
                        bytes_at(last, 4) | bytes_at(last - inward, 4) << 32, length};
    }
    if (length <= 0)
        return (digest){0, 0, length};
    return (digest){bytes_at(at, 1) | bytes_at(at + length / 2, 1) << 8,
                    bytes_at(at + length - 1, 1), length};
}

/* The table's address varies the hash, so that no fixed set of keys crowds one part of it. */
static inline uint64_t hash_of(const fm_text_table *table, digest own) {
    const uint64_t head = stirred(own.head ^ (uintptr_t)table) + (uint64_t)own.length;
    return (head ^ own.tail) * 0xd6e8feb86659fd93u;
}

static inline bool are_same_long(const char *a, const char *b, ptrdiff_t length) {
    uint64_t differences = bytes_at(a + length - 8, 8) ^ bytes_at(b + length - 8, 8);
    for (ptrdiff_t i = 0; i < length - 8; i += 8)
        differences |= bytes_at(a + i, 8) ^ bytes_at(b + i, 8);
    return !differences;
}

/* While it fits the cache the table stays sparse, as a second probe is a mispredicted branch. */
static bool enlarge(fm_text_table *table) {
    const int bits = table->bits ? table->bits + (table->bits < 15 ? 2 : 1) : 9;
    const size_t size = (size_t)1 << bits;
    const ptrdiff_t room = (ptrdiff_t)size / (bits <= 17 ? 8 : 2);
    uint32_t *slots = bits <= MOST_BITS ? calloc(size, sizeof *slots) : NULL;
    if (!slots || !grow((void **)&table->known, room + 1, sizeof(known_text)) ||
        !grow((void **)&table->firsts, room, sizeof(int64_t))) {
        free(slots);
        return false;
    }
    for (ptrdiff_t code = 0; code < table->count; code++) {
        const uint64_t hash = hash_of(table, table->known[code + 1].digest);
        size_t at = (size_t)(hash >> (64 - bits));
        while (slots[at])
            at = (at + 1) & (size - 1);
        slots[at] = tag_of(hash, bits) | (uint32_t)(code + 1);
    }
    table->known[0] = (known_text){{0, 0, -1}, 0};
    free(table->slots);
    table->slots = slots, table->bits = bits, table->room = room;
    return true;
}

static bool add_text(fm_text_table *table, fm_text text, const digest *own, int64_t first) {
    if (text.length >= table->copy_room - table->copied) {
        const ptrdiff_t room = 2 * (table->copied + text.length) + 256;
        if (!grow((void **)&table->copies, room, 1))
            return false;
        table->copy_room = room;
    }
    if (text.length)
        memcpy(table->copies + table->copied, text.bytes, (size_t)text.length);
    table->known[table->count + 1] = (known_text){*own, table->copied};
    table->firsts[table->count++] = first;
    table->copied += text.length;
    return true;
}

static inline bool is_known_as(const fm_text_table *table, const known_text *known, fm_text text,
                               const digest *own) {
    const digest *other = &known->digest;
    if ((other->head ^ own->head) | (other->tail ^ own->tail) |
        (uint64_t)(other->length ^ own->length))
        return false;
    return own->length <= LONGEST_SHORT ||
           are_same_long(text.bytes, table->copies + known->start, own->length);
}

/* For a text that is not in the slot of its hash. */
NEVER_INLINE fm_status probe(fm_text_table *table, fm_text text, const digest *own,
                             int64_t position, int32_t *code) {
    const uint64_t hash = hash_of(table, *own);
    const uint32_t mask = ((uint32_t)1 << table->bits) - 1, tag = tag_of(hash, table->bits);
    uint32_t *slots = table->slots;
    *code = -1;
    for (uint64_t at = hash >> (64 - table->bits); text.length >= 0; at = (at + 1) & mask) {
        if (!slots[at]) {
            if (!add_text(table, text, own, position))
                return FM_NO_MEMORY;
            slots[at] = tag | (uint32_t)table->count;
        } else if ((slots[at] ^ tag) > mask ||
                   !is_known_as(table, table->known + (slots[at] & mask), text, own)) {
            continue;
        }
        *code = (int32_t)(slots[at] & mask) - 1;
        break;
    }
    return FM_OK;
}

#define AHEAD 64

/* Each loop asks for the memory that the next one reads. */
static fm_status code_some(fm_text_table *table, const fm_text *texts, ptrdiff_t count,
                           int32_t *codes) {
    digest digests[AHEAD];
    uint32_t found[AHEAD];
    while (table->count + count > table->room)
        if (!enlarge(table))
            return FM_NO_MEMORY;
    const int shift = 64 - table->bits;
    const uint32_t *slots = table->slots, mask = ((uint32_t)1 << table->bits) - 1;
    const known_text *known = table->known;
    for (ptrdiff_t i = 0; i < count; i++) {
        digests[i] = digest_of(texts[i]);
        found[i] = (uint32_t)(hash_of(table, digests[i]) >> shift);
        prefetch_ahead(slots + found[i], 0);
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        found[i] = slots[found[i]] & mask;
        prefetch_ahead(known + found[i], 0);
    }
    for (ptrdiff_t i = 0; i < count; i++)
        if (is_known_as(table, known + found[i], texts[i], digests + i))
            codes[i] = (int32_t)found[i] - 1;
        else
            RETURN_IF_FAILED(probe(table, texts[i], digests + i, table->seen + i, codes + i));
    table->seen += count;
    return FM_OK;
}

fm_status fm_code_text(fm_text_table *table, const fm_text *texts, ptrdiff_t count,
                       int32_t *codes) {
    for (ptrdiff_t at = 0; at < count; at += AHEAD)
        RETURN_IF_FAILED(code_some(table, texts + at, smaller(AHEAD, count - at), codes + at));
    return FM_OK;
}

bool fm_narrow_text(const uint32_t *restrict characters, ptrdiff_t count, uint8_t *restrict bytes) {
    uint32_t all = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        all |= characters[i];
        bytes[i] = (uint8_t)characters[i];
    }
    return all < 256;
}

/* ---- Sorting, seven bytes at a time ---- */

typedef struct {
    uint64_t word;
    int64_t code;
} piece;

/* Seven bytes, the first one highest, and then how many are left, up to 8. */
static inline uint64_t word_at(fm_text text, ptrdiff_t depth) {
    const ptrdiff_t left = smaller(text.length - depth, 8);
    uint64_t word = 0;
    for (ptrdiff_t i = 0; i < 7; i++)
        word = word << 8 | (i < left ? (uint8_t)text.bytes[depth + i] : 0u);
    return word << 8 | (uint64_t)left;
}

static void sort_by_insertion(piece *pieces, ptrdiff_t count) {
    for (ptrdiff_t i = 1, at; i < count; i++) {
        const piece own = pieces[i];
        for (at = i; at > 0 && pieces[at - 1].word > own.word; at--)
            pieces[at] = pieces[at - 1];
        pieces[at] = own;
    }
}

/* By the bytes in which the words differ, the lowest first. */
static void sort_by_radix(piece *pieces, ptrdiff_t count, piece *spare) {
    uint64_t varying = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        varying |= pieces[i].word ^ pieces[0].word;
    piece *from = pieces, *to = spare;
    for (int shift = 0; shift < 64; shift += 8) {
        if (!(varying >> shift & 255))
            continue;
        ptrdiff_t cursors[257] = {0};
        for (ptrdiff_t i = 0; i < count; i++)
            cursors[(from[i].word >> shift & 255) + 1]++;
        for (int byte = 1; byte < 256; byte++)
            cursors[byte] += cursors[byte - 1];
        for (ptrdiff_t i = 0; i < count; i++)
            to[cursors[from[i].word >> shift & 255]++] = from[i];
        piece *emptied = from;
        from = to, to = emptied;
    }
    if (from != pieces)
        memcpy(pieces, from, (size_t)count * sizeof(piece));
}

/* Texts that agree in their first `depth` bytes. */
typedef struct {
    ptrdiff_t first, count, depth;
} tie;

fm_status fm_sort_text(const fm_text_table *table, int64_t *order, int64_t *firsts) {
    const ptrdiff_t count = table->count;
    piece *pieces = NULL;
    tie *ties = NULL; /* which never overlap, and each hold two texts or more */
    if (!grow((void **)&pieces, 2 * count, sizeof(piece)) ||
        !grow((void **)&ties, count / 2 + 1, sizeof(tie))) {
        free(pieces);
        return FM_NO_MEMORY;
    }
    for (ptrdiff_t code = 0; code < count; code++)
        pieces[code].code = code;
    ties[0] = (tie){0, count, 0};
    for (ptrdiff_t waiting = 1; waiting > 0;) {
        const tie own = ties[--waiting];
        piece *tied = pieces + own.first;
        for (ptrdiff_t i = 0; i < own.count; i++)
            tied[i].word = word_at(fm_text_of(table, tied[i].code), own.depth);
        if (own.count <= 64)
            sort_by_insertion(tied, own.count);
        else
            sort_by_radix(tied, own.count, pieces + count);
        for (ptrdiff_t start = 0, end = 0; start < own.count; start = end) {
            while (end < own.count && tied[end].word == tied[start].word)
                end++;
            /* Texts that end here tie only if another thread rewrote one as it was copied. */
            if (end - start > 1 && (tied[start].word & 255) == 8)
                ties[waiting++] = (tie){own.first + start, end - start, own.depth + 7};
        }
    }
    for (ptrdiff_t i = 0; i < count; i++)
        order[i] = pieces[i].code, firsts[i] = table->firsts[pieces[i].code];
    free(pieces);
    free(ties);
    return FM_OK;
}
