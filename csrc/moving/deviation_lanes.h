/* The MAD of sorted windows on lanes, as doubles. The k samples nearest the median m are neighbours
 * in a sorted window s, so the k-th deviation is the least, over j, of max(m - s[j], s[j + k - 1] -
 * m). */
#ifndef FM_MOVING_DEVIATION_LANES_H
#define FM_MOVING_DEVIATION_LANES_H

#include "moving/array.h"
#include "moving/lanes.h"
#include "moving/outliers.h"
#include "tiles/wide.h"

ALWAYS_INLINE vec mean_of_lanes(vec a, vec b) { return v_multiply(v_add(a, b), v_set(0.5)); }

ALWAYS_INLINE vec widest_in(const vec *sorted, vec median, ptrdiff_t first, ptrdiff_t k) {
    return v_max(v_subtract(median, sorted[first]), v_subtract(sorted[first + k - 1], median));
}

ALWAYS_INLINE vec kth_deviation(const vec *sorted, ptrdiff_t window, vec median, ptrdiff_t k) {
    vec least = widest_in(sorted, median, window - k, k), other = least;
    for (ptrdiff_t j = 0; j < window - k; j += 2) {
        least = v_min(least, widest_in(sorted, median, j, k));
        other = v_min(other, widest_in(sorted, median, j + 1, k));
    }
    return v_min(least, other);
}

ALWAYS_INLINE vec median_of_lanes(const vec *sorted, ptrdiff_t window) {
    return window % 2 ? sorted[window / 2]
                      : mean_of_lanes(sorted[window / 2 - 1], sorted[window / 2]);
}

ALWAYS_INLINE vec deviation_of_lanes(const vec *sorted, ptrdiff_t window, vec median) {
    const vec outer = kth_deviation(sorted, window, median, window / 2 + 1);
    return window % 2 ? outer
                      : mean_of_lanes(kth_deviation(sorted, window, median, window / 2), outer);
}

typedef struct {
    const key *samples; /* that the outputs judge */
    key *medians, *deviations;
    uint32_t *missing; /* by output; NULL if the tile is plain */
    uint8_t *blanks;
    bool is_moderate; /* but for its missing samples */
} deviation_results;

ALWAYS_INLINE void deviations_by_network(const key_tile *tile, int window, deviation_results to) {
    for (ptrdiff_t i = 0, step = tile->step, outputs = tile->columns; i < outputs; i += LANES) {
        vec v[LARGEST_NETWORK];
        UNROLL
        for (int j = 0; j < window; j++)
            v[j] = v_load(tile->keys + i + j * step);
        sort_network(v, window);
        const vec median = median_of_lanes(v, window);
        vec kth[2];
        UNROLL
        for (int side = window % 2; side < 2; side++) {
            const int k = window / 2 + side;
            kth[side] = widest_in(v, median, 0, k);
            UNROLL
            for (int j = 1; j <= window - k; j++)
                kth[side] = v_min(kth[side], widest_in(v, median, j, k));
        }
        v_store(to.medians + i, median);
        v_store(to.deviations + i, window % 2 ? kth[1] : mean_of_lanes(kth[0], kth[1]));
    }
}

/* Each lane has `numbers` of them, and then the highest key. */
ALWAYS_INLINE vec median_of_numbers(const vec *sorted, int window, vec numbers) {
    vec low = sorted[0], high = low;
    UNROLL
    for (int j = 1; j <= window / 2; j++) {
        low = v_select(v_less(v_set(2 * j), numbers), sorted[j], low);
        high = v_select(v_less(v_set(2 * j - 1), numbers), sorted[j], high);
    }
    return mean_of_lanes(low, high);
}

/* For a moderate tile with NaN. A window with fewer than `least` numbers is blank. The distances of
 * a sorted window from its median are a valley. */
ALWAYS_INLINE void deviations_among_nans(const key_tile *tile, int window, ptrdiff_t least,
                                         deviation_results to) {
    for (ptrdiff_t i = 0, step = tile->step, outputs = tile->columns; i < outputs; i += LANES) {
        vec v[LARGEST_NETWORK], numbers = v_set(0);
        UNROLL
        for (int j = 0; j < window; j++)
            v[j] = load_counting(tile->keys + i + j * step, &numbers);
        sort_network(v, window);
        const vec median = median_of_numbers(v, window, numbers);
        UNROLL
        for (int j = 0; j < window; j++)
            v[j] = v_max(v_subtract(v[j], median), v_subtract(median, v[j]));
        valley_network(v, window);
        const mask is_blank = v_less(numbers, v_set((key)least));
        v_store(to.medians + i, v_select(is_blank, v_set(NAN), median));
        v_store(to.deviations + i,
                v_select(is_blank, v_set(NAN), median_of_numbers(v, window, numbers)));
    }
}

/* For one lane of `count` numbers, infinite ones too. */
ALWAYS_INLINE void deviation_in_lane(const key *sorted, ptrdiff_t count, key *median,
                                     key *deviation) {
#define AT(rank) sorted[(rank) * LANES]
    const double middle = *median = mean_of_reals(AT((count - 1) / 2), AT(count / 2));
    const ptrdiff_t half = (count + 1) / 2;
    ptrdiff_t first = 0; /* the first stretch that gains nothing by moving up */
    for (ptrdiff_t left = count - half + 1; left > 1; left -= left / 2) {
        const ptrdiff_t probe = first + left / 2 - 1;
        first +=
            difference(middle, AT(probe)) > difference(AT(probe + half), middle) ? left / 2 : 0;
    }
    const double below = difference(middle, AT(first)),
                 above = difference(AT(first + half - 1), middle);
    *deviation = middle != middle ? middle : below > above ? below : above;
    if (count % 2)
        return;
    const double before = first > 0 ? difference(middle, AT(first - 1)) : HUGE_VAL;
    const double after = first + half < count ? difference(AT(first + half), middle) : HUGE_VAL;
    *deviation = mean_of_reals(*deviation, before < after ? before : after);
#undef AT
}

#define LONGEST_VALLEY 100 /* beyond that, a search in each lane is quicker than this sort */

/* For a whole vector of moderate windows that miss samples. `spare` has room for a window. */
static void deviations_by_valley(const vec *sorted, ptrdiff_t window, ptrdiff_t i, vec *spare,
                                 deviation_results to) {
    ptrdiff_t low[LANES], high[LANES];
    for (int l = 0; l < LANES; l++) {
        const size_t numbers = (size_t)larger(window - to.missing[i + l], 1);
        low[l] = (ptrdiff_t)(numbers - 1) / 2 * LANES + l,
        high[l] = (ptrdiff_t)numbers / 2 * LANES + l;
        const key *keys = (const key *)sorted;
        to.medians[i + l] = to.blanks[i + l] ? (key)NAN : (keys[low[l]] + keys[high[l]]) * 0.5;
    }
    const vec median = v_load(to.medians + i);
    for (ptrdiff_t j = 0; j < window; j++)
        spare[j] = v_max(v_subtract(sorted[j], median), v_subtract(median, sorted[j]));
    sort_valley(spare, window, window / 2 + 1);
    for (int l = 0; l < LANES; l++) {
        const key *keys = (const key *)spare;
        to.deviations[i + l] = to.blanks[i + l] ? (key)NAN : (keys[low[l]] + keys[high[l]]) * 0.5;
    }
}

/* `sorted` is followed by a sentinel, and by room for as many again. */
ALWAYS_INLINE void measure_sorted(const line_job *job, vec *sorted, ptrdiff_t i, ptrdiff_t outputs,
                                  deviation_results to) {
    const ptrdiff_t window = job->window;
    const bool suits_lanes = to.is_moderate && i + LANES <= outputs;
    bool is_plain = !to.missing || suits_lanes;
    for (ptrdiff_t l = 0; to.missing && is_plain && l < LANES; l++)
        is_plain = !(to.missing[i + l] | to.blanks[i + l]);
    if (!is_plain && suits_lanes && window <= LONGEST_VALLEY) {
        deviations_by_valley(sorted, window, i, sorted + window + 1, to);
        return;
    }
    if (!is_plain) {
        for (ptrdiff_t l = 0; l < LANES && i + l < outputs; l++)
            if (to.blanks[i + l])
                to.medians[i + l] = to.deviations[i + l] = NAN;
            else
                deviation_in_lane((const key *)sorted + l, window - to.missing[i + l],
                                  to.medians + i + l, to.deviations + i + l);
        return;
    }
    const vec median = median_of_lanes(sorted, window);
    v_store(to.medians + i, median);
    if (job->statistic->kind == FM_HAMPEL) { /* most samples are cleared by a bound on the MAD */
        const ptrdiff_t quarter = window / 4;
        const vec bound = least_deviation(sorted[quarter], median, sorted[window - 1 - quarter]);
        v_store(to.deviations + i, bound);
        if (!m_bits(stand_out(v_load(to.samples + i), median, bound, job->statistic->scale,
                              job->statistic->n_sigmas)))
            return;
    }
    v_store(to.deviations + i, deviation_of_lanes(sorted, window, median));
}

#define CASES_TO_11(action)                                                                        \
    CASES_TO_9(action);                                                                            \
    CASE_OF(10, action);                                                                           \
    CASE_OF(11, action)

static fm_status find_deviations(const line_job *job, const key_tile *tile, deviation_results to) {
    const ptrdiff_t window = job->window, outputs = tile->columns;
    if (!to.missing && window <= FM_MAX_DEVIATION_NETWORK) {
#define BY_NETWORK(n) deviations_by_network(tile, n, to)
        switch (window) { CASES_TO_11(BY_NETWORK); }
#undef BY_NETWORK
        return FM_OK;
    }
    vec *sorted = reserve(job->space, BUFFER_SORT, window + 1, 2 * sizeof(vec) + sizeof(ptrdiff_t));
    if (!sorted)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(sorted + 2 * (window + 1));
    for (ptrdiff_t j = 0; j < window; j++)
        offsets[j] = j * tile->step;
    sorted[window] = v_set(KEY_HIGHEST);
    for (ptrdiff_t i = 0; i < outputs; i += LANES) {
        if (i == 0 || tile->step != LANES)
            sort_at_offsets(tile->keys + i, offsets, window, sorted, sorted + window + 1);
        else
            replace_in_lanes(sorted, window, v_load(tile->keys + i - LANES),
                             v_load(tile->keys + i + (window - 1) * LANES));
        measure_sorted(job, sorted, i, outputs, to);
    }
    return FM_OK;
}

/* Whether all are numbers below 2^1021 in size, so that no distance, nor a sum of two, overflows.
 * Other tiles go through deviation_in_lane. */
static bool are_moderate(const key *keys, ptrdiff_t count) {
    uint64_t excess = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        excess |= (bits_of_key(keys[i]) & ~SIGN_BIT) + ((uint64_t)4 << 52);
    return !(excess >> 63);
}

static bool are_moderate_or_nan(const key *keys, ptrdiff_t count) {
    int64_t is_extreme = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        is_extreme |= fabs(keys[i]) >= 0x1p1021;
    return !is_extreme;
}

/* Makes missing samples the highest key, and counts them. The samples to judge stay as they were.
 */
static fm_status set_missing_aside(const line_job *job, key_tile *tile, deviation_results *to) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t outputs = tile->columns, room = round_up(outputs, CACHE_LINE);
    uint32_t *tally = reserve(job->space, BUFFER_TALLY, tile->size + tile->step, sizeof *tally);
    key *samples = reserve(job->space, BUFFER_WANTED, room, 8 + 4 + 4 + 1);
    if (!tally || !samples)
        return FM_NO_MEMORY;
    if (job->statistic->kind == FM_HAMPEL)
        to->samples = memcpy(samples, to->samples, (size_t)outputs * sizeof(key));
    uint32_t *nans = (uint32_t *)(samples + room), *flags = tally + tile->step;
    to->missing = nans + room, to->blanks = (uint8_t *)(to->missing + room);
    flag_nans(tile, flags);
    tally_flags(tally, tile->size, tile->step);
    sum_over_windows(tile, tally, nans);
    memset(to->missing, 0, (size_t)outputs * sizeof(uint32_t));
    if (tile->absent) {
        memset(flags, 0, (size_t)tile->size * sizeof *flags);
        flag_absent(tile, flags);
        tally_flags(tally, tile->size, tile->step);
        sum_over_windows(tile, tally, to->missing);
    }
    for (ptrdiff_t i = 0; i < outputs; i++) {
        to->missing[i] += nans[i];
        to->blanks[i] =
            blank_of(job->window - to->missing[i], nans[i], filter->omit_nan, filter->min_count);
    }
    return FM_OK;
}

static fm_status store_deviations(const line_job *job, ptrdiff_t outputs, deviation_results found,
                                  const uint8_t *absent) {
    const fm_filter *filter = job->filter;
    const double scale = job->statistic->scale, n_sigmas = job->statistic->n_sigmas;
    uint8_t *restrict flags = reserve(job->space, BUFFER_RESULT, outputs, 1);
    key *restrict results = found.deviations;
    if (!flags)
        return FM_NO_MEMORY;
    if (job->statistic->kind == FM_HAMPEL) {
        for (ptrdiff_t i = 0; i < outputs; i++) {
            const key sample = found.samples[i], median = found.medians[i];
            const bool is_outlier =
                stands_out(sample, median, results[i], scale, n_sigmas) & !(absent && absent[i]);
            flags[i] = is_outlier;
            results[i] = is_outlier ? median : sample;
        }
        store_lanes(job, &job->statistic->outliers, flags);
    } else if (scale != 1) {
        for (ptrdiff_t i = 0; i < outputs; i++)
            results[i] *= scale;
    }
    const fm_dtype dtype = filter->output.dtype;
    for (ptrdiff_t i = 0; dtype == FM_F32 && i < outputs; i++)
        ((float *)found.medians)[i] = (float)results[i];
    for (ptrdiff_t i = 0; dtype == FM_F16 && i < outputs; i++)
        ((uint16_t *)found.medians)[i] = half_of_real(results[i]);
    store_lanes(job, &filter->output, dtype == FM_F64 ? results : found.medians);
    if (!filter->output_mask.data)
        return FM_OK;
    for (ptrdiff_t i = 0; i < outputs; i++)
        flags[i] = (found.blanks && found.blanks[i] & BLANK_TOO_FEW) || (absent && absent[i]);
    store_lanes(job, &filter->output_mask, flags);
    return FM_OK;
}

static fm_status deviation_tile(line_job *job) {
    const fm_filter *filter = job->filter;
    const fm_array *input = &filter->input;
    const window_run whole = {0, job->window, 1};
    key_tile tile = tile_of(job, &whole);
    const bool judges = job->statistic->kind == FM_HAMPEL;
    const ptrdiff_t own = judges ? job->before + job->statistic->first_position : 0;
    const ptrdiff_t rows =
        job->plan.rows + larger(job->window - 1, own); /* a judged sample may follow its window */
    tile.size = rows * tile.step;
    const ptrdiff_t room = round_up(tile.columns, LANES);
    const bool converts = input->dtype != FM_F64 || input->swapped;
    tile.keys = reserve(job->space, BUFFER_KEYS, (tile.size + LANES) << converts, sizeof(key));
    deviation_results found = {.medians =
                                   reserve(job->space, BUFFER_PICKED, 2 * room, sizeof(key))};
    if (!tile.keys || !found.medians)
        return FM_NO_MEMORY;
    found.deviations = found.medians + room;

    stretches from;
    key *elements = tile.keys + converts * (tile.size + LANES);
    find_stretches(job, input, job->before, &from);
    kernels_for(job->space, input->dtype)
        ->gather(&from, filter->edge, filter->cval, rows, elements);
    if (converts)
        convert_items(input, (char *)elements, dtype_size(input->dtype), tile.size, true,
                      tile.keys);
    v_store(tile.keys + tile.size, v_set(0));
    RETURN_IF_FAILED(gather_absent(job, &from, rows, &tile));

    found.samples = tile.keys + own * tile.step;
    const bool is_whole = !tile.absent && filter->min_count <= job->window;
    const bool is_plain = is_whole && are_moderate(tile.keys, tile.size);
    found.is_moderate = is_plain || are_moderate_or_nan(tile.keys, tile.size);
    if (!is_plain && is_whole && found.is_moderate && job->window <= FM_MAX_DEVIATION_NETWORK &&
        !filter->output_mask.data) {
        const ptrdiff_t least = filter->omit_nan ? filter->min_count : job->window;
#define AMONG_NANS(n) deviations_among_nans(&tile, n, least, found)
        switch (job->window) { CASES_TO_11(AMONG_NANS); }
#undef AMONG_NANS
    } else {
        if (!is_plain)
            RETURN_IF_FAILED(set_missing_aside(job, &tile, &found));
        RETURN_IF_FAILED(find_deviations(job, &tile, found));
    }
    return store_deviations(job, tile.columns, found,
                            judges && tile.absent ? tile.absent + own * tile.step : NULL);
}

#endif
