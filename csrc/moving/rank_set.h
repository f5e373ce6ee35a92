/* A set of ranks as bits, with a cursor that stays near the member last asked for. */
#ifndef FM_MOVING_RANK_SET_H
#define FM_MOVING_RANK_SET_H

#include "base/common.h"
#include "simd/bits.h"

#define RANK_SET_LEVELS 3

/* Bit i of a level is set if word i of the level below may hold a bit, so that the cursor crosses
 * any gap in a few steps. Searches clear the bits they find stale. */
typedef struct {
    uint64_t *levels[RANK_SET_LEVELS];
    ptrdiff_t word, below; /* the cursor, and the members before it */
} rank_set;

static inline ptrdiff_t words_at_level(ptrdiff_t ranks, int level) {
    return (ranks >> 6 * (level + 1)) + 1;
}

static inline ptrdiff_t rank_set_words(ptrdiff_t ranks) {
    return words_at_level(ranks, 0) + words_at_level(ranks, 1) + words_at_level(ranks, 2);
}

static inline rank_set empty_rank_set(uint64_t *words, ptrdiff_t ranks, ptrdiff_t cursor_word) {
    rank_set set = {.word = cursor_word};
    memset(words, 0, (size_t)rank_set_words(ranks) * sizeof *words);
    for (int level = 0; level < RANK_SET_LEVELS; words += words_at_level(ranks, level++))
        set.levels[level] = words;
    return set;
}

static inline uint64_t bit_at(uint64_t index) { return (uint64_t)1 << index % 64; }

ALWAYS_INLINE void add_rank(rank_set *set, uint32_t rank) {
    const uint64_t before = set->levels[0][rank >> 6];
    set->levels[0][rank >> 6] = before | bit_at(rank);
    set->below += rank >> 6 < set->word;
    if (!before) {
        set->levels[1][rank >> 12] |= bit_at(rank >> 6);
        set->levels[2][rank >> 18] |= bit_at(rank >> 12);
    }
}

ALWAYS_INLINE void remove_rank(rank_set *set, uint32_t rank) {
    set->levels[0][rank >> 6] &= ~bit_at(rank);
    set->below -= rank >> 6 < set->word;
}

/* The nearest word past `word` in the direction `up` that is not empty. There must be one. */
static ptrdiff_t next_word(uint64_t *const *levels, int level, ptrdiff_t word, bool up) {
    if (level == RANK_SET_LEVELS - 1) {
        do
            word += up ? 1 : -1;
        while (!levels[level][word]);
        return word;
    }
    ptrdiff_t group = word >> 6;
    uint64_t beyond = up ? ~(2 * bit_at((uint64_t)word) - 1) : bit_at((uint64_t)word) - 1;
    for (;;) {
        const uint64_t marked = levels[level + 1][group] & beyond;
        if (!marked) {
            group = next_word(levels, level + 1, group, up);
            beyond = UINT64_MAX;
            continue;
        }
        word = 64 * group + (up ? lowest_one(marked) : highest_one(marked));
        if (levels[level][word])
            return word;
        levels[level + 1][group] &= ~bit_at((uint64_t)word);
    }
}

/* The nearest member above or below a rank. There must be one. */
static inline ptrdiff_t neighbour_of(const rank_set *set, ptrdiff_t rank, bool up) {
    const uint64_t own = bit_at((uint64_t)rank);
    ptrdiff_t word = rank >> 6;
    uint64_t bits = set->levels[0][word] & (up ? ~(2 * own - 1) : own - 1);
    if (!bits)
        bits = set->levels[0][word = next_word(set->levels, 0, word, up)];
    return 64 * word + (up ? lowest_one(bits) : highest_one(bits));
}

/* From here on, `position` is the number of members below the wanted one. There must be one. */
ALWAYS_INLINE bool is_under_cursor(const rank_set *set, ptrdiff_t position) {
    return (size_t)(position - set->below) < (size_t)count_ones(set->levels[0][set->word]);
}

ALWAYS_INLINE void step_toward(rank_set *set, ptrdiff_t position) {
    uint64_t *const levels[] = {set->levels[0], set->levels[1], set->levels[2]};
    if (position < set->below) {
        set->word = next_word(levels, 0, set->word, false);
        set->below -= count_ones(levels[0][set->word]);
    } else {
        set->below += count_ones(levels[0][set->word]);
        set->word = next_word(levels, 0, set->word, true);
    }
}

ALWAYS_INLINE ptrdiff_t member_under_cursor(const rank_set *set, ptrdiff_t position) {
    return 64 * set->word + nth_one(set->levels[0][set->word], (int)(position - set->below));
}

/* A member under the cursor or, with `beyond`, the next one; -1 if that is in another word. */
ALWAYS_INLINE ptrdiff_t nearby_member(const rank_set *set, ptrdiff_t member, bool beyond) {
    const uint64_t bits = set->levels[0][set->word] >> (member & 63) >> beyond;
    return bits ? member + beyond + lowest_one(bits) : -1;
}

ALWAYS_INLINE ptrdiff_t member_at(rank_set *set, ptrdiff_t position) {
    while (!is_under_cursor(set, position))
        step_toward(set, position);
    return member_under_cursor(set, position);
}

#endif
