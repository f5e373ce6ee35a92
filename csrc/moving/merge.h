/* The merge method. Neighbouring windows share most samples, so what they share is sorted once.
 *
 * A span of outputs holds the candidates that can still win, given the samples in all its windows.
 * Each half of the span shares one more sorted block, merges it in, and keeps the middle. The
 * blocks come from two pyramids of merges: one of samples about to leave, one of those entering.
 * That is O(log^2 w) minima and maxima an output, on all lanes at once.
 *
 * A step may add a sorted slab of several samples, which is how images use this engine. */
#ifndef FM_MOVING_MERGE_H
#define FM_MOVING_MERGE_H

#include "lines/ranks.h"
#include "moving/leaf.h"
#include "sorting/bitonic.h"
#include "workspace.h"

/* Sorted blocks of 2, 4, 8, ... slabs. Step 0 of the pyramid is slab `origin`. */
typedef struct {
    vec *blocks;
    ptrdiff_t origin;
} pyramid;

typedef struct {
    ptrdiff_t slab, window; /* keys a step, and steps a window */
    ptrdiff_t first, width; /* the band of ranks */
    ptrdiff_t carried;      /* its width as spans carry it */
    int base, top;          /* spans have 2^base to 2^top outputs */
    pyramid leaving, entering;
    vec *candidates, *core[2];

    const vec *slabs;
    ptrdiff_t rows_left; /* from the current tile on */
    key *band;
    ptrdiff_t row_pitch, rank_pitch;
} merge_engine;

static inline int merge_top_level(ptrdiff_t window) { return highest_one((uint64_t)window); }

static fm_status prepare_merge(merge_engine *engine, ptrdiff_t slab, ptrdiff_t window,
                               const wanted_ranks *wanted, workspace *space) {
    *engine = (merge_engine){
        .slab = slab, .window = window, .first = wanted->first, .width = wanted->width};
    /* Wider than needed, if that makes every list a power of two, which merges quickest. */
    engine->carried = is_power_of_two(slab) ? larger(slab, wanted->width) : wanted->width;
    engine->top = merge_top_level(window);
    if (slab == 1 && window >= LEAF_SPAN && wanted->width <= LEAF_WIDEST_BAND)
        engine->base = LEAF_LEVEL;
    const ptrdiff_t level = slab << engine->top, blocks = (engine->top - engine->base + 1) * level;
    const ptrdiff_t candidates = 3 * level + (engine->top + 1) * engine->carried;
    vec *room = reserve(space, BUFFER_KERNEL, 2 * blocks + 2 * level + candidates, sizeof(vec));
    if (!room)
        return FM_NO_MEMORY;
    engine->leaving.blocks = room;
    engine->entering.blocks = room + blocks;
    engine->core[0] = room + 2 * blocks;
    engine->core[1] = engine->core[0] + level;
    engine->candidates = engine->core[1] + level;
    return FM_OK;
}

static inline vec *stored_block(const merge_engine *engine, pyramid of, int level, ptrdiff_t step) {
    return of.blocks + (((ptrdiff_t)(level - engine->base) << engine->top) + step) * engine->slab;
}

/* The sorted keys of 2^level slabs, from `step` on. */
static inline const vec *block_of(const merge_engine *engine, pyramid of, int level,
                                  ptrdiff_t step) {
    return level ? stored_block(engine, of, level, step)
                 : engine->slabs + (of.origin + step) * engine->slab;
}

/* Builds the blocks below level `levels` that lie within steps [first, end). */
static void build_pyramid(const merge_engine *engine, pyramid of, int levels, ptrdiff_t first,
                          ptrdiff_t end) {
    for (int level = engine->base + !engine->base; level < levels; level++) {
        const ptrdiff_t size = (ptrdiff_t)1 << level, half = size / 2 * engine->slab;
        ptrdiff_t step = (first + size - 1) & -size;
        if (step + size > end)
            return;
        const vec *from = block_of(engine, of, level == engine->base ? 0 : level - 1, step);
        vec *to = stored_block(engine, of, level, step);
        if (level == engine->base)
            for (; step + size <= end; step += size, from += size, to += size)
                sort_samples(from, LEAF_SPAN, to);
        else
            for (; step + size <= end; step += size, from += 2 * half, to += 2 * half)
                merge_sorted(from, half, from + half, half, to);
    }
}

/* The first candidates, from the steps that all the tile's windows hold. Those are the last steps
 * of the entering pyramid of the tile before, which `engine` still describes. */
static void start_candidates(const merge_engine *engine) {
    const ptrdiff_t slab = engine->slab, span = (ptrdiff_t)1 << engine->top;
    const ptrdiff_t shared = engine->window - span + 1;
    ptrdiff_t steps = shared & (((ptrdiff_t)1 << engine->base) - 1);
    const vec *core = engine->core[0];
    if (steps) {
        ptrdiff_t offsets[LEAF_SPAN];
        for (int i = 0; i < LEAF_SPAN; i++)
            offsets[i] = i * LANES;
        sort_at_offsets((const key *)block_of(engine, engine->entering, 0, span - shared), offsets,
                        steps, engine->core[0], NULL);
    }
    for (int level = engine->base; steps < shared; level++) {
        const ptrdiff_t size = shared & (ptrdiff_t)1 << level;
        if (!size)
            continue;
        const vec *block = block_of(engine, engine->entering, level, span - shared + steps);
        if (steps) {
            vec *merged = engine->core[core == engine->core[0]];
            merge_sorted(block, size * slab, core, steps * slab, merged);
            block = merged;
        }
        core = block;
        steps += size;
    }

    const ptrdiff_t unseen = (span - 1) * slab, count = unseen + engine->carried;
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

static inline void finish_span(const merge_engine *engine, ptrdiff_t row, const vec *candidates) {
    key *band = engine->band + row * engine->row_pitch;
    if (engine->base)
        finish_leaf(candidates, engine->slabs + (engine->leaving.origin + 1 + row), engine->window,
                    engine->width, band, engine->row_pitch, engine->rank_pitch);
    else
        for (ptrdiff_t r = 0; r < engine->width; r++)
            v_store(band + r * engine->rank_pitch, candidates[r]);
}

/* Produces the 2^level outputs from `row` on. */
static void split_span(const merge_engine *engine, int level, ptrdiff_t row, vec *candidates) {
    if (level == engine->base) {
        finish_span(engine, row, candidates);
        return;
    }
    const ptrdiff_t half = (ptrdiff_t)1 << (level - 1), gained = half * engine->slab;
    const ptrdiff_t count =
        2 * gained - engine->slab + (level > 1 ? engine->carried : engine->width);
    vec *kept = candidates + count;
    merge_middle(candidates, count, block_of(engine, engine->leaving, level - 1, row + half),
                 gained, kept);
    split_span(engine, level - 1, row, kept);
    if (row + half >= engine->rows_left)
        return;
    merge_middle(candidates, count, block_of(engine, engine->entering, level - 1, row), gained,
                 kept);
    split_span(engine, level - 1, row + half, kept);
}

/* `slabs` has rows + window - 1 sorted slabs. The vector of rank first + r in row i goes to
 * band[i * row_pitch + r * rank_pitch]. */
static void merge_on_lanes(merge_engine *engine, const vec *slabs, ptrdiff_t rows, key *band,
                           ptrdiff_t row_pitch, ptrdiff_t rank_pitch) {
    const ptrdiff_t span = (ptrdiff_t)1 << engine->top, shared = engine->window - span + 1;
    const int entering_levels = engine->top + (shared == span);
    engine->row_pitch = row_pitch;
    engine->rank_pitch = rank_pitch;

    /* The first tile has none before it: build the end of the pyramid that one would have left. */
    engine->slabs = slabs;
    engine->entering.origin = engine->window - span;
    build_pyramid(engine, engine->entering, entering_levels, span - shared, span);
    for (ptrdiff_t row = 0; row < rows; row += span) {
        start_candidates(engine);
        engine->leaving.origin = row - 1;
        engine->entering.origin = row + engine->window;
        engine->band = band + row * row_pitch;
        engine->rows_left = rows - row;
        build_pyramid(engine, engine->leaving, engine->top, 1, span);
        build_pyramid(engine, engine->entering, entering_levels, 0, smaller(span, rows - row - 1));
        split_span(engine, engine->top, 0, engine->candidates);
    }
}

#endif
