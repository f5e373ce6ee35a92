"""Keys by name, groupers and compound keys of tables, against pandas' groupby and resample."""

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from key_cases import DAYS, D, X


def ticks(rng, n=50):
    times = pd.Timestamp("2024-03-29") + pd.to_timedelta(rng.integers(0, 9000, n) * 17, "min")
    return pd.DataFrame(
        {
            "k": rng.choice(["b", "a", None], n),
            "c": pd.Categorical(rng.choice(["low", "high"], n), ["low", "high"]),
            "t": times.where(rng.random(n) < 0.95).tz_localize("UTC").tz_convert("Europe/Oslo"),
            "v": rng.random(n),
            "n": rng.integers(0, 9, n),
        },
        pd.MultiIndex.from_arrays([rng.integers(0, 3, n), rng.permutation(n)], names=["j", "i"]),
    )


PARTS = {
    "name": ("k", lambda d: "k"),
    "level": (None, lambda d: "j"),
    "own categories": ("c", lambda d: d.c),
    "derived": (None, lambda d: (d.n // 4).rename("third")),
    "array": (None, lambda d: d.v.to_numpy() > 0.5),
    "months": ("t", lambda d: pd.Grouper(key="t", freq="ME")),
    "level's grouper": (None, lambda d: pd.Grouper(level="i")),
}


@given(
    awkward.generators, st.lists(st.sampled_from(list(PARTS)), min_size=1, max_size=3, unique=True)
)
def test_mixed_parts_equal_pandas(rng, parts):
    frame = ticks(rng)
    frame = frame[[*filter(None, (PARTS[part][0] for part in parts)), "v", "n"]]
    if "months" in parts:  # pandas' Grouper sorts the frame, and not the arrays beside it
        frame = frame.dropna(subset="t").sort_values("t")

    def by():
        return [PARTS[part][1](frame) for part in parts]

    grouped = frame.groupby(by(), observed=True)[["v", "n"]]
    expected = grouped.median()
    expected.index.names = [name or "group" for name in expected.index.names]
    pd.testing.assert_frame_equal(fm.groupmedian(frame, by()), expected, check_freq=False)
    rolled = fm.movmedian(frame, 3, by=by(), align="trailing")
    assert list(rolled) == list(frame)
    numbers = grouped.ngroup().to_numpy()
    expected = frame.v.groupby(numbers).transform(
        lambda own: own.rolling(3, min_periods=1).median()
    )
    pd.testing.assert_series_equal(rolled.v, expected)


@given(
    awkward.generators,
    st.sampled_from(["6h", "1D", "W", "MS", "ME", "2B"]),
    st.sampled_from([{}, {"closed": "right"}, {"label": "right"}]),
)
def test_a_grouper_equals_resample(rng, freq, options):
    frame = ticks(rng)[["t", "v", "n"]]
    series = frame.dropna().set_index("t").v
    expected = series.sort_index().resample(freq, **options).median()
    grouper = pd.Grouper(freq=freq, **options)
    pd.testing.assert_series_equal(fm.groupmedian(series, grouper), expected)
    unnamed = fm.groupmedian(series.rename_axis(None), grouper)
    pd.testing.assert_series_equal(unnamed, expected.rename_axis(None))
    found = fm.groupmedian(frame, pd.Grouper(key="t", freq=freq, **options), ties="low")
    pd.testing.assert_series_equal(found.n.isna(), expected.isna(), check_names=False)


def test_a_grouper_without_a_frequency_keeps_its_options():
    frame = pd.DataFrame({"k": ["b", None, "a", "b"], "v": X})
    for options in ({}, {"sort": True}, {"dropna": False}):
        expected = frame.groupby(pd.Grouper(key="k", **options)).median()
        pd.testing.assert_frame_equal(
            fm.groupmedian(frame, pd.Grouper(key="k", **options)), expected
        )


def test_compound_keys_of_a_series():
    expected = D.groupby(["k", "j"]).v.median()
    indexed = D.set_index(["k", "j"]).v
    for x, by in [
        (D.v, [D.k, D.j]),
        (D.v, D[["k", "j"]]),
        (indexed, ["k", "j"]),
        (indexed, indexed.index),
        (D.v, (D.k, D.j)),
    ]:
        pd.testing.assert_series_equal(fm.groupmedian(x, by), expected)
    groups, values = fm.groupmedian(X, [D.k.to_numpy(), D.j.tolist()])
    assert (groups.dtype.names, values.tolist()) == (("group_0", "group_1"), [1.5, 30, 40])


@pytest.mark.parametrize("make", [pl.from_pandas, pa.table, lambda d: dd.from_pandas(d, 2)])
def test_other_frames_take_names_and_their_own_columns(make):
    frame = make(D)
    for by in (["k", "j"], [frame["k"], "j"]):
        groups, values = fm.groupmedian(frame, by)
        assert (groups.tolist(), values.tolist()) == (
            [("a", 0), ("b", 0), ("b", 1)],
            [[1.5], [30], [40]],
        )
    assert fm.groupmedian(frame, frame["k"]).values.tolist() == [[0, 1.5], [0.5, 35]]


def test_lists_that_hold_the_keys_themselves():
    frame = pd.DataFrame({"a": X, "b": -X, "c": 3 * X})
    pd.testing.assert_frame_equal(
        fm.groupmedian(frame, ["p", "q", "p"], axis=1),
        frame.T.groupby(pd.Index(["p", "q", "p"], name="group")).median().T,
    )
    assert fm.groupmedian(frame, list("abab")).a.tolist() == [15.5, 21]
    assert fm.groupmedian(frame[:2], ["a", "z"]).index.tolist() == ["a", "z"]
    assert fm.groupmedian(frame[:2], ["a", "b"]).index.names == ["a", "b"]
    assert fm.groupmedian(pd.DataFrame(frame.to_numpy())[:2], [True, False])[0].tolist() == [2, 1]
    wide = frame.set_axis(
        pd.MultiIndex.from_tuples([("p", 1), ("q", 1), ("p", 2)], names=["m", "n"]), axis=1
    )
    pd.testing.assert_frame_equal(fm.groupmedian(wide, "m"), wide.T.groupby("m").median().T)
    assert fm.groupmedian(wide, ("q", 1)).shape == (4, 2)


def test_an_own_column_of_dates_may_be_the_times():
    frame = pd.DataFrame({"t": DAYS, "v": X[:3]})
    pd.testing.assert_frame_equal(
        fm.movmedian(frame, "2D", times=frame.t), fm.movmedian(frame, "2D", times="t")
    )


@pytest.mark.parametrize("function", [fm.groupmedian, lambda x, by: fm.movmedian(x, 3, by=by)])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("by", ["kk", ["kk"], ["k", "kk"], ["kk", X]], ids=str)
def test_a_misspelt_name_is_blamed(function, make, by):
    with pytest.raises(ValueError, match=r"from \['k', 'v'\]; got 'kk'"):
        function(make(D[["k", "v"]]), by)
