/* One read of a long slice in place: sum the weight outside two pivots, keep what lies between. */
#ifndef FM_WEIGHTED_BRACKET_H
#define FM_WEIGHTED_BRACKET_H

#include "weighted/pairs.h"

_Static_assert(PAIR_BLOCK + LANES <= FM_BRACKET_HEADROOM, "a block must fit");

typedef struct {
    key low, high;
    fm_bracket *bracket;
} pivot_pair;

static inline bool is_on_side(int side, key value, pivot_pair pivots) {
    return side == FM_BELOW     ? value < pivots.low
           : side == FM_AT_LOW  ? value == pivots.low
           : side == FM_AT_HIGH ? value == pivots.high
                                : pivots.high < value;
}

/* Sums a block's weights by side, rounding. With `keep`, appends the pairs between the pivots. */
ALWAYS_INLINE void sweep_block(pair_list block, pivot_pair pivots, bool weighted, bool keep,
                               double sums[FM_SIDES]) {
    const vec low = v_set(pivots.low), high = v_set(pivots.high);
    key *kept_values = pivots.bracket->kept_values;
    double *kept_weights = pivots.bracket->kept_weights;
    reals below = r_set(0), at_low = below, at_high = below, above = below;
    ptrdiff_t kept = pivots.bracket->kept, i = 0;
    for (; i + LANES <= block.count; i += LANES) {
        const vec values = v_load(block.values + i);
        const reals weights = weighted ? r_load(block.weights + i) : r_set(1);
        below = r_add_if(below, v_less(values, low), weights);
        at_low = r_add_if(at_low, v_equal(values, low), weights);
        at_high = r_add_if(at_high, v_equal(values, high), weights);
        above = r_add_if(above, v_less(high, values), weights);
        if (keep) {
            /* Borrowed input: the next block loads while this one is worked on. */
            prefetch_ahead(block.values + i, PAIR_BLOCK * KEY_SIZE);
            if (weighted)
                prefetch_ahead(block.weights + i, PAIR_BLOCK * KEY_SIZE);
            const uint64_t between = m_bits(m_and(v_less(low, values), v_less(values, high)));
            v_store(kept_values + kept, v_pack(values, between));
            r_store(kept_weights + kept, weighted ? r_pack(weights, between) : weights);
            kept += count_ones(between);
        }
    }
    sums[FM_BELOW] = r_total(below);
    sums[FM_AT_LOW] = r_total(at_low);
    sums[FM_AT_HIGH] = r_total(at_high);
    sums[FM_ABOVE] = r_total(above);
    for (; i < block.count; i++) {
        const key value = block.values[i];
        const double weight = weighted ? block.weights[i] : 1;
        for (int side = 0; side < FM_SIDES; side++)
            sums[side] += is_on_side(side, value, pivots) ? weight : 0;
        if (keep && pivots.low < value && value < pivots.high) {
            kept_values[kept] = value;
            kept_weights[kept++] = weight;
        }
    }
    pivots.bracket->kept = kept;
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

static void bracket_block(pair_list block, pivot_pair pivots, bool exact) {
    double sums[FM_SIDES];
    if (block.weights)
        sweep_block(block, pivots, true, true, sums);
    else
        sweep_block(block, pivots, false, true, sums);
    const bool overflowed = !(sums[0] + sums[1] + sums[2] + sums[3] <= DBL_MAX);
    if (block.weights && (exact || overflowed))
        sum_block_exactly(block, pivots);
    else
        add_sums(pivots.bracket, sums);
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
        pair_list block = {values, weights, 0};
        length = smaller(PAIR_BLOCK, stop - *start);
        RETURN_IF_FAILED(read_pairs(&reader, *start, length, true, &block));
        *saw_nan |= reader.saw_nan;
        for (fm_bracket *bracket = brackets; bracket < brackets + count; bracket++) {
            const pivot_pair pivots = {flip_wide(load_key(bracket->low), dtype),
                                       flip_wide(load_key(bracket->high), dtype), bracket};
            key *kept = bracket->kept_values;
            ptrdiff_t i = bracket->kept;
            bracket_block(block, pivots, exact);
            for (; i < bracket->kept; i++)
                kept[i] = flip_wide(kept[i], dtype);
        }
    }
    return FM_OK;
}

#endif
