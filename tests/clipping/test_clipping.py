"""The three clipping functions against their slow twin."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import awkward
import fastmedian as fm
import slow
from fastmedian import _dispatch, _thresholds
from fastmedian._dispatch import Rule

KERNELS = ["on lanes", "in place"]
PART = 131072  # samples that the long kernel sums at a time
RULES = [{"cenfunc": c, "stdfunc": s} for c in ("median", "mean") for s in ("std", "mad_std")]


@pytest.fixture(params=KERNELS)
def kernel(request, monkeypatch):
    """Runs a test once for each kernel, on threads, at any length."""
    monkeypatch.setattr(_dispatch, "clipping_kernel", lambda limit: [Rule(request.param)])
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 20_000)


def sky(rng, shape, dtype="f8", offset=100, scale=5):
    """Noise, and outliers of all sizes on both sides."""
    x = rng.standard_normal(shape)
    x *= np.where(rng.random(shape) < 0.1, 1 + 15 * rng.random(shape), 1)
    if np.dtype(dtype).kind == "f":
        return (offset + scale * x).astype(dtype)
    return (scale * x).clip(-100, 27).astype("i8").astype(dtype) + np.array(offset, dtype)


def as_rows(array, axes):
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    split = array.ndim - len(axes)
    return moved.reshape(math.prod(moved.shape[:split]), math.prod(moved.shape[split:]))


def assert_close(found, exact, slack):
    """Within the slack and an ulp of float64, and then cast."""
    if exact is None or type(exact) is float:
        assert np.isnan(found) if exact is None else found == exact or np.isnan(found)
        return
    info = np.finfo(found.dtype)
    slack += abs(exact) * Fraction(float(info.eps)) + Fraction(float(info.smallest_subnormal))
    if np.isinf(found):
        assert (exact if found > 0 else -exact) + slack > Fraction(float(info.max))
    else:
        assert abs(Fraction(float(found)) - exact) <= slack, (found, float(exact))


def assert_moments(mean, std, twin):
    slack = twin.spread / 10**12 if twin.kept else 0
    assert_close(mean, twin.mean, slack)
    assert_close(std, twin.std, slack)


def check(x, axis=None, *, weights=None, ddof=0, workers=None, **settings):
    """All three functions, or with weights one. Returns the number of slices not in doubt."""
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    shape = tuple(np.delete(x.shape, axes))
    dtype = x.dtype.newbyteorder("=") if x.dtype.kind == "f" else np.dtype(float)
    sigma = settings.get("sigma", 3)
    rule = {
        "lower": settings.get("sigma_lower") or sigma,
        "upper": settings.get("sigma_upper") or sigma,
        "maxiters": settings.get("maxiters", 5),
        "cenfunc": settings.get("cenfunc", "median"),
        "stdfunc": settings.get("stdfunc", "std"),
    }
    rows = as_rows(np.ma.array(x), axes).tolist()
    settings |= {"axis": axis, "workers": workers}
    mean, std, count = fm.clipped_mean(x, weights=weights, **settings)
    assert (np.shape(mean), np.shape(std), np.shape(count), count.dtype) == (*[shape] * 3, np.intp)
    if np.ma.isMA(x) or np.ma.isMA(weights):
        assert_array_equal([np.ma.getmaskarray(mean), np.ma.getmaskarray(std)], [count == 0] * 2)
    mean, std = (np.ma.filled(each, np.nan).ravel() for each in (mean, std))
    assert mean.dtype == std.dtype == dtype or not count.any()
    weight_rows = [None] * len(rows)
    if weights is not None:
        weight_rows = as_rows(np.broadcast_to(np.ma.filled(weights, 0), x.shape), axes).tolist()
    twins = [slow.clipped(*pair, **rule) for pair in zip(rows, weight_rows, strict=True)]
    sure = [(at, twin) for at, twin in enumerate(twins) if not twin.in_doubt]
    for at, twin in sure:
        assert count.ravel()[at] == len(twin.kept)
        assert_moments(mean[at], std[at], twin)
    if weights is not None or np.ma.getmaskarray(x).all():
        return len(sure)

    masked, *bounds = fm.sigma_clip(x, return_bounds=True, **settings)
    assert (masked.dtype, masked.data.tobytes()) == (x.dtype, np.asarray(x).tobytes())
    outside, filled = as_rows(masked.mask, axes), fm.sigma_clip(x, masked=False, **settings)
    assert_array_equal((~outside).sum(1), count.ravel())
    if axis is not None:
        assert (type(filled), filled.dtype) == (np.ndarray, dtype)
        assert_array_equal(filled, masked.astype(dtype).filled(np.nan))
    stats = fm.sigma_clipped_stats(x, std_ddof=ddof, **settings)
    assert {(each.shape, each.dtype) for each in stats} == {(shape, dtype)}
    for at, twin in sure:
        assert np.flatnonzero(~outside[at]).tolist() == twin.kept
        for found, (exact, slack) in zip(bounds, twin.bounds or [(None, 0)] * 2, strict=True):
            assert_close(found.ravel()[at], exact, slack)
        if ddof or axis is None:
            twin = slow.clipped(rows[at], **rule, for_good=axis is None, ddof=ddof)
        if axis is None:
            assert_array_equal(filled, np.asarray(x).ravel()[twin.kept], strict=True)
        assert_moments(stats.mean.ravel()[at], stats.std.ravel()[at], twin)
        exact = np.nan if twin.median is None else float(twin.median)
        assert_array_equal(stats.median.ravel()[at], dtype.type(exact))
    return len(sure)


SHAPES = [(1,), (2,), (3,), (8,), (33,), (300,), (1100,), (3, 70), (15, 33), (65, 9), (2, 130)]
SHAPES += [(257, 3), (4, 5, 6), (3, 1, 17), (2, 3, 2, 5), (0, 3)]


@st.composite
def cases(draw):
    rng, shape = draw(awkward.generators), draw(st.sampled_from(SHAPES))
    dtype = draw(st.sampled_from(awkward.DTYPES))
    pattern = draw(st.sampled_from(["sky"] * 5 + awkward.PATTERNS))
    is_sky = pattern == "sky" and dtype != "?"
    x = sky(rng, shape, dtype) if is_sky else awkward.values(rng, shape, dtype, pattern)
    if x.dtype.kind == "f":
        holes = awkward.gaps(rng, shape, draw(st.sampled_from([0, 0, 0.1, 0.7])))
        x[holes] = rng.choice([np.nan, np.inf, -np.inf], holes.sum())
    layouts = st.sampled_from(awkward.LAYOUTS if x.size else ["C"])
    x = awkward.laid_out(x, draw(layouts))
    if density := draw(st.sampled_from([0, 0, 0.1, 0.6])):
        x = np.ma.array(x, mask=awkward.laid_out(awkward.gaps(rng, shape, density), draw(layouts)))
    several = st.lists(st.integers(0, x.ndim - 1), unique=True, min_size=1).map(tuple)
    return x, {
        "axis": draw(st.sampled_from([0, -1, None]) | several),
        "sigma": draw(st.sampled_from([3, 2.1, 1.3, 0.7, 0, math.inf])),
        "sigma_lower": draw(st.sampled_from([None, None, 1.1, 9])),
        "sigma_upper": draw(st.sampled_from([None, None, 1.7, math.inf])),
        "maxiters": draw(st.sampled_from([5, 1, 2, None])),
        "workers": draw(st.sampled_from([1, 3])),
        **draw(st.sampled_from(RULES)),
    }


fewer = settings(max_examples=settings().max_examples // 2)


@fewer
@given(cases(), st.sampled_from([0, 0, 1, 2]))
def test_against_the_twin(isa, kernel, case, ddof):
    x, options = case
    check(x, ddof=ddof, **options)


@fewer
@given(cases(), awkward.generators, st.sampled_from(list(awkward.WEIGHTS)), st.booleans())
def test_weights_against_the_twin(isa, kernel, case, rng, kind, is_masked):
    x, options = case
    shape = [side if rng.random() < 0.7 else 1 for side in x.shape]
    weights = awkward.WEIGHTS[kind](rng, shape)
    weights = np.ma.array(weights, mask=rng.random(shape) < 0.2) if is_masked else weights
    check(x, weights=weights, **options)


@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [
        ("f8", 1e12, 1),
        ("f8", -1e15, 1e4),
        ("f8", 0, 1e300),
        ("f8", 1e308, 1e305),
        ("f8", 0, 1e-300),
        ("f8", 1e-300, 1e-310),
        ("f4", 1e6, 3),
        ("f4", 0, 1e36),
        ("f4", 0, 1e-40),
        ("i4", 2**31 - 30, 5),
        ("i8", -(2**40), 9),
    ],
)
def test_offsets_and_magnitudes(isa, kernel, dtype, offset, scale):
    x = sky(np.random.default_rng(0), (40, 3), dtype, offset, scale)
    assert sum(check(x, 0, sigma=2.3, **rule) for rule in RULES) >= 10


@pytest.mark.parametrize(
    ("dtype", "offset"), [("i8", -(2**53)), ("i8", 2**62), ("i8", 200 - 2**63), ("u8", 2**64 - 99)]
)
def test_large_integers_keep_their_small_differences(isa, kernel, dtype, offset):
    """The twin is in doubt on most such slices, as a bound may round by a whole unit."""
    small = sky(np.random.default_rng(0), (50, 9), "i8", 0)
    large = small.astype(dtype) + np.array(offset, dtype)
    for rule in RULES:
        own, expected = (fm.clipped_mean(x, 0, sigma=2.3, **rule) for x in (large, small))
        assert_array_equal(own.count, expected.count)
        assert_allclose(own.std, expected.std, 2e-12)
        assert_allclose(own.mean, float(offset) + expected.mean, 2.3e-16)


@pytest.mark.parametrize("outlier", [1e20, -1e200, 1.7e308])
def test_a_huge_outlier_costs_no_digits(isa, kernel, outlier):
    x = sky(np.random.default_rng(0), (60, 2), scale=1e-3)
    x[7], x[9, 0] = outlier, -outlier / 3
    assert sum(check(x, 0, maxiters=None, **rule) for rule in RULES) >= 6


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_slices_at_the_limits(isa, kernel, rule):
    for value, length in [(0.1, 1), (0.1, 7), (1e308, 100), (-5e-324, 9), (2**63 - 1, 3)]:
        for sigma in (3, 0, math.inf):
            found = fm.clipped_mean(np.full(length, value), sigma=sigma, **rule)
            assert found == (float(value), 0, length)
    assert_array_equal(fm.clipped_mean([1, 2], sigma=0.5, **rule), [np.nan, np.nan, 0])
    assert_array_equal(fm.clipped_mean([np.nan, np.inf], **rule), [np.nan, np.nan, 0])


def test_a_bound_is_inside(isa, kernel):
    assert fm.clipped_mean([1, 3, 1, 3], sigma=1) == (2, 1, 4)


def test_a_mad_of_zero_keeps_only_the_median(isa, kernel):
    assert fm.clipped_mean([0.3, 0.3, 0.3, 0.31, 0.2], stdfunc="mad_std") == (0.3, 0, 3)


def test_a_sample_can_return_unless_astropy_would_have_removed_it(isa, kernel):
    options = {"sigma": 1.7, "stdfunc": "mad_std"}
    rows = np.random.default_rng(0).standard_normal((200, 12))
    returning = [
        row
        for row in rows
        if fm.sigma_clip(row, **options).count() > len(fm.sigma_clip(row, masked=False, **options))
    ]
    assert returning
    assert all(check(row, axis, **options) for row in returning[:5] for axis in (0, None))


def float_twin(x, weights, *, sigma, cenfunc, stdfunc):
    """For a line too long for fractions: the outliers, and the mean, median and deviation."""
    x = np.ma.filled(x.astype(float), np.nan)
    left = np.sort(x[np.isfinite(x)])
    for _ in range(5):
        median = left[(len(left) - 1) // 2 : len(left) // 2 + 1].mean()
        centre = median if cenfunc == "median" else left.mean()
        spread = (
            left.std() if stdfunc == "std" else 1.482602218505602 * np.median(abs(left - median))
        )
        low, high = centre - sigma * spread, centre + sigma * spread
        left = left[left.searchsorted(low) : left.searchsorted(high, "right")]
    kept = (x >= low) & (x <= high)
    mean = np.average(x[kept], weights=weights[kept])
    weighted = mean, np.average((x[kept] - mean) ** 2, weights=weights[kept]) ** 0.5, kept.sum()
    return ~kept, (x[kept].mean(), np.median(x[kept]), x[kept].std()), weighted


def long_line(rng, length, dtype, pattern):
    x = sky(rng, length, dtype)
    if pattern == "sorted":
        x.sort()
    elif pattern == "two levels":  # the middle moves far, and bounds cut deep
        x[: length * 2 // 5] //= 3
    elif pattern == "periodic":  # which an even sample mistakes
        x[::2] //= 2
    elif pattern == "masked":
        x = np.ma.array(x, mask=awkward.gaps(rng, length, 0.5))
    elif pattern == "gaps":
        x[awkward.gaps(rng, length, 0.3)] = np.nan
    return x


@pytest.mark.parametrize(
    ("length", "dtype", "pattern", "layout", "sigma", "rule"),
    [
        (PART - 1, "f8", "sky", "C", 3, 0),
        (PART, "u2", "sorted", "reversed", 2.2, 1),
        (PART + 1, "f4", "gaps", "swapped", 3, 2),
        (2 * PART + 5, "f4", "two levels", "C", 1.3, 0),
        (PART + 70, "i8", "periodic", "strided", 1.6, 3),
        (2 * PART + 1, "u1", "masked", "C", 2.7, 0),
        (40_000, "f8", "two levels", "unaligned", 1.1, 1),
        (9000, "i4", "masked", "C", 0.9, 2),
    ],
)
def test_long_slices(monkeypatch, length, dtype, pattern, layout, sigma, rule):
    rng = np.random.default_rng(length)
    x = awkward.laid_out(long_line(rng, length, dtype, pattern), layout)
    weights, options = rng.random(length) + 0.01, {"sigma": sigma, **RULES[rule]}
    outside, stats, weighted = float_twin(x, weights, **options)
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 1000)
    for isa in fm.runtime_info()["available_isas"]:
        monkeypatch.setattr(_dispatch, "isa", isa)
        one, three = (
            (
                fm.sigma_clipped_stats(x, axis=0, workers=workers, **options),
                fm.clipped_mean(x, weights=weights, workers=workers, **options),
            )
            for workers in (1, 3)
        )
        assert one == three
        assert_allclose(one, [stats, weighted], 1e-7 if dtype == "f4" else 1e-12, 1e-13)
        assert_array_equal(fm.sigma_clip(x, workers=3, **options).mask, outside)


@pytest.mark.parametrize("shape", [(5, 5000), (31, 700), (300, 70), (1030, 40)])
@pytest.mark.parametrize("dtype", ["f8", "f4", "u2"])
def test_other_slices_and_threads_change_no_bit(monkeypatch, isa, shape, dtype):
    rng = np.random.default_rng(0)
    x = sky(rng, shape, dtype)
    x = np.ma.array(x, mask=(rng.random(shape) < 0.3) & (rng.random(shape[1]) < 0.05))
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 20_000)

    def results(x, workers):
        masked, *bounds = fm.sigma_clip(x, 2.1, axis=0, return_bounds=True, workers=workers)
        stats = fm.sigma_clipped_stats(x, sigma=2.1, axis=0, workers=workers)
        return np.vstack([masked.mask, *bounds, *stats])

    whole = results(x, 1)
    assert_array_equal(results(x, 3), whole)
    pieces = [results(piece, 1) for piece in np.split(x, [2, 5, 22], 1)]
    assert_array_equal(np.hstack(pieces), whole)
    assert check(x[:, -3:], 0, sigma=2.1)


def test_keepdims_and_weights_along_the_axis():
    x, weights = sky(np.random.default_rng(0), (4, 9, 5)), np.arange(9)
    found = fm.clipped_mean(x, 1, weights=weights, keepdims=True)
    expected = fm.clipped_mean(x, 1, weights=weights[None, :, None])
    assert_array_equal(found, np.array(expected)[:, :, None], strict=True)


def test_only_astropys_functions_take_a_sigma_of_zero_for_none():
    x = [1, 2, 3, 4, 5]
    assert fm.clipped_mean(x, sigma_lower=0, maxiters=1).count == 3
    assert fm.sigma_clip(x, sigma_lower=0).count() == 5


@pytest.mark.parametrize("function", [fm.sigma_clip, fm.sigma_clipped_stats, fm.clipped_mean])
@pytest.mark.parametrize(
    ("error", "name", "value"),
    [
        (ValueError, "sigma", -1),
        (ValueError, "sigma", np.nan),
        (TypeError, "sigma", "3"),
        (TypeError, "sigma", None),
        (TypeError, "sigma", [1, 2]),
        (ValueError, "sigma_lower", -0.5),
        (ValueError, "sigma_upper", np.nan),
        (ValueError, "maxiters", -1),
        (ValueError, "maxiters", 0.5),
        (TypeError, "maxiters", "5"),
        (ValueError, "cenfunc", "mode"),
        (ValueError, "stdfunc", "var"),
        (np.exceptions.AxisError, "axis", 2),
        (ValueError, "workers", 0),
    ],
)
def test_bad_settings(function, error, name, value):
    with pytest.raises(error, match=name):
        function(np.ones((2, 3)), **{name: value})


@pytest.mark.parametrize("function", [fm.sigma_clip, fm.sigma_clipped_stats, fm.clipped_mean])
@pytest.mark.parametrize("dtype", ["c16", "m8[s]", "M8[s]", "U1"])
def test_bad_samples(function, dtype):
    with pytest.raises(TypeError, match="dtype"):
        function(np.zeros(3, dtype))


@pytest.mark.parametrize("weights", [[1, -1, 1], [1, np.nan, 1], [1, np.inf, 1], [1, 1], 2])
def test_weights_are_refused_as_by_wmedian(weights):
    x = np.ones((3, 4))
    with pytest.raises((ValueError, TypeError)) as theirs:
        fm.mad(x, 0, weights=weights)
    with pytest.raises(theirs.type) as ours:
        fm.clipped_mean(x, 0, weights=weights)
    assert str(ours.value) == str(theirs.value)


def test_the_weight_of_a_masked_sample_is_not_checked():
    assert fm.clipped_mean(np.ma.array([1, 2], mask=[0, 1]), weights=[1, -1]) == (1, 0, 1)


def test_results_pickle():
    for result in fm.clipped_mean([1, 2]), fm.sigma_clipped_stats([1, 2]):
        copy = pickle.loads(pickle.dumps(result))
        assert (type(copy), copy._asdict()) == (type(result), result._asdict())


@pytest.mark.parametrize("length", [100, 256, 257, 1000, 1025])
def test_a_chunk_of_one_slice_rounds_as_the_whole_does(length):
    x = np.random.default_rng(length).standard_t(3, (20, length))
    alone = np.concatenate([fm.clipped_mean(x[at : at + 1], 1) for at in range(len(x))], 1)
    np.testing.assert_array_equal(alone, fm.clipped_mean(x, 1))
    np.testing.assert_allclose(np.transpose([fm.clipped_mean(row) for row in x]), alone, atol=1e-12)
