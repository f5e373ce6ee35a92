"""patch(numpy=True), against NumPy without it."""

import itertools
import os
import subprocess
import sys
import threading
import types
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import fastmedian as fm
from fastmedian import _patching
from fastmedian._numpy_patch import quantiles

NAMES = ["median", "nanmedian", "quantile", "nanquantile", "percentile", "nanpercentile"]
PRIVATE = np.lib._function_base_impl
METHODS = list(PRIVATE._QuantileMethods)
DTYPES = [
    *["f8"] * 2,
    *["f4"] * 2,
    "f2",
    ">f4",
    ">f8",
    "i8",
    "u8",
    "i4",
    ">i2",
    "u2",
    "i1",
    "u1",
    "?",
]
DRAWS = int(os.environ.get("PATCHED_NUMPY_DRAWS", "400"))
X = np.random.default_rng(0).normal(size=(40, 30)).astype("f4")
GAPPY = np.where(X > 1.5, np.nan, X)


class Subclass(np.ndarray):
    pass


def is_numpy_patched():
    return not isinstance(PRIVATE._median, types.FunctionType)


def described(result):
    """All that a caller can see, but for the sign of a zero and the bits of a NaN."""
    array = np.asarray(result)
    steps = [step for step, length in zip(array.strides, array.shape, strict=True) if length > 1]
    if array.dtype.kind == "f":
        array = np.where(array == 0, 0, array).astype(array.dtype)
    masked = np.ma.getmaskarray(result).tolist()
    return type(result), array.dtype.str, array.shape, steps, repr(array.tolist()), masked


def outcome(call):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            result = described(call())
        except Exception as error:
            result = type(error), str(error)
    return result, [(w.category, str(w.message), w.filename, w.lineno) for w in warned]


def runs_ours(call):
    """Checks that the patch changes nothing, and says whether fastmedian ran."""
    expected, reports = outcome(call), []
    with fm.patch(numpy=True), fm.progress(lambda *report: reports.append(report)):
        assert outcome(call) == expected
    return bool(reports)


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_samples(rng, shape):
    dtype = np.dtype(one_of(rng, *DTYPES))
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    native = dtype.newbyteorder("=")
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        low, high = one_of(rng, (limits.min, limits.max), (0, 100))
        return rng.integers(low, high, shape, native, endpoint=True).astype(dtype)
    limits = np.finfo(native)
    x = rng.uniform(-1, 1, shape) * one_of(rng, 1, 1, 1, 100, limits.max, limits.tiny)
    for special in (np.inf, -np.inf):
        x[rng.random(shape) < one_of(rng, 0, 0, 0, 0, 0.05, 0.5)] = special
    x[rng.random(shape) < one_of(rng, 0, 0, 0.01, 0.2, 0.9)] = np.nan
    if x.size and x.ndim > 1 and rng.random() < 0.2:
        np.moveaxis(x, rng.integers(x.ndim), 0)[one_of(rng, 0, -1)] = np.nan
    return x.astype(dtype)


def draw_call(rng):
    name = one_of(rng, *NAMES)
    shape = [one_of(rng, 1, 2, 3, 4, 5, 6) for _ in range(one_of(rng, 1, 1, 2, 2, 3, 3, 4))]
    if len(shape) < 3 or rng.random() < 0.1:
        shape[0] = one_of(rng, 0, 2, 7, 30, 30, 101, 600, 2051) if len(shape) < 3 else 30
    if len(shape) == 3 and name == "nanmedian" and rng.random() < 0.2:
        shape[0] = 600
    if rng.random() < 0.25:  # a short array with infinities goes straight to NumPy
        shape = one_of(rng, [2100], [2101], [350, 6], [40, 53], [14, 5, 30])
    x = draw_samples(rng, shape)
    order = one_of(rng, None, rng.permutation(x.ndim), range(x.ndim))
    view = one_of(
        rng,
        *[lambda a: a] * 12,
        *[lambda a: a[::-1], lambda a: a[..., ::2]] * 2,
        lambda a: np.broadcast_to(a[:1], a.shape),
        lambda a: a.view(Subclass),
        lambda a: np.ma.masked_array(a, a > 0),
    )
    pair = tuple(rng.permutation(x.ndim)[:2].tolist())
    axis = int(np.argmax(x.transpose(order).shape))
    keywords = {
        "axis": one_of(rng, None, 0, -1, axis, axis, axis, pair),
        "keepdims": rng.random() < 0.2,
        "overwrite_input": rng.random() < 0.2,
    }
    if "median" not in name:
        whole = 100 if "percentile" in name else 1
        q = one_of(rng, rng.random((2, 3)), rng.integers(0, 5, (2, 3)) / 4) * whole
        q = q.astype(one_of(rng, "f8", "f8", "f8", "f8", "f4", "f4", "f2", "i8", "u1", "g"))
        keywords["q"] = one_of(rng, q, q[0], q[0], q[0].tolist(), q[0, 0], q.item(0), q.item(0))
        keywords["method"] = one_of(rng, "linear", one_of(rng, *METHODS), one_of(rng, *METHODS))
        if rng.random() < 0.03:
            weights = rng.random(view(x.transpose(order)).shape)
            keywords |= {"method": "inverted_cdf", "weights": weights}
    out_dtype = one_of(rng, *[None] * 12, "same", "same", "f4", "i8")
    errors = one_of(rng, *[{}] * 10, {"all": "warn"}, {"all": "raise"})

    def run(**more):
        with np.errstate(**errors):
            return getattr(np, name)(view(x.copy().transpose(order)), **keywords, **more)

    def call():
        if out_dtype is None:
            return run()
        first = np.asarray(run())
        out = np.zeros(first.shape, first.dtype if out_dtype == "same" else out_dtype)
        assert run(out=out) is out
        return out

    return call, (name, x.dtype, view(x.transpose(order)).strides, x.shape, keywords, out_dtype)


def test_random_calls_are_numpys_to_the_bit(monkeypatch):
    monkeypatch.setattr(quantiles, "_MOST_GATHERED", 50)
    calls = [draw_call(np.random.default_rng(seed)) for seed in range(DRAWS)]
    expected = [outcome(call) for call, _ in calls]
    with fm.patch(numpy=True):
        for seed, (call, what) in enumerate(calls):
            assert outcome(call) == expected[seed], (seed, what)


def test_ordinary_calls_reach_the_kernels():
    functions = {name: getattr(np, name) for name in NAMES}
    with fm.patch(numpy=True):
        for (name, function), axis in itertools.product(functions.items(), [None, 0, (0, 1)]):
            assert getattr(np, name) is function
            reports = []
            with fm.progress(lambda *report, reports=reports: reports.append(report)):
                function(GAPPY, *([] if "median" in name else [[0.25, 0.8]]), axis=axis)
            assert reports, (name, axis)


@pytest.mark.parametrize(
    "call",
    [
        lambda: np.median(X + 1j),
        lambda: np.median(X.astype(object), axis=0),
        lambda: np.nanmedian(np.full(3, "NaT", "m8[s]")),
        lambda: np.ma.median(np.ma.masked_invalid(GAPPY), axis=0),
        lambda: np.median(np.broadcast_to(X, X.shape), axis=0, overwrite_input=True),
        lambda: np.median(X, axis=0, out=np.zeros(3, "f4")),
        lambda: np.median(X, axis=2),
        lambda: np.quantile(X, 0.5, method="best"),
        lambda: np.quantile(X, []),
        lambda: np.quantile(X, np.array([[0.1, 0.2], [0.3, 0.4]]).T),
        lambda: np.quantile(np.arange(70_000.0), np.float16(1)),
    ],
)
def test_other_calls_are_left_to_numpy(call):
    assert not runs_ours(call)


def test_our_own_functions_still_fall_back_on_numpy():
    def results():
        half = fm.percentile(X.astype("f2"), np.float32(30), method="hazen")
        return described(fm.median(X + 1j, axis=0)), described(half)

    expected = results()
    assert expected[0] == described(np.median(X + 1j, axis=0))
    with fm.patch(numpy=True):
        assert results() == expected


def test_patches_nest():
    with fm.patch():
        assert not is_numpy_patched()
        with fm.patch(numpy=True):
            with fm.patch():
                assert is_numpy_patched()
            assert is_numpy_patched()
        assert not is_numpy_patched()
        fm.patch(numpy=True)
        fm.unpatch()
        assert not is_numpy_patched()
    with pytest.raises(TypeError, match="numpy must be"):
        fm.patch(numpy="no")
    assert not _patching._patches


def test_a_block_ends_its_own_patch():
    plain, wide = fm.patch(), fm.patch(numpy=True)
    with wide:
        with plain:
            pass
        assert is_numpy_patched()
    assert not _patching._patches


def test_threads_patch_and_call_at_once():
    expected, states = np.nanpercentile(GAPPY, 30, axis=0).tolist(), []

    def work(numpy):
        for _ in range(3):
            with fm.patch(numpy=numpy):
                states.append(np.nanpercentile(GAPPY, 30, axis=0).tolist() == expected)

    threads = [threading.Thread(target=work, args=[each]) for each in (True, False, True)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert states == [True] * 9
    assert not is_numpy_patched()


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("_median", lambda a, axis=None, out=None, overwrite_input=False, new=None: a[0]),
        ("_median", lambda a, axis=None, out=None, overwrite_input=False: a[0]),
        ("_quantile_unchecked", lambda *arguments: None),
        ("_get_gamma", lambda: None),
        ("_quantile_ureduce_func", None),
    ],
    ids=["parameters", "answers", "caller", "helper", "worker"],
)
def test_an_unexpected_numpy_is_left_alone(monkeypatch, name, other):
    monkeypatch.setattr(_patching, "_workers", {})
    monkeypatch.setattr(PRIVATE, name, other)
    before = dict(vars(PRIVATE)), dict(vars(np.lib._nanfunctions_impl))
    with pytest.warns(RuntimeWarning, match="not built as fastmedian expects") as warned:
        for _ in range(2):
            with fm.patch(numpy=True):
                assert (vars(PRIVATE), vars(np.lib._nanfunctions_impl)) == before
    assert [each.filename for each in warned] == [__file__]


def test_ipython(monkeypatch):
    extensions = pytest.importorskip("IPython.core.extensions")
    manager = extensions.ExtensionManager()  # what %load_ext and %unload_ext call
    monkeypatch.setattr(type(manager), "shell", types.SimpleNamespace(builtin_trap=nullcontext()))
    assert manager.load_extension("fastmedian") is None
    assert is_numpy_patched()
    with fm.patch():
        assert manager.unload_extension("fastmedian") is None
        assert not is_numpy_patched()
        assert _patching._patches
    assert not _patching._patches


def test_scikit_learn():
    scaler = pytest.importorskip("sklearn.preprocessing").RobustScaler
    for x in (X, GAPPY, GAPPY.astype("f8")):
        assert runs_ours(lambda x=x: scaler().fit_transform(x))


def test_scipy_astropy_and_scikit_image():
    from astropy.stats import mad_std
    from scipy.stats import median_abs_deviation
    from skimage.measure import block_reduce

    assert runs_ours(lambda: median_abs_deviation(X, axis=0))
    assert runs_ours(lambda: mad_std(X, axis=1))
    runs_ours(lambda: mad_std(GAPPY, axis=1, ignore_nan=True))
    assert runs_ours(lambda: block_reduce(X, (4, 3), np.median))


def test_dask():
    import dask.array as da

    lazy = da.from_array(GAPPY, (10, 10))
    assert runs_ours(lambda: np.median(lazy, axis=0).compute(scheduler="synchronous"))
    assert runs_ours(lambda: np.percentile(lazy[:, 0], [30]).compute(scheduler="synchronous"))
    with fm.patch(numpy=True):
        assert isinstance(np.median(lazy, axis=0), da.Array)


@pytest.mark.slow
def test_numba():
    numba = pytest.importorskip("numba")
    middle = lambda x: np.median(x)  # noqa: E731
    expected = np.median(X[0, :29])
    with fm.patch(numpy=True):
        assert numba.njit(middle)(X[0, :29]) == expected


@pytest.mark.slow
def test_numpys_own_tests_pass_under_the_patch(tmp_path):
    command = [sys.executable, Path(__file__).with_name("numpy_suite.py"), "--patched"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
