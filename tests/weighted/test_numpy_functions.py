import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import INTERPOLATIONS, assert_quantiles, assert_same

pytestmark = pytest.mark.filterwarnings("ignore:All-NaN slice")


@given(
    st.data(),
    awkward.quantiles,
    st.sampled_from(INTERPOLATIONS),
    st.booleans(),
    st.sampled_from([1, 3]),
)
def test_equals_the_slow_twin(isa, selection, data, q, method, omits, workers):
    x, axis = data.draw(awkward.reductions())
    function = fm.nanquantile if omits else fm.quantile
    actual = function(x, float(q), axis, method=method, keepdims=True, workers=workers)
    twin = partial(slow.quantile, x, q, axis, nan_policy="omit" if omits else "propagate")
    assert_quantiles(actual.reshape(twin(interpolation="lower").shape), twin, method)


@given(st.data(), st.lists(awkward.quantiles, min_size=2, max_size=40))
def test_many_quantiles_equal_each_alone(isa, data, q):
    x, axis = data.draw(awkward.reductions())
    together = fm.nanquantile(x, np.array(q, float), axis, keepdims=True)
    for i in (0, len(q) // 2, -1):
        assert_same(together[i], fm.nanquantile(x, np.float64(q[i]), axis, keepdims=True))


def outcome(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*arguments, **keywords)
        except (TypeError, ValueError, IndexError) as error:
            result = error
    return result, {(each.category, str(each.message)) for each in caught}


QS = [
    0.3,
    0,
    1,
    [0, 1],
    [0.9, 0.1],
    np.float32(0.7),
    np.float32([0.1, 0.7]),
    [[0.2], [0.5]],
    [],
    1.5,
    np.nan,
]


@pytest.mark.parametrize("name", ["median", "quantile", "percentile"])
@given(st.data(), st.sampled_from(["", "nan"]), awkward.generators)
def test_equals_numpy(name, data, prefix, rng):
    shape = data.draw(st.lists(st.sampled_from([1, 2, 5, 20, 21, 0]), max_size=3))
    dtype = data.draw(st.sampled_from(["f8", "f4", ">f4", "f2", "i8", "i2", "u1"]))
    x = rng.integers(0, 100, shape).astype(dtype)
    if x.dtype.kind == "f":
        x[rng.random(shape) < data.draw(st.sampled_from([0, 0.1, 0.9]))] = np.nan
    keywords = {
        "axis": data.draw(st.sampled_from([None, 0, -1, (0, 1), (0, 0), 3])),
        "keepdims": data.draw(st.booleans()),
    }
    if name != "median":
        keywords |= {
            "q": data.draw(st.sampled_from(QS)),
            "method": data.draw(st.sampled_from(INTERPOLATIONS)),
        }
    ours, our_warnings = outcome(getattr(fm, prefix + name), x, **keywords)
    theirs, their_warnings = outcome(getattr(np, prefix + name), x, **keywords)
    if isinstance(theirs, Exception):
        has_two_faults = keywords["axis"] is not None and not np.all(
            np.less_equal(keywords.get("q", 0), 1)
        )
        assert isinstance(ours, Exception if has_two_faults else type(theirs))
        return
    assert our_warnings == their_warnings or np.size(keywords.get("q", 1)) == 0
    without_nan = outcome(getattr(np, prefix + name), np.zeros_like(x), **keywords)[0]
    assert (np.shape(ours), ours.dtype.name) == (np.shape(theirs), without_nan.dtype.name)
    assert isinstance(ours, np.ndarray) == isinstance(without_nan, np.ndarray) or not shape
    narrowest = min(
        [d for d in (x.dtype, ours.dtype, np.dtype(float)) if d.kind == "f"],
        key=lambda d: d.itemsize,
    )
    np.testing.assert_allclose(ours, theirs, 0, 2 * np.spacing(narrowest.type(99)))


@given(st.data(), awkward.quantiles, awkward.generators)
def test_weights_give_wquantile(data, q, rng):
    x, axis = data.draw(awkward.reductions())
    w = rng.integers(1, 4, x.shape)
    for method, ties in [("inverted_cdf", "low"), ("averaged_inverted_cdf", "mean")]:
        actual = fm.quantile(x, float(q), axis, method=method, weights=w, keepdims=True)
        assert_same(actual, fm.wquantile(x, w, q, axis, ties=ties, keepdims=True))


N = 300_000
HARD = {
    "ties": lambda rng: rng.integers(0, 3, N),
    "sorted": lambda rng: np.arange(N),
    "skewed": lambda rng: np.exp(np.minimum(8 * rng.standard_normal(N), 80)),
    "heavy tails": lambda rng: rng.standard_cauchy(N) ** 3,
    "infinities": lambda rng: np.where(
        rng.random(N) < 0.2, rng.random(N), np.inf * rng.choice([-1, 1], N)
    ),
    "every magnitude": lambda rng: 2.0 ** rng.integers(-140, 120, N),
    "periodic": lambda rng: np.arange(N) % 197,
}


@pytest.mark.parametrize("kind", HARD)
@pytest.mark.parametrize("length", [3, 60, 500, 10_000, N])
def test_hard_data_of_every_length_on_either_axis(isa, kind, length):
    values, q = HARD[kind](np.random.default_rng(0)), [0.001, 0.5]
    for dtype in ("f8", "f4", "i8", "i4", "i2", "u1")[: 2 if values.dtype.kind == "f" else None]:
        rows = values.astype(dtype).reshape(-1, length)
        expected = np.sort(rows)[:, [int((length - 1) * each) for each in q]].T
        assert_same(fm.quantile(rows, q, 1, method="lower", workers=2), expected)
        assert_same(fm.quantile(rows.T.copy(), q[1], 0, method="lower"), expected[1])


def test_it_is_exact_where_numpy_is_not():
    assert fm.median([2**53 + 1, 2**53 + 5]) == float(2**53 + 3)
    assert fm.median([1.7e308, 1.7e308]) == 1.7e308
    assert fm.quantile(np.int8([-100, 100]), 0.25) == -50
    assert fm.quantile([1, np.inf], [0, 0.5]).tolist() == [1, np.inf]
    assert fm.quantile([True, False], 0.25) == 0.25


def test_other_arrays_go_to_numpy():
    class Own(np.ndarray):
        pass

    assert type(fm.median(np.ones((2, 2)).view(Own), 0)) is Own
    assert fm.median([1j, 2j, 9j]) == 2j
    assert fm.quantile(np.array([0, 4], "M8[s]"), 0.25) == np.datetime64(1, "s")
    assert fm.nanmedian(np.longdouble([1, np.nan])).dtype == np.longdouble
    with pytest.raises(TypeError, match="complex"):
        fm.median(np.ma.array([1j, 2j], mask=[0, 1]))


@pytest.mark.parametrize(
    ("error", "keywords"),
    [
        (ValueError, {"q": 2}),
        (TypeError, {"q": "a"}),
        (ValueError, {"q": [0.1, 0.2]}),
        (ValueError, {"method": "cubic"}),
        (ValueError, {"weights": [1, 1, 1]}),
        *(
            (ValueError, {"weights": w, "method": "inverted_cdf"})
            for w in ([1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1])
        ),
        (np.exceptions.AxisError, {"axis": 2}),
    ],
)
@pytest.mark.parametrize("function", [fm.quantile, fm.nanquantile])
def test_nothing_is_written_on_an_error(function, error, keywords):
    out = np.full(2, 7.0)
    with pytest.raises(error):
        function(np.ones((2, 3)), **{"q": 0.5, "axis": 1, "out": out} | keywords)
    assert out.tolist() == [7, 7]


@pytest.mark.slow
def test_numpys_own_tests_pass_on_our_functions(tmp_path):
    script = Path(__file__).with_name("numpy_suite.py")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.parametrize("length", [1, 300_000])  # long rows are a stack, and are never joined
@pytest.mark.parametrize(("value", "dtype"), [(1e20, "i4"), (1e6, "f2"), (np.nan, "u2")])
def test_a_result_that_out_cannot_hold_warns(length, value, dtype):
    rows, out = [np.full(length, value)] * 3, np.zeros(length, dtype)
    with pytest.warns(RuntimeWarning, match="encountered in cast"):
        fm.median(rows, 0, out)
    hidden = fm.median(np.ma.array(rows, mask=True), 0, np.ma.array(out))
    assert hidden.mask.all()
    assert (fm.median([np.full(length, 2.0)] * 3, 0, out) == 2).all()
