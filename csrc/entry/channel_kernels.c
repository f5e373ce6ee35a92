/* Streams of many channels, for one instruction set (ISA) and one working type (KEY). The build
 * compiles this file once for each pair. */
#include "base/kernel_table.h"

#include "moving/channel_lanes.h"
#include "moving/channel_tournaments.h"

static double bytes(const fm_channels *channels) {
    if (channels->on_lanes)
        return bytes_on_lanes(channels);
    return (double)channels->count * (double)bytes_of_tournaments(channels->settings.window);
}

static void push(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                 ptrdiff_t end) {
    sample_batch batch;
    if (block->rows)
        (channels->on_lanes ? push_on_lanes : push_in_tournaments)(channels, block, first, end,
                                                                   &batch);
}

static void samples(const fm_channels *channels, char *values, uint8_t *masked) {
    (channels->on_lanes ? samples_on_lanes : samples_in_tournaments)(channels, values, masked);
}

const channel_kernels TABLE_OF(channels, ISA, KEY) = {bytes, push, samples};
