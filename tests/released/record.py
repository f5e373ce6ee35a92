"""What release 0.1.0 promised, as calls whose outcome can be recorded.

``python record.py``, run with that release installed, wrote the two files beside this one. They
are never rewritten: a later release adds files of its own.
"""

import hashlib
import inspect
import itertools
import json
import pickle
import warnings
from functools import partial, reduce
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

import fastmedian as fm

OUTCOMES = Path(__file__).with_name("outcomes_v1.json")
PICKLES = Path(__file__).with_name("objects_v1.pickle")

NAMES = [
    *("movmedian", "movquantile", "movmad", "hampel", "wmedian", "wquantile"),
    *("choose_method", "runtime_info"),
    *("MovingMedian", "MovingMedian.push", "MovingMedian.reset"),
    *("MovingQuantile", "MovingQuantile.push", "MovingQuantile.reset"),
    *("ndimage.median_filter", "ndimage.rank_filter", "ndimage.percentile_filter"),
    *("ndimage.weighted_median_filter", "signal.medfilt", "signal.medfilt2d"),
    "signal.order_filter",
]
DTYPES = ["f8", "f4", "f2", "i8", "u8", "i4", "u4", "i2", "u2", "i1", "u1", "?", ">f4"]
MODES = ["reflect", "mirror", "nearest", "wrap", "constant", "shrink"]


def public(name):
    return reduce(getattr, name.split("."), fm)


def signature(name):
    parameters = inspect.signature(public(name)).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def samples(shape, dtype="f8", gaps=0.0, seed=0):
    rng = np.random.RandomState(seed)  # NumPy has frozen this generator's stream
    if np.dtype(dtype).kind == "f":
        return np.where(rng.rand(*shape) < gaps, np.nan, rng.randn(*shape)).astype(dtype)
    bits = rng.randint(0, 2**64, shape, np.uint64)
    return bits % 2 == 0 if dtype == "?" else bits.astype(dtype)


def digest(array):
    """Leaves out what is not promised: the sign of a zero, a NaN's bits, data under a mask."""
    mask = np.ma.getmaskarray(array)
    values = np.where(mask, np.zeros((), array.dtype), np.ma.getdata(array))
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), np.nan, values + 0)
    data = repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
    return f"{array.dtype} {array.shape} {hashlib.sha256(data + mask.tobytes()).hexdigest()[:12]}"


def described(result):
    kind = type(result).__name__
    if isinstance(result, tuple):
        return f"{kind}{getattr(result, '_fields', '')}: " + "; ".join(map(described, result))
    if isinstance(result, da.Array):
        return f"lazy {described(result.compute(scheduler='sync'))}"
    if isinstance(result, pd.DataFrame | xr.Dataset):
        return f"{kind}: " + "; ".join(f"{key} {described(result[key])}" for key in result)
    if isinstance(result, pd.Series):
        labels = f"{result.name} {result.index.name} {len(result) and result.index[0]}"
        return f"{kind} {labels} {digest(result.to_numpy())}"
    if isinstance(result, xr.DataArray):
        labels = f"{result.name} {result.dims} {sorted(result.coords)} {result.attrs}"
        return f"{kind} {labels} {described(result.data)}"
    if isinstance(result, np.ndarray | np.generic):
        return f"{kind} {digest(np.asanyarray(result))}"
    return repr(result)


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            text = described(call())
        except Exception as error:
            text = f"{type(error).__name__}: {error}"
    return text + "".join(f" | {each.category.__name__}: {each.message}" for each in caught)


def variants(function, label, *arguments, **choices):
    """A named call for each combination of the keywords' values."""
    for values in itertools.product(*choices.values()):
        options = dict(zip(choices, values, strict=True))
        shown = [f"{k}={v}" for k, v in options.items() if len(choices[k]) > 1]
        yield " ".join([function, label, *shown]), partial(public(function), *arguments, **options)


def moving_calls():
    policies = ["propagate", "omit"]
    for dtype in DTYPES:
        x = samples((3, 400), dtype, 0.01)
        yield from variants("movmedian", dtype, x, w=[4, 15, 101], ties=["mean", "low"])
        yield from variants("movquantile", dtype, x, 12, [0.3, 1], nan_policy=["omit"])
        yield from variants("movmad", dtype, x, 6, scale=["normal"])
        yield from variants("hampel", dtype, x, 7, n_sigmas=[1.5])
    x, times = samples((300, 2), gaps=0.02), np.arange(300) ** 2 // 100
    for function in ("movmedian", "movmad", "hampel"):
        common = {"axis": [0], "align": ["center", "trailing", "leading"]}
        yield from variants(function, "edges", x, 8, mode=[*MODES, "valid"], cval=[1], **common)
        yield from variants(function, "times", x, 20, times=[times], nan_policy=policies, **common)
        yield from variants(function, "masked", np.ma.masked_invalid(x), 5, 0, min_count=[0, 5])
        yield from variants(function, "shifted", x.T, 6, origin=[-3, 2])
    kinds = ["linear", "lower", "higher", "nearest", "midpoint"]
    yield from variants("movquantile", "kinds", x, 9, 0.3, 0, interpolation=kinds)
    yield from variants("movmedian", "methods", x, 30, 0, method=["array", "heap", "merge", "tree"])
    yield from variants("movmedian", "long", samples((400_000,)), w=[5, 9001], workers=[None, -1])
    for shape in [(0,), (2, 0), (0, 2), (1,)]:
        yield from variants("movmedian", str(shape), np.ones(shape), 3, mode=[None, "valid"])


def weighted_calls():
    w = np.random.RandomState(1).randint(0, 4, (6, 50)) / 10
    for dtype in DTYPES:
        x = samples((6, 50), dtype, 0.003)
        yield from variants("wmedian", dtype, x, w, axis=[None, 0, 1], ties=["mean", "high"])
        yield from variants("wmedian", f"{dtype} equal", x, axis=[None, 0], nan_policy=["omit"])
        yield from variants("wmedian", f"{dtype} signed", x, w - 0.1, 1, signed=[True])
        yield from variants("wquantile", dtype, x, w[0], [0.9, 0, 0.5], 1, keepdims=[False, True])
    x = samples((6, 50), gaps=0.1)
    yield from variants("wmedian", "masked", np.ma.masked_invalid(x), w, axis=[None, 0, ()])
    yield from variants(
        "wmedian", "masked weights", x, np.ma.masked_equal(w, 0.1), axis=[0, (1, 0)]
    )
    yield from variants("wmedian", "nothing", [1, 2], [0, 0], ties=["mean", "low"])
    yield from variants("wmedian", "scalar", 3)
    long = samples((300_001,))
    yield from variants("wquantile", "long", long, np.abs(long), q=[0.5, [0.1, 0.2], []])


def image_calls():
    disk = np.hypot(*np.indices((9, 9)) - 4) < 4.5
    taps = [[1, 2, 1], [2, 5, 2], [1, 0, 1]]
    for dtype in DTYPES:
        x = samples((40, 70), dtype, 0.002)
        yield from variants("ndimage.median_filter", dtype, x, size=[3, (4, 7), 21])
        yield from variants("ndimage.rank_filter", dtype, x, -3, footprint=[disk])
        yield from variants("ndimage.weighted_median_filter", dtype, x, taps, ties=["high", "mean"])
        yield from variants("signal.medfilt2d", dtype, x)
    x = samples((9, 30, 3), gaps=0.02)
    options = {"mode": MODES, "nan_policy": ["propagate", "omit"]}
    yield from variants("ndimage.percentile_filter", "volume", x, 30, 3, **options)
    yield from variants("ndimage.median_filter", "axes", x, 4, axes=[1, (0, 1)], origin=[0, 1])
    yield from variants("ndimage.median_filter", "cast", x, 3, output=["f4", ">f8"])
    yield from variants("ndimage.median_filter", "masked", np.ma.masked_less(x, 0), 2)
    yield from variants("ndimage.median_filter", "both", x, 3, np.ones((1, 2, 1)))
    yield from variants("ndimage.rank_filter", "modes", x, 0, 3, mode=[MODES[:3]])
    yield from variants("signal.medfilt", "volume", x, kernel_size=[None, 5, 2])
    yield from variants("signal.order_filter", "eye", x[..., 0], np.eye(3), rank=[0, 1, 3])


def container_calls():
    x, index = samples((60, 2), gaps=0.02), pd.date_range("2024", periods=60, freq="4min", name="t")
    frame = pd.DataFrame({"a": x[:, 0], "b": samples((60,), "i8")}, index)
    cube = xr.DataArray(x, {"t": index, "c": [7, 8]}, ["t", "c"], "v", {"units": "m"})
    held = {
        "list": (x.tolist(), 0),
        "series": (frame["a"], None),
        "nullable": (frame["b"].astype("Int64"), None),
        "frame": (frame, "index"),
        "array": (cube, "t"),
        "dataset": (cube.to_dataset(), "t"),
        "lazy array": (cube.chunk(t=25), "t"),
        "dask": (da.from_array(x, 25), 0),
        "polars": (pl.Series(x[:, 0]), None),
    }
    for label, (data, axis) in held.items():
        yield from variants("movmedian", label, data, 4, axis, mode=[None, "valid"])
        yield from variants("movquantile", label, data, 5, [0.1, 0.5], axis)
        yield from variants("hampel", label, data, 5, axis)
        yield from variants("wquantile", label, data, None, axis=[axis], q=[0.3, [0.3, 0.6]])
        yield from variants("wmedian", label, data, np.arange(60), axis, keepdims=[False, True])
        if label in ("series", "frame", "array", "lazy array"):
            yield from variants("movmad", label, data, "15min", axis)
        if label != "dataset":
            yield from variants("ndimage.median_filter", label, data, 3)


def other_calls():
    x = samples((3000,), gaps=0.01)
    for label, pushed in {"number": 1, "few": x[:9], "many": x, "masked": np.ma.array(x)}.items():
        yield f"push {label}", lambda p=pushed: fm.MovingMedian(4, nan_policy="omit").push(p)
        yield f"push quantile {label}", lambda p=pushed: fm.MovingQuantile(7, 0.2).push(p)
    yield from variants("MovingMedian", "repr", 5, ties=["low", "up"])
    yield from variants("choose_method", "auto", n=[10, 10**6], w=[24, 25, 0])

    x = np.arange(6.0)
    bad = {
        "w": [0, 2.5, True, 10**12],
        "axis": [1, (0,)],
        "mode": ["edge", ["wrap"]],
        "align": ["left"],
        "origin": [2, 0.0],
        "ties": ["up"],
        "nan_policy": ["skip"],
        "min_count": [4, -1, 1.0],
        "method": ["quick"],
        "workers": [0, 1.5],
        "out": [[0], np.empty(5), np.empty(6, "f4"), np.broadcast_to(0.0, 6)],
        "times": [[1, 2], [0, 2, 1, 3, 4, 5]],
        "x": [1.0, [[1], [2, 3]], np.ones(3, "c16"), ["a"]],
    }
    for name, values in bad.items():
        for i, value in enumerate(values):
            yield (
                f"bad movmedian {name} {i}",
                partial(fm.movmedian, **{"x": x, "w": 3, name: value}),
            )
    bad = {
        "w": [1, np.ones(5), -x, x + np.inf],
        "q": [2, "a", [[0.5]]],
        "axis": [2, (0, -1)],
        "ties": [None],
        "signed": ["no"],
        "keepdims": [2],
    }
    for name, values in bad.items():
        for i, value in enumerate(values):
            arguments = {"x": x, "w": None, "q": 0.5, name: value}
            yield f"bad wquantile {name} {i}", partial(fm.wquantile, **arguments)
    bad = {
        "size": [None, 0, (3, 3), 1.5],
        "mode": ["edge", ["wrap"]],
        "origin": [2],
        "axes": [(1,), (0, 0)],
        "output": ["U3", np.empty(5)],
        "cval": ["0"],
        "input": [np.ones(3, "c16"), np.ones(3, "O")],
    }
    for name, values in bad.items():
        for i, value in enumerate(values):
            arguments = {"input": x, "size": 3, name: value}
            yield f"bad filter {name} {i}", partial(fm.ndimage.median_filter, **arguments)
    for function, second in [("movmedian", 1), ("wmedian", None), ("ndimage.median_filter", 1)]:
        yield from variants(function, "refusing", [1, np.nan], second, nan_policy=["raise"])


FAMILIES = [moving_calls, weighted_calls, image_calls, container_calls, other_calls]


def stored_objects():
    streams = [fm.MovingMedian(5, ties="low", nan_policy="omit"), fm.MovingQuantile(4, 0.75)]
    for stream in streams:
        stream.push(np.ma.masked_equal([1, 0, 7, 4, 10], 0))
    return {
        **{name: public(name) for name in NAMES},
        "streams": streams,
        "bound push": streams[1].push,
        "hampel result": fm.hampel([1, 2, 3, 90, 5, 6, 7], 5),
        "partial": partial(fm.movmedian, w=3, axis=0),
    }


if __name__ == "__main__":
    recorded = {family.__name__: {k: outcome(call) for k, call in family()} for family in FAMILIES}
    recorded["signatures"] = {name: json.dumps(signature(name)) for name in NAMES}
    OUTCOMES.write_text(json.dumps(recorded, indent=0) + "\n")
    PICKLES.write_bytes(pickle.dumps({k: pickle.dumps(v) for k, v in stored_objects().items()}))
