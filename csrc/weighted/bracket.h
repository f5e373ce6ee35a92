/* One read of a long slice in place: sum the weight outside two pivots, keep what lies between. */
#ifndef FM_WEIGHTED_BRACKET_H
#define FM_WEIGHTED_BRACKET_H

#include "weighted/pairs.h"
#include "workspace.h"

_Static_assert(PAIR_BLOCK < FM_BRACKET_HEADROOM, "a block must fit");

typedef struct {
    key low, high;
    fm_bracket *bracket;
    bool is_checked; /* the block has been through read_pairs */
} pivot_pair;

static inline bool is_on_side(int side, key value, pivot_pair pivots) {
    return side == FM_BELOW     ? value < pivots.low
           : side == FM_AT_LOW  ? value == pivots.low
           : side == FM_AT_HIGH ? value == pivots.high
                                : pivots.high < value;
}

/* Sums the weights of those of 64 pairs that equal a pivot, and returns a bit for each. */
ALWAYS_INLINE uint64_t sweep_ties(const key *values, const double *weights, vec low, vec high,
                                  bool weighted, double sums[FM_SIDES]) {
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
    sums[FM_AT_LOW] += r_total(at_low);
    sums[FM_AT_HIGH] += r_total(at_high);
    return ties;
}

/* Sums a block's weights by side, rounding. With `keep`, appends the pairs between the pivots.
 * Returns false on a NaN, a bad weight or an overflow, and then keeps only from a checked block. */
ALWAYS_INLINE bool sweep_block(pair_list block, pivot_pair pivots, bool weighted, bool keep,
                               double sums[FM_SIDES]) {
    const vec low = v_set(pivots.low), high = v_set(pivots.high);
    key *kept_values = pivots.bracket->kept_values;
    double *kept_weights = pivots.bracket->kept_weights;
    reals below = r_set(0), above = below, lightest = below;
    double loose[FM_SIDES] = {0};
    ptrdiff_t kept = pivots.bracket->kept;
    bool fit = true;
    for (ptrdiff_t start = 0; start < block.count; start += 64) {
        /* Vectors deal with the pairs outside the pivots, and mark the few others for later. */
        const int count = (int)smaller(64, block.count - start);
        uint64_t outside = 0;
        if (count == 64) {
            /* A cache line a turn: unrolled further, this spills its vectors. */
            for (ptrdiff_t line = start; line < start + 64; line += 8) {
                uint64_t bits = 0;
                UNROLL
                for (int l = 0; l < 8; l += LANES) {
                    const vec values = v_load(block.values + line + l);
                    const reals weights = weighted ? r_load(block.weights + line + l) : r_set(1);
                    const mask is_below = v_less(values, low), is_above = v_less(high, values);
                    below = r_add_if(below, is_below, weights);
                    above = r_add_if(above, is_above, weights);
                    lightest = r_min(lightest, weights);
                    bits |= m_bits(m_or(is_below, is_above)) << l;
                }
                outside = outside >> 8 | bits << 56;
                if (keep)
                    prefetch_ahead(block.values + line, PAIR_BLOCK * KEY_SIZE);
                if (keep && weighted)
                    prefetch_ahead(block.weights + line, PAIR_BLOCK * KEY_SIZE);
            }
            /* Many are left, and ties have been seen: likely the data have few distinct values. */
            if (count_ones(~outside) > 12 && loose[FM_AT_LOW] + loose[FM_AT_HIGH] != 0)
                outside |= sweep_ties(block.values + start, weighted ? block.weights + start : NULL,
                                      low, high, weighted, loose);
        }
        for (uint64_t left = ~outside << (64 - count) >> (64 - count); left; left &= left - 1) {
            const ptrdiff_t i = start + lowest_one(left);
            const key value = block.values[i];
            const double weight = weighted ? block.weights[i] : 1;
            fit &= !is_nan_key(value) & (weight >= 0) & (weight <= DBL_MAX);
            if (pivots.low < value && value < pivots.high) {
                if (keep) {
                    kept_values[kept] = value;
                    kept_weights[kept] = weight;
                    kept += weight > 0;
                }
            } else {
                for (int side = 0; side < FM_SIDES; side++)
                    loose[side] += weight * is_on_side(side, value, pivots);
            }
        }
    }
    memcpy(sums, loose, sizeof loose);
    sums[FM_BELOW] += r_total(below);
    sums[FM_ABOVE] += r_total(above);
    fit &= r_total(lightest) == 0 && sums[0] + sums[1] + sums[2] + sums[3] <= DBL_MAX;
    if (fit || pivots.is_checked)
        pivots.bracket->kept = kept;
    return fit;
}

static void add_sums(fm_bracket *bracket, const double sums[FM_SIDES]) {
    for (int side = 0; side < FM_SIDES; side++)
        fm_exact_add(&bracket->sums[side], sums[side]);
}

static void sum_block_exactly(pair_list block, pivot_pair pivots) {
    double sums[FM_SIDES];
    weight_layers cut;
    begin_layers(&cut, block.weights, block.count);
    while (next_layer(&cut)) {
        sweep_block((pair_list){block.values, cut.layer, block.count}, pivots, true, false, sums);
        add_sums(pivots.bracket, sums);
    }
    for (int side = 0; cut.uncut && side < FM_SIDES; side++) {
        ptrdiff_t count = 0;
        for (ptrdiff_t i = 0; i < block.count; i++) {
            cut.layer[count] = cut.uncut[i];
            count += is_on_side(side, block.values[i], pivots);
        }
        for (ptrdiff_t i = 0; i < count; i++)
            fm_exact_add(&pivots.bracket->sums[side], cut.layer[i]);
    }
}

/* Returns false, having done nothing, if the block needs checking first. */
static bool bracket_block(pair_list block, pivot_pair pivots, bool exact) {
    double sums[FM_SIDES];
    const bool fit = block.weights ? sweep_block(block, pivots, true, true, sums)
                                   : sweep_block(block, pivots, false, true, sums);
    if (!fit && !pivots.is_checked)
        return false;
    if (block.weights && (exact || !fit))
        sum_block_exactly(block, pivots);
    else
        add_sums(pivots.bracket, sums);
    return true;
}

static fm_status bracket_pairs(const fm_pairs *pairs, ptrdiff_t *start, ptrdiff_t stop, bool exact,
                               fm_bracket *brackets, ptrdiff_t count, bool *saw_nan) {
    const fm_dtype dtype = pairs->values.dtype;
    pair_reader reader = {pairs, 0, false};
    key values[PAIR_BLOCK];
    double weights[PAIR_BLOCK];
    for (fm_bracket *bracket = brackets; bracket < brackets + count; bracket++)
        for (int side = 0; side < FM_SIDES; side++)
            exact_clear(&bracket->sums[side]);

    for (ptrdiff_t length; *start < stop; *start += length) {
        for (fm_bracket *bracket = brackets; bracket < brackets + count; bracket++)
            if (bracket->room - bracket->kept < FM_BRACKET_HEADROOM)
                return FM_OK;
        length = smaller(PAIR_BLOCK, stop - *start);
        pair_list block = {values, weights, 0};
        bool is_checked = false, is_usable = !pairs->value_mask.data && !pairs->weight_mask.data;
        if (is_usable)
            block = read_unchecked(&reader, *start, length, true, block);
        for (fm_bracket *bracket = brackets; bracket < brackets + count; bracket++) {
            pivot_pair pivots = {flip_wide(load_key(bracket->low), dtype),
                                 flip_wide(load_key(bracket->high), dtype), bracket, is_checked};
            key *kept = bracket->kept_values;
            ptrdiff_t i = bracket->kept;
            if (!is_usable || !bracket_block(block, pivots, exact)) {
                block = (pair_list){values, weights, 0};
                RETURN_IF_FAILED(read_pairs(&reader, *start, length, true, &block));
                *saw_nan |= reader.saw_nan;
                is_usable = is_checked = pivots.is_checked = true;
                bracket_block(block, pivots, exact);
            }
            for (; i < bracket->kept; i++)
                kept[i] = flip_wide(kept[i], dtype);
        }
    }
    return FM_OK;
}

#endif
