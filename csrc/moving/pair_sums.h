/* Weighted quantiles of short windows, a stretch in each lane, with no sorting. Each sample carries
 * the weight of the window up to its own value, and one sweep updates them all and finds the least
 * that passes the target. A sum lives for one window, which bounds its error. From the first
 * result that this leaves in doubt, the rest of the tile takes exact sums. */
#ifndef FM_MOVING_PAIR_SUMS_H
#define FM_MOVING_PAIR_SUMS_H

#include "moving/lanes.h"
#include "moving/pair_limbs.h"
#include "tiles/wide_results.h"

typedef struct {
    key *values;
    double *weights, *sums; /* a sample that does not count has the highest key and no weight */
    uint8_t *blanks;
} pair_tile;

static void gather_wide(const line_job *job, const fm_array *array, fm_edge edge, const void *fill,
                        bool as_keys, void *spare, void *to) {
    const ptrdiff_t rows = job->plan.rows + job->window - 1;
    const bool is_ready = array->dtype == (as_keys ? KEY_DTYPE : FM_F64) && !array->swapped;
    stretches from;
    find_stretches(job, array, job->before, &from);
    kernels_for(job->space, array->dtype)->gather(&from, edge, fill, rows, is_ready ? to : spare);
    if (!is_ready)
        convert_items(array, spare, dtype_size(array->dtype), rows * LANES, as_keys, to);
}

/* `masked` is NULL, or non-zero where a weight is. */
static void set_aside_missing(const line_job *job, pair_tile tile, const uint8_t *absent,
                              const double *masked) {
    enum { NUMBER = 1, NOT_A_NUMBER };
    const ptrdiff_t lag = (job->window - 1) * LANES, size = job->plan.rows * LANES + lag;
    uint8_t *kinds = tile.blanks + size;
    ptrdiff_t counts[3][LANES] = {{0}};
    for (ptrdiff_t i = 0; i < size; i++) {
        const bool weighs = tile.weights[i] > 0 && tile.weights[i] <= DBL_MAX &&
                            !(absent && absent[i]) && !(masked && masked[i] != 0);
        kinds[i] = !weighs ? 0 : is_nan_key(tile.values[i]) ? NOT_A_NUMBER : NUMBER;
        tile.values[i] = kinds[i] == NUMBER ? tile.values[i] : KEY_HIGHEST;
        tile.weights[i] = kinds[i] == NUMBER ? tile.weights[i] : 0;
        counts[kinds[i]][i % LANES]++;
        if (i < lag)
            continue;
        tile.blanks[i - lag] = blank_of(counts[NUMBER][i % LANES], counts[NOT_A_NUMBER][i % LANES],
                                        job->filter->omit_nan, job->filter->min_count);
        counts[kinds[i - lag]][i % LANES]--;
    }
}

static fm_status gather_pairs(const line_job *job, pair_tile *tile) {
    const fm_filter *filter = job->filter;
    const window_run whole = {0, job->window, 1};
    const fm_edge edge = reads_fill(filter->edge) ? FM_NEAREST : filter->edge;
    key_tile shape = tile_of(job, &whole);
    const ptrdiff_t size = shape.size;
    if (!(tile->values = reserve(job->space, BUFFER_KEYS, size, 4 * 8 + 2)))
        return FM_NO_MEMORY;
    tile->weights = (double *)tile->values + size, tile->sums = tile->weights + size;
    double *spare = tile->sums + size, *masked = filter->weight_mask.data ? tile->sums : NULL;
    tile->blanks = (uint8_t *)(spare + size);
    gather_wide(job, &filter->input, filter->edge, filter->cval, true, spare, tile->values);
    gather_wide(job, &filter->weights, edge, NULL, false, spare, tile->weights);
    if (masked)
        gather_wide(job, &filter->weight_mask, edge, NULL, false, spare, masked);
    stretches from;
    find_stretches(job, &filter->input, job->before, &from);
    RETURN_IF_FAILED(gather_absent(job, &from, size / LANES, &shape));
    memset(tile->blanks, 0, (size_t)size);
    if (shape.absent || filter->min_count > job->window ||
        !all_pairs_count((pair_list){tile->values, tile->weights, size}, masked))
        set_aside_missing(job, *tile, shape.absent, masked);
    return FM_OK;
}

static inline pair_rows rows_from(pair_tile tile, ranked_keys picked, ptrdiff_t first,
                                  ptrdiff_t end) {
    return (pair_rows){tile.values + first, tile.weights + first, tile.blanks + first, end - first,
                       (ranked_keys){picked.low + first, picked.high + first}};
}

static fm_status slide_pair_sums(const line_job *job, pair_tile tile, ranked_keys picked) {
    const ptrdiff_t count = job->window, window_keys = count * LANES;
    const double q = job->filter->rule.q;
    lane_slices window;
    RETURN_IF_FAILED(prepare_lanes(&window, count, job->space));
    list_consecutive_offsets(count, window.offsets);
    window.weight_pitch = LANES;
    window.values = tile.values, window.weights = tile.weights;
    window.count = count - 1; /* all but the newest, which the first sweep adds */
    for (ptrdiff_t j = 0; j < window_keys; j += LANES)
        r_store(tile.sums + j, weight_up_to(&window, v_load(tile.values + j)));
    window.count = count;

    /* All that any living sum has held is in `earlier` or `lately`, which take turns to start
     * afresh. A sum is rounded at most 3 * count times, once for each weight at its birth and twice
     * a step, each time by 2^-53 of that at most. So a giant widens the margin even after it has
     * left. */
    reals earlier = r_set(0), lately = earlier;
    bool may_split = true;
    for (ptrdiff_t i = 0, age = 0; i < job->plan.rows * LANES;
         i += LANES, age = age + 1 == count ? 0 : age + 1) {
        const key *values = tile.values + i;
        const double *weights = tile.weights + i;
        double *sums = tile.sums + i;
        const vec leaving = v_load(values - (i ? LANES : 0)),
                  entering = v_load(values + window_keys - LANES);
        const reals lost = i ? r_subtract(r_set(0), r_load(weights - LANES)) : r_set(0),
                    gained = r_load(weights + window_keys - LANES);
        reals total = gained, own = gained;
        for (ptrdiff_t j = 0; j < window_keys - LANES; j += LANES) {
            const vec value = v_load(values + j);
            const reals weight = r_load(weights + j);
            total = r_add(total, weight);
            own = r_add_if(own, v_at_most(value, entering), weight);
            r_store(sums + j,
                    r_add_if(r_add_if(r_load(sums + j), v_at_most(entering, value), gained),
                             v_at_most(leaving, value), lost));
        }
        r_store(sums + window_keys - LANES, own);
        if (age == 0)
            earlier = lately, lately = total;
        lately = r_add(lately, gained);

        const reals held = r_add(earlier, lately);
        const reals margin = r_multiply(held, r_set(relative_margin(3 * count)));
        const mask is_moderate = are_moderate_sums(total, held);
        const reals target = r_multiply(total, r_set(q)), above = r_add(target, margin),
                    below = r_subtract(target, margin);
        const vec highest = v_set(KEY_HIGHEST);
        vec low = highest, high = highest;
        for (ptrdiff_t j = 0; j < window_keys; j += LANES) {
            const reals sum = r_load(sums + j);
            low = v_min(low, v_select(r_less(below, sum), v_load(values + j), highest));
            high = v_min(high, v_select(r_less(above, sum), v_load(values + j), highest));
        }
        v_store(picked.low + i, low);
        v_store(picked.high + i, high);
        const mask is_clear = m_and(m_and(v_equal(low, high), r_less(r_add(above, margin), total)),
                                    m_and(is_moderate, r_less(margin, below)));
        uint64_t unsure = m_bits(m_not(is_clear));
        for (int l = 0; unsure && l < LANES; l++)
            unsure &= ~((uint64_t)(tile.blanks[i + l] != 0) << l);
        if (!unsure)
            continue;
        const pair_rows rest = rows_from(tile, picked, i, job->plan.rows * LANES);
        bool is_done = false;
        if (may_split)
            RETURN_IF_FAILED(slide_limbs(&window, rest, q, job->space, &is_done));
        if (is_done)
            break;
        may_split = false;
        RETURN_IF_FAILED(select_unsure(&window, rest, 0, unsure, q));
    }
    return FM_OK;
}

static fm_status pair_sums_tile(line_job *job) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t outputs = job->plan.rows * LANES;
    pair_tile tile;
    ranked_keys picked;
    RETURN_IF_FAILED(gather_pairs(job, &tile));
    RETURN_IF_FAILED(reserve_picked(job->space, outputs, &picked));
    RETURN_IF_FAILED(slide_pair_sums(job, tile, picked));
    const fm_rank_kind ties = filter->rule.kind;
    const wide_results found = {ties == FM_RANK_HIGHER ? picked.high : picked.low, picked.high,
                                NULL, ties == FM_RANK_MIDPOINT ? 0.5 : 0, tile.blanks};
    store_wide(format_of(filter), found, outputs, (char *)tile.sums,
               dtype_size(filter->output.dtype));
    store_lanes(job, &filter->output, tile.sums);
    for (ptrdiff_t i = 0; filter->output_mask.data && i < outputs; i++)
        tile.blanks[i] &= BLANK_TOO_FEW;
    if (filter->output_mask.data)
        store_lanes(job, &filter->output_mask, tile.blanks);
    return FM_OK;
}

#endif
