"""Groups, steps, closed ends and weights."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import WEIGHTS, assert_same

CLOSED = ["right", "left", "both", "neither"]
FUNCTIONS = {
    "movmedian": fm.movmedian,
    "movquantile": lambda x, w, axis=None, **options: fm.movquantile(
        x, w, [0.9, 0], axis, **options
    )[0],
    "movmad": fm.movmad,
    "movrank": lambda *given, closed=None, **options: fm.movrank(*given, pct=True, **options),
    "filtered": lambda *given, **options: fm.hampel(*given, n_sigmas=1, **options).filtered,
    "outliers": lambda *given, **options: fm.hampel(*given, n_sigmas=1, **options).outliers,
}
functions = st.sampled_from(list(FUNCTIONS.values()))


@pytest.fixture(autouse=True)
def eager_threads_and_grids(monkeypatch):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 3000)
    monkeypatch.setattr("fastmedian._thresholds.GRID_FROM", 10)


def some_times(data, rng, length):
    gaps = data.draw(st.sampled_from([[3], [3] * 8 + [6, 300], [0, 1, 2, 9]]))
    return rng.choice(gaps, length).cumsum() * data.draw(st.sampled_from([1, -1, 0.25, 0.1]))


@st.composite
def windows(draw, length, rng):
    """Of samples or of time, and perhaps with a closed end."""
    w, options = draw(awkward.windows(200))
    if draw(st.booleans()):
        options |= {"times": some_times(draw(st.data()), rng, length), "mode": None, "origin": 0}
    if not draw(st.integers(0, 2)):
        options |= {
            "closed": draw(st.sampled_from(CLOSED)),
            "align": "trailing",
            "mode": None,
            "origin": 0,
        }
    return w, options


def twin_windows(x, w, options):
    if "times" not in options:
        geometry = {k: v for k, v in options.items() if k not in ("nan_policy", "min_count")}
        return slow.line_windows(x, w, **geometry)
    times = options["times"] * (-1 if options["times"][-1] < 0 else 1)
    return slow.time_windows(x, times.tolist(), w, options["align"], options.get("closed"))


@given(st.data(), awkward.generators, st.sampled_from([(150,), (3, 40)]))
def test_every_window_equals_the_slow_twin(isa, data, rng, shape):
    x, (w, options) = data.draw(awkward.arrays(shape)), data.draw(windows(shape[-1], rng))
    each, rules = twin_windows(x, w, options), (options["nan_policy"], options["min_count"])
    assert_same(
        fm.movmedian(x, w, **options), slow.quantile_of_windows(x, *each, 0.5, "midpoint", *rules)
    )
    assert_same(fm.movmad(x, w, **options), slow.movmad(x, each, 1.0, *rules))
    if options["mode"] != "valid":
        for actual, expected in zip(
            fm.hampel(x, w, n_sigmas=1, **options), slow.hampel(x, each, 1, *rules), strict=True
        ):
            assert_same(actual, expected)


@given(st.data(), awkward.generators, functions, st.sampled_from([2, 3, 9, 50, 10**30]))
def test_a_step_thins_the_full_result(isa, data, rng, function, step):
    shape, axis = data.draw(awkward.lines(1500))
    x, (w, options) = data.draw(awkward.arrays(shape)), data.draw(windows(shape[axis], rng))
    full = function(x, w, axis, **options)
    expected = full[(*[slice(None)] * axis, slice(None, None, step))]
    assert_same(function(x, w, axis, step=step, workers=3, **options), expected)


@given(st.data(), awkward.generators, functions | st.none())
def test_each_group_is_a_series_of_its_own(isa, data, rng, function):
    shape, axis = data.draw(awkward.lines(1500))
    x, keys = data.draw(awkward.arrays(shape)), data.draw(awkward.keys(shape[axis]))
    w, options = data.draw(windows(shape[axis], rng))
    options["mode"] = None if options["mode"] == "valid" else options["mode"]
    if function is None:
        function, options["weights"] = fm.movmedian, rng.integers(0, 3, shape[axis])
    actual = function(x, w, axis, by=keys, workers=3, **options)
    for key in np.unique(keys[keys == keys]):
        own = np.flatnonzero(keys == key)
        each = {name: value[own] if np.ndim(value) else value for name, value in options.items()}
        assert_same(actual.take(own, axis), function(x.take(own, axis), w, axis, **each))


@given(
    st.data(),
    awkward.generators,
    st.sampled_from(list(WEIGHTS)),
    awkward.quantiles,
    st.sampled_from([(130,), (2, 30)]),
)
def test_weights_equal_the_slow_twin(isa, monkeypatch, data, rng, kind, q, shape):
    monkeypatch.setattr(
        "fastmedian._thresholds.WEIGHTED_WALK_FROM", data.draw(st.sampled_from([0, 99]))
    )
    x, (w, options) = data.draw(awkward.arrays(shape)), data.draw(windows(shape[-1], rng))
    weights = WEIGHTS[kind](rng, shape[-1])
    if data.draw(st.booleans()):
        weights = np.ma.array(weights, mask=awkward.gaps(rng, weights.shape, 0.1))
    padding = {"mode": "nearest"} if options["mode"] in ("constant", "grid-constant") else {}
    spread = np.ma.array(
        np.broadcast_to(weights, shape), mask=np.broadcast_to(np.ma.getmaskarray(weights), shape)
    )
    twin = partial(
        slow.weighted_windows,
        x,
        twin_windows(x, w, options),
        twin_windows(spread, w, options | padding),
        nan_policy=options["nan_policy"],
        min_count=options["min_count"],
    )
    for actual, expected in [
        (fm.movmedian(x, w, weights=weights, ties="high", **options), twin(0.5, "high")),
        (
            fm.movquantile(
                x, w, q, weights=weights, interpolation="averaged_inverted_cdf", **options
            ),
            twin(q),
        ),
    ]:
        assert_same(actual, expected if np.ma.isMA(x) or np.ma.isMA(weights) else expected.data)


HARD_WEIGHTS = WEIGHTS | {
    "decaying": lambda rng, n: 0.5 ** (np.arange(n) % 1000),
    "tiny among equal": lambda rng, n: np.where(rng.random(n) < 0.5, 0.1, 1e-40 * rng.random(n)),
    "two dominant": lambda rng, n: np.where(np.arange(n) % 500 == 0, 1e200, rng.random(n)),
}


@pytest.mark.parametrize("kind", HARD_WEIGHTS)
@pytest.mark.parametrize("w", [20, 1000, 6000])
def test_long_weighted_series_equal_wmedian_of_each_window(kind, w):
    rng = np.random.default_rng(0)
    x, weights = rng.standard_normal(40_000).round(3), HARD_WEIGHTS[kind](rng, 40_000)
    views = (np.lib.stride_tricks.sliding_window_view(a, w)[::37] for a in (x, weights))
    actual = fm.movmedian(x, w, weights=weights, mode="valid", workers=2)
    assert_same(actual[::37], fm.wmedian(*views, 1))


def test_weights_do_not_drift():
    rng = np.random.default_rng(0)
    x, weights = rng.random(10**7), 10.0 ** rng.integers(-8, 8, 10**7)
    weights[-20:] = 0.1
    assert fm.movmedian(x, 20, weights=weights, align="trailing")[-1] == np.median(x[-20:])


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("w", [4, "5min"])
def test_equals_pandas_and_polars(closed, w):
    rng = np.random.default_rng(0)
    index = pd.to_datetime(rng.integers(0, 3, 300).cumsum(), unit="m").rename("at")
    frame = pd.DataFrame({"key": rng.choice(list("abc"), 300), "x": rng.random(300)}, index)
    options = {"align": "trailing", "closed": closed}
    expected = frame.groupby("key").x.transform(
        lambda own: own.rolling(w, 1, closed=closed).median()
    )
    pd.testing.assert_frame_equal(
        fm.movmedian(frame, w, by="key", **options), frame.assign(x=expected)
    )
    if w == 4:
        stepped = frame.x.rolling(w, 1, closed=closed, step=7).median()
        pd.testing.assert_series_equal(fm.movmedian(frame.x, w, step=7, **options), stepped)
    else:
        table = pl.from_pandas(frame[~frame.index.duplicated()].reset_index())
        theirs = table.select(
            pl.col("x")
            .rolling_median_by("at", "5m", closed=closed.replace("neither", "none"))
            .over("key")
        )
        np.testing.assert_allclose(
            fm.movmedian(table, w, times="at", by="key", **options), theirs.to_numpy()
        )


def test_a_missing_key():
    x, by = np.array([1, 50, 3, 900, 5]), ["a", None, "a", "a", None]
    assert_same(fm.movmedian(x, 3, by=by, mode="shrink"), np.array([2, np.nan, 3, 451.5, np.nan]))
    assert fm.movmedian(np.ma.array(x), 1, by=by).tolist() == [1, None, 3, 900, None]
    assert fm.hampel(x, 3, by=by, mode="shrink").filtered.tolist() == x.tolist()
    assert fm.movmedian(x, 9, by=by, times=[0, 7, 1, 2, np.nan], align="trailing")[3] == 3
    with pytest.raises(ValueError, match="missing key"):
        fm.movmedian(x, 3, by=by, ties="low")


@pytest.mark.parametrize(
    "options",
    [{"by": "key"}, {"step": 4, "mode": "valid"}, {"closed": "left", "align": "trailing"}],
    ids=str,
)
def test_labelled_and_lazy(options):
    rng = np.random.default_rng(0)
    x, weights, key = rng.random((50, 3)), rng.random(50), rng.integers(0, 3, 50)
    plain = options | {"by": key} if "by" in options else options
    expected = fm.movmedian(x, 5, 0, weights=weights, **plain)
    cube = xr.DataArray(
        x, {"t": np.arange(50), "volume": ("t", weights), "key": ("t", key)}, ("t", "y")
    )
    for given_x in (cube, cube.chunk(t=11, y=2), cube.to_dataset(name="v")):
        result = fm.movmedian(given_x, 5, "t", weights="volume", **options)
        assert_same(np.asarray(getattr(result, "v", result)), expected)
        assert result.t.values.tolist() == list(range(2, 48, 4) if "step" in options else range(50))
    assert_same(
        fm.movmedian(x, 5, 0, weights=da.from_array(weights, 7), **plain).compute(), expected
    )


@pytest.mark.parametrize(
    ("error", "words", "options"),
    [
        (ValueError, r"weight -1 at \(2,\)", {"weights": [1, 1, -1, 1]}),
        (ValueError, r"weight nan at \(1,\)", {"weights": [1, np.nan, 1, 1], "by": [1, 0, 1, 0]}),
        (ValueError, "weights must have", {"weights": [1, 1]}),
        (TypeError, "scalar", {"weights": 1}),
        (ValueError, "'auto'", {"weights": [1] * 4, "method": "heap"}),
        (ValueError, "step must be at least 1", {"step": 0}),
        (ValueError, "by needs", {"by": [0] * 4, "step": 2}),
        (ValueError, "by needs", {"by": [0] * 4, "mode": "valid"}),
        (ValueError, "by must have shape", {"by": [0] * 3}),
        (ValueError, "within each group", {"by": [0, 0, 0, 1], "times": [1, 3, 2, 0]}),
        (ValueError, "needs align='trailing'", {"closed": "left"}),
        (ValueError, "closed must be", {"closed": "open", "align": "trailing"}),
    ],
)
def test_nothing_is_written_on_an_error(error, words, options):
    out = np.zeros(4)
    with pytest.raises(error, match=words):
        fm.movmedian(np.ones(4), 3, out=out, **options)
    assert not out.any()
    with pytest.raises(ValueError, match="'inverted_cdf' or 'averaged_inverted_cdf'"):
        fm.movquantile(np.ones(4), 3, 0.5, weights=np.ones(4))


@given(st.data(), awkward.quantiles, st.sampled_from(awkward.INTERPOLATIONS))
def test_the_corridor_equals_the_heap(isa, force, data, q, interpolation):
    shape, axis = data.draw(st.sampled_from([((9000,), 0), ((700, 2), 0), ((5,), 0)]))
    x, (w, options) = data.draw(awkward.arrays(shape)), data.draw(awkward.windows(6000))
    call = partial(fm.movquantile, x, w, q, axis, interpolation=interpolation, workers=2, **options)
    force("heap")
    expected = call()
    force("corridor")
    assert_same(call(), expected)


@given(
    st.data(),
    st.sampled_from([0, 1, 3]),
    st.sampled_from(
        [("array on lanes",), ("sort each window",), ("quartile screen", "merge on lanes")]
    ),
)
def test_every_deviation_kernel_equals_the_tree(isa, force, data, n_sigmas, kernels):
    shape, axis = data.draw(awkward.lines(2500))
    x = data.draw(awkward.arrays(shape, [d for d in awkward.DTYPES if d not in ("i8", "u8")]))
    w, options = data.draw(awkward.windows(300))
    call = partial(fm.hampel, x, w, axis, n_sigmas=n_sigmas, workers=2, **options)
    force("tree")
    expected = call()
    force(*kernels)
    for actual, wanted in zip(call(), expected, strict=True):
        assert_same(actual, wanted)


@pytest.mark.parametrize("kind", ["f8", "M8[s]"])
def test_long_times_with_holes(isa, kind):
    rng = np.random.default_rng(0)
    times = rng.choice([5] * 30 + [10, 15, 5000], 100_000).cumsum().astype(kind)
    x, w = rng.random(100_000), 500 if kind == "f8" else "500s"
    for options in ({}, {"by": np.arange(100_000) // 7001, "align": "trailing", "closed": "left"}):
        call = partial(fm.movmedian, x, w, times=times, workers=2, **options)
        assert_same(call(), call(method="tree"))
