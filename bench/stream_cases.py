"""Streams of channels and frames, and their slowest pushes."""

import time
from functools import partial
from itertools import cycle
from unittest import mock

import numpy as np

import fastmedian as fm
from fastmedian import _late
from inputs import photograph, series
from race import Case, Runner, check_and_race


def recording(length, channels):
    return series("noise", (length, channels)).astype("f4")


def in_blocks(x, block):
    return list(x if block == 1 else x.reshape(-1, block, x.shape[1]))


def video(length):
    scene = photograph("uint8")[:480, :640]
    return scene // 2 + np.random.default_rng(0).integers(0, 20, (length, 480, 640), "u1")


def channels(count, w, block):
    import bottleneck

    x = recording(max(2048, 8 * w) // block * block, count)
    blocks = in_blocks(x, block)

    def live():
        return [*map(fm.MovingMedian(w, shape=count, dtype="f4").push, blocks)]

    # Bottleneck is quickest along rows, and averages in another way while the window fills.
    whole = partial(bottleneck.move_median, np.ascontiguousarray(x.T), w, 1)
    peer = Runner(whole, x.size, lambda theirs, ours: (theirs.T[w:], np.vstack(ours)[w:]))
    return Runner(live, x.size), {"Bottleneck on the whole": peer}


def frames():
    import bottleneck

    last = video(25)
    stream, arriving = fm.MovingMedian(25, ties="low", shape=(480, 640), dtype="u1"), cycle(last)
    stream.push(last)
    ours = Runner(lambda: stream.push(next(arriving)), last[0].size)
    wide = last.astype("float32")  # a user would keep them so, as that is quicker to rank
    ways = {
        "np.median": partial(np.median, last, 0),
        "np.partition": lambda: np.partition(wide, 12, 0)[12],
        "np.sort": lambda: np.sort(wide, 0)[12],
        "Bottleneck": partial(bottleneck.median, wide, 0),
    }
    return ours, {name: Runner(way, last[0].size) for name, way in ways.items()}


def feed_of_channels(count, w, block):
    x = recording(max(2048, 3 * w) // block * block, count)
    return partial(fm.MovingMedian, w, shape=count, dtype="f4"), in_blocks(x, block)


def feed_of_frames():
    return partial(fm.MovingMedian, 25, ties="low", shape=(480, 640), dtype="u1"), list(video(75))


def slowest_push(case, rounds):
    """Nanoseconds a push, from a stream's first on. Each push counts with its least time in any
    round, which leaves out the pauses of the system but none of the stream's own."""
    make_stream, pieces = case.build()
    times = np.empty((rounds, len(pieces)))
    for own in times:
        push = make_stream().push
        for number, piece in enumerate(pieces):
            start = time.perf_counter_ns()
            push(piece)
            own[number] = time.perf_counter_ns() - start
    return {"fastmedian": times.min(0).max(), "its mean push": times.min(0).mean()}


def on_one_thread(measure, case, rounds):
    with mock.patch.object(_late, "allowed_workers", lambda workers: 1):
        return measure(case, rounds)


raced, slowest = partial(on_one_thread, check_and_race), partial(on_one_thread, slowest_push)

CASES = [
    Case("series/channels/384x32/31", partial(channels, 384, 31, 32), 8, raced),
    Case("series/channels/384x1/31", partial(channels, 384, 31, 1), 3, raced),
    Case("series/channels/4x32/10001", partial(channels, 4, 10_001, 32), None, raced),
    Case("series/frames/25", frames, 100, raced),
    *(
        Case(f"series/slowest-push/{name}", feed, None, slowest, "push")
        for name, feed in {
            "384x32/31": partial(feed_of_channels, 384, 31, 32),
            "384x1/31": partial(feed_of_channels, 384, 31, 1),
            "4x32/10001": partial(feed_of_channels, 4, 10_001, 32),
            "frames/25": feed_of_frames,
        }.items()
    ),
]
