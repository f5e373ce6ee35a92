/* The rounds of clipping on long slices, one slice at a time. What is left is a range of values, of
 * which the digest gives the count, the sums and the middle. */
#ifndef FM_CLIPPING_IN_PLACE_H
#define FM_CLIPPING_IN_PLACE_H

#include "clipping/digest.h"
#include "clipping/outcomes.h"

/* The samples in a range. */
typedef struct {
    value_range range;
    sum_frame frame;
    range_tally tally;
} survivors;

static fm_status take_range(slice_digest *digest, value_range range, bool needs_sums,
                            survivors *left) {
    left->range = range;
    return tally_range(digest, range, needs_sums, &left->frame, &left->tally);
}

static void note_moments(const survivors *left, clip_outcomes *found) {
    const vec scale = v_set(left->frame.scale);
    const moments sums = moments_of(&left->tally);
    found->mean[0] = first_lane(mean_of(sums, v_set(left->frame.reference), scale));
    found->std[0] = first_lane(std_of(sums, scale));
}

static fm_status note_median(slice_digest *digest, const survivors *left, two_keys *middles,
                             clip_outcomes *found) {
    RETURN_IF_FAILED(
        find_middles(digest, &digest->middle, left->tally.below, left->tally.count, middles));
    found->median[0] = mean_of_reals(middles->low, middles->high);
    return FM_OK;
}

static fm_status find_bounds_of_slice(slice_digest *digest, const fm_clipping *clipping,
                                      const survivors *left, clip_outcomes *found) {
    two_keys middles = {0, 0};
    note_moments(left, found);
    double spread = found->std[0];
    if (!clipping->centres_on_mean || clipping->spreads_by_mad)
        RETURN_IF_FAILED(note_median(digest, left, &middles, found));
    if (clipping->spreads_by_mad)
        RETURN_IF_FAILED(find_mad_std(digest, left->range, left->tally.count, middles, &spread));
    const vec centre = v_set(clipping->centres_on_mean ? found->mean[0] : found->median[0]);
    found->low[0] = first_lane(bound_at(centre, v_set(spread), -clipping->sigma_lower));
    found->high[0] = first_lane(bound_at(centre, v_set(spread), clipping->sigma_upper));
    return FM_OK;
}

static inline value_range bounds_within(const clip_outcomes *found, value_range range) {
    return (value_range){fmin(fmax(found->low[0], range.low), DBL_MAX),
                         fmax(fmin(found->high[0], range.high), -DBL_MAX)};
}

static fm_status clip_slice(slice_digest *digest, const fm_clipping *clipping,
                            clip_outcomes *found) {
    const value_range finite = {-DBL_MAX, DBL_MAX};
    const bool is_weighted = digest->reader.slices->weights.data;
    const bool ends_in_sums = (clipping->mean || clipping->std) && !is_weighted;
    RETURN_IF_FAILED(digest_slice(digest, clipping));
    survivors left = {.frame = {digest->reference, 1, 0}};
    found->low[0] = found->high[0] = found->median[0] = NAN;
    RETURN_IF_FAILED(take_range(digest, finite, rounds_need_sums(clipping), &left));
    bool has_median = false;
    for (int64_t round = 0; left.tally.count > 0 && round < clipping->most_rounds; round++) {
        const ptrdiff_t before = left.tally.count;
        RETURN_IF_FAILED(find_bounds_of_slice(digest, clipping, &left, found));
        RETURN_IF_FAILED(take_range(digest, bounds_within(found, left.range),
                                    rounds_need_sums(clipping), &left));
        if (left.tally.count >= before) {
            has_median = !clipping->centres_on_mean;
            break;
        }
    }
    const ptrdiff_t count_left = left.tally.count;
    const value_range kept =
        clipping->drops_for_good || !count_left ? left.range : bounds_within(found, finite);
    if (kept.low != left.range.low || kept.high != left.range.high ||
        (ends_in_sums && !rounds_need_sums(clipping)))
        RETURN_IF_FAILED(take_range(digest, kept, ends_in_sums, &left));
    found->lowest[0] = kept.low, found->highest[0] = kept.high;
    found->first[0] = (double)left.tally.below;
    found->end[0] = (double)(left.tally.below + left.tally.count);

    two_keys middles;
    if (left.tally.count == 0)
        found->median[0] = NAN;
    else if (clipping->median && !(has_median && left.tally.count == count_left))
        RETURN_IF_FAILED(note_median(digest, &left, &middles, found));
    left.frame.heaviest = is_weighted;
    if (is_weighted)
        RETURN_IF_FAILED(tally_by_reading(digest, kept, &left.frame, &left.tally));
    note_moments(&left, found);
    return FM_OK;
}

/* Returns whether a slice of 64-bit integers has ended far from its origin, which then moves. */
static bool move_origin(clip_reader *reader, const clip_outcomes *found) {
    const double where = found->end[0] > found->first[0] ? found->mean[0] : found->low[0];
    if (!holds_wide_integers(&reader->slices->values) || !(fabs(where) > FURTHEST_FROM_ORIGIN))
        return false;
    const double place = fmax((double)reader->origin + where, -0x1p63);
    reader->origin = place < 0x1p63 ? (int64_t)place : INT64_MAX;
    return true;
}

/* The middles of 64-bit integers may have been rounded, so they are selected as they are. */
static fm_status select_exact_median(slice_digest *digest, clip_outcomes *found) {
    const fm_slices *slices = digest->reader.slices;
    const ptrdiff_t numbers = digest->length - digest->middle.workers->unreplaced_nans;
    const ptrdiff_t ranks = (ptrdiff_t)(found->first[0] + found->end[0]) - 1;
    const ptrdiff_t row = -digest->reader.slice;
    const double q = fmin(0.5 * (double)ranks / (double)larger(numbers - 1, 1), 1);
    fm_quantiles wanted = {.kernel = FM_SELECT_IN_PLACE,
                           .kind = ranks % 2 ? FM_RANK_MIDPOINT : FM_RANK_NEAREST,
                           .q_dtype = FM_F64,
                           .q = &q,
                           .rows = &row,
                           .count = 1,
                           .dtype = FM_F64,
                           .results = (char *)found->median};
    workspace own;
    open_workspace(&own, digest->space->kernels, digest->space->cancel, (char *)&own, 0);
    const fm_status status = own.kernels->selections[FOR_I64]->unweighted(
        slices, &wanted, -row, 1 - row, &digest->team, &own);
    release(&own);
    return status;
}

typedef struct {
    const slice_digest *digest;
    const fm_clipping *clipping;
    value_range kept;
} marking;

static fm_status mark_part(void *work, int worker, ptrdiff_t part) {
    const marking *job = work;
    const slice_digest *digest = job->digest;
    const ptrdiff_t stop = smaller((part + 1) * CLIP_PART, digest->length),
                    step = job->clipping->item_step;
    const double low = job->kept.low, high = job->kept.high;
    uint8_t *outside = job->clipping->outside + digest->reader.slice * job->clipping->slice_step;
    for (ptrdiff_t start = part * CLIP_PART; start < stop; start += SWEEP_BLOCK) {
        const ptrdiff_t count = smaller(SWEEP_BLOCK, stop - start);
        double samples[SWEEP_BLOCK];
        if (*digest->space->cancel)
            return FM_CANCELLED;
        read_padded(digest, start, count, samples, NULL);
        uint8_t *restrict to = outside + start * step;
        if (step == 1)
            for (ptrdiff_t i = 0; i < count; i++)
                to[i] = !((low <= samples[i]) & (samples[i] <= high));
        else
            for (ptrdiff_t i = 0; i < count; i++)
                to[i * step] = !((low <= samples[i]) & (samples[i] <= high));
    }
    return (void)worker, FM_OK;
}

static fm_status clip_and_store(slice_digest *digest, const fm_clipping *clipping,
                                ptrdiff_t slice) {
    clip_reader *reader = &digest->reader;
    const uint64_t flip = wide_flip(&reader->slices->values);
    clip_outcomes found;
    reader->slice = slice, reader->origin = (int64_t)flip;
    for (int tries = 1;; tries++) {
        RETURN_IF_FAILED(clip_slice(digest, clipping, &found));
        if (tries == MOST_ORIGINS || !move_origin(reader, &found))
            break;
    }
    marking job = {digest, clipping, {found.lowest[0], found.highest[0]}};
    if (clipping->outside)
        RETURN_IF_FAILED(
            digest->team.share(digest->team.context, mark_part, &job, digest->part_count));
    move_outcome(&found, 0, difference_of_integers(reader->origin, (int64_t)flip));
    if (holds_wide_integers(&reader->slices->values) && clipping->median &&
        found.first[0] < found.end[0] &&
        !(fabs(found.median[0]) + 4 * found.std[0] < FURTHEST_FROM_ORIGIN))
        RETURN_IF_FAILED(select_exact_median(digest, &found));
    store_outcomes(clipping, &found, slice, 1);
    return FM_OK;
}

static fm_status clip_in_place(const fm_slices *slices, const fm_clipping *clipping,
                               ptrdiff_t first, ptrdiff_t end, const fm_team *team,
                               workspace *space) {
    slice_digest digest;
    fm_status status = open_digest(&digest, slices, team, space);
    for (; first < end && status == FM_OK; first++)
        status = clip_and_store(&digest, clipping, first);
    close_digest(&digest);
    return status;
}

#endif
