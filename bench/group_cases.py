"""Medians by group for each kind of key, and short calls on containers, against pandas and Polars.

Each peer works on a frame of its own, and so do we.
"""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import measurements
from race import Case, Runner

ROWS = 10**6


def numbers(rows, count):
    return np.random.default_rng(1).integers(0, count, rows)


def words(rows, count, pattern="key{}"):
    return np.array([pattern.format(each) for each in range(count)])[numbers(rows, count)]


def against_frames(keys, *, given, columns=1, key_dtype=None, peers=("pandas", "Polars")):
    """``keys`` makes the parts of the key, and ``given`` names the container that we get."""
    import pandas as pd
    import polars as pl

    parts = {f"key{place}": part for place, part in enumerate(keys())}
    names, rows = list(parts), len(parts["key0"])
    x = measurements("float64", (columns, rows))
    samples = {f"x{place}": line for place, line in enumerate(x)}
    frame, table = pd.DataFrame(parts | samples), pl.DataFrame(parts | samples)
    if key_dtype and given == "pandas":
        frame = frame.astype(dict.fromkeys(names, key_dtype))
    elif key_dtype and given == "Polars":
        table = table.cast(dict.fromkeys(names, getattr(pl, key_dtype)))
    lines = [part.astype(key_dtype or part.dtype) for part in parts.values() if given == "NumPy"]
    median = partial(fm.groupmedian, workers=1)
    ours = {
        "pandas": lambda: median(frame, names),
        "Polars": lambda: median(table, names).values,
        "NumPy": lambda: median(x[0], lines if lines[1:] else lines[0]).values[:, None],
    }
    theirs = {
        "pandas": Runner(lambda: frame.groupby(names, observed=True).median(), x.size),
        "Polars": Runner(
            lambda: table.group_by(names).median(),
            x.size,
            lambda theirs, ours: (theirs.sort(names).drop(names), ours),
            tolerance=1e-12,
        ),
    }
    return Runner(ours[given], x.size), {name: theirs[name] for name in peers}


def text(given, key_dtype=None, pattern="key{}", count=5000):
    return partial(
        against_frames,
        lambda: [words(ROWS, count, pattern)],
        given=given,
        key_dtype=key_dtype,
        peers=["Polars" if given == "Polars" else "pandas"],
    )


def minute_bins(given):
    import pandas as pd
    import polars as pl

    steps = np.random.default_rng(1).integers(1, 200_000, ROWS)
    times, x = (steps.cumsum() + 17 * 10**14).astype("M8[us]"), measurements("float64", ROWS)
    series, table = pd.Series(x, times), pl.DataFrame({"time": times, "x": x}).set_sorted("time")
    median, minute = partial(fm.groupmedian, workers=1), 60 * 10**6
    ours = {
        "pandas": lambda: median(series, pd.Grouper(freq="1min")),
        "Polars": lambda: median(table["x"], table["time"].to_numpy().view("i8") // minute).values,
        "truncated": lambda: median(table["x"], table["time"].dt.truncate("1m")).values,
    }
    bins = lambda: table.group_by_dynamic("time", every="1m").agg(pl.median("x"))["x"]  # noqa: E731
    return Runner(ours[given], ROWS), {
        "pandas": Runner(lambda: series.resample("1min").median(), ROWS),
        "Polars": Runner(bins, ROWS, tolerance=1e-12),
    }


def given_groups():
    import pandas as pd

    x, keys, wanted = measurements("float64", 300), numbers(300, 10), np.arange(12)[::-1]
    series = pd.Series(x)
    return Runner(lambda: fm.groupmedian(x, keys, groups=wanted).values, 1), {
        "pandas": Runner(lambda: series.groupby(keys).median().reindex(wanted), 1),
        "NumPy": Runner(lambda: [np.median(x[keys == key]) for key in range(10)], 1, None),
    }


def regions(side, count, index):
    import scipy.ndimage

    x, labels = measurements("float64", (side, side)), numbers((side, side), count)
    arguments = x, labels, index
    return Runner(partial(fm.ndimage.median, *arguments), 1), {
        "SciPy": Runner(partial(scipy.ndimage.median, *arguments), 1)
    }


def pandas_quantiles(shape):
    import pandas as pd

    x, q = measurements("float64", shape), [0.25, 0.5, 0.75]
    given = pd.Series(x) if x.ndim == 1 else pd.DataFrame(x)
    return Runner(partial(fm.quantile, given, q, 0), 1), {
        "pandas": Runner(partial(given.quantile, q), 1, tolerance=1e-12),
        "NumPy": Runner(lambda: np.quantile(given.to_numpy(), q, 0), 1, tolerance=1e-12),
    }


def frame_median(library, dtypes, rows=100):
    import pandas as pd
    import polars as pl

    columns = {f"x{place}": measurements(dtype, rows) for place, dtype in enumerate(dtypes)}
    frame = (pd if library == "pandas" else pl).DataFrame(columns)
    flat = lambda theirs, ours: (np.ravel(theirs), ours)  # noqa: E731
    return Runner(partial(fm.median, frame, 0), 1), {library: Runner(frame.median, 1, flat, 1e-4)}


def polars_series(length, nan_share=0):
    import polars as pl

    series = pl.Series(measurements("float64", length, nan_share), nan_to_null=True)
    return Runner(partial(fm.nanmedian, series, workers=1), 1), {
        "Polars": Runner(series.median, 1, tolerance=1e-12)
    }


def xarray_median(*, is_dataset):
    import xarray as xr

    coords = {"time": np.arange(30).astype("M8[D]").astype("M8[ns]"), "site": list("abcdefgh")}
    given = xr.DataArray(measurements("float64", (30, 8)), coords)
    given = xr.Dataset({"a": given, "b": -given}) if is_dataset else given
    both = lambda *results: [each.to_array() if is_dataset else each for each in results]  # noqa: E731
    return Runner(partial(fm.median, given, "time"), 1), {
        "xarray": Runner(partial(given.median, "time", skipna=False), 1, both, 1e-12)
    }


def on_each_frame(name, keys, target, **options):
    return [
        Case(f"keys/{name}-{given}", partial(against_frames, keys, given=given, **options), target)
        for given in ("pandas", "Polars")
    ]


whole_call = partial(Case, per="call")
MIXED = ["float64", "int32", "float32", "float64"]
CASES = [
    Case("keys/text-pandas", text("pandas"), 2),
    Case("keys/text-pandas-object", text("pandas", object), 2),
    Case("keys/text-pandas-category", text("pandas", "category"), 2),
    Case("keys/text-Polars", text("Polars"), 1.5),
    Case("keys/text-Polars-category", text("Polars", "Categorical"), 1.5),
    Case("keys/text-Polars-long", text("Polars", pattern="https://example.org/{}/index"), 1.5),
    Case("keys/text-Polars-in-pairs", text("Polars", count=ROWS // 2), 1),
    *(Case(f"keys/text-NumPy-{dtype}", text("NumPy", dtype), 2) for dtype in "UST"),
    *on_each_frame("two-integers", lambda: np.divmod(numbers(ROWS, 5000), 50), 3),
    *on_each_frame("groups-of-4", lambda: [numbers(ROWS, ROWS // 4)], 3),
    *on_each_frame("sparse-ids", lambda: [numbers(ROWS, ROWS // 2) * 7919], 1),
    *on_each_frame("50-columns", lambda: [numbers(ROWS // 5, 1000)], 3, columns=50),
    *on_each_frame("300-rows", lambda: [numbers(300, 10)], 1, columns=3),
    *on_each_frame("300-rows-text", lambda: [words(300, 10)], 1, columns=3),
    *on_each_frame("300-rows-two", lambda: [words(300, 5), np.arange(300) % 4], 1, columns=3),
    *(Case(f"keys/minutes-{each}", partial(minute_bins, each), 2) for each in ("pandas", "Polars")),
    Case("keys/minutes-Polars-truncated", partial(minute_bins, "truncated")),
]
CASES += [
    whole_call("containers/given-groups", given_groups, 1),
    whole_call("containers/regions", partial(regions, 16, 5, np.arange(1, 5)), 1),
    whole_call("containers/one-region", partial(regions, 16, 5, None), 1),
    whole_call("containers/small-region", partial(regions, 512, 1000, 3), 1),
    whole_call("containers/series-quantiles", partial(pandas_quantiles, 100), 1),
    whole_call("containers/frame-quantiles", partial(pandas_quantiles, (100, 4)), 1),
    whole_call("containers/mixed-frame", partial(frame_median, "pandas", MIXED), 1),
    whole_call("containers/Polars-frame", partial(frame_median, "Polars", ["float64"] * 4), 1),
    whole_call("containers/Polars-mixed-frame", partial(frame_median, "Polars", MIXED), 1),
    whole_call("containers/Polars-long-frame", partial(frame_median, "Polars", MIXED, 10**5), 1),
    whole_call("containers/DataArray", partial(xarray_median, is_dataset=False), 1),
    whole_call("containers/Dataset", partial(xarray_median, is_dataset=True), 1),
    *(whole_call(f"containers/Polars-{n}", partial(polars_series, n), 1) for n in (20, 1000)),
    *(
        whole_call(f"containers/Polars-{n}-nulls", partial(polars_series, n, 0.1), 1)
        for n in (20, 10**5)
    ),
]
