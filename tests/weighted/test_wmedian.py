import warnings

import numpy as np
import pytest
from conftest import force_selection
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import WEIGHTS, assert_same
from fastmedian import _core


@st.composite
def problems(draw):
    """Samples, weights, axis and keywords."""
    shape, axis = draw(awkward.lines(1500))
    x = draw(awkward.arrays(shape))
    axis = draw(st.sampled_from([axis, axis, None, (axis,), tuple({0, len(shape) - 1})]))
    options = {
        "ties": draw(st.sampled_from(["mean", "low", "high"])),
        "nan_policy": draw(st.sampled_from(["omit", "propagate"])),
        "signed": draw(st.sampled_from([False, False, True])),
    }
    kind, rng = draw(st.sampled_from([*WEIGHTS, None])), draw(awkward.generators)
    if kind is None:
        return x, None, axis, options
    w = WEIGHTS[kind](rng, shape)
    if options["signed"]:
        w = w * rng.choice([-1, 1], shape)
    if options["nan_policy"] == "omit" and draw(st.booleans()):
        w = np.where(rng.random(shape) < 0.1, np.nan, w)
    w = awkward.laid_out(w, draw(st.sampled_from(awkward.LAYOUTS)))
    if draw(st.integers(0, 5)) == 5:
        w = np.ma.array(w, mask=awkward.gaps(rng, shape, 0.1))
    return x, w, axis, options


def check_against_twin(call, x, w, q, axis, options):
    masked = np.ma.isMA(x) or np.ma.isMA(w)
    expected = slow.wquantile(np.ma.array(x), w, q, axis, **options)
    has_empty_slice = expected.mask.any() and not masked
    if has_empty_slice and expected.dtype.kind != "f":
        with pytest.raises(ValueError, match="no sample"):
            call()
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        actual = call()
    assert [warning.category for warning in caught] == [RuntimeWarning] * int(has_empty_slice)
    assert_same(actual.reshape(expected.shape), expected if masked else expected.data)


@given(problems())
def test_equals_the_slow_twin(isa, problem):
    x, w, axis, options = problem
    check_against_twin(
        lambda: fm.wmedian(x, w, axis, keepdims=True, **options), x, w, 0.5, axis, options
    )


@pytest.mark.parametrize("forced", ["on lanes", "on a copy", "by sorting"])
@given(problems(), st.lists(awkward.quantiles, min_size=1, max_size=8))
def test_quantiles_equal_the_slow_twin(isa, monkeypatch, forced, problem, qs):
    force_selection(monkeypatch, forced)
    x, w, axis, options = problem
    for i, q in enumerate(qs):
        check_against_twin(
            lambda i=i: fm.wquantile(x, w, qs, axis, keepdims=True, **options)[i : i + 1],
            x,
            w,
            q,
            axis,
            options,
        )


@given(problems(), awkward.quantiles, st.sampled_from([1, 3]))
def test_reading_in_place_equals_the_slow_twin(isa, monkeypatch, problem, q, workers):
    force_selection(monkeypatch, "in place")
    monkeypatch.setattr("fastmedian._dispatch.LONGEST_READ", 600)
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 100)
    x, w, axis, options = problem
    check_against_twin(
        lambda: fm.wquantile(x, w, [q, 0.5], axis, workers=workers, **options)[:1],
        *(x, w, q, axis, options),
    )


N = 140_000
VALUES = {
    "noise": lambda rng: rng.standard_normal(N),
    "sorted": lambda rng: np.arange(N),
    "reversed": lambda rng: -np.arange(N, dtype="f4"),
    "periodic": lambda rng: np.arange(N) % (N // (int((N * N / (8 * np.pi)) ** (1 / 3)) | 1)),
    "few": lambda rng: rng.integers(0, 2, N, "u1"),
    "organ pipe": lambda rng: np.abs(np.arange(N) - N / 2),
}


def hard_weights(kind, rng, x):
    if kind == "following":
        return np.exp(3 * (x - x.mean()) / x.std())
    if kind in ("one dominant", "two dominant"):
        w = rng.random(N) * 1e-30
        w[[7, N // 3][: 1 + (kind == "two dominant")]] = 1
        return w
    return WEIGHTS[kind](rng, N)


@pytest.mark.parametrize(
    ("values", "weights"),
    [(values, "equal") for values in VALUES]
    + [
        ("noise", weights)
        for weights in [
            *("random", "following", "one dominant", "two dominant"),
            *("400 orders", "overflowing", "last place"),
        ]
    ],
)
def test_long_and_hard_inputs(monkeypatch, values, weights):
    rng = np.random.default_rng(3)
    x = VALUES[values](rng)
    w = hard_weights(weights, rng, x)
    expected = slow.weighted_bounds(zip(x.tolist(), w.tolist(), strict=True), 0.5)
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e4)
    for isa in fm.runtime_info()["available_isas"]:
        monkeypatch.setattr("fastmedian._dispatch.isa", isa)
        for in_place_from, workers in [(N, 1), (N, 2), (N + 1, 1)]:
            monkeypatch.setattr("fastmedian._thresholds.WEIGHTED_IN_PLACE_FROM", in_place_from)
            found = [fm.wmedian(x, w, ties=ties, workers=workers) for ties in ("low", "high")]
            assert tuple(found) == expected

    median, comparisons = _core.quickselect(x, w)
    assert expected[0] <= median <= expected[1]
    assert N <= comparisons < 8 * N


@pytest.mark.parametrize("n", [1, 2, 14, 1000, 1001, 200_000])
def test_equal_weights_give_numpys_median(n):
    x = np.random.default_rng(n).standard_normal(n)
    for w in (None, np.ones(n), np.full(n, 0.1), np.full(n, 1 / n)):
        assert fm.wmedian(x, w) == np.median(x)


@given(awkward.generators, st.integers(1, 300))
def test_whole_weights_repeat_in_any_order_and_scale(rng, n):
    x, w = rng.integers(0, 50, n), rng.integers(1, 4, n)
    order = rng.permutation(n)
    expected = np.median(np.repeat(x, w))
    assert fm.wmedian(x, w) == fm.wmedian(x[order], (w / w.sum())[order]) == expected


def test_weight_shapes_follow_numpy_average():
    rng = np.random.default_rng(0)
    x, w = rng.standard_normal((4, 5, 6)), rng.random((6, 4))
    full = np.broadcast_to(w.T[:, None, :], x.shape)
    assert_same(fm.wmedian(x, w, (2, 0)), slow.wmedian(x, full, (0, 2)))
    assert_same(fm.wmedian(x, w.T[:, None, :], 1), slow.wmedian(x, full, 1))
    assert_same(fm.wmedian(x, w[:, 0], -1), slow.wmedian(x, np.broadcast_to(w[:, 0], x.shape), 2))
    assert fm.wmedian(x[:, 0], w, (1, 0)) == fm.wmedian(x[:, 0], w.T)
    assert fm.wmedian(x, axis=(0, 2), keepdims=True).shape == (1, 5, 1)
    assert_same(fm.wmedian(x, axis=()), x)


def test_a_full_reduction_gives_a_scalar():
    assert type(fm.wmedian(np.float32([1, 2]))) is np.float32
    assert type(fm.wmedian([1, 2], ties="low")) is np.int64
    assert fm.wmedian(3) == 3
    assert fm.wmedian(np.ma.masked_all(3)) is np.ma.masked


def test_nothing_left():
    for x, w in [([], None), ([1.0, 2], [0, 0])]:
        with pytest.warns(RuntimeWarning, match="no sample") as caught:
            assert np.isnan(fm.wmedian(x, w))
        assert caught[0].filename == __file__
    assert fm.wmedian(np.empty((0, 3)), axis=1).shape == (0,)


def test_a_nan_of_weight_zero_never_counts():
    for nan_policy in ("propagate", "raise"):
        assert fm.wmedian([1, np.nan], [1, 0], nan_policy=nan_policy) == 1


def test_many_slices_on_threads():
    rng = np.random.default_rng(0)
    x, w = rng.standard_normal((2000, 301)), rng.random((2000, 301))
    expected = np.quantile(x, 0.5, 1, weights=w, method="inverted_cdf")
    assert_same(fm.wmedian(x, w, 1, workers=3), expected)


@pytest.mark.parametrize("copies", [1, 9, 20_000], ids=["alone", "on lanes", "in place"])
def test_near_ties_one_unit_in_the_last_place_apart(isa, copies):
    """Across the edge of the tie tolerance, on both sides."""
    x, outcomes = np.arange(1.0, 8), set()
    for units in (0, 1, -1, 65, 66, 67, 87, 88, 89, -87, -88, -89, 300, -300):
        w = np.array([1, 2, 1, 1.5 + units * 2.0**-52, 2.5, 1, 2])
        expected = slow.weighted_bounds(zip(x, w, strict=True), 0.5)
        outcomes.add(expected)
        many = [np.tile(a, copies if copies > 100 else (copies, 1)) for a in (x, w)]
        for ties, value in zip(("low", "high"), expected, strict=True):
            assert (fm.wmedian(*many, -1, ties=ties, workers=2) == value).all()
    assert outcomes == {(4, 4), (4, 5), (5, 5)}


@pytest.mark.parametrize("count", [2, 101])
def test_many_quantiles_of_a_long_slice(count):
    rng = np.random.default_rng(0)
    x, w = rng.standard_normal(1_100_000), rng.integers(0, 3, 1_100_000)
    q = rng.permutation(np.arange(count)) / 128
    expected = np.quantile(np.repeat(x, w), q, method="averaged_inverted_cdf")
    np.testing.assert_allclose(fm.wquantile(x, w, q), expected, rtol=1e-15)


def test_the_shape_follows_q():
    x = np.arange(6).reshape(2, 3)
    assert fm.wquantile(x, None, [0.5], 1, keepdims=True).shape == (1, 2, 1)
    assert fm.wquantile(x, None, [], 1).shape == (0, 2)
    assert fm.wquantile(x, None, [1, 0, 1]).tolist() == [5, 0, 5]
    for q in (-0.1, 1.5, np.nan):
        with pytest.raises(ValueError, match="q must be from 0 to 1"):
            fm.wquantile(x, None, q)
    with pytest.raises(TypeError, match="w must be an array"):
        fm.wquantile(x, 0.5, np.full((2, 3), 7.0))


@pytest.mark.parametrize("bad", [-1.0, np.inf, np.nan])
def test_a_bad_weight_among_many_ties_with_a_pivot(isa, bad):
    rng = np.random.default_rng(0)
    x, w = rng.integers(0, 3, 200_000).astype(float), rng.random(200_000)
    assert fm.wmedian(x, w) == 1
    x[100_300], w[100_300] = 1, bad
    with pytest.raises(ValueError, match="weight"):
        fm.wmedian(x, w)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.99])
@pytest.mark.parametrize("weights", ["random", "equal", "last place", "whole"])
def test_a_long_slice_with_nan_equals_its_numbers(isa, share, weights):
    rng = np.random.default_rng(1)
    x, w = rng.standard_normal(N), awkward.WEIGHTS[weights](rng, N).astype(float)
    gaps = rng.random(N) < share
    expected = fm.wmedian(x[~gaps], w[~gaps])
    x[gaps] = np.nan
    assert fm.wmedian(x, w, nan_policy="omit") == expected
    w[gaps & (rng.random(N) < 0.5)] = np.nan
    assert fm.wmedian(x, w, nan_policy="omit") == expected
    for bad in (-1, np.inf):
        w[np.flatnonzero(gaps)[-200]] = bad
        with pytest.raises(ValueError, match=r"finite|negative"):
            fm.wmedian(x, w, nan_policy="omit")
