import datetime
from functools import partial
from statistics import median_low

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.ndimage
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import INTERPOLATIONS, WEIGHTS, assert_quantiles, assert_same
from fastmedian import _thresholds


@given(st.data(), awkward.quantiles, st.sampled_from(INTERPOLATIONS), st.sampled_from([1, 1, 4]))
def test_equals_the_slow_twin(isa, monkeypatch, data, q, interpolation, min_count):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 300)
    shape, axis = data.draw(awkward.lines(1500))
    x, keys = data.draw(awkward.arrays(shape)), data.draw(awkward.keys(shape[axis]))
    options = {
        "nan_policy": data.draw(st.sampled_from(["omit", "propagate"])),
        "min_count": min_count,
    }
    groups, values = fm.groupquantile(
        x, keys, q, axis, interpolation=interpolation, workers=3, **options
    )
    assert_same(groups, np.unique(keys[keys == keys]))

    def twin(interpolation):
        each = partial(slow.quantile, q=q, axis=0, interpolation=interpolation, **options)
        found = slow.by_group(each, np.moveaxis(x, axis, 0), keys, groups)
        return (np.ma.stack if np.ma.isMA(x) else np.stack)(found, axis)

    if len(groups):
        assert_quantiles(values, twin, interpolation)


@given(
    st.data(),
    st.sampled_from(list(WEIGHTS)),
    st.sampled_from(["mean", "low", "high"]),
    awkward.generators,
)
def test_weighted_groups_equal_the_slow_twin(isa, data, kind, ties, rng):
    shape, axis = data.draw(awkward.lines(1000))
    x, keys = data.draw(awkward.arrays(shape)), data.draw(awkward.keys(shape[axis]))
    w = WEIGHTS[kind](rng, shape)
    groups, values = fm.groupmedian(x, keys, axis, weights=w, ties=ties, nan_policy="omit")
    each = partial(slow.wmedian, axis=0, ties=ties, nan_policy="omit")
    found = slow.by_group(
        each, np.moveaxis(np.ma.array(x), axis, 0), keys, groups, np.moveaxis(w, axis, 0)
    )
    for i, expected in enumerate(found):
        expected = expected.astype(values.dtype)
        actual = values.take([i], axis).reshape(expected.shape)
        assert_same(actual, expected if np.ma.isMA(x) else expected.filled(np.nan))


@pytest.mark.parametrize("groups", [2, 5000, 400_000])
def test_groups_of_very_unequal_sizes_on_threads(groups):
    rng = np.random.default_rng(0)
    x, keys = rng.random(600_000), (groups * rng.random(600_000) ** 8).astype(int)
    expected = pd.Series(x).groupby(keys).median()
    for by in (keys, keys * 10**9, keys / 2):
        assert_same(fm.groupmedian(x, by, workers=3).values, expected.to_numpy())
    assert_same(
        fm.groupmedian(x, keys, weights=np.ones(len(x)), workers=2).values, expected.to_numpy()
    )


@pytest.mark.parametrize("dtype", awkward.DTYPES)
def test_short_groups_that_share_lanes(isa, dtype):
    rng = np.random.default_rng(0)
    sizes = rng.choice([1, 2, 5, 17, 64, 65], 100, p=[0.2, 0.2, 0.2, 0.2, 0.15, 0.05])
    keys = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    x = awkward.values(rng, keys.shape, dtype)
    if x.dtype.kind == "f":
        x[::7] = np.nan
    x, weights = np.ma.array(x, mask=rng.random(len(x)) < 0.2), rng.integers(0, 3, len(x))
    groups, values = fm.groupquantile(x, keys, [0.9, 0.5], interpolation="lower", nan_policy="omit")
    each = partial(slow.quantile, q=0.9, axis=0, interpolation="lower", nan_policy="omit")
    assert_same(values[0], np.ma.stack(slow.by_group(each, x, keys, groups)))
    each = partial(slow.wmedian, axis=0, ties="mean", nan_policy="omit")
    found = fm.groupmedian(x, keys, weights=weights, nan_policy="omit").values
    assert_same(found, np.ma.stack(slow.by_group(each, x, keys, groups, weights)))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("is_sorted", [False, True])
def test_columns_share_one_grouping(isa, monkeypatch, order, is_sorted):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 3000)
    rng = np.random.default_rng(0)
    keys = (3000 * rng.random(9000) ** 2).astype(int)
    keys = np.sort(keys) if is_sorted else keys
    for dtype, columns in [("f8", 9), (">i2", 3)]:
        x = np.array(rng.integers(0, 999, (len(keys), columns)), dtype, order=order)
        expected = pd.DataFrame(x.astype(float)).groupby(keys).quantile([0.5, 0.25]).to_numpy()
        expected = expected.reshape(-1, 2, columns).swapaxes(0, 1)
        assert_same(fm.groupquantile(x, keys, [0.5, 0.25], 0, workers=3).values, expected)
        assert_same(fm.groupmedian(x.T, keys, 1, workers=1).values, expected[0].T)
    with pytest.raises(ValueError, match="contains NaN"):
        fm.groupmedian(np.where(x == x[-1, -1], np.nan, x), keys, 0, nan_policy="raise")


@pytest.mark.parametrize("fall", [None, 1, 31, 32, 33, 69_999])
def test_keys_in_runs(fall):
    rng = np.random.default_rng(0)
    for keys in (np.arange(70_000) // 100 * 10**9, np.arange(70_000) * 3):
        x = rng.random(len(keys))
        if fall:
            keys[fall] = -5
        expected = pd.Series(x).groupby(keys).median()
        groups, values = fm.groupmedian(x, keys)
        assert_same(groups, expected.index.to_numpy())
        assert_same(values, expected.to_numpy())


def table(rng, n=60):
    frame = pd.DataFrame({"x": rng.random(n), "n": rng.integers(0, 9, n)}, rng.permutation(n))
    pick = partial(rng.choice, size=n)
    return frame, {
        "text": pick(["b", "a", None]),
        "number": pick([2.5, -0.0, 0.0, np.nan]),
        "nullable": pd.array(pick([2**60 + 1, 2**60, None]), "Int64"),
        "category": pd.Categorical(pick(["low", "high", None]), ["low", "unused", "high"]),
        "zoned": pd.to_datetime(pick([5, 3]), unit="h", utc=True).tz_convert("Asia/Tokyo"),
        "period": pd.PeriodIndex(pick(["2024-02", "2023-05"]), freq="M"),
        "interval": pd.cut(rng.random(n), 3),
        "flag": pick([True, False]),
    }


@given(awkward.generators, st.data())
def test_equals_pandas(rng, data):
    frame, keys = table(rng)
    names = data.draw(st.lists(st.sampled_from(list(keys)), min_size=1, max_size=3, unique=True))
    frame = frame.assign(**{name: keys[name] for name in names})
    by = names if len(names) > 1 else names[0]
    grouped = frame.groupby(by, observed=True)
    pd.testing.assert_frame_equal(fm.groupmedian(frame, by), grouped.median())
    expected = grouped.quantile([0.25, 0.5]).rename_axis([*names, "quantile"])
    pd.testing.assert_frame_equal(fm.groupquantile(frame, by, [0.25, 0.5]), expected)
    key = frame[names[0]]
    pd.testing.assert_series_equal(
        fm.groupmedian(frame.x, key), frame.x.groupby(key, observed=True).median()
    )


X = np.array([1, 10, 2, 30, 9])


@pytest.mark.parametrize(
    ("by", "groups"),
    [
        (["b", "a", "b", "a", np.nan], ["a", "b"]),
        ([7, 3, 7, 3, None], [3, 7]),
        (np.ma.array([7, 3, 7, 3, 3], mask=[0, 0, 0, 0, 1]), [3, 7]),
        (np.array([2, 1, 2, 1, "NaT"], "m8[D]"), [datetime.timedelta(1), datetime.timedelta(2)]),
        (pl.Series(["a", "z", "a", "z", None], dtype=pl.Enum(["z", "a"])), ["z", "a"]),
        (pl.Series([2**60 + 1, 2**60, 2**60 + 1, 2**60, None]), [2**60, 2**60 + 1]),
        (pa.array(["b", "a", "b", "a", None]).dictionary_encode(), ["a", "b"]),
        (da.from_array(np.array([1, 0, 1, 0, np.nan]), 2), [0, 1]),
    ],
)
def test_kinds_of_key_with_one_missing(by, groups):
    result = fm.groupmedian(X, by)
    assert (result.groups.tolist(), result.values.tolist()) == (groups, [20, 1.5])


@pytest.mark.parametrize("dtype", ["i8", "u8", ">i4", "u4", "i2", "f8", "f4", "f2", "M8[s]"])
@pytest.mark.parametrize("hashes_from", [0, 1 << 40], ids=["hashed", "sorted"])
def test_scattered_keys_of_any_bits(monkeypatch, dtype, hashes_from):
    monkeypatch.setattr(_thresholds, "HASH_KEYS_FROM", hashes_from)
    rng, size = np.random.default_rng(0), np.dtype(dtype).itemsize
    for n in (1, 3, 33, 2500):
        bits = rng.integers(0, 1 << 8 * size, n, f"u{size}")
        bits[:2] = np.array([0, 1 << 8 * size - 1], bits.dtype)[:n]  # both zeros, or NaT
        keys = (rng.choice(bits, n) ^ (rng.random(n) < 0.3)).view(dtype)  # with close neighbours
        if keys.dtype.kind == "f":
            keys[np.isnan(keys)] = -np.nan  # a quiet one
        x, is_masked = rng.random(n), rng.random(n) < 0.1
        for by, is_known in [
            (keys, keys == keys),
            (np.ma.array(keys, mask=is_masked), (keys == keys) & ~is_masked),
        ]:
            groups, values = fm.groupmedian(x, by, ties="low")
            assert groups.tolist() == np.unique(keys[is_known]).tolist()
            lowest_middles = slow.by_group(median_low, x[is_known], keys[is_known], groups)
            assert values.tolist() == lowest_middles


def test_mostly_empty_groups_among_short_ones():
    rng = np.random.default_rng(0)
    x, keys, groups = rng.random(900), rng.integers(0, 3000, 900), np.arange(3000)
    for samples in (x, np.ma.array(x)):
        found = fm.groupquantile(samples, keys, [0, 1], groups=groups).values
        expected = pd.Series(x).groupby(keys).agg(["min", "max"]).reindex(groups).to_numpy().T
        assert_same(found, expected if samples is x else np.ma.masked_invalid(expected))


def test_given_groups_fix_the_order_and_may_be_empty():
    groups, values = fm.groupmedian(X, list("ababa"), groups=["b", "c", "a", "b"], ties="low")
    assert groups.tolist() == ["b", "c", "a", "b"]
    assert_same(values, np.array([10, np.nan, 2, 10]))
    assert fm.groupmedian(X, list("ababa"), ties="low").values.dtype == X.dtype
    assert fm.groupmedian(np.ma.array(X), X % 2, groups=[5, 1]).values.tolist() == [None, 5]
    assert fm.groupmedian(X, X % 2, weights=X < 10, min_count=2).values.tolist()[1] == 5
    assert np.isnan(fm.groupmedian(X, X % 2, weights=X < 10, min_count=2).values[0])
    assert fm.groupmedian(X[:0], X[:0]).values.shape == (0,)
    assert np.isnan(fm.groupmedian(X[:0], X[:0], groups=[1]).values).all()
    frame = pl.DataFrame({"a": [1, 1, 1, 2, 2], "b": list("xxyxx"), "v": X, "w": [3, 1, 1, 1, 3]})
    groups, values = fm.groupmedian(
        frame, ["a", "b"], weights="w", groups=[(2, "x"), (2, "y"), (1, "x")]
    )
    assert groups["b"].tolist() == ["x", "y", "x"]
    assert_same(values, np.array([[9], [np.nan], [1]]))


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.usefixtures("without_numbagg")
def test_equals_xarray(is_lazy):
    rng = np.random.default_rng(0)
    coords = {
        "time": pd.date_range("2024", periods=90),
        "region": (("y", "x"), rng.integers(0, 3, (4, 5))),
    }
    cube = xr.DataArray(rng.random((4, 90, 5)), coords, ("y", "time", "x"), "rain", {"a": 1})
    given = cube.chunk(time=20, y=3) if is_lazy else cube
    monthly = fm.groupmedian(given, "time.month")
    assert (monthly.chunks is not None) == is_lazy
    xr.testing.assert_identical(
        monthly.compute(), cube.groupby("time.month").median(keep_attrs=True)
    )
    expected = cube.groupby("time.month").quantile([0.1, 0.5]).assign_coords(region=cube.region)
    xr.testing.assert_allclose(fm.groupquantile(given, cube.time.dt.month, [0.1, 0.5]), expected)
    xr.testing.assert_equal(
        fm.groupmedian(given, "region"), cube.groupby("region").median().transpose("region", "time")
    )
    xr.testing.assert_equal(fm.groupmedian(given.to_dataset(), "time.month").rain, monthly)


@pytest.mark.parametrize(
    ("error", "words", "call"),
    [
        (ValueError, "by must have shape", lambda: fm.groupmedian(X, [1, 2])),
        (ValueError, "pass that axis", lambda: fm.groupmedian(np.ones((5, 2)), X)),
        (TypeError, "hashed and ordered", lambda: fm.groupmedian(X, [b"a", "a", "a", "a", "a"])),
        (TypeError, "complex", lambda: fm.groupmedian(X, X * 1j)),
        (TypeError, "no columns", lambda: fm.groupmedian(X, "a")),
        (ValueError, "must name", lambda: fm.groupmedian(pd.DataFrame({"a": X}), ["b"])),
        (ValueError, "labels of x", lambda: fm.groupmedian(pd.Series(X), pd.Series(X, X))),
        (
            ValueError,
            "labels of x",
            lambda: fm.groupmedian(pd.Series(X), xr.DataArray(X, {"i": X})),
        ),
        (ValueError, "groups must", lambda: fm.groupmedian(X, X, groups=3)),
        (ValueError, "q must", lambda: fm.groupquantile(X, X, 2)),
        (ValueError, "averaged_inverted_cdf", lambda: fm.groupquantile(X, X, 0.5, weights=X)),
        (ValueError, r"weight -1 at \(0,\)", lambda: fm.groupmedian(X, X % 2, weights=X - 2)),
        (ValueError, "contains NaN", lambda: fm.groupmedian(X * np.nan, X, nan_policy="raise")),
    ],
)
def test_bad_input(error, words, call):
    with pytest.raises(error, match=words):
        call()


@given(
    awkward.generators,
    st.sampled_from(["f8", "f4", "u2", "i8", "?"]),
    st.sampled_from([None, 2, [3, 1, 1], [[0], [2]]]),
)
def test_regions_equal_scipy(rng, dtype, index):
    image = rng.integers(0, 200, (12, 30)).astype(dtype)
    labels = rng.permutation(np.arange(360) % 4).reshape(12, 30)
    for given_labels in (None, labels, np.arange(30) % 4, labels / 1):
        expected = scipy.ndimage.median(image, given_labels, index)
        actual = fm.ndimage.median(image, given_labels, index)
        assert type(actual) is type(expected)
        assert_same(actual, expected)


def test_regions_with_gaps():
    image, labels = np.ma.array([1, 2, 99, np.nan, 5], mask=[0, 0, 1, 0, 0]), [1, 1, 1, 2, 2]
    assert_same(
        fm.ndimage.median(image, labels, [1, 2, 3]), np.ma.array([1.5, np.nan, 0], mask=[0, 0, 1])
    )
    assert np.isnan(fm.ndimage.median(image.data, labels, 7))
