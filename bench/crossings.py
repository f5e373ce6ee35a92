"""For each threshold, a job whose kernel it decides, and the values that it might take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from unittest import mock

import numpy as np

import fastmedian as fm
from fastmedian import _dispatch, _late
from inputs import disk, photograph, series

NEVER = 1 << 60
BOTH_KINDS = ("noise", "walk")  # the corridor suits only the first


@dataclass
class Crossing:
    job: Callable  # given a candidate and a dtype, the calls whose gains are averaged
    candidates: Sequence[int]
    holding: dict = field(default_factory=dict)  # other thresholds, so that this one decides
    allowance: float = 1  # above 1, a near tie goes to the kernel above the threshold
    always: int = 0  # the value that forces that kernel


def doubling(first, last, plus=0):
    return [(first << power) + plus for power in range((last // first).bit_length())]


@cache
def samples(dtype, kind="noise"):
    x = series(kind, 1 << 21)
    if np.dtype(dtype).kind == "f":
        return x.astype(dtype)
    return (x * (20 if dtype == "uint8" else 2000) + 2**15 + 2**7).astype("i8").astype(dtype)


@cache
def weights():
    return np.random.default_rng(1).random(1 << 21)


def uneven_times(n):
    return (1 + 2000 * weights()[:n]).astype("i8").cumsum()  # 1000 apart on average


def quantiles(count):
    return np.linspace(0.05, 0.95, count)


def on_lines(function, dtype, n, *arguments, kind="noise", **options):
    """A loop over different lines, as the branch predictor would learn a short one by heart."""
    count = min(1 + 100_000 // n, 200)
    lines = list(samples(dtype, kind)[: count * n].reshape(count, n))
    return lambda: [function(x, *arguments, **options) for x in lines]


def moving(dtype, w, *arguments, function=fm.movmedian, n=100_000, kinds=("noise",), **options):
    return [
        on_lines(function, dtype, n, w, *arguments, kind=k, workers=1, **options) for k in kinds
    ]


steady_and_drifting = partial(moving, kinds=BOTH_KINDS, ties="high")


def short_lines(n, dtype):
    return [call for w in (25, 101, 1001) for call in steady_and_drifting(dtype, w, n=n)]


def even_and_uneven_times(n, dtype):
    both = (1000 * np.arange(n), uneven_times(n))
    return [call for times in both for call in moving(dtype, 25_000, n=n, times=times)]


def pushes(beyond_half_a_window, dtype):
    def afresh(w):
        stream = fm.MovingMedian(w)
        push_all = on_lines(stream.push, dtype, beyond_half_a_window + w // 2)
        return lambda: stream.reset() or push_all()

    return [afresh(w) for w in (5, 25, 101)]


def rows_of_channels(window_per_lane, dtype):
    """Few channels and many. Each call makes its stream, as that is when the kernel is chosen."""

    def feed(channels):
        lanes = min(channels, _dispatch._VECTOR_BYTES[_dispatch.isa] // np.dtype(dtype).itemsize)
        w = window_per_lane * lanes
        x = np.resize(samples(dtype), (4 * w, channels))
        blocks = np.array_split(x, 16)
        return lambda: [*map(fm.MovingMedian(w, shape=channels, dtype=dtype).push, blocks)][-1]

    return [feed(4), feed(256)]


def folded(lengths, dtype):
    """One line, and many."""
    return [
        partial(fm.movmedian, samples(dtype)[: rows * n].reshape(rows, n), lengths * n, workers=1)
        for rows, n in [(1, 2000), (8, 500), (200, 20)]
    ]


def many_quantiles(count, w, dtype, **options):
    return moving(dtype, w, quantiles(count), function=fm.movquantile, **options)


def stepped(function, steps, counts, dtype):
    pairs = [(step, step * count) for step in steps for count in counts]
    return [call for step, w in pairs for call in moving(dtype, w, function=function, step=step)]


def sparse_spans(windows, dtype):
    sparse = partial(moving, dtype, times=uneven_times(100_000))
    return [call for w in (10, 100) for call in sparse(1000 * w, step=windows * w)]


image = cache(partial(photograph, side=384))
DISKS = {int(disk(across).sum()): disk(across) for across in range(5, 23, 2)}


def filtered(dtype, footprint):
    return [partial(fm.ndimage.median_filter, image(dtype), footprint=footprint, workers=1)]


def oblong(size):
    """Not a square, which might have a network of its own."""
    return np.ones((math.isqrt(size), math.isqrt(size) + 1), bool)


def whole_taps(size, dtype):
    """Light enough for their total to fit in a byte."""
    taps = 1.0 + (np.arange(size) % 10 == 0).reshape(math.isqrt(size), -1)
    return [partial(fm.ndimage.weighted_median_filter, image(dtype), taps, workers=1)]


def planes(size_in_bytes, _):
    def call(dtype):
        side = math.isqrt(size_in_bytes // np.dtype(dtype).itemsize) + 1
        smooth = lambda x: fm.ndimage.median_filter(x.reshape(side, side), 3, workers=1)  # noqa: E731
        return on_lines(smooth, dtype, side**2)

    return [call("uint8"), call("float32")]


def slices(function, length, dtype, *arguments, is_weighted=False):
    """Along rows, and across them."""
    count = max(64, 200_000 // length // 32 * 32)
    operands = [samples(dtype), weights()] if is_weighted else [samples(dtype)]
    calls = []
    for axis, shape in enumerate([(length, count), (count, length)]):
        x, *w = (each[: count * length].reshape(shape) for each in operands)
        calls.append(partial(function, x, *w, *arguments, axis=axis, workers=1))
    return calls


def few_slices(count, dtype):
    def call(length):
        return on_lines(lambda x: fm.median(x.reshape(count, -1), 1), dtype, count * length)

    return [call(5), call(30)]


def ranked_lines(lengths, counts, dtype):
    pairs = [(n, quantiles(count)) for n in lengths for count in counts]
    return [on_lines(fm.quantile, dtype, n, q, workers=1) for n, q in pairs]


def weighted_quantiles(x, w, **options):
    """More than the kernel of many pivots takes."""
    return fm.quantile(x, quantiles(5), weights=w, method="inverted_cdf", **options)


def dense_weighted_quantiles(scaled_length, dtype):
    def call(count):
        n = scaled_length * count**3
        return on_lines(fm.wquantile, dtype, n, weights()[:n], quantiles(count))

    return [call(5), call(9)]


def clipped_slices(n, dtype):
    """Frames, rows and lone rows, as one kernel must serve a length in all three. Kernels round
    their sums differently, so only counts and medians are compared."""
    x = samples(dtype)[: 64 * n]
    return [
        lambda: fm.clipped_mean(x.reshape(n, -1), 0, workers=1).count,
        lambda: fm.sigma_clipped_stats(x.reshape(-1, n), axis=1, workers=1).median,
        on_lines(lambda x: fm.sigma_clipped_stats(x[None], axis=1, workers=1).median, dtype, n),
    ]


def scattered_keys(samples_each, dtype):
    def call(n):
        keys = np.random.default_rng(1).permutation(n) // samples_each * 7919
        return on_lines(fm.groupmedian, dtype, n, keys, workers=1)

    return [call(n) for n in (3000, 100_000, 1_000_000)]


def regions(n, dtype):
    import scipy.ndimage

    def call(count):
        labels = np.random.default_rng(1).permutation(n) % count + 1
        return on_lines(scipy.ndimage.median, dtype, n, labels, np.arange(1, count + 1))

    return [call(4), call(n // 16)]


def estimated_cost(call):
    costs = []
    with (
        mock.patch.object(_late, "expect_cost", costs.append),
        fm.progress(lambda done, total: None),
    ):
        call()
    return sum(costs)


def work_for_two(cost_for_each, dtype):
    rows = samples(dtype).reshape(-1, 128)
    functions = [
        lambda x: fm.movmedian(x.ravel(), 101, workers=2),
        partial(fm.median, axis=1, workers=2),
        partial(fm.ndimage.median_filter, size=5, workers=2),
    ]
    row_costs = [estimated_cost(partial(function, rows)) / len(rows) for function in functions]
    return [
        partial(function, rows[: math.ceil(2 * cost_for_each / cost)])
        for function, cost in zip(functions, row_costs, strict=True)
    ]


# Lanes need O(w log w) memory for each byte of a vector, so they stop here whatever their speed.
LONG_WINDOWS = [128, 512, 1024, 2048, 3072, 4096, 6144, 8192, 12288, 16384, 24576, 32768]
SHORT_WINDOWS = [21, 31, 41, 61, 81, 121, 161, 241, 321, 481, 641, 961, 1281, 1921]
COUNTS = [2, 3, 4, 5, 7, 9, 13, 17, 25, 33, 48, 64, 96, 128]
SLICE_LENGTHS = [17, 33, 49, 65, 91, 129, 193, 271, 385, 601, 801, 1101, 1601, 2401]

CROSSINGS = {
    "MERGE_FROM": Crossing(short_lines, doubling(4, 16384)),
    "GRID_FROM": Crossing(even_and_uneven_times, doubling(32, 16384)),
    "STREAM_AS_ARRAY_FROM": Crossing(pushes, doubling(4, 1024)),
    "STREAM_TOURNAMENTS_FROM": Crossing(rows_of_channels, doubling(8, 256)),
    "ARRAY_ON_LINE_FROM": Crossing(
        lambda w, dtype: moving(dtype, w, method="array", ties="high"), doubling(32, 8192, plus=1)
    ),
    # The walk needs far less cache, and minds missing samples less.
    "WALK_FROM": Crossing(
        lambda w, dtype: steady_and_drifting(dtype, w, n=10**6, method="merge"),
        LONG_WINDOWS,
        allowance=1.2,
    ),
    "CORRIDOR_FROM": Crossing(
        lambda w, dtype: steady_and_drifting(dtype, w, n=10**6), LONG_WINDOWS[1:]
    ),
    "SCREEN_FROM": Crossing(lambda w, dtype: moving(dtype, w, function=fm.hampel), SHORT_WINDOWS),
    "MAD_TREE_FROM": Crossing(lambda w, dtype: moving(dtype, w, function=fm.movmad), SHORT_WINDOWS),
    "RANK_BY_SORTING_FROM": Crossing(
        lambda w, dtype: moving(dtype, w, function=fm.movrank), SHORT_WINDOWS
    ),
    "WEIGHTED_WALK_FROM": Crossing(
        lambda w, dtype: moving(dtype, w, weights=weights()[:100_000]), SHORT_WINDOWS[:9]
    ),
    "RANKED_SPANS_FROM": Crossing(
        lambda w, dtype: moving(dtype, 1000 * w, times=uneven_times(100_000)), range(8, 42, 2)
    ),
    "FOLD_FROM": Crossing(folded, doubling(1, 64), always=1),
    "TIMED_ONE_PASS_FROM": Crossing(
        lambda count, dtype: many_quantiles(count, 100_000, dtype, times=uneven_times(100_000)),
        COUNTS[:7],
    ),
    "SORT_EACH_FROM_STEP": Crossing(
        lambda step, dtype: stepped(fm.movmedian, [step], (1, 2, 3), dtype),
        COUNTS,
        {"SLIDE_FROM_STEPS": NEVER},
    ),
    "SLIDE_FROM_STEPS": Crossing(
        lambda count, dtype: stepped(fm.movmedian, (16, 100), [count], dtype),
        COUNTS[:8],
        {"SORT_EACH_FROM_STEP": 0},
    ),
    "MAD_SLIDE_FROM_STEPS": Crossing(
        lambda count, dtype: stepped(fm.movmad, (8, 50), [count], dtype), COUNTS
    ),
    "TIMED_TREE_FROM_WINDOWS": Crossing(sparse_spans, COUNTS[:9]),
    "BOX_OFF_LANES_FROM": Crossing(
        lambda size, dtype: filtered(dtype, oblong(size)),
        [side * (side + 1) for side in (5, 6, 7, 8, 9, 11, 13, 15, 16, 19, 22, 26)],
    ),
    "DISK_OFF_LANES_FROM": Crossing(lambda size, dtype: filtered(dtype, DISKS[size]), list(DISKS)),
    "WEIGHTED_RANKS_FROM": Crossing(
        whole_taps, [side**2 for side in (3, 4, 5, 6, 7, 9, 11, 13, 15)]
    ),
    "UNTILED_FROM": Crossing(planes, doubling(4096, 1 << 20, plus=1)),
    "COPY_FROM": Crossing(partial(slices, fm.median), SLICE_LENGTHS),
    # This and the next spare a copy, whose fresh pages a lone call pays for, and a loop does not.
    "IN_PLACE_FROM": Crossing(
        lambda n, dtype: [on_lines(fm.median, dtype, n, workers=1)],
        doubling(4096, 1 << 20),
        allowance=1.3,
    ),
    "CELLS_FROM": Crossing(
        lambda n, dtype: ranked_lines([n], (9, 99), dtype), doubling(512, 1 << 20), allowance=1.3
    ),
    "CELLS_FROM_QUANTILES": Crossing(
        lambda count, dtype: ranked_lines([1 << 21], [count], dtype), COUNTS[:6]
    ),
    "SPLIT_FROM_QUANTILES": Crossing(
        lambda count, dtype: ranked_lines((300, 3000, 15000), [count], dtype),
        COUNTS[:8],
        {"CELLS_FROM": NEVER},
    ),
    "LANES_FROM_SLICES": Crossing(few_slices, COUNTS[:7]),
    "MANY_PIVOTS_FROM": Crossing(partial(slices, fm.wmedian, is_weighted=True), SLICE_LENGTHS[:8]),
    "WEIGHTED_COPY_FROM": Crossing(
        partial(slices, weighted_quantiles, is_weighted=True), SLICE_LENGTHS[3:]
    ),
    "WEIGHTED_SPLIT_FROM": Crossing(dense_weighted_quantiles, [1, *COUNTS[:8]]),
    "WEIGHTED_IN_PLACE_FROM": Crossing(
        lambda n, dtype: [on_lines(fm.wmedian, dtype, n, weights()[:n], workers=1)],
        doubling(4096, 1 << 20),
    ),
    "CLIP_IN_PLACE_FROM": Crossing(clipped_slices, doubling(64, 16384, plus=1)),
    "WHOLE_CLIP_IN_PLACE_FROM": Crossing(
        lambda n, dtype: [on_lines(lambda line: fm.sigma_clipped_stats(line).median, dtype, n)],
        doubling(32, 1024, plus=1),
    ),
    "HASH_KEYS_FROM": Crossing(scattered_keys, COUNTS),
    "PATCHED_REGIONS_FROM": Crossing(regions, doubling(64, 65536)),
    # A job's cost is divided by this one.
    "WORTH_A_THREAD": Crossing(work_for_two, doubling(25_000, 3_200_000), always=1),
}
