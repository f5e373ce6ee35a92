/* Weighted quantiles of one long slice in about one read: sample, bracket, finish. The weight
 * beyond each pivot is lumped on an extreme value, which keeps every running weight between them.
 * So an answer between the pivots is the slice's own, and any other shows that they missed. */
#ifndef FM_SELECTION_WEIGHTED_BRACKET_H
#define FM_SELECTION_WEIGHTED_BRACKET_H

#include "selection/sampling.h"
#include "selection/weighted_sweep.h"

/* Each worker has brackets of its own, and the first absorbs the others'. */
typedef struct {
    pair_reader reader;
    pair_bracket brackets[FM_MAX_BRACKETS];
} pair_worker;

typedef struct {
    const fm_team *team;
    pair_worker *workers;
    ptrdiff_t length, most_kept;
    bool exact;
    bool is_sparse; /* so few pairs count that a copy of them is quicker */
    int count;      /* of the quantiles still sought */
    ptrdiff_t sought[FM_MAX_BRACKETS];
    chosen_pivots pivots[FM_MAX_BRACKETS];
    double samples_per_draw;
} pair_search;

static fm_status sweep_part(void *work, int worker, ptrdiff_t part) {
    const pair_search *search = work;
    pair_worker *own = search->workers + worker;
    const ptrdiff_t start = part * search->team->part_length;
    return sweep_pairs(&own->reader, start,
                       smaller(start + search->team->part_length, search->length), search->exact,
                       own->brackets, search->count, search->most_kept);
}

static fm_status absorb_bracket(pair_bracket *bracket, const pair_bracket *other) {
    if (!make_room(bracket, other->kept.count + 1))
        return FM_NO_MEMORY;
    const size_t count = (size_t)other->kept.count;
    memcpy(bracket->kept.values + bracket->kept.count, other->kept.values, count * sizeof(key));
    memcpy(bracket->kept.weights + bracket->kept.count, other->kept.weights,
           count * sizeof(double));
    bracket->kept.count += other->kept.count;
    for (int side = 0; side < SIDES; side++)
        fm_exact_absorb(&bracket->sums[side], &other->sums[side]);
    return FM_OK;
}

static fm_status sweep_slice(pair_search *search) {
    const fm_team *team = search->team;
    for (int w = 0; w < team->workers; w++)
        for (int b = 0; b < search->count; b++) {
            const chosen_pivots pivots = search->pivots[b];
            const double expected = 1.2 * search->samples_per_draw * (double)pivots.between;
            pair_bracket *bracket = &search->workers[w].brackets[b];
            open_bracket(bracket, pivots.low, pivots.high);
            bracket->kept.count = 0;
            if (!make_room(bracket, (ptrdiff_t)expected / (w ? team->workers : 1) + 2 * PAIR_BLOCK))
                return FM_NO_MEMORY;
        }
    RETURN_IF_FAILED(team->share(team->context, sweep_part, search,
                                 divide_up(search->length, team->part_length)));
    pair_worker *first = search->workers;
    for (const pair_worker *other = first + 1; other < first + team->workers; other++) {
        first->reader.saw_nan |= other->reader.saw_nan;
        for (int b = 0; b < search->count; b++)
            RETURN_IF_FAILED(absorb_bracket(first->brackets + b, other->brackets + b));
    }
    return FM_OK;
}

typedef enum { FOUND, MISSED, UNDECIDED, OVERFULL } bracket_outcome;

static fm_status finish_bracket(const pair_search *search, pair_bracket *bracket,
                                quantile_list wanted, uint8_t *blank, bracket_outcome *outcome) {
    *outcome = OVERFULL;
    if (bracket->kept.count > search->most_kept)
        return FM_OK;
    RETURN_IF_FAILED(add_stand_ins(bracket));
    *outcome = FOUND;
    if (bracket->kept.count == 0) {
        *blank = BLANK_TOO_FEW;
        return FM_OK;
    }
    selection state;
    const double uncertainty = search->exact ? 0 : SWEEP_UNCERTAINTY;
    const volatile int *cancel = search->workers->reader.pairs->cancel;
    wanted.count = 1;
    select_quantiles(&state, begin_selection(&state, bracket->kept, uncertainty, cancel), wanted,
                     0);
    if (state.is_undecided) {
        *outcome = UNDECIDED;
        return FM_OK;
    }
    if (state.status == FM_OK && (*wanted.low < bracket->low || bracket->high < *wanted.high))
        *outcome = MISSED;
    return state.status;
}

/* Whether all weights are the same. The target then often is a tie, which only exact sums can show.
 */
static bool has_equal_weights(pair_list sample) {
    ptrdiff_t repeats = 0;
    for (ptrdiff_t i = 1; i < sample.count; i++)
        repeats += sample.weights[i] == sample.weights[i - 1];
    return repeats == sample.count - 1;
}

static fm_status aim_brackets(pair_search *search, quantile_list wanted, bool follows_weights,
                              workspace *space) {
    const pair_reader reader = search->workers->reader;
    const ptrdiff_t size = sample_size(search->length);
    const ptrdiff_t stratum = smaller(search->length / size, PAIR_BLOCK);
    const ptrdiff_t draws = follows_weights ? divide_up(search->length, stratum) : size;
    pair_list sample = {reserve(space, BUFFER_KEYS, draws, sizeof(key)),
                        reserve(space, BUFFER_WEIGHTS, draws, sizeof(double)), 0};
    if (!sample.values || !sample.weights)
        return FM_NO_MEMORY;
    if (follows_weights)
        RETURN_IF_FAILED(sample_by_weight(reader, stratum, &sample));
    else
        sample_evenly(reader, size, &sample);
    search->is_sparse = !follows_weights && 4 * sample.count < size;
    search->exact |= has_equal_weights(sample);
    search->samples_per_draw = (double)search->length / (double)draws;
    const double effective = effective_size(sample), widest = follows_weights ? 5 : 2.5;
    /* Uneven weights need wider brackets, as far as those stay within `most_kept`. */
    const double share = fmax(widest / sqrt((double)size),
                              fmin(1.5 / sqrt(effective), 0.085 / (double)wanted.count));
    const ptrdiff_t reach = (ptrdiff_t)(share * (double)sample.count) + 2;
    for (int b = 0; b < search->count; b++)
        search->pivots[b] =
            choose_pivots(sample, effective, wanted.q[search->sought[b]], reach, space->cancel);
    return FM_OK;
}

/* Leaves in `search` the quantiles that are still to find. */
static fm_status search_slice(pair_search *search, quantile_list wanted, uint8_t *blank,
                              workspace *space) {
    /* An even sample can overlook a few heavy pairs; the second follows the weights, for a read. */
    for (int samples = 0, must_aim = true; search->count > 0;) {
        if (must_aim && samples == 2)
            return FM_OK;
        if (must_aim)
            RETURN_IF_FAILED(aim_brackets(search, wanted, samples++ > 0, space));
        if (search->is_sparse)
            return FM_OK;
        RETURN_IF_FAILED(sweep_slice(search));
        const pair_reader *reader = &search->workers->reader;
        int left = 0;
        bool is_undecided = false;
        must_aim = false;
        for (int b = 0; b < search->count; b++) {
            bracket_outcome outcome;
            RETURN_IF_FAILED(finish_bracket(search, search->workers->brackets + b,
                                            without_first(wanted, search->sought[b]), blank,
                                            &outcome));
            if (outcome == OVERFULL)
                return FM_OK;
            must_aim |= outcome == MISSED;
            is_undecided |= outcome == UNDECIDED;
            search->pivots[left] = search->pivots[b];
            search->sought[left] = search->sought[b];
            left += outcome != FOUND;
        }
        search->exact |= is_undecided;
        search->count = left;
        if (reader->saw_nan && !reader->pairs->omit_nan)
            *blank = BLANK_NAN, search->count = 0;
    }
    return FM_OK;
}

/* Sets *found, unless the brackets failed and the slice must be copied. */
static fm_status select_in_place(pair_reader reader, quantile_list wanted, const fm_team *team,
                                 workspace *space, uint8_t *blank, bool *found) {
    pair_search search = {
        .team = team, .length = slice_length(reader.pairs), .count = (int)wanted.count};
    /* With their room to grow, kept pairs stay below one copy of the slice. */
    search.most_kept = search.length / 5 / wanted.count + PAIR_BLOCK;
    if (!(search.workers = calloc((size_t)team->workers, sizeof *search.workers)))
        return FM_NO_MEMORY;
    for (int w = 0; w < team->workers; w++)
        search.workers[w].reader = reader;
    for (int b = 0; b < search.count; b++)
        search.sought[b] = b;
    const fm_status status = search_slice(&search, wanted, blank, space);
    *found = search.count == 0;
    for (int i = 0; i < team->workers * FM_MAX_BRACKETS; i++) {
        const pair_list kept =
            search.workers[i / FM_MAX_BRACKETS].brackets[i % FM_MAX_BRACKETS].kept;
        free(kept.values);
        free(kept.weights);
    }
    free(search.workers);
    return status;
}

/* One bracket's list grows into the whole result. */
static fm_status condense_slices(const fm_slices *slices, const void *pivots, ptrdiff_t count,
                                 fm_condensed *condensed) {
    const fm_dtype dtype = slices->values.dtype;
    const ptrdiff_t length = slice_length(slices), part = (ptrdiff_t)1 << 30;
    const ptrdiff_t lists = count * slice_count(slices);
    pair_bracket bracket = {0};
    fm_status status = FM_OK;
    for (ptrdiff_t list = 0; list < lists && status == FM_OK; list++) {
        const key *own = (const key *)pivots + 2 * list;
        pair_reader reader = {slices, list / count, false, NULL};
        open_bracket(&bracket, flip_wide(own[0], dtype), flip_wide(own[1], dtype));
        for (ptrdiff_t start = 0; start < length && status == FM_OK; start += part)
            status = sweep_pairs(&reader, start, start + smaller(part, length - start), true,
                                 &bracket, 1, PTRDIFF_MAX);
        status = status == FM_OK ? add_stand_ins(&bracket) : status;
        condensed->ends[list] = bracket.kept.count;
        condensed->saw_nan[list / count] = reader.saw_nan;
    }
    for (ptrdiff_t i = 0; i < bracket.kept.count; i++)
        bracket.kept.values[i] = flip_wide(bracket.kept.values[i], dtype);
    condensed->values = bracket.kept.values;
    condensed->weights = bracket.kept.weights;
    return status;
}

#endif
