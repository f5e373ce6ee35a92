/* One read of a long slice in place: sum the weight outside two pivots, keep what lies between. */
#ifndef FM_SELECTION_WEIGHTED_SWEEP_H
#define FM_SELECTION_WEIGHTED_SWEEP_H

#include "selection/pairs.h"

enum { BELOW, AT_LOW, AT_HIGH, ABOVE, SIDES };

/* Two pivots, and what a read has learnt about them. If they are equal, AT_HIGH repeats AT_LOW. */
typedef struct {
    key low, high;
    fm_exact sums[SIDES]; /* the weight that is not strictly between them */
    pair_list kept;       /* the pairs that are, on the heap */
    ptrdiff_t room;
} pair_bracket;

/* Bounds the relative error of sums that are not exact. Only the PAIR_BLOCK terms of one block are
 * summed with rounding, which errs by under 2^-44; a block that overflows is summed exactly. */
#define SWEEP_UNCERTAINTY 0x1p-42

static inline void open_bracket(pair_bracket *bracket, key low, key high) {
    bracket->low = low, bracket->high = high;
    for (int side = 0; side < SIDES; side++)
        exact_clear(&bracket->sums[side]);
}

static bool make_room(pair_bracket *bracket, ptrdiff_t more) {
    pair_list *kept = &bracket->kept;
    if (more <= bracket->room - kept->count)
        return true;
    const ptrdiff_t room = kept->count + larger(more, kept->count / 2);
    if (!grow((void **)&kept->values, room, sizeof(key)) ||
        !grow((void **)&kept->weights, room, sizeof(double)))
        return false;
    bracket->room = room;
    return true;
}

typedef struct {
    key low, high;
    pair_bracket *bracket;
    bool is_checked; /* the block has been through read_pairs */
    bool omit_nan;
} pivot_pair;

static inline bool is_on_side(int side, key value, pivot_pair pivots) {
    return side == BELOW     ? value < pivots.low
           : side == AT_LOW  ? value == pivots.low
           : side == AT_HIGH ? value == pivots.high
                             : pivots.high < value;
}

/* Sums the weights of those of 64 pairs that equal a pivot, and returns a bit for each. */
ALWAYS_INLINE uint64_t sweep_ties(const key *values, const double *weights, vec low, vec high,
                                  bool weighted, double sums[SIDES]) {
    reals at_low = r_set(0), at_high = at_low;
    uint64_t ties = 0;
    UNROLL
    for (int l = 0; l < 64; l += LANES) {
        const vec value = v_load(values + l);
        const reals weight = weighted ? r_load(weights + l) : r_set(1);
        const mask is_low = v_equal(value, low), is_high = v_equal(value, high);
        at_low = r_add_if(at_low, is_low, weight);
        at_high = r_add_if(at_high, is_high, weight);
        ties |= m_bits(m_or(is_low, is_high)) << l;
    }
    sums[AT_LOW] += r_total(at_low);
    sums[AT_HIGH] += r_total(at_high);
    return ties;
}

/* A bit for each of 64 pairs whose value is NaN, unless its weight is infinite. */
ALWAYS_INLINE uint64_t sweep_nans(const key *values, const double *weights, bool weighted) {
    uint64_t others = 0;
    UNROLL
    for (int l = 0; l < 64; l += LANES) {
        const vec value = v_load(values + l);
        const mask is_infinite = r_less(r_set(DBL_MAX), weighted ? r_load(weights + l) : r_set(1));
        others |= m_bits(m_or(v_equal(value, value), is_infinite)) << l;
    }
    return ~others;
}

/* Sums a block's weights by side, rounding. It appends the pairs between the pivots.
 * Returns false on a NaN that is not omitted, a bad weight or an overflow, and then keeps only from
 * a checked block. */
ALWAYS_INLINE bool sweep_block(pair_list block, pivot_pair pivots, bool weighted,
                               double sums[SIDES]) {
    const vec low = v_set(pivots.low), high = v_set(pivots.high);
    key *kept_values = pivots.bracket->kept.values;
    double *kept_weights = pivots.bracket->kept.weights;
    reals below = r_set(0), above = below, lightest = below;
    double loose[SIDES] = {0};
    ptrdiff_t kept = pivots.bracket->kept.count;
    bool fit = true, has_nans = false;
    for (ptrdiff_t start = 0; start < block.count; start += 64) {
        /* Vectors sum the pairs outside the pivots, and mark the few others for later. */
        const int count = (int)smaller(64, block.count - start);
        uint64_t outside = 0;
        if (count >= 8) {
            /* A cache line a turn: unrolled further, this spills its vectors. */
            for (ptrdiff_t line = start; line + 8 <= start + count; line += 8) {
                uint64_t bits = 0;
                UNROLL
                for (int l = 0; l < 8; l += LANES) {
                    const vec values = v_load(block.values + line + l);
                    const reals weights = weighted ? r_load(block.weights + line + l) : r_set(1);
                    const mask is_below = v_less(values, low), is_above = v_less(high, values);
                    below = r_add_if(below, is_below, weights);
                    above = r_add_if(above, is_above, weights);
                    lightest = r_min(weights, lightest); /* so no NaN hides a negative */
                    bits |= m_bits(m_or(is_below, is_above)) << l;
                }
                outside = outside >> 8 | bits << 56;
                prefetch_ahead(block.values + line, PAIR_BLOCK * KEY_SIZE);
                if (block.weights)
                    prefetch_ahead(block.weights + line, PAIR_BLOCK * KEY_SIZE);
            }
            outside >>= 64 - count / 8 * 8;
        }
        if (count == 64) {
            if (has_nans && count_ones(~outside) > 6)
                outside |= sweep_nans(block.values + start, weighted ? block.weights + start : NULL,
                                      weighted);
            /* Many are left, and ties have been seen: likely the data have few distinct values. */
            if (count_ones(~outside) > 12 && loose[AT_LOW] + loose[AT_HIGH] != 0)
                outside |= sweep_ties(block.values + start, weighted ? block.weights + start : NULL,
                                      low, high, weighted, loose);
        }
        for (uint64_t left = ~outside << (64 - count) >> (64 - count); left; left &= left - 1) {
            const ptrdiff_t i = start + lowest_one(left);
            const key value = block.values[i];
            const double weight = weighted ? block.weights[i] : 1;
            if (is_nan_key(value)) {
                has_nans = pivots.omit_nan;
                fit &= pivots.omit_nan & !(weight < 0) & !(weight > DBL_MAX);
                continue;
            }
            fit &= (weight >= 0) & (weight <= DBL_MAX);
            if (pivots.low < value && value < pivots.high) {
                kept_values[kept] = value;
                kept_weights[kept] = weight;
                kept += weight > 0;
            } else {
                for (int side = 0; side < SIDES; side++)
                    loose[side] += weight * is_on_side(side, value, pivots);
            }
        }
    }
    memcpy(sums, loose, sizeof loose);
    sums[BELOW] += r_total(below);
    sums[ABOVE] += r_total(above);
    fit &= r_total(lightest) == 0 && sums[0] + sums[1] + sums[2] + sums[3] <= DBL_MAX;
    if (fit || pivots.is_checked)
        pivots.bracket->kept.count = kept;
    return fit;
}

static void add_sums(pair_bracket *bracket, const double sums[SIDES]) {
    for (int side = 0; side < SIDES; side++)
        fm_exact_add(&bracket->sums[side], sums[side]);
}

/* Sums one layer by side. Only `with_ties` may a pair that has weight equal a pivot. */
ALWAYS_INLINE void add_layer(const key *values, const weight_layers *cut, pivot_pair pivots,
                             bool with_ties) {
    const vec low = v_set(pivots.low), high = v_set(pivots.high);
    reals below = r_set(0), above = below, at_low = below, at_high = below;
    ptrdiff_t i = 0;
    for (; i + LANES <= cut->count; i += LANES) {
        const vec own = v_load(values + i);
        const reals weights = r_load(cut->layer + i);
        below = r_add_if(below, v_less(own, low), weights);
        above = r_add_if(above, v_less(high, own), weights);
        if (with_ties) {
            at_low = r_add_if(at_low, v_equal(own, low), weights);
            at_high = r_add_if(at_high, v_equal(own, high), weights);
        }
    }
    double sums[SIDES] = {[BELOW] = r_total(below),
                          [AT_LOW] = r_total(at_low),
                          [AT_HIGH] = r_total(at_high),
                          [ABOVE] = r_total(above)};
    for (; i < cut->count; i++)
        for (int side = 0; side < SIDES; side++)
            sums[side] += cut->layer[i] * is_on_side(side, values[i], pivots);
    add_sums(pivots.bracket, sums);
}

static void sum_block_exactly(pair_list block, pivot_pair pivots, bool with_ties) {
    weight_layers cut;
    begin_layers(&cut, block.weights, block.count);
    while (next_layer(&cut))
        if (with_ties)
            add_layer(block.values, &cut, pivots, true);
        else
            add_layer(block.values, &cut, pivots, false);
    for (int side = 0; cut.uncut && side < SIDES; side++) {
        ptrdiff_t count = 0;
        for (ptrdiff_t i = 0; i < block.count; i++) {
            cut.layer[count] = cut.uncut[i];
            count += is_on_side(side, block.values[i], pivots);
        }
        for (ptrdiff_t i = 0; i < count; i++)
            fm_exact_add(&pivots.bracket->sums[side], cut.layer[i]);
    }
}

static inline bool are_all_equal(const double *weights, ptrdiff_t count) {
    uint64_t differences = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        differences |= bits_of_key(load_key(weights + i)) ^ bits_of_key(load_key(weights));
    return !differences;
}

/* Exact sums of one weight come from counts: each half of its digits, times a count, is exact. */
static bool count_block(pair_list block, pivot_pair pivots) {
    const double weight = block.weights[0];
    const uint64_t upper_bits = bits_of_key(load_key(&weight)) >> 26 << 26;
    pair_list *kept = &pivots.bracket->kept;
    const ptrdiff_t first_kept = kept->count;
    double counts[SIDES], upper;
    if (!(weight > 0 && weight < 0x1p1000) || !are_all_equal(block.weights, block.count) ||
        !sweep_block(block, pivots, false, counts))
        return false;
    for (ptrdiff_t i = first_kept; i < kept->count; i++)
        kept->weights[i] = weight;
    memcpy(&upper, &upper_bits, sizeof upper);
    for (int side = 0; side < SIDES; side++) {
        fm_exact_add(&pivots.bracket->sums[side], upper * counts[side]);
        fm_exact_add(&pivots.bracket->sums[side], (weight - upper) * counts[side]);
    }
    return true;
}

/* Returns false, having done nothing, if the block needs checking first. */
static bool bracket_block(pair_list block, pivot_pair pivots, bool exact) {
    double sums[SIDES];
    if (exact && block.weights && block.count > 0 && count_block(block, pivots))
        return true;
    const bool fit = block.weights ? sweep_block(block, pivots, true, sums)
                                   : sweep_block(block, pivots, false, sums);
    if (!fit && !pivots.is_checked)
        return false;
    if (block.weights && (exact || !fit))
        sum_block_exactly(block, pivots, sums[AT_LOW] != 0 || sums[AT_HIGH] != 0);
    else
        add_sums(pivots.bracket, sums);
    return true;
}

/* Reads at most 2^30 pairs [start, stop) once, for all the brackets. It gives up on a bracket that
 * has kept more than `most_kept`. */
static fm_status sweep_pairs(pair_reader *reader, ptrdiff_t start, ptrdiff_t stop, bool exact,
                             pair_bracket *brackets, ptrdiff_t count, ptrdiff_t most_kept) {
    const fm_slices *pairs = reader->pairs;
    key values[PAIR_BLOCK];
    double weights[PAIR_BLOCK];
    bool had_gaps =
        false; /* in the last block, which makes a read without checks unlikely to stand */
    for (ptrdiff_t length; start < stop; start += length) {
        if (*pairs->cancel)
            return FM_CANCELLED;
        length = smaller(PAIR_BLOCK, stop - start);
        pair_list block = {values, weights, 0};
        bool is_checked = false,
             is_usable = !had_gaps && !pairs->value_mask.data && !pairs->weight_mask.data;
        if (is_usable)
            block = read_unchecked(reader, start, length, true, block);
        for (pair_bracket *bracket = brackets; bracket < brackets + count; bracket++) {
            if (bracket->kept.count > most_kept)
                continue;
            if (!make_room(bracket, PAIR_BLOCK + 64))
                return FM_NO_MEMORY;
            pivot_pair pivots = {bracket->low, bracket->high, bracket, is_checked, pairs->omit_nan};
            if (!is_usable || !bracket_block(block, pivots, exact)) {
                block = (pair_list){values, weights, 0};
                RETURN_IF_FAILED(read_pairs(reader, start, length, true, &block));
                had_gaps = block.count < length;
                is_usable = is_checked = pivots.is_checked = true;
                bracket_block(block, pivots, exact);
            }
        }
    }
    for (ptrdiff_t i = 0; i < count * SIDES; i++)
        fm_exact_carry(&brackets[i / SIDES].sums[i % SIDES]);
    return FM_OK;
}

/* Appends pairs that have exactly the weight of each sum: a digit each, or many beyond the range
 * of doubles. The list then has the slice's quantiles that lie between the pivots. */
static fm_status add_stand_ins(pair_bracket *bracket) {
    const key places[SIDES] = {KEY_LOWEST, bracket->low, bracket->high, KEY_HIGHEST};
    for (int side = 0; side < SIDES; side++) {
        fm_exact *sum = &bracket->sums[side];
        if (side == AT_HIGH && bracket->low == bracket->high)
            continue;
        fm_exact_carry(sum);
        for (int i = sum->first; i < sum->end; i++) {
            const int exponent = 32 * i - 1074;
            const double largest = exponent > 900 ? ldexp(1, 1023 - exponent) : 0x1p64;
            const double digit = (double)sum->digits[i], rest = fmod(digit, largest);
            const ptrdiff_t copies = (ptrdiff_t)((digit - rest) / largest);
            if (!make_room(bracket, copies + 1))
                return FM_NO_MEMORY;
            for (ptrdiff_t copy = rest == 0; copy <= copies; copy++) {
                bracket->kept.values[bracket->kept.count] = places[side];
                bracket->kept.weights[bracket->kept.count++] =
                    copy ? 0x1p1023 : ldexp(rest, exponent);
            }
        }
    }
    return FM_OK;
}

#endif
