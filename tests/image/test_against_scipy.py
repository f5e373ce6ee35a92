"""The drop-ins against the installed SciPy: results, warnings and exception types."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from awkward import assert_same

SCIPY_DTYPES = [dtype for dtype in awkward.DTYPES if dtype != "f2"]
more_examples = settings(max_examples=4 * settings.default.max_examples)


def outcome(function, arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(**arguments)
        except Exception as error:
            return type(error), None
    return result, [
        (warning.category, str(warning.message), warning.filename) for warning in caught
    ]


def check_alike(ours, theirs, arguments):
    (actual, warned), (expected, expected_warnings) = (
        outcome(f, arguments) for f in (ours, theirs)
    )
    if isinstance(expected, type) or isinstance(actual, type):
        assert actual is expected
    else:
        assert_same(actual, expected)
        assert warned == expected_warnings


@st.composite
def valid_arguments(draw):
    """Clear of the cases where SciPy is wrong, which the slow twin covers."""
    rng, ndim = draw(awkward.generators), draw(st.integers(1, 4))
    shape = [draw(st.integers(5, 24 // ndim + 2)) for _ in range(ndim)]
    arguments = {"input": rng.integers(0, 100, shape).astype(draw(st.sampled_from(SCIPY_DTYPES)))}
    axes = draw(st.permutations(range(ndim)))[: draw(st.integers(1, ndim))]
    if len(axes) < ndim or draw(st.booleans()):
        lone = len(axes) == 1 and draw(st.booleans())
        arguments["axes"] = axes[0] if lone else [a - ndim * draw(st.booleans()) for a in axes]
    extents = [draw(st.integers(1, 5)) for _ in axes]
    kind = draw(st.sampled_from(["size", "sizes", "footprint", "both"]))
    if kind != "footprint":
        arguments["size"] = extents[0] if kind == "size" else extents
    if kind in ("footprint", "both"):
        arguments["footprint"] = (rng.random(extents) < 0.8) | (ndim == 1)
    shifts = st.sampled_from([0, 0, 0, -1, 1])
    arguments["origin"] = draw(st.one_of(shifts, st.tuples(*[shifts] * len(axes))))
    modes = st.sampled_from([*awkward.PADDING, "grid-mirror"])
    arguments["mode"] = draw(st.one_of(modes, modes, modes, st.tuples(*[modes] * len(axes))))
    arguments["cval"] = draw(st.sampled_from([0, 1.0]))
    if ndim > 1:
        arguments["output"] = draw(st.sampled_from([None, None, "f4", np.int16, np.dtype(">f8")]))
    name = draw(st.sampled_from(["median_filter", "rank_filter", "percentile_filter"]))
    if name == "rank_filter":
        arguments["rank"] = draw(st.integers(-5, 5))
    elif name == "percentile_filter":
        number = draw(st.sampled_from([float, np.float32]))
        arguments["percentile"] = number(
            draw(st.sampled_from([0, 100, -100, -30, 100 / 3, 70, 99]))
        )
    return name, arguments


@more_examples
@given(valid_arguments())
def test_ndimage(call):
    name, arguments = call
    check_alike(getattr(fm.ndimage, name), getattr(scipy.ndimage, name), arguments)


IMAGE = np.arange(30.0).reshape(5, 6) % 7
BAD = {
    "input": [IMAGE.astype(t) for t in ("c8", "g", "O", "U3", "M8[s]")] + [IMAGE[:0], 3.0],
    "size": [None, 0, -1, 2.5, 3.0, "3", (3,), (3, 3, 3), (3, 0), np.array([3, 2]), 1],
    "footprint": [np.zeros((2, 2)), np.ones(3), np.ones((2, 2, 2)), np.ones((0, 3)), [[0.5, 0, 2]]],
    "output": ["c16", "?", bool, object, np.empty((6, 5)), np.broadcast_to(0.0, (5, 6)), "none"],
    "mode": ["valid", "", None, 3, ["wrap"], ["wrap", "wrap"], "grid-wrap", "grid-constant"],
    "cval": ["x", None, 1j],
    "origin": [2, -2, 0.5, 1.0, (0,), (0, 5), None, np.int8(1)],
    "axes": [(), 5, -1, -3, 1.5, (0, 0), (0, -2), (2,), (1.0,), object(), np.array([1])],
    "rank": [9, -10, 1.0, None, "1"],
    "percentile": [101, -101, np.nan, np.inf, "a", None],
}


@pytest.mark.parametrize(
    ("argument", "index"), [(name, i) for name, values in BAD.items() for i in range(len(values))]
)
def test_ndimage_with_an_odd_argument(argument, index):
    needs = {
        "median_filter": {},
        "rank_filter": {"rank": 1},
        "percentile_filter": {"percentile": 30},
    }
    for name, extra in needs.items():
        arguments = {"input": IMAGE, "size": 3, **extra, argument: BAD[argument][index]}
        check_alike(getattr(fm.ndimage, name), getattr(scipy.ndimage, name), arguments)


@st.composite
def signal_inputs(draw):
    shape = draw(st.lists(st.integers(4, 9), max_size=3))
    dtype = draw(st.sampled_from([*awkward.DTYPES, "f8", "u1", "c16", ">f8", ">i4"]))
    return np.asarray(draw(awkward.generators).integers(0, 100, shape)).astype(dtype)


sides = st.sampled_from([1, 3, 3, 5, 7, 2])


@more_examples
@given(
    signal_inputs(),
    st.one_of(st.none(), sides, st.just(3.0), st.lists(sides, min_size=1, max_size=3)),
)
def test_medfilt(x, size):
    assume(not isinstance(size, list) or len(size) == max(x.ndim, 1) or 2 not in size)
    check_alike(fm.signal.medfilt, scipy.signal.medfilt, {"volume": x, "kernel_size": size})
    ours, theirs = (
        outcome(m.medfilt2d, {"input": x, "kernel_size": size}) for m in (fm.signal, scipy.signal)
    )
    if isinstance(theirs[0], type):
        assert ours[0] is theirs[0]
    else:
        assert_same(ours[0], theirs[0])
        assert [warning[:2] for warning in ours[1]] == [warning[:2] for warning in theirs[1]]


@given(
    signal_inputs(), st.lists(sides, min_size=2, max_size=3), st.integers(-4, 9), awkward.generators
)
def test_order_filter(x, shape, rank, rng):
    arguments = {"a": x, "domain": rng.integers(0, 3, shape), "rank": rank}
    check_alike(fm.signal.order_filter, scipy.signal.order_filter, arguments)


@pytest.mark.slow
def test_scipys_own_tests_pass_on_our_functions(tmp_path):
    script = Path(__file__).with_name("scipy_suite.py")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
