"""`sigma_clip` and `sigma_clipped_stats` against astropy's."""

import subprocess
import sys
import warnings
from pathlib import Path

import astropy.stats
import astropy.units as u
import numpy as np
import pytest
from astropy.nddata import CCDData
from astropy.table import Column, MaskedColumn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import awkward
import fastmedian as fm

X = np.array([[1, 2, 3, 2, 1, 2, 1, 2, 3, 2, 2, 90.0], [5, 6, 5, 6, 3, 5, 6, 5, 6, 5, -70, 6]])
MASKED = np.ma.array(X, mask=X == 3)


def theirs(name, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(astropy.stats, name)(*arguments, **keywords)


def assert_alike(ours, expected):
    if isinstance(expected, tuple):
        for pair in zip(ours, expected, strict=True):
            assert_alike(*pair)
        return
    assert np.shape(ours) == np.shape(expected)
    assert (ours is np.ma.masked) == (expected is np.ma.masked)
    assert np.ma.isMA(ours) == np.ma.isMA(expected) or not ours.size
    assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(expected))
    ours, expected = (each.data if np.ma.isMA(each) else each for each in (ours, expected))
    assert getattr(ours, "unit", None) == getattr(expected, "unit", None)
    assert_allclose(np.asarray(ours), np.asarray(expected), 1e-10, 1e-10)


def compare(name, *arguments, **keywords):
    ours = getattr(fm, name)(*arguments, **keywords)
    assert_alike(ours, theirs(name, *arguments, **keywords))


@given(
    awkward.generators,
    st.sampled_from([(40,), (3000,), (31, 20), (12, 13, 14)]),
    st.sampled_from([None, 0, -1, (0,), (1, 0)]),
    st.fixed_dictionaries(
        {},
        optional={
            "sigma": st.sampled_from([1.9, 2.5, 4]),
            "sigma_lower": st.sampled_from([None, 0, 2.2]),
            "sigma_upper": st.sampled_from([None, 0, 2.1]),
            "maxiters": st.sampled_from([None, 0, 1, 3, np.inf]),
            "cenfunc": st.just("mean"),
            "stdfunc": st.just("mad_std"),
        },
    ),
)
def test_random_input(rng, shape, axis, options):
    x = 50 + rng.standard_t(4, shape)
    x[rng.random(shape) < rng.choice([0, 0.03])] = rng.choice([np.nan, np.inf])
    x = np.ma.array(x, mask=rng.random(shape) < 0.05) if rng.random() < 0.3 else x
    options["axis"] = 0 if axis == (1, 0) and len(shape) == 1 else axis
    for masked in (True, False):
        compare("sigma_clip", x, masked=masked, return_bounds=True, **options)
    mask, ddof = rng.random(shape) < 0.05 if rng.random() < 0.5 else None, int(rng.integers(2))
    compare("sigma_clipped_stats", x, mask, std_ddof=ddof, **options)


@pytest.mark.parametrize("axis", [None, 1])
@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: x.view(np.memmap)], ids=["plain", "other"])
@pytest.mark.parametrize("x", [np.zeros((2, 0)), np.zeros((0, 3)), X + np.nan, X[:, :1]], ids=str)
def test_next_to_no_data(x, wrap, axis):
    for data in wrap(x), np.ma.array(wrap(x), mask=True):
        compare("sigma_clipped_stats", data, axis=axis)
        for masked in (True, False):
            compare("sigma_clip", data, axis=axis, masked=masked, return_bounds=True)


def test_a_lone_number():
    compare("sigma_clip", 3.0, return_bounds=True)
    compare("sigma_clipped_stats", np.array(3.0), False, 1)
    compare("sigma_clipped_stats", np.array(3.0), mask_value=3)


@pytest.mark.parametrize("axis", [None, 0, 1])
@pytest.mark.parametrize(
    "mask",
    [True, False, np.ma.nomask, X > 4, (X > 4).tolist(), (X > 4).ravel(), (X > 4) * 256, X > -99],
)
def test_forms_of_mask(mask, axis):
    for data in X, MASKED, X.tolist():
        compare("sigma_clipped_stats", data, mask, axis=axis)
    compare("sigma_clipped_stats", MASKED, mask, 2, axis=axis)
    assert_array_equal(MASKED.mask, X == 3)


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"mask must have the shape \(2, 12\) of data"):
        fm.sigma_clipped_stats(X, X[0] > 2, axis=1)


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f4", "f2", "i2", "u1"])
@pytest.mark.parametrize("value", [0, 100, 100.0005, np.float32(100), 7.5, np.nan, np.inf, -1])
@pytest.mark.parametrize("repeats", [1, 3000])
def test_mask_value_matches_as_in_numpy(dtype, value, repeats):
    near = [0, 9e-9, 2e-8, 100, 100.0009, 100.0011, 99.9991, 99.9989, 7, 7.5, 30, 60]
    x = np.tile(near, (repeats, 1)).astype(dtype).T
    mask = np.isclose(x, value) if x.dtype.kind == "f" else x == value
    assert fm.sigma_clipped_stats(x, mask_value=value) == fm.sigma_clipped_stats(x, mask)


@pytest.mark.parametrize(
    "data",
    [X * u.m, CCDData(X, unit="adu", mask=X == 3), Column(X, unit="m"), MaskedColumn(MASKED)],
    ids=lambda data: type(data).__name__,
)
def test_units_are_astropys(data):
    for axis in (None, 1):
        ours = fm.sigma_clipped_stats(data, axis=axis)
        expected = theirs("sigma_clipped_stats", data, axis=axis)
        assert isinstance(ours.std, u.Quantity) == isinstance(expected[2], u.Quantity)
        assert_allclose([*map(np.asarray, ours)], [*map(np.asarray, expected)])
    if isinstance(data, u.Quantity):
        compare("sigma_clip", data, return_bounds=True)
        compare("sigma_clip", data, masked=False)
        compare("sigma_clip", data, axis=1, masked=False, return_bounds=True)
        compare("sigma_clipped_stats", data, mask_value=300 * u.cm)


def test_a_quantity_keeps_the_mask_that_astropy_loses_along_an_axis():
    found = fm.sigma_clip(X * u.m, axis=1)
    assert isinstance(found, u.Quantity)
    assert_array_equal(found.mask, fm.sigma_clip(X, axis=1).mask)


def test_copies_and_fill_values():
    given = np.ma.array(X.copy(), mask=X == 3, fill_value=7)
    for copy in (True, False):
        found = fm.sigma_clip(given, axis=1, copy=copy)
        assert (found.fill_value, np.shares_memory(found.data, given.data)) == (7, not copy)
        assert_array_equal(given.mask, X == 3)
    small = np.ma.array([1, 2], "u1")
    assert small.fill_value == fm.sigma_clip(small).fill_value


LEFT_TO_ASTROPY = [{"cenfunc": np.nanmean}, {"stdfunc": np.nanvar}, {"grow": 1}]


@pytest.mark.parametrize("options", LEFT_TO_ASTROPY, ids=lambda options: next(iter(options)))
def test_astropy_does_the_rest(options):
    compare("sigma_clip", X, 2, axis=1, return_bounds=True, **options)
    compare("sigma_clipped_stats", X, X == 3, 1, 2, axis=1, std_ddof=1, **options)
    assert fm.sigma_clipped_stats(X, **options)._fields == ("mean", "median", "std")


def test_astropy_fills_the_data_itself():
    data = X.copy()
    assert fm.sigma_clip(data, axis=1, masked=False, copy=False) is data


def test_without_astropy(monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.stats", None)
    assert fm.sigma_clip(X, axis=1).count() == 22
    for options in *LEFT_TO_ASTROPY, {"copy": False, "masked": False}:
        with pytest.raises(ImportError, match=f"{next(iter(options))}.*astropy is not installed"):
            fm.sigma_clip(X, **options)
    with pytest.raises(ValueError, match=r"'median' or 'mean', such as 'mode'.*astropy"):
        fm.sigma_clipped_stats(X, cenfunc="mode")


@pytest.mark.slow
def test_astropys_own_tests_pass_on_our_functions(tmp_path):
    script = Path(__file__).with_name("astropy_suite.py")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
