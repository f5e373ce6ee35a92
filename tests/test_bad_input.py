import re

import numpy as np
import pytest
from numpy.exceptions import AxisError

import fastmedian as fm

X = np.arange(6.0)
BAD_DTYPES = ["c16", "O", "U3", "S2", "M8[s]", "m8[s]", "g", "i4,i4"]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"w": 0}, ValueError, "w must be at least 1; got 0"),
        ({"w": -3}, ValueError, "w must be at least 1; got -3"),
        ({"w": 2.5}, TypeError, "w must be an integer; got 2.5"),
        ({"w": True}, TypeError, "w must be an integer"),
        ({"w": 10**12}, ValueError, "w makes a window of 1000000000000"),
        ({"w": 2**24 + 1, "mode": "constant"}, ValueError, "at most 16777216"),
        ({"mode": "edge"}, ValueError, "mode must be one of 'reflect'"),
        ({"mode": ["wrap"]}, ValueError, "mode must be one of"),
        ({"align": "left"}, ValueError, "align must be one of"),
        ({"origin": 2}, ValueError, "origin must be from -1 to 1"),
        ({"origin": 1, "w": 2}, ValueError, "origin must be from -1 to 0"),
        ({"origin": 1, "align": "trailing"}, ValueError, "origin must be 0"),
        ({"ties": "up"}, ValueError, "ties must be one of"),
        ({"nan_policy": "skip"}, ValueError, "nan_policy must be one of"),
        ({"min_count": 4}, ValueError, "min_count must be at most w=3"),
        ({"min_count": -1}, ValueError, "min_count must be at least 0"),
        ({"method": "quick"}, ValueError, "method must be one of"),
        ({"workers": 0}, ValueError, "workers must be None, -1 or at least 1"),
        ({"workers": 1.5}, TypeError, "workers must be an integer"),
        ({"axis": 1}, AxisError, "axis 1"),
        ({"axis": (0,)}, TypeError, "axis must be an integer"),
        ({"mode": "constant", "cval": "0"}, TypeError, "cval must be a real number"),
        ({"mode": "constant", "cval": 1j}, TypeError, "cval must be a real number"),
        ({"x": X.astype("u1"), "mode": "constant", "cval": 256}, ValueError, "from 0 to 255"),
        ({"x": X.astype("i4"), "mode": "constant", "cval": 0.5}, ValueError, "cval must be"),
        ({"x": X.astype("i4"), "mode": "constant", "cval": np.nan}, ValueError, "cval must be"),
        ({"x": 1.0}, ValueError, "0-d"),
        ({"x": [[1], [2, 3]]}, ValueError, "x must be a rectangular array"),
        ({"x": [*X[1:], np.nan], "nan_policy": "raise"}, ValueError, "x contains NaN"),
        ({"mode": "constant", "cval": np.nan, "nan_policy": "raise"}, ValueError, "cval is NaN"),
        ({"x": np.ma.array(X)}, TypeError, "out must be a masked array"),
        ({"mode": "valid"}, ValueError, "out must have shape (4,)"),
        ({"x": X.astype("f4")}, TypeError, "out must have dtype float32"),
        ({"out": [0] * 6}, TypeError, "out must be a NumPy array"),
        ({"out": np.broadcast_to(0.0, 6)}, ValueError, "out must be writeable"),
    ],
)
def test_movmedian_raises_before_it_writes(arguments, error, words):
    out = np.full(6, -1.0)
    with pytest.raises(error, match=re.escape(words)):
        fm.movmedian(**{"x": X, "w": 3, "out": out, **arguments})
    assert (out == -1).all()


@pytest.mark.parametrize("dtype", BAD_DTYPES)
def test_other_dtypes_are_refused_by_name(dtype):
    bad = np.zeros(6, dtype)
    calls = [lambda: fm.wmedian(X, bad), lambda: fm.choose_method(6, 3, dtype)]
    if bad.dtype.kind != "m":  # durations may be samples
        calls += [lambda: fm.movmedian(bad, 3), lambda: fm.wmedian(bad)]
    for call in calls:
        with pytest.raises(TypeError, match=re.escape(str(bad.dtype))):
            call()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"w": 1}, TypeError, "w must be an array"),
        ({"w": np.ones(5)}, ValueError, "got shape (5,)"),
        ({"w": np.ones((6, 1))}, ValueError, "got shape (6, 1)"),
        ({"x": X.reshape(2, 3), "w": np.ones(3)}, ValueError, "got shape (3,)"),
        ({"x": X[:1], "w": np.ones(3)}, ValueError, "got shape (3,)"),
        ({"axis": 2}, AxisError, "axis 2"),
        ({"axis": (0, -1)}, ValueError, "twice"),
        ({"ties": None}, ValueError, "ties must be one of"),
        ({"signed": "no"}, TypeError, "signed must be True or False"),
        ({"workers": -2}, ValueError, "workers must be"),
        ({"x": [1, np.nan], "nan_policy": "raise"}, ValueError, "x contains NaN"),
        ({"x": [1, 2], "w": [0, 0], "ties": "low"}, ValueError, "no sample"),
    ],
)
def test_wmedian_arguments(arguments, error, words):
    with pytest.raises(error, match=re.escape(words)):
        fm.wmedian(**{"x": X, **arguments})


@pytest.mark.parametrize("n", [3, 1000, 300_000])
@pytest.mark.parametrize(
    ("weight", "options"),
    [
        (-1.0, {}),
        (np.nan, {}),
        (np.inf, {"nan_policy": "omit"}),
        (-np.inf, {"signed": True}),
    ],
)
def test_a_bad_weight_is_named_even_after_a_nan(isa, n, weight, options):
    x, w = np.arange(float(n)), np.ones(n)
    x[0], w[-2] = np.nan, weight
    with pytest.raises(ValueError, match=re.escape(f"got the weight {weight} at ({n - 2},)")):
        fm.wmedian(x, w, **options)
