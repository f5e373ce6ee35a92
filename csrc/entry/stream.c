/* A trailing window that is fed for ever. */
#define KEY_f64

#include "moving/open_window.h"
#include "tiles/results.h"

struct fm_stream {
    fm_stream_settings settings;
    open_window window;
};

fm_stream *fm_stream_new(fm_stream_settings settings) {
    fm_stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (fm_stream){.settings = settings};
    return stream;
}

void fm_stream_free(fm_stream *stream) {
    if (stream)
        release_window(&stream->window);
    free(stream);
}

fm_status fm_stream_push(fm_stream *stream, const double *values, const uint8_t *masked,
                         ptrdiff_t count, double *results, uint8_t *too_few) {
    const fm_stream_settings *settings = &stream->settings;
    open_window *window = &stream->window;
    if (!reserve_window(window, smaller(window->length + count, settings->window)))
        return FM_NO_MEMORY;
    for (ptrdiff_t i = 0; i < count; i++) {
        if (window->length == settings->window)
            drop_oldest(window);
        add_newest(window, values[i], masked && masked[i]);
        if (!results)
            continue;
        const uint8_t blank =
            blank_of(window->sorted.size, window->nans, settings->omit_nan, settings->min_count);
        if (too_few)
            too_few[i] = blank & BLANK_TOO_FEW;
        results[i] = NAN;
        if (!blank) {
            tree_cursor cursor = {0};
            const key_pair found = keys_by_rule(&window->sorted, &cursor, settings->rule);
            results[i] = blend_keys(found.low, found.high, found.fraction, true, 0, false);
        }
    }
    return FM_OK;
}

ptrdiff_t fm_stream_samples(const fm_stream *stream, double *values, uint8_t *masked) {
    const open_window *window = &stream->window;
    for (ptrdiff_t age = 0; values && age < window->length; age++) {
        values[age] = window->ring[slot_of(window, age)];
        masked[age] = window->masked[slot_of(window, age)];
    }
    return window->length;
}
