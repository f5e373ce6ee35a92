/* Streams of many channels, kept in either of two ways. */
#ifndef FM_MOVING_CHANNELS_H
#define FM_MOVING_CHANNELS_H

#include "moving/channel_lanes.h"
#include "moving/channel_tournaments.h"

static double bytes_of_channels(const fm_channels *channels) {
    if (channels->on_lanes)
        return bytes_on_lanes(channels);
    return (double)channels->count * (double)bytes_of_tournaments(channels->settings.window);
}

static void push_to_channels(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                             ptrdiff_t end) {
    sample_batch batch;
    if (block->rows)
        (channels->on_lanes ? push_on_lanes : push_in_tournaments)(channels, block, first, end,
                                                                   &batch);
}

static void samples_of_channels(const fm_channels *channels, char *values, uint8_t *masked) {
    (channels->on_lanes ? samples_on_lanes : samples_in_tournaments)(channels, values, masked);
}

#endif
