/* Medians on lanes where samples are missing. Down each column those become the highest and the
 * lowest key in turn, so the median of the rest stays in the middle, and all lanes share its rank.
 *
 *     samples          sorted              rank (length - 1) / 2, and the next
 *     7 ? 3 9 ? 4      LO 3 4 7 9 HI       4 and 7
 *     7 ? 3 9 8 4      3 4 7 8 9 HI        7 alone, as an odd number is left
 *     7 ? 3 9 4        LO 3 4 7 9          4 and 7: an odd length begins with the lowest
 *
 * So an even number is left exactly where the highest key is next in turn. */
#ifndef FM_SELECTION_BALANCED_LANES_H
#define FM_SELECTION_BALANCED_LANES_H

#include "selection/batch.h"

/* What the slices in a vector were found to hold. */
typedef struct {
    mask has_even_count, has_number, has_nan;
} lane_balance;

/* A second round, on deviations, must find the same samples missing, but a NaN is gone by then. */
static bool can_balance(const slice_batch *batch) {
    const fm_quantiles *quantiles = batch->quantiles;
    if (wants_deviations(batch))
        return batch->slices->min_count == 1 && !dtype_is_float(batch->slices->values.dtype);
    return batch->slices->min_count == 1 && quantiles->count == 1 && quantiles->q[0] == 0.5 &&
           quantiles->q_dtype != FM_F16 &&
           (quantiles->kind == FM_RANK_MIDPOINT ||
            (quantiles->kind == FM_RANK_LINEAR && !quantiles->by_weight));
}

static void want_both_middles(slice_batch *batch) {
    batch->ranks[0] = (batch->length - 1) / 2;
    batch->rank_fractions[0] = batch->length > 1 ? 0.5 : 0;
    batch->ranked_count = 0; /* no count of samples has just these ranks */
}

/* As is_nan_key, for a float dtype. */
ALWAYS_INLINE mask m_numbers(vec keys) {
#ifdef KEY_u16
    return m_and(v_at_most(keys, v_set(SIGN_BIT + HALF_INFINITY)),
                 v_at_most(v_set(SIGN_BIT - 1 - HALF_INFINITY), keys));
#else
    return v_equal(keys, keys);
#endif
}

ALWAYS_INLINE lane_balance balance_as(const column_tile *tile, ptrdiff_t column, ptrdiff_t length,
                                      bool has_flags, bool has_nan) {
    const vec lowest = v_set(KEY_LOWEST), highest = v_set(KEY_HIGHEST);
    const mask none = v_less(lowest, lowest), all = m_not(none);
    const ptrdiff_t pitch = tile->pitch;
    const uint8_t *const flags = tile->flags;
    key *const keys = tile->keys;
    vec next = length % 2 ? lowest : highest, other = length % 2 ? highest : lowest;
    mask any_number = none, any_nan = none;
    for (ptrdiff_t at = column; at < length * pitch; at += pitch) {
        const vec own = v_load(keys + at), fill = next;
        const mask unmasked = has_flags ? m_zero_bytes(flags + at) : all,
                   number = has_nan ? m_numbers(own) : all, stays = m_and(unmasked, number);
        v_store(keys + at, v_select(stays, own, fill));
        next = v_select(stays, fill, other), other = v_select(stays, other, fill);
        any_number = m_or(any_number, stays);
        any_nan = m_or(any_nan, m_and(unmasked, m_not(number)));
    }
    return (lane_balance){v_equal(next, highest), any_number, any_nan};
}

/* For the vector of slices from `column` on. The tile has a mask, or may hold NaN. */
static inline lane_balance balance_lanes(const column_tile *tile, ptrdiff_t column,
                                         ptrdiff_t length, bool has_nan) {
#if defined(KEY_IS_FLOAT) || defined(KEY_u16)
    if (has_nan)
        return tile->flags ? balance_as(tile, column, length, true, true)
                           : balance_as(tile, column, length, false, true);
#endif
    return (void)has_nan, balance_as(tile, column, length, true, false);
}

/* Once the batch holds both middle keys of those slices. Where an odd number is left, the first
 * counts twice. Returns whether any is blank. */
ALWAYS_INLINE bool settle_lanes(slice_batch *batch, ptrdiff_t column, lane_balance found) {
    key *const low = batch->low + column, *const high = batch->high + column;
    v_store(high, v_select(found.has_even_count, v_load(high), v_load(low)));
    const uint64_t nans = batch->slices->omit_nan ? 0 : m_bits(found.has_nan),
                   empties = m_bits(m_not(found.has_number)) & ~nans;
    memset(batch->blanks + column, 0, LANES);
    for (uint64_t left = nans | empties; left; left &= left - 1) {
        const int l = lowest_one(left);
        batch->blanks[column + l] = nans >> l & 1 ? BLANK_NAN : BLANK_TOO_FEW;
    }
    return nans | empties;
}

#endif
