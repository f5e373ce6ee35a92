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

#include "clipping/outcomes.h"
#include "clipping/rule.h"

typedef struct {
    const double *rows;
    ptrdiff_t column;
    vec within_first, within_end; /* the ranks within the last bounds */
    vec summed_first, summed_end; /* those that the mean and the deviation are of */
    double middle_low[LANES], middle_high[LANES], mad_std[LANES];
} sorted_vector;

typedef struct {
    const fm_clipping *clipping;
    ptrdiff_t length, pitch;
    clip_outcomes *found;
} sorted_rounds;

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

/* An empty range reads the margins at worst, and has its highest below its lowest. */
ALWAYS_INLINE void read_ends_and_middles(const sorted_rounds *job, sorted_vector *own) {
    clip_outcomes *found = job->found;
    const ptrdiff_t pitch = job->pitch;
    UNROLL
    for (int l = 0; l < LANES; l++) {
        const ptrdiff_t at = own->column + l, first = (ptrdiff_t)found->first[at],
                        end = (ptrdiff_t)found->end[at];
        const double *rows = own->rows + l;
        found->lowest[at] = rows[first * pitch], found->highest[at] = rows[(end - 1) * pitch];
        own->middle_low[l] = rows[((first + end + 1) / 2 - 1) * pitch];
        own->middle_high[l] = rows[(first + end) / 2 * pitch];
    }
}

/* The nearer half of the samples are neighbours in rank. Bisection finds where they begin. */
static void find_mads(const sorted_rounds *job, sorted_vector *own) {
    const ptrdiff_t pitch = job->pitch;
    for (int l = 0; l < LANES; l++) {
        const ptrdiff_t first = (ptrdiff_t)job->found->first[own->column + l];
        const ptrdiff_t count = larger((ptrdiff_t)job->found->end[own->column + l] - first, 1);
        const ptrdiff_t nearer = (count + 1) / 2, across = nearer * pitch;
        const double low = own->middle_low[l], high = own->middle_high[l];
        const double *start = own->rows + l + first * pitch, *at = start;
        for (ptrdiff_t choices = count - nearer + 1; choices > 1; choices -= choices / 2) {
            const double *before = at + (choices / 2 - 1) * pitch;
            const bool moves_on = 0.5 * before[across] - 0.5 * high < 0.5 * low - 0.5 * before[0];
            at += -(ptrdiff_t)moves_on & choices / 2 * pitch;
        }
        const double left = half_distance(at[0], low, high),
                     right = half_distance(at[across - pitch], low, high);
        const double inner = left > right ? left : right;
        const double under = at > start ? half_distance(at[-pitch], low, high) : HUGE_VAL;
        const double over =
            at + across < start + count * pitch ? half_distance(at[across], low, high) : HUGE_VAL;
        own->mad_std[l] = mad_std_of(low, high, inner,
                                     count % 2      ? inner
                                     : under < over ? under
                                                    : over);
    }
}

ALWAYS_INLINE moments sum_range(const sorted_rounds *job, const double *rows, vec lowest,
                                vec highest, vec reference, vec scale, bool is_scaled) {
    moments even = no_moments(), odd = even;
    const ptrdiff_t pitch = job->pitch;
    for (const double *end = rows + job->length * pitch; rows < end; rows += 2 * pitch) {
        UNROLL
        for (int j = 0; j < 2; j++) {
            moments *sums = j ? &odd : &even;
            const vec own = v_load(rows + j * pitch);
            const vec deviation =
                v_keep_if(m_and(v_at_most(lowest, own), v_at_most(own, highest)),
                          v_subtract(is_scaled ? v_multiply(own, scale) : own, reference));
            sums->sum = v_add(sums->sum, deviation);
            sums->squares = v_add(sums->squares, v_multiply(deviation, deviation));
        }
    }
    return (moments){v_set(0), v_add(even.sum, odd.sum), v_add(even.squares, odd.squares)};
}

ALWAYS_INLINE vec scale_of_vector(const clip_outcomes *found, ptrdiff_t at) {
    return scale_for_size(v_subtract(v_load(found->highest + at), v_load(found->lowest + at)));
}

/* A median lies within a standard deviation of the mean, so its squares cancel little. */
static void find_moments(const sorted_rounds *job, sorted_vector *own) {
    clip_outcomes *found = job->found;
    const ptrdiff_t at = own->column;
    const vec lowest = v_load(found->lowest + at), highest = v_load(found->highest + at);
    const vec scale = scale_of_vector(found, at), middle = v_load(own->middle_low);
    moments sums =
        m_bits(m_not(v_equal(scale, v_set(1))))
            ? sum_range(job, own->rows, lowest, highest, v_multiply(middle, scale), scale, true)
            : sum_range(job, own->rows, lowest, highest, middle, scale, false);
    own->summed_first = v_load(found->first + at), own->summed_end = v_load(found->end + at);
    sums.weight = v_subtract(own->summed_end, own->summed_first);
    v_store(found->mean + at, mean_of(sums, middle, scale));
    v_store(found->std + at, std_of(sums, scale));
}

/* Returns whether any lane dropped a sample. An empty one stays as it is. */
ALWAYS_INLINE bool drop_outside_bounds(const sorted_rounds *job, sorted_vector *own) {
    const fm_clipping *clipping = job->clipping;
    clip_outcomes *found = job->found;
    const ptrdiff_t at = own->column;
    const vec first = v_load(found->first + at), end = v_load(found->end + at);
    const mask has_any = v_less(first, end);
    const vec centre = clipping->centres_on_mean
                           ? v_load(found->mean + at)
                           : mean_of_middles(v_load(own->middle_low), v_load(own->middle_high));
    const vec spread = v_load(clipping->spreads_by_mad ? own->mad_std : found->std + at);
    const vec low = bound_at(centre, spread, -clipping->sigma_lower),
              high = bound_at(centre, spread, clipping->sigma_upper);
    v_store(found->low + at, v_select(has_any, low, v_load(found->low + at)));
    v_store(found->high + at, v_select(has_any, high, v_load(found->high + at)));
    vec new_first, new_end;
    rank_bounds(job, own->rows, v_max(v_keep_if(has_any, low), v_set(-DBL_MAX)),
                v_min(v_keep_if(has_any, high), v_set(DBL_MAX)), &new_first, &new_end);
    own->within_first = new_first = v_select(has_any, new_first, first);
    own->within_end = new_end = v_select(has_any, new_end, end);
    const vec left_first = v_max(first, new_first);
    v_store(found->first + at, left_first);
    v_store(found->end + at, v_max(left_first, v_min(end, new_end)));
    return m_bits(m_or(v_less(first, new_first), v_less(new_end, end)));
}

/* The mean of a weighted slice may lie far from its median, so a first pass finds it. */
static void weigh_vector(const sorted_rounds *job, const sorted_batch *batch,
                         const sorted_vector *own) {
    clip_outcomes *found = job->found;
    const ptrdiff_t at = own->column, length = job->length;
    const double *samples = batch->unsorted + (own->rows - batch->sorted);
    const double *weights = batch->weights + at;
    const vec lowest = v_load(found->lowest + at), highest = v_load(found->highest + at);
    const vec scale = scale_of_vector(found, at);
    vec heaviest = v_set(0), reference = v_load(own->middle_low);
    for (ptrdiff_t j = 0; j < length; j++) {
        const vec sample = v_load(samples + j * job->pitch);
        const mask is_kept = m_and(v_at_most(lowest, sample), v_at_most(sample, highest));
        heaviest = v_max(heaviest, v_keep_if(is_kept, v_load(weights + j * batch->weight_pitch)));
    }
    const weight_scale by = scale_for_weight(heaviest);
    for (int pass = 0; pass < 2; pass++) {
        const vec scaled = v_multiply(reference, scale);
        moments sums = no_moments();
        for (ptrdiff_t j = 0; j < length; j++) {
            const vec sample = v_load(samples + j * job->pitch);
            add_weighted(&sums, m_and(v_at_most(lowest, sample), v_at_most(sample, highest)),
                         v_subtract(v_multiply(sample, scale), scaled),
                         v_load(weights + j * batch->weight_pitch), by);
        }
        v_store(found->mean + at, reference = mean_of(sums, reference, scale));
        if (pass)
            v_store(found->std + at, std_of(sums, scale));
    }
}

static void finish_vectors(const sorted_rounds *job, const sorted_batch *batch,
                           sorted_vector *vectors, int count) {
    const fm_clipping *clipping = job->clipping;
    clip_outcomes *found = job->found;
    for (sorted_vector *own = vectors; own < vectors + count; own++) {
        if (!clipping->drops_for_good) {
            v_store(found->first + own->column, own->within_first);
            v_store(found->end + own->column, own->within_end);
        }
        read_ends_and_middles(job, own);
    }
    for (sorted_vector *own = vectors; own < vectors + count; own++) {
        const vec first = v_load(found->first + own->column),
                  end = v_load(found->end + own->column);
        const vec median = mean_of_middles(v_load(own->middle_low), v_load(own->middle_high));
        v_store(found->median + own->column, v_select(v_less(first, end), median, v_set(NAN)));
        if (batch->weights)
            weigh_vector(job, batch, own);
        else if ((clipping->mean || clipping->std) &&
                 m_bits(m_not(
                     m_and(v_equal(first, own->summed_first), v_equal(end, own->summed_end)))))
            find_moments(job, own);
    }
}

static fm_status clip_sorted(const fm_clipping *clipping, const sorted_batch *batch,
                             clip_outcomes *found, const volatile int *cancel) {
    const sorted_rounds job = {clipping, batch->length, batch->pitch, found};
    sorted_vector vectors[MOST_CLIPPED / LANES], *busy[MOST_CLIPPED / LANES];
    int count = 0;
    for (ptrdiff_t column = 0, block = 0; column < batch->count; block += batch->block_size)
        for (ptrdiff_t l = 0; l < batch->pitch && column < batch->count;
             l += LANES, column += LANES, count++) {
            sorted_vector *own = busy[count] = vectors + count;
            own->rows = batch->sorted + block + l, own->column = column;
            own->summed_first = own->summed_end = v_set(-1);
            rank_bounds(&job, own->rows, v_set(-DBL_MAX), v_set(DBL_MAX), &own->within_first,
                        &own->within_end);
            v_store(found->first + column, own->within_first);
            v_store(found->end + column, own->within_end);
            v_store(found->low + column, v_set(NAN)), v_store(found->high + column, v_set(NAN));
        }
    for (int64_t round = 0, left = count; left && round < clipping->most_rounds; round++) {
        if (*cancel)
            return FM_CANCELLED;
        for (int i = 0; i < left; i++)
            read_ends_and_middles(&job, busy[i]);
        for (int i = 0; clipping->spreads_by_mad && i < left; i++)
            find_mads(&job, busy[i]);
        for (int i = 0; rounds_need_sums(clipping) && i < left; i++)
            find_moments(&job, busy[i]);
        int still = 0;
        for (int i = 0; i < left; i++)
            still += drop_outside_bounds(&job, busy[still] = busy[i]);
        left = still;
    }
    finish_vectors(&job, batch, vectors, count);
    return FM_OK;
}

#endif
