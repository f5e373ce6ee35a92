/* Answers what the rounds of clipping ask of a long slice, as a rule from one read of it.
 *
 *          tail |                   core                    | tail
 *     ----------+-----------------[ middle ]----------------+----------> value
 *          kept                      kept                     kept
 *
 * A sample places the core, which no round should cut, and a bracket that should hold every round's
 * median. The read sums the core, and keeps the tails and the middle. A question that these cannot
 * answer takes another read, so a bad sample costs only time.
 *
 * Parts have a fixed length and are summed in a fixed order, whoever reads them. */
#ifndef FM_CLIPPING_DIGEST_H
#define FM_CLIPPING_DIGEST_H

#include "clipping/tally.h"

#define CLIP_PART ((ptrdiff_t)1 << 17)
#define CORE_SHARE 0.72 /* of the bounds that normal samples with the same quartiles would have */

typedef struct {
    range_tally core, asked;
    key_bracket tails; /* only its list is used */
} digest_part;

typedef struct {
    clip_reader reader;
    ptrdiff_t length, part_count;
    fm_team team;
    workspace *space;
    digest_part *parts;

    double *sample, *chosen, *spare; /* as drawn; what is selected from; and scratch for that */
    ptrdiff_t sample_size;

    bool has_tails; /* if not, there is no core either */
    value_range core;
    double reference;
    key_search middle, distances;

    /* What the present read is for. */
    value_range range;
    sum_frame frame;
    two_keys middles;
} slice_digest;

/* Pairwise, so that rounding grows with the logarithm of the length. */
static range_tally sum_parts(const digest_part *parts, ptrdiff_t count) {
    if (count == 1)
        return parts->asked;
    range_tally total = sum_parts(parts, count / 2);
    const range_tally others = sum_parts(parts + count / 2, count - count / 2);
    add_tally(&total, &others);
    return total;
}

/* The samples, and NaN to the next multiple of 64. `weights` may be NULL. */
static void read_padded(const slice_digest *digest, ptrdiff_t start, ptrdiff_t count,
                        double *samples, double *weights) {
    double unwanted[SWEEP_BLOCK];
    read_block(&digest->reader, (item_block){start, count, 0}, samples,
               weights ? weights : unwanted);
    for (ptrdiff_t i = count; i % 64; i++)
        samples[i] = NAN, (weights ? weights : unwanted)[i] = 0;
}

/* ---- Ranks ---- */

static fm_status read_samples(void *digest, ptrdiff_t start, ptrdiff_t count, double *to) {
    read_padded(digest, start, count, to, NULL);
    return FM_OK;
}

/* There is room for whole vectors. */
static void turn_into_distances(const slice_digest *digest, double *samples, ptrdiff_t count) {
    const vec under = v_set(key_beside(digest->range.low, -1)),
              over = v_set(key_beside(digest->range.high, 1));
    const vec low = v_set(digest->middles.low), high = v_set(digest->middles.high);
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const vec own = v_load(samples + i);
        v_store(samples + i,
                v_select(is_between(under, own, over), half_distance(own, low, high), v_set(NAN)));
    }
}

static fm_status read_distances(void *digest, ptrdiff_t start, ptrdiff_t count, double *to) {
    read_padded(digest, start, count, to, NULL);
    turn_into_distances(digest, to, count);
    return FM_OK;
}

/* Readies `chosen` for selection. Returns how many of it are numbers. */
static ptrdiff_t choose_sample(slice_digest *digest, bool as_distances) {
    const ptrdiff_t size = digest->sample_size;
    memcpy(digest->chosen, digest->sample, (size_t)size * sizeof(double));
    if (as_distances)
        turn_into_distances(digest, digest->chosen, size);
    const ptrdiff_t nans = copy_keys(digest->chosen, size, digest->chosen);
    pad_list(digest->chosen + size);
    return size - nans;
}

static double chosen_at(const slice_digest *digest, ptrdiff_t rank) {
    return select_by_counting(digest->chosen, digest->sample_size, rank, rank, digest->spare, NULL)
        .low;
}

/* Aims at the shares of `chosen` from `least` to `most`, and `caution` margins beyond. */
static fm_status aim_at_shares(slice_digest *digest, key_search *search, ptrdiff_t numbers,
                               double least, double most, double caution) {
    const double margin = numbers ? caution * bracket_margin(least, numbers, (double)numbers) : 1;
    const double low = floor((least - margin) * (double)numbers),
                 high = (most + margin) * (double)numbers;
    const two_keys pivots = {low < 0 || !numbers ? KEY_LOWEST : chosen_at(digest, (ptrdiff_t)low),
                             high >= (double)numbers ? KEY_HIGHEST
                                                     : chosen_at(digest, (ptrdiff_t)high)};
    return set_key_bracket(search, 0, pivots, 0);
}

/* The two middle ones of `count` from rank `first` on. If the search has no such ranks, it reads
 * again, with margins that in the end take in everything. */
static fm_status find_middles(slice_digest *digest, key_search *search, ptrdiff_t first,
                              ptrdiff_t count, two_keys *middles) {
    const bool of_distances = search == &digest->distances;
    const ptrdiff_t rank = first + (count - 1) / 2, last = first + count / 2;
    static const double cautions[] = {1, 2.5, 1e30};
    bool found = false;
    if (!of_distances)
        RETURN_IF_FAILED(rank_in_bracket(search, 0, rank, last, digest->space, middles, &found));
    for (int i = 0; i < 3 && !found; i++) {
        const ptrdiff_t numbers = digest->length - search->workers->unreplaced_nans;
        const double share = of_distances ? 0.5 : (double)last / (double)larger(numbers, last + 1);
        search->read = of_distances ? read_distances : read_samples;
        RETURN_IF_FAILED(aim_at_shares(digest, search, choose_sample(digest, of_distances), share,
                                       share, cautions[i]));
        RETURN_IF_FAILED(sweep_key_slice(search));
        RETURN_IF_FAILED(rank_in_bracket(search, 0, rank, last, digest->space, middles, &found));
    }
    return FM_OK; /* not found only if another thread has rewritten the slice */
}

static fm_status find_mad_std(slice_digest *digest, value_range range, ptrdiff_t count,
                              two_keys middles, double *mad_std) {
    two_keys found;
    digest->range = range, digest->middles = middles;
    RETURN_IF_FAILED(find_middles(digest, &digest->distances, 0, count, &found));
    *mad_std = first_lane(
        mad_std_of(v_set(middles.low), v_set(middles.high), v_set(found.low), v_set(found.high)));
    return FM_OK;
}

/* ---- Sums ---- */

static fm_status tally_part(void *work, int worker, ptrdiff_t part) {
    slice_digest *digest = work;
    const ptrdiff_t stop = smaller((part + 1) * CLIP_PART, digest->length);
    range_tally total = empty_tally();
    for (ptrdiff_t start = part * CLIP_PART; start < stop; start += SWEEP_BLOCK) {
        const ptrdiff_t count = smaller(SWEEP_BLOCK, stop - start);
        double samples[SWEEP_BLOCK], weights[SWEEP_BLOCK];
        if (*digest->space->cancel)
            return FM_CANCELLED;
        read_padded(digest, start, count, samples, weights);
        const range_tally more =
            tally_block(samples, weights, round_up(count, 64), digest->range, digest->frame);
        add_tally(&total, &more);
    }
    digest->parts[part].asked = total;
    return (void)worker, FM_OK;
}

/* Reads until the frame suits the range: first its scales, and then its reference. */
static fm_status tally_by_reading(slice_digest *digest, value_range range, sum_frame *frame,
                                  range_tally *tally) {
    digest->range = range;
    for (int reads = 1;; reads++) {
        digest->frame = *frame;
        RETURN_IF_FAILED(
            digest->team.share(digest->team.context, tally_part, digest, digest->part_count));
        *tally = sum_parts(digest->parts, digest->part_count);
        const double scale = first_lane(scale_for_size(v_set(tally->highest - tally->lowest)));
        const double heavier = frame->heaviest > 0 ? tally->heaviest / frame->heaviest : 1;
        const double nearest = fmin(fmax(frame->reference, tally->lowest), tally->highest);
        if (tally->count == 0 || reads == 4)
            return FM_OK;
        if (scale != frame->scale || nearest != frame->reference ||
            !(heavier > 0x1p-40 && heavier < 0x1p40))
            *frame = (sum_frame){nearest, scale, tally->heaviest};
        else if (m_bits(cancels_little(moments_of(tally))))
            return FM_OK;
        else
            frame->reference =
                first_lane(mean_of(moments_of(tally), v_set(frame->reference), v_set(scale)));
    }
}

/* Without weights. `frame` comes as a guess, and leaves as that of the sums. */
static fm_status tally_range(slice_digest *digest, value_range range, bool needs_sums,
                             sum_frame *frame, range_tally *tally) {
    if (!digest->has_tails || digest->core.low < range.low || range.high < digest->core.high)
        return tally_by_reading(digest, range, frame, tally);
    const sum_frame own = {digest->reference, 1, 0};
    for (digest_part *part = digest->parts; part < digest->parts + digest->part_count; part++) {
        part->asked = part->core;
        for (ptrdiff_t at = 0; at < part->tails.count; at += SWEEP_BLOCK) {
            const ptrdiff_t count = round_up(smaller(SWEEP_BLOCK, part->tails.count - at), LANES);
            const range_tally more = tally_block(part->tails.kept + at, NULL, count, range, own);
            add_tally(&part->asked, &more);
        }
    }
    *tally = sum_parts(digest->parts, digest->part_count);
    const moments sums = moments_of(tally);
    const bool may_need_scale = digest->reader.slices->values.dtype == FM_F64;
    if (needs_sums &&
        !(m_bits(cancels_little(sums)) && (!may_need_scale || m_bits(are_in_range(sums.squares)))))
        return tally_by_reading(digest, range, frame, tally);
    *frame = own;
    return FM_OK;
}

/* ---- The first read ---- */

static fm_status read_and_split(void *work, ptrdiff_t start, ptrdiff_t count, double *to) {
    slice_digest *digest = work;
    digest_part *part = digest->parts + start / CLIP_PART;
    key_bracket *tails = &part->tails;
    read_padded(digest, start, count, to, NULL);
    if (!make_room_for_keys(tails, count))
        return FM_NO_MEMORY;
    double *end = split_block(to, round_up(count, 64), digest->core, digest->reference, &part->core,
                              tails->kept + tails->count);
    pad_list(end);
    tails->count = end - tails->kept;
    return FM_OK;
}

/* Places the core by the sample's quartiles, and no further out than the sample reaches. Returns
 * the sample's tally of it. */
static range_tally place_core(slice_digest *digest, const fm_clipping *clipping,
                              ptrdiff_t numbers) {
    const double middle = chosen_at(digest, numbers / 2);
    const double reach = (chosen_at(digest, numbers * 3 / 4) - chosen_at(digest, numbers / 4)) *
                         (0.5 * FM_NORMAL_SCALE * CORE_SHARE);
    digest->reference = fabs(middle) <= DBL_MAX ? middle : 0;
    digest->core = (value_range){fmax(digest->reference - reach * clipping->sigma_lower, -DBL_MAX),
                                 fmin(digest->reference + reach * clipping->sigma_upper, DBL_MAX)};
    range_tally inside = empty_tally();
    for (ptrdiff_t at = 0; at < digest->sample_size; at += SWEEP_BLOCK) {
        const ptrdiff_t count = round_up(smaller(SWEEP_BLOCK, digest->sample_size - at), LANES);
        const range_tally more =
            tally_block(digest->chosen + at, NULL, count, digest->core, (sum_frame){0, 1, 0});
        add_tally(&inside, &more);
    }
    if (inside.count)
        digest->core = (value_range){inside.lowest, inside.highest};
    return inside;
}

static fm_status digest_slice(slice_digest *digest, const fm_clipping *clipping) {
    const ptrdiff_t size = digest->sample_size;
    for (ptrdiff_t at = 0; at < size; at += SWEEP_BLOCK) {
        double weights[SWEEP_BLOCK];
        const item_block block = {at, smaller(SWEEP_BLOCK, size - at), digest->length / size};
        read_block(&digest->reader, block, digest->sample + at, weights);
    }
    const ptrdiff_t numbers = choose_sample(digest, false);
    const range_tally core = place_core(digest, clipping, numbers);
    digest->has_tails = core.count > 0 && 4 * (numbers - core.count) <= size;
    for (ptrdiff_t i = 0; i < digest->part_count; i++)
        digest->parts[i].core = empty_tally(), digest->parts[i].tails.count = 0;

    /* The rounds take the median from that of all toward that of the core. */
    const double share =
        digest->has_tails ? ((double)core.below + 0.5 * (double)core.count) / (double)numbers : 0.5;
    RETURN_IF_FAILED(
        aim_at_shares(digest, &digest->middle, numbers, fmin(share, 0.5), fmax(share, 0.5), 1));
    digest->middle.read = digest->has_tails ? read_and_split : read_samples;
    return sweep_key_slice(&digest->middle);
}

static void close_digest(slice_digest *digest) {
    for (ptrdiff_t i = 0; digest->parts && i < digest->part_count; i++)
        free(digest->parts[i].tails.kept);
    free(digest->parts);
    close_key_search(&digest->middle), close_key_search(&digest->distances);
}

/* It must be closed, after a failure too. */
static fm_status open_digest(slice_digest *digest, const fm_slices *slices, const fm_team *team,
                             workspace *space) {
    const ptrdiff_t length = slice_length(slices), size = smaller(2 * sample_size(length), length);
    const ptrdiff_t room = size + 2 * LIST_PADDING;
    *digest = (slice_digest){.reader = {.slices = slices},
                             .length = length,
                             .part_count = divide_up(length, CLIP_PART),
                             .team = *team,
                             .space = space,
                             .sample_size = size};
    digest->team.part_length = CLIP_PART;
    digest->parts = calloc((size_t)digest->part_count, sizeof *digest->parts);
    digest->sample = reserve(space, BUFFER_ROWS, 2 * room + spare_for(size), sizeof(double));
    if (!digest->parts || !digest->sample)
        return FM_NO_MEMORY;
    digest->chosen = digest->sample + room, digest->spare = digest->chosen + room;
    key_search *searches[] = {&digest->middle, &digest->distances};
    for (int i = 0; i < 2; i++) {
        RETURN_IF_FAILED(open_key_search(searches[i], slices, &digest->team, 1));
        searches[i]->reader = digest, searches[i]->most_kept = length;
    }
    return FM_OK;
}

#endif
