"""The grouped calls that the census draws."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl

import fastmedian as fm
from census_inputs import KEYS
from census_matches import Match


def _groups_by_sorting(x, parts, q):
    """numbagg's grouped functions include no median or quantile."""
    order = np.lexsort((x, *parts[::-1]))
    ordered, keys = x[order], [part[order] for part in parts]
    starts = np.flatnonzero(np.append(True, np.any([k[1:] != k[:-1] for k in keys], 0)))
    places = np.multiply.outer(q, np.maximum(np.add.reduceat(ordered == ordered, starts) - 1, 0))
    low, high = (ordered[starts + f(places).astype(int)] * 1.0 for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


def _groups_of_polars(ours, table, names, q):
    def peer():
        grouped = table.group_by(names)
        found = grouped.median() if q == 0.5 else grouped.quantile(q, "linear")
        return found.sort(names).drop(names)

    return Match(lambda: ours(table, names).values, {"Polars": peer})


def _time_bins(ours, frame, q, *, container):
    """Bins of a minute. With Polars, our user has to work out the keys, in the time that counts."""
    if container == "pandas":
        indexed = frame.set_index("key0")
        bins = partial(indexed.resample, "1min")
        peer = lambda: bins().median() if q == 0.5 else bins().quantile(q)  # noqa: E731
        return Match(lambda: ours(indexed, pd.Grouper(freq="1min")), {"pandas": peer})
    table = pl.from_pandas(frame).set_sorted("key0")
    samples = table.drop("key0")
    each = pl.exclude("key0").median() if q == 0.5 else pl.exclude("key0").quantile(q, "linear")
    return Match(
        lambda: ours(samples, table["key0"].to_numpy().view("i8") // 60_000).values,
        {"Polars": lambda: table.group_by_dynamic("key0", every="1m").agg(each).drop("key0")},
    )


def groups(draw):
    kind = draw.pick("keys", [*KEYS, "categories", "time bins"])
    arrays = ["ndarray"] * (kind in KEYS)
    container = draw.pick("container", ["pandas", "Polars", *arrays])
    widths = [1] if container == "ndarray" else [1, 1, 1, 3, 20]
    width = draw.pick("columns", [each for each in widths if 10 * each <= draw.size])
    size = draw.count("group size", 2, draw.size // width // 2)
    several = [[0.25, 0.5, 0.75]] * (container != "Polars")
    q = draw.pick("q", [0.5, 0.5, 0.5, 0.9, *several])
    function = fm.groupmedian if q == 0.5 else partial(fm.groupquantile, q=q)
    ours = partial(function, nan_policy="omit")

    def build(n, pattern):
        rows = n // width
        x, count = draw.samples((width, rows), pattern), max(rows // size, 1)
        if kind == "time bins":
            parts = [np.sort(draw.rng.integers(0, count * 60_000, rows)).astype("M8[ms]")]
        else:
            parts = KEYS.get(kind, KEYS["text"])(draw.rng.integers(0, count, rows))
        keys = {f"key{i}": part for i, part in enumerate(parts)}
        names, columns = list(keys), keys | {f"x{i}": line for i, line in enumerate(x)}
        if container == "Polars" and kind != "time bins":
            table = pl.DataFrame(columns, nan_to_null=True)
            table = table.cast({"key0": pl.Categorical} if kind == "categories" else {})
            return _groups_of_polars(ours, table, names, q)
        frame = pd.DataFrame(columns).astype({"key0": "category"} if kind == "categories" else {})
        if kind == "time bins":
            return _time_bins(ours, frame, q, container=container)

        def by_pandas():
            grouped = frame.groupby(names, observed=True)
            return grouped.median() if q == 0.5 else grouped.quantile(q)

        if container == "pandas":
            return Match(partial(ours, frame, names), {"pandas": by_pandas})
        parts = [part.astype(str) if kind == "text" else part for part in parts]
        peers = {"pandas": by_pandas, "np.lexsort": lambda: _groups_by_sorting(x[0], parts, q).T}
        return Match(lambda: ours(x[0], parts if parts[1:] else parts[0]).values.T, peers)

    return build
