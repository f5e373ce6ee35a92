"""The moving rank against Bottleneck, pandas and Polars."""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import series
from race import Case, Runner


def from_bottleneck(scaled, count):
    """Its ranks run from -1 to 1."""
    return (scaled + 1) * (count - 1) / 2 + 1


def ranks(w, shape=10**6, kind="noise", dtype="float64"):
    import bottleneck
    import pandas as pd
    import polars as pl

    x = series(kind, shape).astype(dtype)
    least = w // 2 if kind == "gaps" else w
    table = pd.DataFrame(x)
    columns, counts = pl.from_pandas(table), table.rolling(w, 0).count().to_numpy().reshape(x.shape)
    query = pl.all().rolling_rank(w, min_samples=least)
    options = {"align": "trailing", "nan_policy": "omit", "min_count": least, "workers": 1}

    def reshaped(theirs, ours):
        return np.asarray(theirs).reshape(x.shape), ours

    peers = {
        "pandas": Runner(table.rolling(w, least).rank, x.size, reshaped),
        "Polars": Runner(partial(columns.select, query), x.size, reshaped),
    }
    if w <= 1000:  # its time grows as the window does
        peers["Bottleneck"] = Runner(
            partial(bottleneck.move_rank, x, w, least, 0),
            x.size,
            lambda theirs, ours: (from_bottleneck(theirs, counts), ours),
            1e-3,
        )
    return Runner(partial(fm.movrank, x, w, 0, **options), x.size), peers


def in_spans(samples):
    import pandas as pd

    times = np.random.default_rng(1).integers(1, 2000, 10**6).cumsum().astype("M8[us]")
    x, span = pd.Series(series("noise"), times), pd.Timedelta(samples, "ms")
    return Runner(partial(fm.movrank, x, span, align="trailing", workers=1), x.size), {
        "pandas": Runner(x.rolling(span).rank, x.size)
    }


TARGETS = {5: 10, 20: 20, 100: None, 252: 10, 1000: 6, 20000: 8}
CASES = [
    *(Case(f"rank/noise/{w}", partial(ranks, w), target) for w, target in TARGETS.items()),
    Case("rank/panel/20", partial(ranks, 20, (2500, 600), "gaps"), 10),
    Case("rank/panel/252", partial(ranks, 252, (2500, 600), "gaps")),
    Case("rank/float32/20", partial(ranks, 20, dtype="float32")),
    *(Case(f"rank/{kind}/252", partial(ranks, 252, kind=kind)) for kind in ("walk", "few", "ramp")),
    *(Case(f"rank/time-window/{samples}", partial(in_spans, samples)) for samples in (3, 100)),
]
