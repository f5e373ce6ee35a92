/* A trailing window that is fed for ever: a ring of its samples, and two heaps of its numbers. */
#define KEY_f64

#include "moving/heap_pair.h"
#include "tiles/results.h"

struct fm_stream {
    fm_stream_settings settings;
    double *ring; /* grows up to the window, and only then wraps */
    uint8_t *masked;
    ptrdiff_t capacity, length, next; /* `next` is the slot of the sample to come */

    /* What follows is built from the ring when a result is wanted. */
    bool is_ranked;
    heap_pair heaps;
    ptrdiff_t nans, counted;
    rank_position wanted; /* among `counted` numbers */
};

fm_stream *fm_stream_new(fm_stream_settings settings) {
    fm_stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (fm_stream){.settings = settings};
    return stream;
}

void fm_stream_free(fm_stream *stream) {
    if (stream)
        free(stream->ring);
    free(stream);
}

ptrdiff_t fm_stream_samples(const fm_stream *stream, double *values, uint8_t *masked) {
    const ptrdiff_t newer = stream->next, older = stream->length - newer;
    if (values && stream->length) {
        memcpy(values, stream->ring + newer, (size_t)older * sizeof *values);
        memcpy(values + older, stream->ring, (size_t)newer * sizeof *values);
        memcpy(masked, stream->masked + newer, (size_t)older);
        memcpy(masked + older, stream->masked, (size_t)newer);
    }
    return stream->length;
}

/* The ring, the heaps and the masks share one block, so that nothing can fail after this. */
static bool make_room(fm_stream *stream, ptrdiff_t length) {
    if (length <= stream->capacity)
        return true;
    const ptrdiff_t capacity =
        smaller(smaller(larger(2 * length, 64), stream->settings.window), FM_MAX_WINDOW);
    const uint64_t heap_bytes = (uint64_t)(capacity + HEAP_ARITY) * HEAP_SLOT_BYTES,
                   bytes = heap_bytes + (uint64_t)capacity * (sizeof(double) + 1);
    double *ring = length > capacity || bytes > PTRDIFF_MAX ? NULL : malloc((size_t)bytes);
    if (!ring)
        return false;
    uint8_t *masked = (uint8_t *)(ring + capacity) + heap_bytes;
    stream->next = fm_stream_samples(stream, ring, masked);
    free(stream->ring);
    stream->ring = ring, stream->masked = masked, stream->capacity = capacity;
    stream->is_ranked = false;
    return true;
}

/* Returns the slot that the next sample takes. */
static inline ptrdiff_t advance(fm_stream *stream) {
    const ptrdiff_t slot = stream->next, window = stream->settings.window;
    stream->next = slot + 1 == window ? 0 : slot + 1;
    stream->length += stream->length < window;
    return slot;
}

static void count_in(fm_stream *stream, ptrdiff_t slot) {
    heap_pair *heaps = &stream->heaps;
    const int64_t order = order_of_key(stream->ring[slot]);
    if (stream->masked[slot])
        return;
    if (is_nan_key(stream->ring[slot]))
        stream->nans++;
    else if (~order > heaps->orders[heaps->room])
        heap_push(heaps, LOWER_HEAP, ~order, (uint32_t)slot);
    else
        heap_push(heaps, UPPER_HEAP, order, (uint32_t)slot);
}

static void count_out(fm_stream *stream, ptrdiff_t slot) {
    if (stream->masked[slot])
        return;
    if (is_nan_key(stream->ring[slot]))
        stream->nans--;
    else
        remove_from_heaps(&stream->heaps, (uint32_t)slot);
}

static void balance(fm_stream *stream) {
    heap_pair *heaps = &stream->heaps;
    const ptrdiff_t numbers = heaps->sizes[LOWER_HEAP] + heaps->sizes[UPPER_HEAP];
    if (numbers && numbers != stream->counted)
        stream->wanted = position_in(stream->settings.rule, numbers);
    stream->counted = numbers;
    for (const ptrdiff_t size = stream->wanted.rank + 1;
         numbers && heaps->sizes[LOWER_HEAP] != size;)
        shift_root(heaps, heaps->sizes[LOWER_HEAP] > size ? LOWER_HEAP : UPPER_HEAP);
}

static void rank_ring(fm_stream *stream) {
    stream->heaps = empty_heaps((int64_t *)(stream->ring + stream->capacity), stream->capacity);
    stream->nans = stream->counted = 0, stream->is_ranked = true;
    for (ptrdiff_t slot = 0; slot < stream->length; slot++)
        count_in(stream, slot), balance(stream);
}

static void push_unranked(fm_stream *stream, const double *values, const uint8_t *masked,
                          ptrdiff_t count) {
    const ptrdiff_t window = stream->settings.window;
    for (ptrdiff_t i = larger(count - window, 0), run; i < count; i += run) {
        run = smaller(count - i, window - stream->next);
        memcpy(stream->ring + stream->next, values + i, (size_t)run * sizeof *values);
        if (masked)
            memcpy(stream->masked + stream->next, masked + i, (size_t)run);
        else
            memset(stream->masked + stream->next, 0, (size_t)run);
        stream->length = smaller(stream->length + run, window);
        stream->next = (stream->next + run) % window;
        stream->is_ranked = false;
    }
}

fm_status fm_stream_push(fm_stream *stream, const double *values, const uint8_t *masked,
                         ptrdiff_t count, double *results, uint8_t *too_few) {
    const fm_stream_settings *settings = &stream->settings;
    const heap_pair *heaps = &stream->heaps;
    if (!make_room(stream, smaller(stream->length + count, settings->window)))
        return FM_NO_MEMORY;
    if (!results || !count) {
        push_unranked(stream, values, masked, count);
        return FM_OK;
    }
    if (!stream->is_ranked)
        rank_ring(stream);
    for (ptrdiff_t i = 0; i < count; i++) {
        const double value = values[i];
        const bool is_masked = masked && masked[i], is_full = stream->length == settings->window;
        const ptrdiff_t slot = advance(stream);
        if (is_full && !is_masked && !stream->masked[slot] && !is_nan_key(value) &&
            !is_nan_key(stream->ring[slot])) {
            stream->ring[slot] = value;
            replace_in_heaps(heaps, (uint32_t)slot, order_of_key(value));
        } else {
            if (is_full)
                count_out(stream, slot);
            stream->ring[slot] = value, stream->masked[slot] = is_masked;
            count_in(stream, slot), balance(stream);
        }
        const uint8_t blank =
            blank_of(stream->counted, stream->nans, settings->omit_nan, settings->min_count);
        if (too_few)
            too_few[i] = blank & BLANK_TOO_FEW;
        const double low = key_of_order(~heaps->orders[heaps->room]),
                     fraction = stream->wanted.fraction;
        results[i] = blank ? (double)NAN
                     : fraction > 0
                         ? blend_keys(low, key_of_order(heaps->orders[0]), fraction, true, 0, false)
                         : low;
    }
    return FM_OK;
}
