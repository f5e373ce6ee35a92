/* Selects a rank by counting rather than moving. Two pivots close in on the rank: from a small
 * sample at first, then by Rauh and Arce's convex combination of the last two. Once few keys lie
 * between the pivots, those keys are copied out, and the last handful is sorted.
 *
 * For rank 2500 of 5000 keys:
 *
 *     pivots from      low    high    below   through   inside
 *                     -inf    +inf        0      5000     5000
 *     a sample        -0.25   0.31     2010      3110     1100
 *     interpolation   -0.02   0.02     2462      2538       76     copied; the rank is now 38
 *     interpolation   -0.005  0.006      29        50       21     copied and sorted; rank 9
 *
 * Pivots that miss the rank still move one bound, as the rank then lies beyond one of them.
 *
 * Each step is one pass. After a few, the pivots halve the range of the keys' bits, so that no
 * input takes more than a constant number of passes. */
#ifndef FM_SELECTION_COUNTING_H
#define FM_SELECTION_COUNTING_H

#include "sorting/handful.h"

/* Lists are read in whole steps, and the keys that pad them to one are no lower than any in them.
 */
#define COUNT_STEP (2 * LANES)
#define LIST_PADDING 64
#ifdef KEY_IS_FLOAT
#define KEY_GAP 0
#else
#define KEY_GAP 1
#endif
#ifndef LUCKY_STEPS
#define LUCKY_STEPS 14
#endif

static inline void pad_list(key *end) {
    for (int l = 0; l < COUNT_STEP; l += LANES)
        v_store(end + l, v_set(KEY_HIGHEST));
}

/* The two zeros are equal, so their neighbours are the least subnormal numbers. */
static inline key key_beside(key value, int direction) {
#ifdef KEY_IS_FLOAT
    value = value != 0 ? value : direction > 0 ? (key)0.0 : (key)-0.0;
#endif
    return key_of_order(order_of_key(value) + direction);
}

/* The wanted ranks, `rank` to `last`, are among the keys from `low` to `high`. */
typedef struct {
    const key *keys;
    ptrdiff_t size, rank, last;
    key low, high;
    ptrdiff_t below, through; /* how many keys are below `low`, and at most `high` */
} rank_search;

ALWAYS_INLINE void count_outside(const rank_search *search, key low, key high, ptrdiff_t *below,
                                 ptrdiff_t *through) {
    const vec lows = v_set(low), highs = v_set(high);
    *below = 0, *through = search->size;
    for (const key *keys = search->keys, *end = keys + search->size; keys < end;) {
        const key *stop = keys + smaller(end - keys, COUNTER_STEPS * LANES);
        counter under = c_zero(), over = under;
        for (; keys < stop; keys += COUNT_STEP) {
            const vec a = v_load(keys), b = v_load(keys + LANES);
            under = c_add(c_add(under, v_less(a, lows)), v_less(b, lows));
            over = c_add(c_add(over, v_less(highs, a)), v_less(highs, b));
        }
        *below += c_total(under);
        *through -= c_total(over);
    }
}

/* The highest key below `split`, and the lowest of the others. */
static two_keys keys_around(const rank_search *search, key split) {
    const vec splits = v_set(split), lowest = v_set(KEY_LOWEST), highest = v_set(KEY_HIGHEST);
    vec low = lowest, high = highest;
    for (ptrdiff_t i = 0; i < search->size; i += COUNT_STEP) {
        const vec a = v_load(search->keys + i), b = v_load(search->keys + i + LANES);
        const mask a_less = v_less(a, splits), b_less = v_less(b, splits);
        low = v_max(low, v_max(v_select(a_less, a, lowest), v_select(b_less, b, lowest)));
        high = v_min(high, v_min(v_select(a_less, highest, a), v_select(b_less, highest, b)));
    }
    return (two_keys){extreme_lane(low, true), extreme_lane(high, false)};
}

/* Appends those of 64 keys whose bits are set, and may write a few more. A fixed number are copied
 * without a branch, which spares most mispredictions. */
ALWAYS_INLINE key *append_marked(const key *keys, uint64_t bits, int at_once, key *to) {
    key *end = to + count_ones(bits);
    do {
        UNROLL
        for (int i = 0; i < at_once; i++, bits &= bits - 1)
            to[i] = keys[lowest_one(bits | (uint64_t)1 << 63)];
        to += at_once;
    } while (bits);
    return end;
}

ALWAYS_INLINE void adopt_copy(rank_search *search, key *copy, ptrdiff_t count) {
    pad_list(copy + count);
    search->keys = copy;
    search->rank -= search->below, search->last -= search->below;
    search->below = 0, search->size = round_up(count, COUNT_STEP);
    search->through = search->high == KEY_HIGHEST ? search->size : count;
}

/* Goes on with a copy of the keys from `low` to `high`. */
static void keep_inside(rank_search *search, key *spare) {
    const vec lows = v_set(search->low), highs = v_set(search->high);
    const bool is_dense = (search->through - search->below) * 24 > search->size;
    key *to = spare;
    for (ptrdiff_t start = 0; start < search->size; start += 64) {
        const key *keys = search->keys + start;
        uint64_t outside = 0;
        UNROLL
        for (int l = 0; l < 64; l += LANES) {
            const vec own = v_load(keys + l);
            outside |= m_bits(m_or(v_less(own, lows), v_less(highs, own))) << l;
        }
        const int past_end = (int)larger(start + 64 - search->size, 0);
        const uint64_t inside = ~outside << past_end >> past_end;
        to = is_dense ? append_marked(keys, inside, 8, to) : append_marked(keys, inside, 3, to);
    }
    adopt_copy(search, spare, to - spare);
}

/* Where vectors can be packed, a short list is counted and copied in one pass. */
#if KEY_BITS == 64 || defined(HAS_QUICK_PACK)
#define LONGEST_PACKED 512
ALWAYS_INLINE void count_and_pack(const rank_search *search, key low, key high, ptrdiff_t *below,
                                  ptrdiff_t *through, key *to) {
    const vec lows = v_set(low), highs = v_set(high);
    ptrdiff_t under = 0, kept = 0;
    for (const key *keys = search->keys, *end = keys + search->size; keys < end;
         keys += COUNT_STEP) {
        UNROLL
        for (int l = 0; l < COUNT_STEP; l += LANES) {
            const vec own = v_load(keys + l);
            const uint64_t lower = m_bits(v_less(own, lows)),
                           inside = m_bits(v_at_most(own, highs)) ^ lower;
            v_store(to + kept, v_pack(own, inside));
            under += count_ones(lower), kept += count_ones(inside);
        }
    }
    *below = under, *through = under + kept;
}
#else
#define LONGEST_PACKED 0
#define count_and_pack(search, low, high, below, through, to)                                      \
    count_outside(search, low, high, below, through)
#endif

/* The point `share` of the way through the range, or the nearest key. */
static inline key key_within(const rank_search *search, double share) {
    share = share > 0 ? share < 1 ? share : 1 : 0;
#ifdef KEY_IS_FLOAT
    const key point = (key)(search->low * (1 - share) + search->high * share);
    return point > search->low ? point < search->high ? point : search->high : search->low;
#else
    const key_bits range = (key_bits)((key_bits)search->high - (key_bits)search->low);
    const double offset = ((double)range + 1) * share;
    return offset < (double)range
               ? key_of_bits((key_bits)((key_bits)search->low + (key_bits)offset))
               : search->high;
#endif
}

/* Where keys are spread evenly, the ranks lie between these pivots with fair certainty. */
static inline two_keys interpolated_pivots(const rank_search *search) {
    const double inside = (double)(search->through - search->below), scale = 1 / inside;
    const double share =
        (0.5 * (double)(search->rank + search->last + 1) - (double)search->below) * scale;
    const double margin = (2 * sqrt(share * (1 - share) * inside) + 1.5) * scale;
    return (two_keys){key_within(search, share - margin), key_within(search, share + margin)};
}

/* By their bits, rounding down. */
static inline key key_halfway(key low, key high) {
    const uint64_t first = (uint64_t)order_of_key(low),
                   range = (uint64_t)order_of_key(high) - first;
    return key_of_order((int64_t)(first + range / 2));
}

static inline two_keys halving_pivots(const rank_search *search) {
    const key middle = key_halfway(search->low, search->high);
    return (two_keys){middle, middle};
}

/* With `narrow`, both pivots are one key, which splits off its copies whatever the ties. */
static two_keys sampled_pivots(const rank_search *search, bool narrow) {
    const ptrdiff_t inside = search->through - search->below, size = search->size;
    key sample[HANDFUL];
    ptrdiff_t count = 0;
    const ptrdiff_t wanted = smaller(HANDFUL, size < 512 ? 16 : size < 2048 ? 32 : 64);
    if (inside == size) {
        /* The last step may be padding. */
        const ptrdiff_t stride = ((size - COUNT_STEP / 2) << 8) / wanted;
        for (; count < wanted; count++)
            sample[count] = search->keys[(count * stride + stride / 2) >> 8];
    } else {
        const ptrdiff_t stride = (inside / wanted) | 1;
        for (ptrdiff_t i = stride / 2; i < size && count < HANDFUL; i += stride) {
            const key own = sample[count] = search->keys[i];
            count += (search->low <= own) & (own <= search->high);
        }
    }
    if (count == 0)
        return halving_pivots(search);
    const float share = (float)(search->rank - search->below) / (float)inside,
                centre = share * (float)count;
    const float margin = narrow ? 0 : 1.5f * sqrtf(centre * (1 - share)) + 0.5f;
    return rank_in_handful(sample, count, larger((ptrdiff_t)(centre - margin), 0),
                           smaller((ptrdiff_t)(centre + margin), count - 1));
}

/* Neighbouring slices are often alike, and then the last answers give better pivots than a sample.
 * All zeros at first. Each answer shows for free whether a guess would have hit. */
typedef struct {
    double centre, spacing; /* running means of the answers, and of the gaps between keys there */
    float hits;             /* and of whether the answer lay within reach */
} rank_guess;

static inline double reach_of(const rank_guess *guess, ptrdiff_t count) {
    return guess->spacing * (1.15f * sqrtf((float)count) + 1);
}

static inline key nearest_key(double value) {
#ifdef KEY_IS_FLOAT
    return value == value ? (key)value : 0;
#else
    return value > (double)KEY_LOWEST ? value < (double)KEY_HIGHEST ? (key)value : KEY_HIGHEST
                                      : KEY_LOWEST;
#endif
}

static inline two_keys guessed_pivots(const rank_guess *guess, ptrdiff_t count) {
    const double centre = guess->centre + KEY_GAP * 0.5, reach = reach_of(guess, count);
    const key low = nearest_key(centre - reach), high = nearest_key(centre + reach);
    return (two_keys){low, low < high ? high : low};
}

static inline void learn(rank_guess *guess, ptrdiff_t count, key answer) {
    const double error = (double)answer - guess->centre;
    const bool is_hit = fabs(error) <= reach_of(guess, count) + KEY_GAP * 0.5;
    guess->hits += ((float)is_hit - guess->hits) / 8;
    guess->centre = is_hit || (guess->hits > 0.8f && fabs(error) < DBL_MAX)
                        ? guess->centre + error / 4
                        : (double)answer;
}

/* Scratch for the copies of a list of this size, in keys. */
static inline ptrdiff_t spare_for(ptrdiff_t size) {
    return size / 2 + 2 * smaller(size, LONGEST_PACKED) + 2 * HANDFUL + 4 * LIST_PADDING;
}

/* The keys of ranks `rank` and `last`, which is the same or the next. The list is padded, and
 * LIST_PADDING more keys may be read. */
static two_keys search_by_counting(const key *keys, ptrdiff_t count, ptrdiff_t rank, ptrdiff_t last,
                                   key *spare, rank_guess *guess) {
    const ptrdiff_t size = round_up(count, COUNT_STEP);
    key *const spares[] = {spare, spare + spare_for(count) / 2};
    rank_search search = {keys, size, rank, last, KEY_LOWEST, KEY_HIGHEST, 0, size};
    bool is_smooth = false, is_stuck = false, knows_spacing = false;
    for (int step = 0; search.low < search.high; step++) {
        const ptrdiff_t inside = search.through - search.below;
        if (inside <= HANDFUL || (inside * (is_smooth ? 24 : 6) <= search.size)) {
            if (inside + COUNT_STEP <= search.size || search.below > 0 || search.keys == keys)
                keep_inside(&search, spares[search.keys == spares[0]]);
            if (inside <= HANDFUL)
                return rank_in_handful(search.keys, inside, search.rank, search.last);
        }
        const two_keys pivots = step >= LUCKY_STEPS ? halving_pivots(&search)
                                : is_smooth         ? interpolated_pivots(&search)
                                : step == 0 && guess->hits > 0.75f
                                    ? guessed_pivots(guess, count)
                                    : sampled_pivots(&search, is_stuck);
        ptrdiff_t below, through;
        key *copy = search.size <= LONGEST_PACKED ? spares[search.keys == spares[0]] : NULL;
        if (copy)
            count_and_pack(&search, pivots.low, pivots.high, &below, &through, copy);
        else
            count_outside(&search, pivots.low, pivots.high, &below, &through);
        if (search.last < below) {
            search.high = key_beside(pivots.low, -1), search.through = below;
        } else if (search.rank >= through) {
            search.low = key_beside(pivots.high, 1), search.below = through;
        } else if (search.rank < below || search.last >= through) {
            return keys_around(&search,
                               search.rank < below ? pivots.low : key_beside(pivots.high, 1));
        } else {
            search.low = pivots.low, search.below = below;
            search.high = pivots.high, search.through = through;
            if (copy)
                adopt_copy(&search, copy, through - below);
        }
        const ptrdiff_t left = search.through - search.below;
        is_stuck = !is_smooth && 8 * left > 7 * inside;
        is_smooth = KEY_LOWEST < search.low && search.high < KEY_HIGHEST &&
                    4 * left <= (is_smooth ? 3 : 4) * inside && !is_stuck;
        if (is_smooth && !knows_spacing) {
            const double spacing =
                ((double)search.high - (double)search.low + KEY_GAP) / (double)left;
            guess->spacing = spacing < 2 * guess->spacing && guess->spacing < 2 * spacing
                                 ? (7 * guess->spacing + spacing) / 8
                                 : spacing;
            knows_spacing = true;
        }
    }
    return (two_keys){search.low, search.low};
}

/* `guess` may be NULL. */
static two_keys select_by_counting(const key *keys, ptrdiff_t count, ptrdiff_t rank, ptrdiff_t last,
                                   key *spare, rank_guess *guess) {
    if (count <= HANDFUL)
        return rank_in_handful(keys, count, rank, last);
    rank_guess none = {0, 0, 0};
    const two_keys found =
        search_by_counting(keys, count, rank, last, spare, guess ? guess : &none);
    if (guess)
        learn(guess, count, found.low);
    return found;
}

#endif
