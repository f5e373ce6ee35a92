/* Reads a slice's (value, weight) pairs, checks them and drops those that do not count. */
#ifndef FM_SELECTION_PAIRS_H
#define FM_SELECTION_PAIRS_H

#include "selection/slices.h"
#include "selection/sums.h"
#include "tiles/wide.h"

/* No value is NaN; every weight is positive and finite. NULL weights are all ones. */
typedef struct {
    key *values;
    double *weights;
    ptrdiff_t count;
} pair_list;

typedef struct {
    const fm_slices *pairs;
    ptrdiff_t slice;
    bool saw_nan;         /* in a pair that counts */
    const double *centre; /* if not NULL, values are read as their distances from it */
} pair_reader;

/* float32 samples are subtracted as float32. Equal values differ by 0, infinite ones too. */
static inline void deviate_pairs(const pair_reader *reader, const key *from, ptrdiff_t count,
                                 key *to) {
    const double centre = *reader->centre;
    const bool is_narrow = reader->pairs->values.dtype == FM_F32;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double value = (double)from[i], distance = value == centre ? 0 : fabs(value - centre);
        to[i] = (key)(is_narrow ? (float)distance : distance);
    }
}

/* Reads items [start, start + count) of the slice into `to`, as keys or as doubles. With `borrow`,
 * returns the array's own memory instead where that already suits. */
static void *read_items(const pair_reader *reader, const fm_array *array, ptrdiff_t start,
                        ptrdiff_t count, bool as_keys, bool borrow, void *to) {
    const ptrdiff_t stride = array->strides[array->ndim - 1];
    slice_walk walk = walk_from(array, reader->pairs->outer_ndim, reader->slice, start);
    if (borrow && walk.left_in_run >= count && stride == 8 && (uintptr_t)walk.at % 8 == 0 &&
        !array->swapped && array->dtype == (as_keys ? KEY_DTYPE : FM_F64))
        return walk.at;
    for (ptrdiff_t done = 0;; step_to_next_run(&walk)) {
        const ptrdiff_t run = smaller(count - done, walk.left_in_run);
        convert_items(array, walk.at, stride, run, as_keys, (key *)to + done);
        if ((done += run) == count)
            return to;
    }
}

static inline bool all_positive_and_finite(const double *weights, ptrdiff_t count) {
    uint64_t signs = 0; /* zero borrows from the sign bit; infinity and NaN carry into it */
    for (ptrdiff_t i = 0; i < count; i++) {
        uint64_t bits = bits_of_key(load_key(weights + i));
        signs |= (bits - 1) | (bits + ((uint64_t)1 << 52));
    }
    return !(signs >> 63);
}

static inline bool all_pairs_count(pair_list read, const double *masked) {
    return !masked && !any_nan(read.values, read.count) &&
           (!read.weights || all_positive_and_finite(read.weights, read.count));
}

/* `earlier` may be NULL. */
static inline double *either_mask(const double *earlier, double *later, ptrdiff_t count) {
    for (ptrdiff_t i = 0; earlier && i < count; i++)
        later[i] += earlier[i];
    return later;
}

typedef struct {
    key value;     /* with the weight's sign; may be NaN */
    double weight; /* without it */
    bool counts, is_bad;
} judged_pair;

ALWAYS_INLINE judged_pair judge_pair(const fm_slices *pairs, pair_list read, const double *masked,
                                     ptrdiff_t i) {
    const double weight = read.weights ? read.weights[i] : 1, size = fabs(weight);
    const bool may_omit =
        pairs->omit_nan & (!pairs->checks_nan_weights | is_nan_key(read.values[i]));
    const bool present = !(masked && masked[i] != 0) & !(may_omit & (weight != weight));
    const bool allowed = (size <= DBL_MAX) & ((weight >= 0) | pairs->signed_weights);
#ifdef KEY_f64
    const key value = read.values[i] * copysign(1, weight);
#else
    const key value = read.values[i]; /* integers come with no signed weights */
#endif
    return (judged_pair){value, size, present & (size > 0), present & !allowed};
}

/* As keep_usable, on vectors, up to the first one with a weight that may be bad or is negative.
 * Returns how many pairs it has read. */
static ptrdiff_t pack_usable(pair_reader *reader, pair_list read, const double *masked,
                             pair_list *kept) {
    const bool omit_nan = reader->pairs->omit_nan, checks = reader->pairs->checks_nan_weights;
    const uint64_t all = ((uint64_t)1 << LANES) - 1;
    const reals zero = r_set(0), below_zero = r_set(-0x1p-1074), infinity = r_set(HUGE_VAL);
    const pair_list to = *kept;
    uint64_t nans = 0;
    ptrdiff_t i = 0, count = 0;
    for (; i + LANES <= read.count; i += LANES) {
        const vec values = v_load(read.values + i);
        const reals weights = read.weights ? r_load(read.weights + i) : r_set(1);
        const uint64_t numbers = m_bits(v_equal(values, values));
        const uint64_t hidden = masked ? m_bits(r_less(zero, r_load(masked + i))) : 0;
        const mask is_finite = r_less(weights, infinity), is_positive = r_less(zero, weights);
        const uint64_t sound = m_bits(m_and(is_finite, r_less(below_zero, weights))) | hidden;
        if (sound != all) {
            const uint64_t nan_weights = ~m_bits(m_or(is_finite, is_positive));
            if (!omit_nan || (all & (sound | (nan_weights & (checks ? ~numbers : all)))) != all)
                break;
        }
        const uint64_t counts = m_bits(is_positive) & ~hidden;
        nans |= counts & ~numbers;
        v_store(to.values + count, v_pack(values, counts & numbers));
        if (read.weights)
            r_store(to.weights + count, r_pack(weights, counts & numbers));
        count += count_ones(counts & numbers);
    }
    reader->saw_nan |= nans != 0;
    kept->count = count;
    return i;
}

/* Copies the pairs that count from `read` to `kept`, which may be the same memory. */
static fm_status keep_usable(pair_reader *reader, pair_list read, const double *masked,
                             pair_list *kept) {
    const pair_list to = *kept;
    bool bad = false, saw_nan = false;
    ptrdiff_t i = pack_usable(reader, read, masked, kept), count = kept->count;
    for (; i < read.count; i++) {
        const judged_pair pair = judge_pair(reader->pairs, read, masked, i);
        bad |= pair.is_bad;
        saw_nan |= pair.counts & is_nan_key(pair.value);
        to.values[count] = pair.value;
        if (read.weights)
            to.weights[count] = pair.weight;
        count += pair.counts & !is_nan_key(pair.value);
    }
    reader->saw_nan |= saw_nan;
    kept->count = count;
    return bad ? FM_BAD_WEIGHT : FM_OK;
}

/* As read_pairs, without masks or checks. */
static pair_list read_unchecked(const pair_reader *reader, ptrdiff_t start, ptrdiff_t count,
                                bool borrow, pair_list room) {
    const fm_slices *pairs = reader->pairs;
    pair_list read = {read_items(reader, &pairs->values, start, count, true, borrow, room.values),
                      NULL, count};
    if (reader->centre) {
        deviate_pairs(reader, read.values, count, room.values);
        read.values = room.values;
    }
    if (pairs->weights.data)
        read.weights =
            read_items(reader, &pairs->weights, start, count, false, borrow, room.weights);
    return read;
}

/* Reads at most PAIR_BLOCK pairs. `list` brings the room for them; with `borrow` it may come back
 * pointing at the input, which another thread is free to change. */
MAY_BE_UNUSED fm_status read_pairs(pair_reader *reader, ptrdiff_t start, ptrdiff_t count,
                                   bool borrow, pair_list *list) {
    const fm_slices *pairs = reader->pairs;
    const pair_list read = read_unchecked(reader, start, count, borrow, *list);
    if (!read.weights)
        list->weights = NULL;

    double masks[2][PAIR_BLOCK], *masked = NULL;
    if (pairs->value_mask.data)
        masked = read_items(reader, &pairs->value_mask, start, count, false, false, masks[0]);
    if (pairs->weight_mask.data)
        masked = either_mask(
            masked, read_items(reader, &pairs->weight_mask, start, count, false, false, masks[1]),
            count);
    if (!all_pairs_count(read, masked))
        return keep_usable(reader, read, masked, list);
    *list = read;
    return FM_OK;
}

#endif
