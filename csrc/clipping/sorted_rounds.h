/* The rounds of clipping on sorted slices, one in each lane. What is left is a range of ranks, so a
 * round moves two ends:
 *
 *     rank     0    1    2    3    4    5    6    7
 *     sample  -inf  9   10   10   11   12   90   inf      missing samples are infinite too
 *                   first                   |    end      the finite ones
 *                   first                   end           after a round
 *
 * A vector leaves once a round drops nothing in any lane. Until then a finished lane repeats its
 * last round, to the bit, so no slice depends on its neighbours. Each step runs over all vectors
 * before the next begins, which hides the latency of sums, roots and divisions. */
#ifndef FM_CLIPPING_SORTED_ROUNDS_H
#define FM_CLIPPING_SORTED_ROUNDS_H

#include "clipping/sorted_sums.h"

ALWAYS_INLINE void rank_bounds(const sorted_rounds *job, const double *rows, vec low, vec high,
                               vec *first, vec *end) {
    const ptrdiff_t pitch = job->pitch;
    const double *up = rows, *down = rows + (job->length - 1) * pitch;
    vec below = v_set(0), above = below;
    mask is_out;
    do {
        UNROLL
        for (int j = 0; j < CLIP_MARGIN; j++, up += pitch)
            below = v_add(below, v_keep_if(is_out = v_less(v_load(up), low), v_set(1)));
    } while (m_bits(is_out));
    do {
        UNROLL
        for (int j = 0; j < CLIP_MARGIN; j++, down -= pitch)
            above = v_add(above, v_keep_if(is_out = v_less(high, v_load(down)), v_set(1)));
    } while (m_bits(is_out));
    *first = below, *end = v_subtract(v_set((double)job->length), above);
}

/* The nearer half of the samples are neighbours in rank. Bisection finds where they begin, with the
 * lanes in step so that their loads overlap. */
static void find_mads(const sorted_rounds *job, sorted_vector *own) {
    const ptrdiff_t pitch = job->pitch;
    const vec low = v_load(own->middle_low), high = v_load(own->middle_high);
    double firsts[LANES], counts[LANES];
    v_store(firsts, own->first), v_store(counts, v_max(v_subtract(own->end, own->first), v_set(1)));
    const double *at[LANES];
    ptrdiff_t across[LANES], choices[LANES];
    UNROLL
    for (int l = 0; l < LANES; l++) {
        const size_t count = (size_t)(ptrdiff_t)counts[l];
        at[l] = own->rows + l + (ptrdiff_t)firsts[l] * pitch;
        across[l] = (ptrdiff_t)(count + 1) / 2 * pitch, choices[l] = (ptrdiff_t)(count / 2 + 1);
    }
    for (ptrdiff_t most = job->length / 2 + 1; most > 1; most -= most >> 1) {
        UNROLL
        for (int l = 0; l < LANES; l++) {
            const ptrdiff_t step = (choices[l] >> 1) * pitch;
            const double *before = at[l] + step - pitch;
            const bool moves_on = 0.5 * before[across[l]] - 0.5 * own->middle_high[l] <
                                  0.5 * own->middle_low[l] - 0.5 * before[0];
            at[l] += -(ptrdiff_t)moves_on & step, choices[l] -= choices[l] >> 1;
        }
    }
    double lefts[LANES], rights[LANES], unders[LANES], overs[LANES], odd[LANES];
    UNROLL
    for (int l = 0; l < LANES; l++) {
        lefts[l] = at[l][0], rights[l] = at[l][across[l] - pitch];
        unders[l] = at[l][-pitch], overs[l] = at[l][across[l]];
        odd[l] = (double)((ptrdiff_t)counts[l] & 1);
    }
    const vec far = v_set(HUGE_VAL);
    const vec inner =
        v_max(half_distance(v_load(lefts), low, high), half_distance(v_load(rights), low, high));
    const vec next =
        v_min(v_select(is_left(own, v_load(unders)), half_distance(v_load(unders), low, high), far),
              v_select(is_left(own, v_load(overs)), half_distance(v_load(overs), low, high), far));
    own->mad_std =
        mad_std_of(low, high, inner, v_select(v_less(v_set(0), v_load(odd)), inner, next));
}

/* An empty lane keeps its bounds. */
ALWAYS_INLINE void find_bounds_of_lanes(const sorted_rounds *job, sorted_vector *own) {
    const fm_clipping *clipping = job->clipping;
    const mask has_any = v_less(own->first, own->end);
    const vec centre = clipping->centres_on_mean
                           ? mean_of(own->sums, own->reference, own->scale)
                           : mean_of_middles(v_load(own->middle_low), v_load(own->middle_high));
    const vec spread = clipping->spreads_by_mad ? own->mad_std : own->std;
    own->low = v_select(has_any, bound_at(centre, spread, -clipping->sigma_lower), own->low);
    own->high = v_select(has_any, bound_at(centre, spread, clipping->sigma_upper), own->high);
}

ALWAYS_INLINE vec finite_or_limit(vec bound) {
    return v_min(v_max(bound, v_set(-DBL_MAX)), v_set(DBL_MAX));
}

/* Returns whether any lane dropped a sample. */
ALWAYS_INLINE bool drop_outside_bounds(const sorted_rounds *job, sorted_vector *own) {
    const vec low = finite_or_limit(own->low), high = finite_or_limit(own->high);
    rank_bounds(job, own->rows, low, high, &own->within_first, &own->within_end);
    const bool drops =
        m_bits(m_or(v_less(own->first, own->within_first), v_less(own->within_end, own->end)));
    own->lowest = v_max(own->lowest, low), own->highest = v_min(own->highest, high);
    own->first = v_max(own->first, own->within_first);
    own->end = v_max(own->first, v_min(own->end, own->within_end));
    own->knows_middles &= !drops, own->knows_sums &= !drops;
    return drops;
}

static void start_vector(const sorted_rounds *job, sorted_vector *own) {
    own->lowest = v_set(-DBL_MAX), own->highest = v_set(DBL_MAX);
    own->first = v_set(0), own->end = v_set((double)job->length);
    own->knows_core = own->knows_sums = false;
    own->knows_middles =
        !m_bits(m_or(v_less(v_load(own->rows), own->lowest),
                     v_less(own->highest, v_load(own->rows + (job->length - 1) * job->pitch))));
    if (own->knows_middles) {
        v_store(own->middle_low, v_load(own->rows + (job->length - 1) / 2 * job->pitch));
        v_store(own->middle_high, v_load(own->rows + job->length / 2 * job->pitch));
    } else {
        rank_bounds(job, own->rows, own->lowest, own->highest, &own->first, &own->end);
    }
    own->had_any = v_less(own->first, own->end);
    own->low = own->lowest, own->high = own->highest;
}

/* What a round has dropped may lie within the last bounds. */
static void take_back_within_bounds(sorted_vector *own) {
    if (!m_bits(m_or(v_less(own->within_first, own->first), v_less(own->end, own->within_end))))
        return;
    own->first = own->within_first, own->end = own->within_end;
    own->lowest = finite_or_limit(own->low), own->highest = finite_or_limit(own->high);
    own->knows_middles = own->knows_sums = false;
}

static void finish_vector(const sorted_rounds *job, sorted_vector *own, clip_outcomes *found) {
    const fm_clipping *clipping = job->clipping;
    const ptrdiff_t at = own->column;
    if (!clipping->drops_for_good)
        take_back_within_bounds(own);
    if (!own->knows_middles)
        read_middles(job, own);
    if (job->batch->weights)
        find_weighted_sums(job, own);
    else if (!own->knows_sums && (clipping->mean || clipping->std))
        find_sums(job, own);
    if (clipping->mean)
        v_store(found->mean + at, mean_of(own->sums, own->reference, own->scale));
    if (clipping->std)
        v_store(found->std + at, own->std);
    const vec median = mean_of_middles(v_load(own->middle_low), v_load(own->middle_high));
    v_store(found->median + at, v_select(v_less(own->first, own->end), median, v_set(NAN)));
    v_store(found->first + at, own->first), v_store(found->end + at, own->end);
    v_store(found->lowest + at, own->lowest), v_store(found->highest + at, own->highest);
    v_store(found->low + at, v_select(own->had_any, own->low, v_set(NAN)));
    v_store(found->high + at, v_select(own->had_any, own->high, v_set(NAN)));
}

static fm_status clip_sorted(const fm_clipping *clipping, const sorted_batch *batch,
                             clip_outcomes *found, const volatile int *cancel) {
    const ptrdiff_t length = batch->length, fringe = smaller(length / 4, 2 + length / 16);
    const sorted_rounds job = {clipping, batch, length, batch->pitch, fringe, length - fringe};
    const bool needs_middles = !clipping->centres_on_mean || clipping->spreads_by_mad;
    sorted_vector vectors[MOST_CLIPPED / LANES], *busy[MOST_CLIPPED / LANES];
    int count = 0;
    for (ptrdiff_t column = 0, block = 0; column < batch->count; block += batch->block_size)
        for (ptrdiff_t l = 0; l < batch->pitch && column < batch->count;
             l += LANES, column += LANES, count++) {
            sorted_vector *own = busy[count] = vectors + count;
            own->rows = batch->sorted + block + l, own->column = column;
            start_vector(&job, own);
        }
    for (int64_t round = 0, left = count; left && round < clipping->most_rounds; round++) {
        if (*cancel)
            return FM_CANCELLED;
        for (int i = 0; needs_middles && i < left; i++)
            if (!busy[i]->knows_middles)
                read_middles(&job, busy[i]);
        for (int i = 0; clipping->spreads_by_mad && i < left; i++)
            find_mads(&job, busy[i]);
        for (int i = 0; rounds_need_sums(clipping) && i < left; i++)
            find_sums(&job, busy[i]);
        for (int i = 0; i < left; i++)
            find_bounds_of_lanes(&job, busy[i]);
        int still = 0;
        for (int i = 0; i < left; i++) {
            sorted_vector *own = busy[still] = busy[i];
            still += drop_outside_bounds(&job, own);
        }
        left = still;
    }
    for (int i = 0; i < count; i++)
        finish_vector(&job, vectors + i, found);
    return FM_OK;
}

#endif
