"""Derive the tables of fastmedian/_dispatch.py for the instruction sets of this machine."""

import sys
from functools import partial
from unittest import mock

import numpy as np

import fastmedian as fm
from fastmedian import _core, _dispatch
from fastmedian._base import cpu
from inputs import disk, photograph, series
from race import Runner, race

DTYPES = {"8": "int8", "16": "int16", "32": "float32", "i64": "int64", "f64": "float64"}
LENGTHS = [2**power for power in range(4, 15)]
# Lanes need O(w log w) memory for each byte of a vector, so they stop here whatever their speed.
# Their cost steps up at each power of two.
WINDOWS = [25, 128, 512, 1024, 2048, 3072, 4096, 6144, 8192, 12288, 16384, 24576, 32768]


def times_of(kernels, x, w, rounds=15):
    """Nanoseconds per sample of each kernel, whatever dispatch would choose."""

    def run(kernel):
        method = kernel.split()[0]
        _core.forget_plans()
        with mock.patch.object(_dispatch, "moving_kernel", lambda *arguments: kernel):
            for _ in range(1 + 20_000 // x.size):
                fm.movmedian(x, w, ties="high", method=method, workers=1)

    samples = x.size * (1 + 20_000 // x.size)
    return race({kernel: Runner(partial(run, kernel), samples) for kernel in kernels}, rounds)


def wins_from(candidates, wins):
    """The first candidate from which ``wins`` always holds; the last if there is none."""
    first = candidates[-1]
    for candidate in reversed(candidates):
        if not wins(candidate):
            break
        first = candidate
    return first


def beats(rival, dtype, n, kernel_by_window, allowance=1):
    """On average over noise and a random walk."""
    ratios = []
    for kind in ("noise", "walk"):
        x = series(kind, n) * 20
        x = (x if np.dtype(dtype).kind == "f" else x.astype("i8")).astype(dtype)
        for w, kernel in kernel_by_window.items():
            times = times_of([kernel, rival], x, w)
            ratios.append(times[kernel] / times[rival])
    return sum(ratios) < allowance * len(ratios)


def thresholds(dtype):
    # A near tie goes to the walk, which needs far less cache, and minds missing samples less.
    ranks = wins_from(
        WINDOWS, lambda w: beats("merge on lanes", dtype, 10**6, {w: "merge by walk"}, 1.2)
    )
    kernels = {w: "merge on lanes" if w < ranks else "merge by walk" for w in (25, 101, 1001)}
    return wins_from(LENGTHS, lambda n: beats("heap", dtype, n, kernels)), ranks


def lanes_limit(dtype, footprints):
    """The most samples in a footprint for which lanes are quicker than the kernel after them."""
    image, limit = photograph(dtype, 512), 9

    def run(kernel, footprint):
        kernel = (
            ("merged rows" if footprint.all() else "sorted windows")
            if kernel == "lanes"
            else kernel
        )
        _core.forget_plans()
        with mock.patch.object(_dispatch, "image_method", lambda *arguments: kernel):
            fm.ndimage.median_filter(image, footprint=footprint, workers=1)

    for footprint in footprints:
        rival = "histograms" if image.itemsize == 1 and footprint.all() else "ranks"
        times = race({k: Runner(partial(run, k, footprint), 1) for k in ("lanes", rival)}, 3)
        if times["lanes"] < times[rival]:
            limit = int(footprint.sum())
        elif times["lanes"] > 2 * times[rival]:
            break
    return limit


def image_thresholds(dtype):
    boxes = [np.ones((side, side), bool) for side in range(4, 41)]
    return lanes_limit(dtype, boxes), lanes_limit(dtype, map(disk, range(5, 41, 2)))


def tree_beats_merge(quantiles, w):
    x, q = series("noise", 300_000), np.linspace(0.05, 0.95, quantiles)
    calls = {m: partial(fm.movquantile, x, w, q, method=m, workers=1) for m in ("tree", "merge")}
    times = race({method: Runner(call, 1) for method, call in calls.items()}, 3)
    return times["tree"] < times["merge"]


def tree_threshold():
    w = wins_from([25, 100, 300, 1000, 3000, 10000, 30000], partial(tree_beats_merge, 64))
    return wins_from([2, 4, 8, 12, 16, 24, 32, 48, 64], lambda count: tree_beats_merge(count, w)), w


if __name__ == "__main__":
    tables = {
        "MERGE": lambda: {key: thresholds(dtype) for key, dtype in DTYPES.items()},
        "IMAGE_LANES": lambda: {key: image_thresholds(dtype) for key, dtype in DTYPES.items()},
        "TREE_FROM": tree_threshold,
    }
    for name in sys.argv[1:] or tables:
        print(name)
        for cpu.isa in fm.runtime_info()["available_isas"]:
            print(f'    "{cpu.isa}": {tables[name]()},', flush=True)
