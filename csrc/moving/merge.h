/* The merge method. Neighbouring windows share most samples, so what they share is sorted once.
 *
 * A cohort is 2^level neighbouring outputs. It holds the candidates that can still win, given the
 * samples in all its windows. Each half of the cohort shares one more sorted block, merges it in,
 * and keeps the middle. The blocks come from two pyramids of merges: one of samples about to leave,
 * one of those entering. That is O(log^2 w) minima and maxima an output, on all lanes at once.
 *
 * With a window of 5, a tile is a cohort of 4 outputs (top = 2), whose windows share 2 samples:
 *
 *     sample            0  1  2 [3  4] 5  6  7
 *     output 0          x  x  x  x  x               LEAVING step s is sample s - 1
 *     output 1             x  x  x  x  x            ENTERING step s is sample s + 5
 *     output 2                x  x  x  x  x
 *     output 3                   x  x  x  x  x
 *
 *     level 2   outputs 0 to 3 hold the core {3, 4}: the last 2 ENTERING steps of the tile before
 *     level 1   0 and 1 gain {1, 2}: LEAVING steps 2, 3     2 and 3 gain {5, 6}: ENTERING 0, 1
 *     level 0   0 gains {0}: LEAVING 1                      2 gains {2}: LEAVING 3
 *               1 gains {5}: ENTERING 0                     3 gains {7}: ENTERING 2
 *
 * So the first half of the cohort at `row` gains LEAVING steps from row + half, and the second half
 * ENTERING steps from row. A cohort of 2^level outputs has 2^level - 1 samples still to gain, so
 * for the median (first = 2, width = 1) it carries the core's ranks -1 to 2, padded with lowest and
 * highest keys: 4 candidates, then 2, then the answer.
 *
 * A step may add a sorted slab of several samples, which is how images use this engine. */
#ifndef FM_MOVING_MERGE_H
#define FM_MOVING_MERGE_H

#include "base/workspace.h"
#include "moving/leaf.h"
#include "sorting/bitonic.h"
#include "tiles/lookahead.h"
#include "tiles/ranks.h"

/* The pyramids, of sorted blocks of 2, 4, 8, ... slabs. Blocks are built depth first, and those
 * that are soon done with reuse one place, so that the low levels stay in the first-level cache. */
typedef enum { LEAVING, ENTERING } pyramid;

typedef struct {
    ptrdiff_t slab, window; /* keys a step, and steps a window */
    ptrdiff_t first, width; /* the band of ranks */
    ptrdiff_t carried;      /* its width as cohorts carry it */
    int base, top;          /* cohorts have 2^base to 2^top outputs */
    ptrdiff_t shared;       /* the steps that all windows of a tile hold */
    vec *blocks[2], *candidates, *core[2];

    const vec *slabs;
    ptrdiff_t origin[2]; /* the slab at step 0 of each pyramid */
    ptrdiff_t rows_left; /* from the current tile on */
    key *band;
    ptrdiff_t row_pitch, rank_pitch;
    lookahead ahead;
} merge_engine;

static inline int merge_top_level(ptrdiff_t window) { return highest_one((uint64_t)window); }

static fm_status prepare_merge(merge_engine *engine, ptrdiff_t slab, ptrdiff_t window,
                               const wanted_ranks *wanted, workspace *space) {
    *engine = (merge_engine){
        .slab = slab, .window = window, .first = wanted->first, .width = wanted->width};
    /* Wider than needed, if that makes every list a power of two, which merges quickest. */
    engine->carried = is_power_of_two(slab) ? larger(slab, wanted->width) : wanted->width;
    engine->top = merge_top_level(window);
    if (slab == 1 && window >= LEAF_OUTPUTS && wanted->width <= LEAF_WIDEST_BAND)
        engine->base = LEAF_LEVEL;
    engine->shared = window - ((ptrdiff_t)1 << engine->top) + 1;
    const ptrdiff_t level = slab << engine->top, entering = 4 * level;
    const ptrdiff_t leaving = level + (engine->top - engine->base) * level / 2;
    const ptrdiff_t candidates = 3 * level + (engine->top + 1) * engine->carried;
    vec *room =
        reserve(space, BUFFER_KERNEL, leaving + entering + 2 * level + candidates, sizeof(vec));
    if (!room)
        return FM_NO_MEMORY;
    engine->blocks[LEAVING] = room;
    engine->blocks[ENTERING] = room + leaving;
    engine->core[0] = room + leaving + entering;
    engine->core[1] = engine->core[0] + level;
    engine->candidates = engine->core[1] + level;
    return FM_OK;
}

/* The shared steps end the entering pyramid, as one block for each bit of their number. */
static inline ptrdiff_t core_step(const merge_engine *engine, ptrdiff_t size) {
    return ((ptrdiff_t)1 << engine->top) - (engine->shared & -size);
}

ALWAYS_INLINE vec *stored_block(const merge_engine *engine, pyramid of, int level, ptrdiff_t step) {
    const ptrdiff_t size = (ptrdiff_t)1 << level, is_second = step >> level & 1;
    ptrdiff_t place;
    if (of == ENTERING) { /* a level has room for two halves, and for a block of the next core */
        const bool is_core = (engine->shared & size) && step == core_step(engine, size);
        place = size * (3 + (is_second ? 1 + is_core : 0));
    } else { /* second halves wait for their cohort; first halves are only merged */
        const ptrdiff_t kept = ((ptrdiff_t)(2 + level - engine->base) << engine->top) + step - size;
        place = is_second ? kept >> 1 : size;
    }
    return engine->blocks[of] + place * engine->slab;
}

/* The sorted keys of 2^level slabs, from `step` on. */
ALWAYS_INLINE const vec *block_of(const merge_engine *engine, pyramid of, int level,
                                  ptrdiff_t step) {
    return level ? stored_block(engine, of, level, step)
                 : engine->slabs + (engine->origin[of] + step) * engine->slab;
}

/* Builds a block whose halves are ready, or one of the lowest level. */
ALWAYS_INLINE void join_halves(merge_engine *engine, pyramid of, int level, ptrdiff_t step) {
    if (level > engine->base) {
        const ptrdiff_t half = (ptrdiff_t)1 << (level - 1), count = half * engine->slab;
        merge_sorted(block_of(engine, of, level - 1, step), count,
                     block_of(engine, of, level - 1, step + half), count,
                     stored_block(engine, of, level, step));
    } else if (level) {
        fetch_next(&engine->ahead.input, LEAF_OUTPUTS / 2 * VECTOR_BYTES);
        sort_samples(block_of(engine, of, 0, step), LEAF_OUTPUTS,
                     stored_block(engine, of, level, step));
    }
}

static void build_block(merge_engine *engine, pyramid of, int level, ptrdiff_t step) {
    const ptrdiff_t lowest = (ptrdiff_t)1 << engine->base;
    for (ptrdiff_t end = lowest; end <= (ptrdiff_t)1 << level; end += lowest)
        for (int joined = engine->base; joined <= lowest_one((uint64_t)end); joined++)
            join_halves(engine, of, joined, step + end - ((ptrdiff_t)1 << joined));
}

/* The first candidates, from the steps that all the tile's windows hold. Those are the last steps
 * of the entering pyramid of the tile before, which `engine` still describes. */
static void start_candidates(const merge_engine *engine) {
    const ptrdiff_t slab = engine->slab, cohort = (ptrdiff_t)1 << engine->top;
    const ptrdiff_t shared = engine->shared;
    ptrdiff_t steps = shared & (((ptrdiff_t)1 << engine->base) - 1);
    const vec *core = engine->core[0];
    if (steps) {
        ptrdiff_t offsets[LEAF_OUTPUTS];
        list_consecutive_offsets(LEAF_OUTPUTS, offsets);
        sort_at_offsets((const key *)block_of(engine, ENTERING, 0, cohort - shared), offsets, steps,
                        engine->core[0], NULL);
    }
    for (int level = engine->base; steps < shared; level++) {
        const ptrdiff_t size = shared & (ptrdiff_t)1 << level;
        if (!size)
            continue;
        const vec *block = block_of(engine, ENTERING, level, core_step(engine, size));
        if (steps) {
            vec *merged = engine->core[core == engine->core[0]];
            merge_sorted(block, size * slab, core, steps * slab, merged);
            block = merged;
        }
        core = block;
        steps += size;
    }

    const ptrdiff_t unseen = (cohort - 1) * slab, count = unseen + engine->carried;
    const ptrdiff_t lowest = engine->first - unseen, end = smaller(count, shared * slab - lowest);
    vec *candidates = engine->candidates;
    ptrdiff_t i = 0;
    for (; i < -lowest; i++)
        candidates[i] = v_set(KEY_LOWEST);
    for (; i < end; i++)
        candidates[i] = core[lowest + i];
    for (; i < count; i++)
        candidates[i] = v_set(KEY_HIGHEST);
}

static inline void finish_cohort(merge_engine *engine, ptrdiff_t row, const vec *candidates) {
    key *band = engine->band + row * engine->row_pitch;
    fetch_next(&engine->ahead.output, LEAF_OUTPUTS * VECTOR_BYTES);
    if (engine->base)
        finish_leaf(candidates, engine->slabs + (engine->origin[LEAVING] + 1 + row), engine->window,
                    engine->width, band, engine->row_pitch, engine->rank_pitch);
    else
        for (ptrdiff_t r = 0; r < engine->width; r++)
            v_store(band + r * engine->rank_pitch, candidates[r]);
}

static void split_cohort(merge_engine *engine, int level, ptrdiff_t row, vec *candidates);

/* Produces the 2^level outputs from `row` on, and then their entering block if it has a use. */
ALWAYS_INLINE void produce_cohort(merge_engine *engine, int level, ptrdiff_t row, vec *candidates) {
    const ptrdiff_t size = (ptrdiff_t)1 << level;
    if (level == engine->base)
        finish_cohort(engine, row, candidates);
    else
        split_cohort(engine, level, row, candidates);
    const bool ends_tile = (row + size) >> engine->top;
    if (row + size < engine->rows_left && (!ends_tile || size <= engine->shared))
        join_halves(engine, ENTERING, level, row);
}

ALWAYS_INLINE void split_cohort_as(merge_engine *engine, int level, ptrdiff_t row,
                                   vec *candidates) {
    const ptrdiff_t half = (ptrdiff_t)1 << (level - 1), gained = half * engine->slab;
    const ptrdiff_t count =
        2 * gained - engine->slab + (level > 1 ? engine->carried : engine->width);
    vec *kept = candidates + count;
    if (row == 0) /* later cohorts find their blocks inside these */
        build_block(engine, LEAVING, level - 1, half);
    merge_middle(candidates, count, block_of(engine, LEAVING, level - 1, row + half), gained, kept);
    produce_cohort(engine, level - 1, row, kept);
    if (row + half >= engine->rows_left)
        return;
    merge_middle(candidates, count, block_of(engine, ENTERING, level - 1, row), gained, kept);
    produce_cohort(engine, level - 1, row + half, kept);
}

/* Most cohorts are of the lowest levels, where constants spare most of the bookkeeping. */
static void split_cohort(merge_engine *engine, int level, ptrdiff_t row, vec *candidates) {
    if (level == LEAF_LEVEL + 1 && engine->base == LEAF_LEVEL && engine->slab == 1)
        split_cohort_as(engine, LEAF_LEVEL + 1, row, candidates);
    else if (level == 1 && engine->base == 0)
        split_cohort_as(engine, 1, row, candidates);
    else
        split_cohort_as(engine, level, row, candidates);
}

/* `slabs` has rows + window - 1 sorted slabs. The vector of rank first + r in row i goes to
 * band[i * row_pitch + r * rank_pitch]. */
static void merge_on_lanes(merge_engine *engine, const vec *slabs, ptrdiff_t rows, key *band,
                           ptrdiff_t row_pitch, ptrdiff_t rank_pitch) {
    const ptrdiff_t cohort = (ptrdiff_t)1 << engine->top;
    engine->row_pitch = row_pitch;
    engine->rank_pitch = rank_pitch;

    /* The first tile has none before it: build the end of the pyramid that one would have left. */
    engine->slabs = slabs;
    engine->origin[ENTERING] = engine->window - cohort;
    for (int level = engine->base; level <= engine->top; level++)
        if (engine->shared >> level & 1)
            build_block(engine, ENTERING, level, core_step(engine, (ptrdiff_t)1 << level));
    for (ptrdiff_t row = 0; row < rows; row += cohort) {
        start_candidates(engine);
        engine->origin[LEAVING] = row - 1;
        engine->origin[ENTERING] = row + engine->window;
        engine->band = band + row * row_pitch;
        engine->rows_left = rows - row;
        produce_cohort(engine, engine->top, 0, engine->candidates);
    }
}

#endif
