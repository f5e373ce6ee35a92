/* The sums of what is left of sorted slices, one in each lane.
 *
 * Rounds seldom reach beyond a few ranks at each end, so the core between those is summed once. A
 * lane that has lost some of its core is summed anew, about its present median. Either way the
 * additions are the same whatever the other lanes hold, and so are the last bits. */
#ifndef FM_CLIPPING_SORTED_SUMS_H
#define FM_CLIPPING_SORTED_SUMS_H

#include "clipping/outcomes.h"
#include "clipping/rule.h"

typedef struct {
    const double *rows;
    ptrdiff_t column;
    vec first, end;               /* the ranks that are left */
    vec lowest, highest;          /* a finite range that holds just those */
    vec low, high;                /* the last bounds */
    vec within_first, within_end; /* the ranks within those */
    mask had_any;
    double middle_low[LANES], middle_high[LANES];
    bool knows_core, knows_middles, knows_sums;
    moments core, sums;
    vec reference, scale, std, mad_std;
} sorted_vector;

typedef struct {
    const fm_clipping *clipping;
    const sorted_batch *batch;
    ptrdiff_t length, pitch;
    ptrdiff_t fringe, core_end; /* the ranks of the core, which has as many beyond each end */
} sorted_rounds;

/* An empty range reads the margins, at worst. */
ALWAYS_INLINE void read_middles(const sorted_rounds *job, sorted_vector *own) {
    double ranks[LANES];
    v_store(ranks, v_add(own->first, own->end));
    UNROLL
    for (int l = 0; l < LANES; l++) {
        const ptrdiff_t twice = (ptrdiff_t)ranks[l];
        const double *high = own->rows + l + (twice >> 1) * job->pitch;
        own->middle_low[l] = high[((twice & 1) - 1) & -job->pitch], own->middle_high[l] = *high;
    }
    own->knows_middles = true;
}

ALWAYS_INLINE mask is_left(const sorted_vector *own, vec sample) {
    return m_and(v_at_most(own->lowest, sample), v_at_most(sample, own->highest));
}

ALWAYS_INLINE void add_deviation(moments *sums, vec deviation) {
    sums->sum = v_add(sums->sum, deviation);
    sums->squares = v_add(sums->squares, v_multiply(deviation, deviation));
}

ALWAYS_INLINE moments both(moments a, moments b) {
    return (moments){a.weight, v_add(a.sum, b.sum), v_add(a.squares, b.squares)};
}

typedef enum { ALL_ARE_LEFT, SOME_ARE_LEFT, SOME_ARE_LEFT_TO_SCALE } rank_treatment;

/* Adds `steps` ranks at each end, from rank `from` inward. `reference` is scaled already. */
ALWAYS_INLINE moments add_inward(const sorted_rounds *job, const sorted_vector *own, moments sums,
                                 ptrdiff_t from, ptrdiff_t steps, vec reference, vec scale,
                                 rank_treatment treatment) {
    const ptrdiff_t pitch = job->pitch;
    const double *up = own->rows + from * pitch,
                 *down = own->rows + (job->length - 1 - from) * pitch;
    moments upper = no_moments();
    for (; steps > 0; steps--, up += pitch, down -= pitch) {
        UNROLL
        for (int side = 0; side < 2; side++) {
            const vec sample = v_load(side ? down : up);
            const vec deviation =
                v_subtract(treatment == SOME_ARE_LEFT_TO_SCALE ? v_multiply(sample, scale) : sample,
                           reference);
            add_deviation(side ? &upper : &sums, treatment == ALL_ARE_LEFT
                                                     ? deviation
                                                     : v_keep_if(is_left(own, sample), deviation));
        }
    }
    return both(sums, upper);
}

ALWAYS_INLINE moments sum_core(const sorted_rounds *job, const sorted_vector *own, vec reference,
                               vec scale, rank_treatment treatment) {
    moments sums = no_moments();
    if (treatment != ALL_ARE_LEFT && job->length % 2) { /* else the middle adds nothing */
        const vec middle = v_load(own->rows + job->length / 2 * job->pitch);
        add_deviation(&sums, v_keep_if(is_left(own, middle),
                                       v_subtract(v_multiply(middle, scale), reference)));
    }
    return add_inward(job, own, sums, job->fringe, job->length / 2 - job->fringe, reference, scale,
                      treatment);
}

/* For each lane, from the extremes of what is left. */
static vec scale_of_lanes(const sorted_rounds *job, const sorted_vector *own) {
    double first[LANES], end[LANES], sizes[LANES];
    v_store(first, own->first), v_store(end, own->end);
    for (int l = 0; l < LANES; l++)
        sizes[l] = own->rows[((ptrdiff_t)end[l] - 1) * job->pitch + l] -
                   own->rows[(ptrdiff_t)first[l] * job->pitch + l];
    return scale_for_size(v_load(sizes));
}

static void sum_to_scale(const sorted_rounds *job, sorted_vector *own, mask needs_scale) {
    const vec scale = own->scale = v_select(needs_scale, scale_of_lanes(job, own), v_set(1));
    const vec reference = v_multiply(own->reference, scale);
    const moments core = sum_core(job, own, reference, scale, SOME_ARE_LEFT_TO_SCALE);
    own->sums =
        add_inward(job, own, core, 0, job->fringe, reference, scale, SOME_ARE_LEFT_TO_SCALE);
}

/* A reference near the median lies near the mean too, so its squares cancel little. */
static void find_sums(const sorted_rounds *job, sorted_vector *own) {
    const vec one = v_set(1), middle = v_load(own->rows + job->length / 2 * job->pitch);
    const mask has_cut_core = m_or(v_less(v_set((double)job->fringe), own->first),
                                   v_less(own->end, v_set((double)job->core_end)));
    moments core;
    if (m_bits(has_cut_core)) {
        if (!own->knows_middles)
            read_middles(job, own);
        own->reference = v_select(has_cut_core, v_load(own->middle_low), middle);
        core = sum_core(job, own, own->reference, one, SOME_ARE_LEFT);
    } else {
        if (!own->knows_core)
            own->core = sum_core(job, own, middle, one, ALL_ARE_LEFT), own->knows_core = true;
        own->reference = middle, core = own->core;
    }
    own->sums = add_inward(job, own, core, 0, job->fringe, own->reference, one, SOME_ARE_LEFT);
    own->scale = one, own->knows_sums = true;
    if (job->batch->may_need_scale && m_bits(m_not(are_in_range(own->sums.squares))))
        sum_to_scale(job, own, m_not(are_in_range(own->sums.squares)));
    own->sums.weight = v_subtract(own->end, own->first);
    own->std = std_of(own->sums, own->scale);
}

ALWAYS_INLINE moments sum_weighted(const sorted_rounds *job, const sorted_vector *own,
                                   weight_scale by, bool is_scaled) {
    const sorted_batch *batch = job->batch;
    const double *samples = batch->unsorted + (own->rows - batch->sorted),
                 *weights = batch->weights + own->column;
    const vec reference = v_multiply(own->reference, own->scale);
    moments sums = no_moments();
    for (ptrdiff_t j = 0; j < job->length; j++) {
        const vec sample = v_load(samples + j * job->pitch),
                  weight = v_load(weights + j * batch->weight_pitch);
        add_weighted(&sums, is_left(own, sample),
                     v_subtract(is_scaled ? v_multiply(sample, own->scale) : sample, reference),
                     is_scaled ? scaled_weight(weight, by) : weight);
    }
    return sums;
}

/* The lanes that are not `sound` get scales, and then a reference at their mean. */
static void weigh_to_scale(const sorted_rounds *job, sorted_vector *own, mask is_sound) {
    const sorted_batch *batch = job->batch;
    const double *samples = batch->unsorted + (own->rows - batch->sorted);
    vec heaviest = v_set(0);
    for (ptrdiff_t j = 0; j < job->length; j++)
        heaviest = v_max(heaviest,
                         v_keep_if(is_left(own, v_load(samples + j * job->pitch)),
                                   v_load(batch->weights + own->column + j * batch->weight_pitch)));
    const weight_scale by = scale_for_weight(v_select(is_sound, v_set(1), heaviest));
    own->scale = v_select(is_sound, v_set(1), scale_of_lanes(job, own));
    for (int pass = 0; pass < 2; pass++) {
        if (pass)
            own->reference =
                v_select(is_sound, own->reference, mean_of(own->sums, own->reference, own->scale));
        own->sums = sum_weighted(job, own, by, true);
    }
}

static void find_weighted_sums(const sorted_rounds *job, sorted_vector *own) {
    own->reference = v_load(own->middle_low), own->scale = v_set(1);
    const moments sums = own->sums =
        sum_weighted(job, own, (weight_scale){v_set(1), v_set(1)}, false);
    const mask is_sound =
        m_and(m_and(are_in_range(sums.squares), cancels_little(sums)),
              m_and(v_less(v_set(0x1p-100), sums.weight), v_less(sums.weight, v_set(0x1p100))));
    if (m_bits(m_not(is_sound)))
        weigh_to_scale(job, own, is_sound);
    own->std = std_of(own->sums, own->scale);
}

#endif
