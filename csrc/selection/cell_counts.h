/* Many ranks of one long slice, in at most two reads. The first counts the keys of each cell, which
 * shows the cells of the wanted ranks. The second keeps the keys of those, to be selected from,
 * unless each of them can hold only one key. A bad map costs only time. */
#ifndef FM_SELECTION_CELL_COUNTS_H
#define FM_SELECTION_CELL_COUNTS_H

#include "selection/cell_map.h"

#define LONGEST_IN_CELLS ((ptrdiff_t)(UINT32_MAX < PTRDIFF_MAX ? UINT32_MAX : PTRDIFF_MAX))
#define CELL_BLOCK 1024

/* Neighbouring keys are counted in different tables, or a run of like keys would wait on one count.
 */
#define WAYS (KEY_BITS == 16 ? 2 : 4)

typedef struct {
    missing_count missing;
    uint32_t *counts; /* by way, then cell */
    key *kept;
    ptrdiff_t count, room;
} cell_worker;

typedef struct {
    const fm_slices *slices;
    const fm_team *team;
    workspace *space;
    ptrdiff_t slice, length;
    cell_map map;
    ptrdiff_t table_size;
    cell_worker *workers;
    const uint8_t *is_kept; /* by cell; NULL during the first read */
} cell_search;

static void count_block_by_cell(const cell_number *restrict cells, ptrdiff_t count,
                                uint32_t *restrict counts, ptrdiff_t table_size) {
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4) {
        UNROLL
        for (int k = 0; k < 4; k++)
            (counts + k % WAYS * table_size)[cells[i + k]]++;
    }
    for (; i < count; i++)
        counts[cells[i]]++;
}

/* Few keys are kept, so they are marked first, and only those are moved. */
static key *keep_block_by_cell(const key *keys, const cell_number *cells, ptrdiff_t count,
                               const uint8_t *is_kept, key *to) {
    ptrdiff_t i = 0;
    for (; i + 64 <= count; i += 64) {
        uint64_t marked = 0;
        UNROLL
        for (int group = 56; group >= 0; group -= 8) {
            uint64_t bits = 0;
            UNROLL
            for (int k = 7; k >= 0; k--)
                bits = 2 * bits + is_kept[cells[i + group + k]];
            marked |= bits << group;
        }
        to = append_marked(keys + i, marked, 4, to);
    }
    for (; i < count; i++)
        *to = keys[i], to += is_kept[cells[i]];
    return to;
}

static fm_status read_part_by_cell(void *work, int worker, ptrdiff_t part) {
    const cell_search *search = work;
    cell_worker *own = search->workers + worker;
    const ptrdiff_t first = part * search->team->part_length;
    const ptrdiff_t stop = smaller(first + search->team->part_length, search->length);
    missing_count missing =
        own->missing; /* workers lie side by side, so each writes its own once */
    ptrdiff_t kept = own->count;
    for (ptrdiff_t start = first; start < stop && kept <= own->room; start += CELL_BLOCK) {
        key loaded[CELL_BLOCK], *keys = loaded;
        cell_number room[CELL_BLOCK];
        ptrdiff_t count = smaller(CELL_BLOCK, stop - start);
        if (*search->slices->cancel)
            return FM_CANCELLED;
        load_row(search->slices, search->slice, start, count, loaded, &missing);
#if KEY_BITS > 16
        key others[CELL_BLOCK + 8];
        if (search->map.dominant_count) /* in the second read, the counts no longer matter */
            count = sift_dominant(&search->map, loaded, count, own->counts, keys = others);
#endif
        const cell_number *cells = cells_of_keys(&search->map, keys, count, room);
        if (search->is_kept)
            kept = keep_block_by_cell(keys, cells, count, search->is_kept, own->kept + kept) -
                   own->kept;
        else
            count_block_by_cell(cells, count, own->counts, search->table_size);
    }
    own->missing = missing, own->count = kept;
    return FM_OK;
}

static fm_status read_by_cell(cell_search *search) {
    const fm_team *team = search->team;
    return team->share(team->context, read_part_by_cell, search,
                       divide_up(search->length, team->part_length));
}

/* Afterwards the first table of the first worker has all the counts. */
static fm_status count_cells(cell_search *search, ptrdiff_t quantiles, missing_count *missing) {
    RETURN_IF_FAILED(
        draw_cell_map(&search->map, search->slices, search->slice, quantiles, search->space));
    const int workers = search->team->workers;
    const ptrdiff_t cells = search->map.cells, tables = WAYS * workers;
    const ptrdiff_t size = search->table_size = round_up(cells, 32) + 16; /* not in one cache set */
    uint32_t *counts = reserve(search->space, BUFFER_KERNEL, tables * size, sizeof *counts);
    search->workers = reserve(search->space, BUFFER_RUNS, workers, sizeof(cell_worker));
    if (!counts || !search->workers)
        return FM_NO_MEMORY;
    memset(counts, 0, (size_t)(tables * size) * sizeof *counts);
    for (int w = 0; w < workers; w++)
        search->workers[w] = (cell_worker){.counts = counts + w * WAYS * size};
    RETURN_IF_FAILED(read_by_cell(search));
    for (ptrdiff_t table = 1; table < tables; table++)
        for (ptrdiff_t cell = 0; cell < cells; cell++)
            counts[cell] += counts[table * size + cell];
    *missing = (missing_count){0, 0};
    for (const cell_worker *each = search->workers; each < search->workers + workers; each++)
        missing->masked += each->missing.masked, missing->nans += each->missing.nans;
    return FM_OK;
}

/* Each worker may meet all `kept` keys, but touches only the memory that it fills. Sets *list,
 * unless another thread has rewritten the slice. */
static fm_status keep_cells(cell_search *search, ptrdiff_t kept, key **list) {
    const int workers = search->team->workers;
    const ptrdiff_t room = kept + CELL_BLOCK + 2 * LIST_PADDING;
    key *lists = reserve(search->space, BUFFER_ROWS,
                         larger(workers * room, room + spare_for_splitting(kept)), sizeof(key));
    if (!lists)
        return FM_NO_MEMORY;
    for (int w = 0; w < workers; w++)
        search->workers[w].kept = lists + w * room, search->workers[w].room = kept;
    RETURN_IF_FAILED(read_by_cell(search));
    ptrdiff_t count = 0;
    for (const cell_worker *each = search->workers; each < search->workers + workers; each++) {
        if (count + each->count <= kept)
            memmove(lists + count, each->kept, (size_t)each->count * sizeof(key));
        count += each->count;
    }
    *list = count == kept ? lists : NULL;
    return FM_OK;
}

/* Walks up the cells. */
typedef struct {
    ptrdiff_t cell, below; /* the keys in earlier cells */
    ptrdiff_t kept_below;
} cell_cursor;

/* Returns the rank among the kept keys, or -1 after setting *found. */
static inline ptrdiff_t find_cell(const cell_search *search, cell_cursor *at, ptrdiff_t rank,
                                  uint8_t *is_kept, key *found) {
    const uint32_t *counts = search->workers->counts;
    for (; at->below + counts[at->cell] <= rank; at->cell++) {
        at->below += counts[at->cell];
        at->kept_below += is_kept[at->cell] ? counts[at->cell] : 0;
    }
    if (find_only_key(&search->map, at->cell, found))
        return -1;
    is_kept[at->cell] = true;
    return at->kept_below + rank - at->below;
}

/* Sets *found, unless the cells hold so much that a copy is quicker. */
static fm_status rank_in_cells(cell_search *search, rank_list wanted, bool *found) {
    const ptrdiff_t cells = search->map.cells, most = 2 * wanted.count;
    uint8_t *is_kept = reserve(search->space, BUFFER_FLAGS, cells, 1);
    /* Each rank and its next are sought singly: their kept rank, their key, and where that goes. */
    ptrdiff_t *ranks =
        reserve(search->space, BUFFER_ORDER, most, sizeof *ranks + sizeof(key *) + 2 * sizeof(key));
    if (!is_kept || !ranks)
        return FM_NO_MEMORY;
    key **places = (key **)(ranks + most), *keys = (key *)(places + most);
    memset(is_kept, 0, (size_t)cells);
    cell_cursor at = {0, 0, 0};
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < most; i++) {
        if (i > 1 && wanted.ranks[i / 2] == wanted.ranks[i / 2 - 1])
            continue;
        const ptrdiff_t rank = smaller(wanted.ranks[i / 2] + i % 2, search->length - 1);
        places[count] = (i % 2 ? wanted.high : wanted.low) + i / 2 * wanted.pitch;
        ranks[count] = find_cell(search, &at, rank, is_kept, places[count]);
        count += ranks[count] >= 0;
    }
    const ptrdiff_t kept =
        at.kept_below + (is_kept[at.cell] ? search->workers->counts[at.cell] : 0);
    if (KEY_BITS > 16 && count > 0) {
        key *list = NULL;
        search->is_kept = is_kept;
        if (kept <= search->length / 2)
            RETURN_IF_FAILED(keep_cells(search, kept, &list));
        if (!list)
            return FM_OK;
        select_by_splitting(list, kept, (rank_list){ranks, count, 1, keys, keys + most},
                            list + kept + 2 * LIST_PADDING, search->slices->cancel);
        for (ptrdiff_t i = 0; i < count; i++)
            *places[i] = keys[i];
    }
    for (ptrdiff_t i = 1, own = wanted.pitch; i < wanted.count; i++, own += wanted.pitch)
        if (wanted.ranks[i] == wanted.ranks[i - 1]) {
            wanted.low[own] = wanted.low[own - wanted.pitch];
            wanted.high[own] = wanted.high[own - wanted.pitch];
        }
    *found = true;
    return FM_OK;
}

#endif
