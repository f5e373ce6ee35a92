/* The moving rank for short windows: each lane compares its own sample with all of its window. */
#ifndef FM_MOVING_RANK_BY_COMPARING_H
#define FM_MOVING_RANK_BY_COMPARING_H

#include "moving/lanes.h"
#include "moving/rank_rule.h"

typedef struct {
    key_bits *lower, *higher; /* by output, how many keys of its window are; NULL if not needed */
    uint32_t *missing;        /* likewise; NULL if none is, in the whole tile */
    uint8_t *blanks;          /* with `missing` */
} window_counts;

ALWAYS_INLINE void count_as(const key_tile *tile, const key *own, key_bits *lower, key_bits *higher,
                            bool counts_lower, bool counts_higher) {
    const ptrdiff_t step = tile->step, reach = tile->window * step, outputs = tile->columns;
    const key *keys = tile->keys;
    for (ptrdiff_t i = 0; i < outputs; i += 2 * LANES) {
        const vec samples[] = {v_load(own + i), v_load(own + i + LANES)}, none = v_set(0);
        vec under[] = {none, none}, over[] = {none, none};
        for (const key *other = keys + i, *end = other + reach; other < end; other += step) {
            UNROLL
            for (int k = 0; k < 2; k++) {
                const vec neighbour = v_load(other + k * LANES);
                under[k] = v_count_if(under[k], v_less(neighbour, samples[k]));
                over[k] = v_count_if(over[k], v_less(samples[k], neighbour));
            }
        }
        UNROLL
        for (int k = 0; k < 2; k++) {
            if (counts_lower)
                v_store(lower + i + k * LANES, under[k]);
            if (counts_higher)
                v_store(higher + i + k * LANES, over[k]);
        }
    }
}

/* Makes the missing samples the highest key, and counts them in each window. */
static fm_status count_missing(const line_job *job, const key_tile *tile, ptrdiff_t own,
                               window_counts *counts) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t size = tile->size, step = tile->step, outputs = tile->columns;
    uint32_t *tally = reserve(job->space, BUFFER_TALLY, size + step, sizeof *tally);
    uint32_t *missing = counts->missing = reserve(job->space, BUFFER_WANTED, outputs, 4 + 1);
    if (!tally || !missing)
        return FM_NO_MEMORY;
    uint32_t *flags = tally + step;
    uint8_t *restrict blanks = counts->blanks = (uint8_t *)(missing + outputs);
    const bool omits = tile->has_nan && filter->omit_nan;
    memset(blanks, 0, (size_t)outputs);
    if (tile->has_nan)
        flag_nans(tile, flags);
    if (tile->has_nan && !omits) {
        tally_flags(tally, size, step);
        sum_over_windows(tile, tally, missing);
        blank_above(missing, 0, outputs, BLANK_NAN, blanks);
    }
    if (omits)
        blank_above(flags + own, 0, outputs, BLANK_NAN, blanks);
    else
        memset(flags, 0, (size_t)size * sizeof *flags);
    if (tile->absent) {
        const uint8_t *restrict absent = tile->absent + own;
        flag_absent(tile, flags);
        for (ptrdiff_t i = 0; i < outputs; i++)
            blanks[i] |= absent[i] ? BLANK_TOO_FEW : 0;
    }
    tally_flags(tally, size, step);
    sum_over_windows(tile, tally, missing);
    blank_above(missing, (int32_t)larger(tile->window - filter->min_count, -1), outputs,
                BLANK_TOO_FEW, blanks);
    return FM_OK;
}

/* A missing sample is higher than all but the highest key, which it must not be counted with. */
static void ranks_from_counts(const line_job *job, window_counts counts, ptrdiff_t outputs,
                              double *restrict ranks) {
    const rank_rule rule = rank_rule_of(job->filter, job->statistic);
    const key_bits *restrict lower = counts.lower ? counts.lower : counts.higher,
                             *restrict higher = counts.higher ? counts.higher : counts.lower;
    const int32_t window = (int32_t)job->window;
    if (!counts.missing) {
        for (ptrdiff_t i = 0; i < outputs; i++)
            ranks[i] = rank_among(rule, (int32_t)lower[i], window - (int32_t)higher[i], window);
        return;
    }
    for (ptrdiff_t i = 0; i < outputs; i++) {
        const int32_t numbers = window - (int32_t)counts.missing[i],
                      through = window - (int32_t)higher[i];
        const double rank =
            rank_among(rule, (int32_t)lower[i], through < numbers ? through : numbers, numbers);
        ranks[i] = counts.blanks[i] ? (double)NAN : rank;
    }
}

/* Where a tile's results can go straight to the output, or else NULL. */
static double *results_in_place(const line_job *job) {
    stretches to;
    if (job->plan.lanes > 1 || !stores_every_output(job))
        return NULL;
    find_stretches(job, &job->filter->output, 0, &to);
    return to.stride == sizeof(double) ? (double *)to.line[0] + to.start[0] : NULL;
}

static fm_status compare_in_tile(line_job *job) {
    const fm_filter *filter = job->filter;
    const window_run whole = {0, job->window, 1};
    key_tile tile = tile_of(job, &whole);
    const ptrdiff_t outputs = tile.columns, room = round_up(outputs, 2 * LANES);
    const ptrdiff_t own = (job->before + job->statistic->first_position) * tile.step;
    double *spare = reserve(job->space, BUFFER_RESULT, room, sizeof(double) + 2 * sizeof(key));
    if (!spare)
        return FM_NO_MEMORY;
    stretches from;
    find_stretches(job, &filter->input, job->before, &from);
    RETURN_IF_FAILED(gather_keys(job, &from, &tile));
    for (ptrdiff_t i = 0; is_folded(filter->input.dtype) && i < tile.size; i++)
        tile.keys[i] += bits_of_key(tile.keys[i]) == SIGN_BIT - 1; /* the two zeros are equal */
    v_store(tile.keys + tile.size, v_set(0)), v_store(tile.keys + tile.size + LANES, v_set(0));

    key_bits *lower = (key_bits *)(spare + room), *higher = lower + room;
    window_counts counts = {filter->rule.kind == FM_RANK_HIGHER ? NULL : lower,
                            filter->rule.kind == FM_RANK_LOWER ? NULL : higher, NULL, NULL};
    if (tile.has_nan || tile.absent || filter->min_count > job->window)
        RETURN_IF_FAILED(count_missing(job, &tile, own, &counts));
    if (counts.lower && counts.higher)
        count_as(&tile, tile.keys + own, lower, higher, true, true);
    else if (counts.lower)
        count_as(&tile, tile.keys + own, lower, higher, true, false);
    else
        count_as(&tile, tile.keys + own, lower, higher, false, true);

    double *in_place = results_in_place(job);
    ranks_from_counts(job, counts, outputs, in_place ? in_place : spare);
    if (!in_place)
        store_lanes(job, &filter->output, spare);
    if (filter->output_mask.data) {
        const wanted_ranks wanted = {.blanks = counts.blanks};
        const uint8_t *masked = make_output_mask(&wanted, outputs, job->space);
        if (!masked)
            return FM_NO_MEMORY;
        store_lanes(job, &filter->output_mask, masked);
    }
    return FM_OK;
}

#endif
