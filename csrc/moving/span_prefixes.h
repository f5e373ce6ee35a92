/* Any window of a short stretch, in constant time and with no branch. The set of its ranks is that
 * of the samples before its end, less those before its start. Ranks are bits, in words of 64. */
#ifndef FM_MOVING_SPAN_PREFIXES_H
#define FM_MOVING_SPAN_PREFIXES_H

#include "moving/span_batch.h"

#define PREFIX_COUNTS 16
#define PREFIX_WORDS (PREFIX_COUNTS - 1)
#define PREFIX_SAMPLES (64 * PREFIX_WORDS)

typedef struct {
    int16_t below[PREFIX_SAMPLES + 1][PREFIX_COUNTS]; /* of the first i samples, by word */
    uint64_t bits[PREFIX_WORDS][64 + 1];              /* of the first samples in each word */
} rank_prefixes;

/* Counts are added four to a word, as none overflows. */
static void count_prefixes(const uint32_t *ranks, ptrdiff_t count, rank_prefixes *restrict built) {
    static const int16_t steps[2 * PREFIX_COUNTS] = {
        [PREFIX_COUNTS] = 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    uint64_t below[PREFIX_COUNTS / 4] = {0}, step;
    memset(built->below[0], 0, sizeof below);
    for (ptrdiff_t i = 0; i < count; i++) {
        const int16_t *own = steps + PREFIX_WORDS - ranks[i] / 64;
        UNROLL
        for (int k = 0; k < PREFIX_COUNTS / 4; k++) {
            memcpy(&step, own + 4 * k, sizeof step);
            below[k] += step;
            memcpy(built->below[i + 1] + 4 * k, below + k, sizeof step);
        }
    }
}

/* Here and below, no loop stores at an address that is slow to work out: some processors let no
 * load pass a store whose address is still unknown. */
static void build_prefixes(const uint32_t *ranks, ptrdiff_t count, rank_prefixes *restrict built) {
    uint16_t places[PREFIX_SAMPLES];
    uint8_t arrivals[PREFIX_SAMPLES] = {0}; /* each word's bits, in the order of their samples */
    count_prefixes(ranks, count, built);
    for (ptrdiff_t i = 0; i < count; i++) {
        const int16_t *below = built->below[i] + ranks[i] / 64;
        places[i] = (uint16_t)((int)(ranks[i] & ~63u) + below[1] - below[0]);
    }
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4) {
        const uint16_t to[] = {places[i], places[i + 1], places[i + 2], places[i + 3]};
        const uint32_t own[] = {ranks[i], ranks[i + 1], ranks[i + 2], ranks[i + 3]};
        UNROLL
        for (int k = 0; k < 4; k++)
            arrivals[to[k]] = (uint8_t)own[k];
    }
    for (; i < count; i++)
        arrivals[places[i]] = (uint8_t)ranks[i];
    for (ptrdiff_t word = 0; 64 * word < count; word++) {
        uint64_t bits = built->bits[word][0] = 0;
        for (i = 0; i < 64; i++)
            built->bits[word][i + 1] = bits |= (uint64_t)1 << arrivals[64 * word + i] % 64;
    }
}

/* The word that has the member at this position of a window, which is not empty. */
ALWAYS_INLINE uint32_t word_of_member(const int16_t *start, const int16_t *end, int32_t position) {
    int16_t passed = 0;
    for (int k = 0; k < PREFIX_COUNTS; k++)
        passed = (int16_t)(passed + ((int16_t)(end[k] - start[k]) <= (int16_t)position));
    return (uint16_t)passed - 1u;
}

ALWAYS_INLINE uint64_t members_in(const rank_prefixes *prefixes, const int16_t *start,
                                  const int16_t *end, size_t word) {
    const uint64_t *bits = prefixes->bits[word];
    return bits[end[word + 1] - end[word]] ^ bits[start[word + 1] - start[word]];
}

/* The stretch has a number. An empty window, whose result is not used, reads that. */
static void read_prefixes(const rank_prefixes *prefixes, const key *sorted, const span_batch *spans,
                          line_batch *batch) {
    uint32_t lower[BATCH], upper[BATCH], places[BATCH], words[BATCH];
    const int16_t *starts[BATCH], *ends[BATCH];
    key *low = batch->low, *high = batch->high;
    const ptrdiff_t count = spans->count;
    for (ptrdiff_t at = 0; at < count; at++) {
        const int32_t size = spans->sizes[at], first = spans->firsts[at];
        lower[at] = size ? (uint32_t)first : 0, upper[at] = size ? (uint32_t)(first + size) : 1;
    }
    for (ptrdiff_t at = 0; at < count; at++)
        starts[at] = prefixes->below[lower[at]], ends[at] = prefixes->below[upper[at]];
    for (ptrdiff_t at = 0; at < count; at++)
        words[at] = word_of_member(starts[at], ends[at], spans->lows[at]);
    for (ptrdiff_t at = 0; at < count; at++) {
        const uint64_t bits = members_in(prefixes, starts[at], ends[at], words[at]);
        places[at] = (uint32_t)(spans->lows[at] - (ends[at][words[at]] - starts[at][words[at]]));
        lower[at] = (uint32_t)bits, upper[at] = (uint32_t)(bits >> 32);
    }
    for (ptrdiff_t at = 0; at < count; at++)
        places[at] = nth_one_on_lanes(lower[at], upper[at], places[at]);
    for (ptrdiff_t first = 0; first < count; first += 64) {
        uint64_t elsewhere = 0; /* the few whose next member is in another word */
        for (ptrdiff_t at = first, end = smaller(first + 64, count); at < end; at++) {
            const uint32_t beyond = (uint32_t)(spans->highs[at] - spans->lows[at]);
            const uint64_t rest = ((uint64_t)upper[at] << 32 | lower[at]) >> places[at] >> beyond;
            const key *own = sorted + 64 * words[at] + places[at];
            low[at] = *own;
            high[at] = own[(beyond + (uint32_t)lowest_one(rest | (uint64_t)1 << 63)) % 64];
            elsewhere |= (uint64_t)!rest << (at - first);
        }
        for (; elsewhere; elsewhere &= elsewhere - 1) {
            const ptrdiff_t at = first + lowest_one(elsewhere);
            const size_t word = word_of_member(starts[at], ends[at], spans->highs[at]);
            high[at] = sorted[64 * word +
                              (size_t)lowest_one(members_in(prefixes, starts[at], ends[at], word))];
        }
    }
}

#endif
