"""What the release at commit 293bf2a promised, as calls whose outcome can be recorded.

``python record_293bf2a.py``, run with that release installed, wrote the two files of that name
beside this one. They are never rewritten. Results that the release got wrong are left out.
"""

import datetime
import decimal
import hashlib
import json
import pickle
import warnings
from functools import partial
from pathlib import Path

import astropy.units as u
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import scipy.ndimage
import scipy.signal
import xarray as xr
from astropy.nddata import NDData
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import fastmedian as fm
import record
from record import DTYPES, MODES, digest, public, samples, signature, variants

OUTCOMES = Path(__file__).with_name("outcomes_293bf2a.json")
PICKLES = Path(__file__).with_name("objects_293bf2a.pickle")

NUMPY_NAMES = ["median", "nanmedian", "quantile", "nanquantile", "percentile", "nanpercentile"]
NAMES = [
    *record.NAMES,
    *NUMPY_NAMES,
    *("mad", "groupmedian", "groupquantile", "ndimage.median", "patch", "unpatch", "progress"),
]
INTERPOLATIONS = [
    *("linear", "lower", "higher", "nearest", "midpoint", "inverted_cdf", "averaged_inverted_cdf"),
    *("closest_observation", "interpolated_inverted_cdf", "hazen", "weibull", "median_unbiased"),
    "normal_unbiased",
]
WEIGHTED = ["inverted_cdf", "averaged_inverted_cdf"]
POLICIES = ["propagate", "omit"]
PINT = pint.UnitRegistry()


def labels(index):
    text = repr([str(label) for label in index])
    return f"{list(index.names)} {hashlib.sha256(text.encode()).hexdigest()[:8]}"


def described(result):
    """With every label, unit and fill value, in words that no version of a library changes."""
    kind = type(result).__name__
    if isinstance(result, tuple):
        return f"{kind}{getattr(result, '_fields', '')}: " + "; ".join(map(described, result))
    if isinstance(result, da.Array):
        return f"lazy {described(result.compute(scheduler='sync'))}"
    if isinstance(result, pd.DataFrame):
        columns = (described(column.to_numpy()) for _, column in result.items())
        return f"{kind} {labels(result.index)} {labels(result.columns)}: " + "; ".join(columns)
    if isinstance(result, pd.Series):
        return f"{kind} {result.name} {labels(result.index)} {described(result.to_numpy())}"
    if isinstance(result, xr.Dataset):
        return f"{kind}: " + "; ".join(described(result[key]) for key in sorted(result))
    if isinstance(result, xr.DataArray):
        coords = [
            labels(result.indexes[c]) if c in result.dims else c for c in sorted(result.coords)
        ]
        return (
            f"{kind} {result.name} {result.dims} {coords} {result.attrs} {described(result.data)}"
        )
    if isinstance(result, Masked):
        return f"Masked {digest(result.mask)} {described(result.filled(0))}"
    if isinstance(result, u.Quantity):
        return f"{kind} {result.unit} {described(result.value)}"
    if isinstance(result, pint.Quantity):
        return f"pint {result.units} {described(result.magnitude)}"
    if isinstance(result, np.ndarray) and result.dtype.kind in "OUVMm":
        return f"{kind} {result.dtype.names} {labels(pd.Index(list(map(str, result.tolist()))))}"
    if np.ma.isMA(result) and result is not np.ma.masked:
        return f"{record.described(result)} {result.fill_value}"
    return record.described(result)


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            text = described(call())
        except Exception as error:
            text = f"refused: {type(error).__name__}"
    ours = [each for each in caught if not issubclass(each.category, DeprecationWarning)]
    return text + "".join(sorted({f" | {each.category.__name__}" for each in ours}))


def weights_for(shape, seed=1):
    return np.random.RandomState(seed).randint(0, 5, shape) / 10


def keys_for(length, count=5, seed=2):
    return np.random.RandomState(seed).randint(0, count, length)


def reduction_calls():
    q = np.array([0.9, 0.25])
    for dtype in DTYPES:
        x = samples((6, 5, 40), dtype, 0.002)
        for name in ("median", "nanmedian"):
            yield from variants(name, dtype, x, axis=[None, 0, -1, (0, 2)])
        yield from variants("nanquantile", dtype, x, q, 2, method=["linear", "nearest"])
        yield from variants("percentile", dtype, x, 100 * q, 0, keepdims=[False, True])
        yield from variants("mad", dtype, x, axis=[None, 0, 2], nan_policy=["omit"])
        yield from variants("mad", f"{dtype} weighted", x, 2, weights=[weights_for(40)])
    x, w = samples((7, 33), gaps=0.03), weights_for((7, 33)) + 0.1
    for name in NUMPY_NAMES[2:]:
        part = 30 if "percentile" in name else 0.3
        yield from variants(name, "methods", x, part, 1, method=INTERPOLATIONS)
        yield from variants(name, "weighted", x, part, 1, weights=[w], method=WEIGHTED)
        yield from variants(name, "shapes", x.T, q=[0, 1, [], [[0.1], [1]]], axis=[None, 0])
    for name in ("median", "nanmedian", "mad"):
        yield from variants(name, "masked", np.ma.masked_less(x, 1), axis=[None, 0, 1])
        yield from variants(name, "all NaN", x * np.nan, axis=[None, 1])
        yield from variants(name, "scalar", 3, keepdims=[False, True])
    yield from variants("mad", "scaled", x, 1, scale=[2, "normal"], nan_policy=POLICIES)
    yield "median out", lambda: fm.median(x, 1, np.empty(7, "f4"), True)
    yield "quantile out", lambda: fm.quantile(x, [0.1, 0.2], 0, np.empty((2, 33)))
    for length in (3000, 300_001):
        for dtype in ("f8", "f4", "u2"):
            long = samples((length,), dtype)
            yield from variants("median", f"{length} {dtype}", long, workers=[None, 1, 2])
            yield from variants("quantile", f"{length} {dtype}", long, np.arange(10) / 9)
            yield from variants("mad", f"{length} {dtype}", long)
    for label, other in {"complex": [1j, 3, 2], "durations": np.array([4, 1, 2], "m8[s]")}.items():
        yield from variants("median", label, other)
    yield from variants("quantile", "dates", np.array([4, 0], "M8[s]"), 0.25)


def group_calls():
    keys = keys_for(200)
    for dtype in DTYPES:
        x = samples((200, 3), dtype, 0.003)
        yield from variants("groupmedian", dtype, x, keys, 0, ties=["mean", "low"])
        yield from variants("groupquantile", dtype, x[:, 0], keys, [0.7, 0.1], min_count=[1, 40])
    x, w = samples((200,), gaps=0.01), weights_for(200)
    text = np.array(list("edcba"))[keys]
    spellings = {
        "text": text,
        "bytes": text.astype("S"),
        "objects": np.where(keys == 1, None, text),
        "list": text.tolist(),
        "floats": np.where(keys == 1, np.nan, keys / 2),
        "bool": keys > 2,
        "sparse": keys * 2**60,
        "masked": np.ma.masked_equal(keys, 3),
        "dates": keys.astype("M8[D]"),
        "date objects": keys.astype("M8[D]").tolist(),
        "durations": keys.astype("m8[s]"),
        "tuples": list(zip(keys.tolist(), text.tolist(), strict=True)),
        "structured": np.rec.fromarrays([keys % 2, text], names="n,t"),
        "categorical": pd.Categorical(text, list("ebdzac")),
        "nullable": pd.array(np.where(keys == 1, None, keys), "Int64"),
        "index": pd.Index(text, name="letter"),
        "polars": pl.Series("letter", text),
        "enum": pl.Series(text, dtype=pl.Enum(list("ebdac"))),
        "arrow": pa.array(text),
        "lazy": da.from_array(keys, 64),
        "quantity": keys * u.m,
    }
    for label, by in spellings.items():
        yield from variants("groupmedian", label, x, by, nan_policy=["omit"])
        yield from variants("movmedian", f"by {label}", x, 4, by=[by])
    yield from variants("groupmedian", "chosen", x, keys, groups=[[4, 9, 0], [1.0], []])
    yield from variants("groupmedian", "chosen text", x, text, groups=[["b", "z"]])
    yield from variants(
        "groupmedian", "chosen dates", x, spellings["dates"], groups=[["1970-01-02"]]
    )
    yield from variants("groupmedian", "weighted", x, keys, weights=[w], nan_policy=POLICIES)
    yield from variants("groupquantile", "kinds", x, keys, 0.3, interpolation=INTERPOLATIONS)
    yield from variants(
        "groupquantile", "weighted", x, keys, 0.3, weights=[w], interpolation=WEIGHTED
    )
    yield from variants("groupmedian", "image", x.reshape(10, 20), keys.reshape(10, 20))
    yield from variants("groupmedian", "masked samples", np.ma.masked_less(x, 1.5), keys)
    yield from variants("groupmedian", "lazy samples", da.from_array(x, 64), keys)
    image, regions = samples((10, 20), "u2"), keys.reshape(10, 20)
    yield from variants("ndimage.median", "regions", image, regions, index=[None, 2, [3, 9], [[1]]])
    yield from variants("ndimage.median", "whole", image)

    columns = {"k": text, "j": keys % 2, "v": x, "n": samples((200,), "i4"), "w": w}
    frame = pd.DataFrame(columns)
    tables = {
        "pandas": frame,
        "polars": pl.DataFrame(columns),
        "arrow": pa.table(columns),
        "dask": dd.from_pandas(frame, 2),
    }
    for label, table in tables.items():
        yield from variants("groupmedian", f"{label} frame", table, by=["k", ["j", "k"]])
        yield from variants("groupquantile", f"{label} frame", table, "k", [0.2, 0.8])
        yield from variants("groupmedian", f"{label} weighted frame", table, "k", weights=["w"])
        yield from variants("movmedian", f"{label} frame", table, 3, by=["k", ["j", "k"]])
    yield from variants(
        "groupmedian", "chosen pairs", frame, ["k", "j"], groups=[[("a", 0), ("z", 1)]]
    )
    yield from variants("groupmedian", "own number", frame[["j", "v"]], frame.j)
    yield from variants("groupmedian", "series", frame.v, frame.k)
    yield from variants("groupmedian", "level", frame.set_index("k").v, "k")

    coords = {"time": pd.date_range("2024", periods=50, freq="3D"), "zone": ("site", [3, 1, 3, 1])}
    cube = xr.DataArray(x.reshape(50, 4), coords, ("time", "site"), "v", {"units": "m"})
    for label, held in {
        "array": cube,
        "lazy": cube.chunk(time=20),
        "set": cube.to_dataset(),
    }.items():
        yield from variants("groupmedian", f"xarray {label}", held, by=["time.month", "zone"])
        yield from variants("groupquantile", f"xarray {label}", held, cube.zone, [0.1, 0.6])


def moving_calls():
    w, keys, times = weights_for(400), keys_for(400), np.arange(400) ** 2 // 150
    for dtype in DTYPES:
        x = samples((2, 400), dtype, 0.005)
        yield from variants("movmedian", f"{dtype} weighted", x, w=[6, 200], weights=[w])
        yield from variants("movmedian", f"{dtype} by", x, 5, by=[keys], ties=["mean", "high"])
        yield from variants("movquantile", f"{dtype} step", x, 20, 0.3, step=[3, 50])
    x = samples((400,), gaps=0.01)
    closed = {"align": ["trailing"], "closed": ["right", "left", "both", "neither"]}
    for name, extra in {
        "movmedian": (),
        "movquantile": ([0.2, 1],),
        "movmad": (),
        "hampel": (),
    }.items():
        yield from variants(name, "closed", x, 6, *extra, nan_policy=["omit"], **closed)
        yield from variants(name, "closed times", x, 9, *extra, times=[times], **closed)
        yield from variants(name, "by", x, 7, *extra, by=[keys], mode=MODES)
        yield from variants(name, "runs", x, 7, *extra, by=[np.sort(keys)], mode=MODES[::5])
        yield from variants(name, "by and times", x, 40, *extra, by=[keys], times=[times])
        for size in (9, 150):
            yield from variants(
                name, f"step {size}", x, size, *extra, step=[4], mode=[None, "valid"]
            )
    yield from variants("movquantile", "kinds", x, 10, 0.3, interpolation=INTERPOLATIONS)
    yield from variants(
        "movquantile", "weighted", x, 9, [0, 0.3], weights=[w], interpolation=WEIGHTED
    )
    yield from variants("movmedian", "weighted edges", x, 8, weights=[w], mode=MODES, cval=[1])
    yield from variants("movmedian", "weighted times", x, 30, weights=[w], times=[times])
    yield "movmedian out", lambda: fm.movmedian(x, 5, out=np.empty(400))
    seconds = times.astype("M8[s]")
    spellings = {
        "datetime64": seconds,
        "falling": seconds[::-1],
        "objects": seconds.tolist(),
        "durations": times.astype("m8[s]"),
        "zoned": pd.DatetimeIndex(seconds, tz="UTC").tz_convert("Asia/Tokyo"),
        "periods": pd.DatetimeIndex(seconds).to_period("s"),
        "quantity": times * u.s,
    }
    spans = ["1min", "0.5 minutes", datetime.timedelta(seconds=7), np.timedelta64(9, "s")]
    for label, given in spellings.items():
        for i, span in enumerate([*spans, pd.offsets.Minute(2), 1 * u.min]):
            yield from variants("movmedian", f"{label} span {i}", x, span, times=[given])
    long, grid = samples((5000,)), np.arange(5000)
    yield from variants("movmedian", "even times", long, 21, times=[grid * 2])
    yield from variants("movmedian", "times with holes", long, 21.0, times=[grid + grid // 7 / 1])
    for kind in INTERPOLATIONS[5:]:
        yield f"push {kind}", lambda k=kind: fm.MovingQuantile(9, 0.3, interpolation=k).push(x)


def image_calls():
    taps, own = [[1, 2, 1], [2, 0.5, 2], [1, 0, 1]], weights_for((30, 50)) + 0.1
    for dtype in DTYPES:
        x = samples((30, 50), dtype, 0.002)
        yield from variants("ndimage.median_filter", dtype, x, size=[2, 12], ties=["low", "mean"])
        yield from variants("ndimage.weighted_median_filter", dtype, x, taps, sample_weights=[own])
        yield from variants("signal.medfilt", dtype, x, kernel_size=[3, (1, 5)])
    x = samples((30, 50), gaps=0.01)
    yield from variants(
        "ndimage.weighted_median_filter", "edges", x, taps, sample_weights=[own[0]], mode=MODES
    )
    yield from variants("ndimage.weighted_median_filter", "signed", x, [[1, -2, 1]], signed=[True])
    yield "ndimage output", lambda: fm.ndimage.median_filter(x, 3, None, np.empty((30, 50), "f4"))
    yield "other names", lambda: fm.ndimage.uniform_filter is scipy.ndimage.uniform_filter
    yield "other signal names", lambda: fm.signal.detrend is scipy.signal.detrend


def container_calls():
    x = samples((40, 2), gaps=0.02)
    mask, index = x > 1, pd.date_range("2024", periods=40, freq="4min", name="t")
    frame = pd.DataFrame({"a": x[:, 0], "b": samples((40,), "i2")}, index)
    cube = xr.DataArray(x, {"t": index, "c": [7, 8]}, ["t", "c"], "v", {"units": "m"})
    held = {
        "tuple": tuple(x[:, 0].tolist()),
        "list with gaps": [1, None, 3, 8, 2.5, pd.NA, 7],
        "decimals": [decimal.Decimal(n) / 4 for n in (5, 1, 9, 3)],
        "masked": np.ma.array(x, mask=mask, fill_value=-9),
        "list of masked": list(np.ma.array(x, mask=mask)),
        "Masked": Masked(x, mask),
        "NDData": NDData(x, mask=mask, unit="adu"),
        "column": MaskedColumn(x[:, 0], mask=mask[:, 0], unit="m"),
        "quantity": x * u.m,
        "list of quantities": [1 * u.m, 300 * u.cm, 2 * u.m],
        "pint": x * PINT.meter,
        "series": frame.a,
        "nullable": frame.b.astype("Int16"),
        "categorical": frame.b.astype("category"),
        "index": pd.Index(frame.b),
        "frame": frame,
        "array": cube,
        "array of quantities": cube.copy(data=x * PINT.meter),
        "variable": cube.variable,
        "lazy array": cube.chunk(t=15),
        "dask": da.from_array(x, 15),
        "masked dask": da.ma.masked_array(da.from_array(x, 15), mask),
        "polars": pl.DataFrame({"a": x[:, 0], "b": [None, *range(39)]}),
        "polars series": pl.Series([None, *range(39)]),
        "arrow": pa.table({"a": x[:, 0], "b": [None, *range(39)]}),
        "arrow column": pa.chunked_array([[1, None], [7, 3]]),
        "dask frame": dd.from_pandas(frame, 2),
    }
    for label, data in held.items():
        yield from variants("nanmedian", label, data, axis=[None, 0])
        yield from variants("nanquantile", label, data, [0.2, 0.6], 0)
        yield from variants("mad", label, data, 0, nan_policy=["omit"])
        yield from variants("wmedian", label, data, None, 0, nan_policy=["omit"])
        yield from variants("movmedian", label, data, 3, 0, step=[1, 2])
        yield from variants("hampel", label, data, 3, 0)
        yield from variants("ndimage.median_filter", label, data, 3)
    for name in ("median", "mad"):
        yield from variants(name, "dataset", cube.to_dataset(), axis=[None, "t"])
        yield from variants(name, "kept", cube, "t", keepdims=[True])
    yield from variants("movmedian", "named weights", frame.assign(b=1), 3, weights=["b"])
    yield from variants(
        "movmedian",
        "named times",
        frame.set_axis(index.as_unit("us")).reset_index(),
        "9min",
        times=["t"],
    )
    yield from variants(
        "movmedian", "fill in a unit", x * u.m, 3, mode=["constant"], cval=[5 * u.cm]
    )
    yield from variants("quantile", "per cent", x[:3] * u.m, 30 * u.percent)


def patched(call):
    with fm.patch():
        return call()


def reports(call):
    heard = []
    with fm.progress(lambda done, total: heard.append((done, total))):
        call()
    return repr(heard[-1])


def other_calls():
    x = samples((20, 30))
    yield "patched filter", partial(patched, lambda: scipy.ndimage.median_filter(x, 4))
    yield "patched medfilt", partial(patched, lambda: scipy.signal.medfilt(x[0], 5))
    yield "patched median", partial(patched, lambda: scipy.ndimage.median(x))
    yield "unpatch", fm.unpatch
    yield "progress", partial(reports, lambda: fm.movmedian(x, 3))
    yield "runtime_info", lambda: {"isa", "available_isas", "workers"} <= set(fm.runtime_info())
    yield from variants("choose_method", "dtypes", 10**6, w=[9, 101], dtype=["u1", "f4", "i8"])
    line, keys = x[0], keys_for(30)
    bad = [
        (
            "quantile",
            {"a": line, "q": 0.5},
            {"q": [2, "a", np.nan], "method": ["cubic"], "axis": [1, (0, 0)]},
        ),
        ("percentile", {"a": line, "q": 5}, {"q": [101], "weights": [line], "out": [np.empty(3)]}),
        ("mad", {"x": line}, {"scale": [0, "wide"], "weights": [line, 1], "nan_policy": ["skip"]}),
        (
            "groupmedian",
            {"x": line, "by": keys},
            {"by": [[1], "k", line * 1j], "groups": [3], "min_count": [-1]},
        ),
        (
            "movmedian",
            {"x": line, "w": 3},
            {"step": [0, 1.5], "closed": ["left", "open"], "weights": [line], "w": ["1min"]},
        ),
        ("ndimage.median_filter", {"input": x, "size": 3}, {"ties": ["up"], "workers": [0]}),
        ("progress", {}, {"callback": [3]}),
    ]
    for function, good, faults in bad:
        for name, values in faults.items():
            for i, value in enumerate(values):
                yield (
                    f"bad {function} {name} {i}",
                    partial(public(function), **good | {name: value}),
                )


FAMILIES = [reduction_calls, group_calls, moving_calls, image_calls, container_calls, other_calls]


def stored_objects():
    stream = fm.MovingQuantile(4, 0.75, interpolation="hazen", min_count=2)
    stream.push([1, 7, 4, 10])
    return {
        **{name: public(name) for name in NAMES},
        "stream": stream,
        "hampel result": fm.hampel([1, 2, 3, 90, 5, 6, 7], 5),
        "group result": fm.groupmedian([1, 10, 2], ["a", "b", "a"]),
        "partial": partial(fm.mad, scale=2),
    }


if __name__ == "__main__":
    recorded = {family.__name__: {k: outcome(call) for k, call in family()} for family in FAMILIES}
    recorded["signatures"] = {name: json.dumps(signature(name)) for name in NAMES}
    OUTCOMES.write_text(json.dumps(recorded, indent=0) + "\n")
    PICKLES.write_bytes(pickle.dumps({k: pickle.dumps(v) for k, v in stored_objects().items()}))
