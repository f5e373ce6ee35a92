"""Lines that are short, by themselves or beside their window."""

import inspect
import pickle

import numpy as np
import pytest

import fastmedian as fm
import slow
from awkward import assert_same

EDGES = ["reflect", "mirror", "nearest", "wrap", "constant"]


def gapped(rng, shape, dtype):
    x = rng.integers(0, 200, shape).astype(dtype)
    return np.where(rng.random(shape) < 0.1, np.nan, x) if x.dtype.kind == "f" else x


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "i8", ">i4", "u1", "?"])
def test_the_shortcut_equals_the_slow_twin(isa, dtype):
    rng = np.random.default_rng(0)
    for shape in [(1,), (15,), (16,), (24,), (5, 4), (3, 64), (193,), (2, 3, 7)]:
        for align in ("center", "trailing", "leading"):
            x, w = gapped(rng, shape[::-1], dtype).T, int(rng.choice([1, 2, 4, 9, 32, 33]))
            axis = int(rng.integers(-x.ndim, x.ndim))
            options = {
                "align": align,
                "ties": str(rng.choice(["mean", "low", "high"])),
                "nan_policy": str(rng.choice(["omit", "propagate"])),
                "min_count": min(w, int(rng.choice([1, 1, 3]))),
            }
            actual = fm.movmedian(x, w, axis, **options)
            assert_same(actual, slow.movmedian(x, w, axis, **options))
            assert actual.strides == fm.movmedian.__wrapped__(x, w, axis, **options).strides


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ((0,), {}),
        ((True, 1), {}),
        ((3.5,), {}),
        ((3, 0), {"axis": 0}),
        ((3,), {"min_count": 4}),
        ((3,), {"align": "left"}),
        ((3,), {"ties": None}),
        ((3,), {"nan_policy": "raise"}),
        ((3,), {"size": 3}),
    ],
)
def test_the_shortcut_refuses_what_the_function_does(arguments, keywords):
    with pytest.raises((TypeError, ValueError)):
        fm.movmedian(np.array([1, np.nan, 3]), *arguments, **keywords)


def test_the_shortcut_passes_for_a_function():
    assert inspect.isfunction(fm.movmedian)
    assert "nan_policy" in inspect.signature(fm.movmedian).parameters
    assert pickle.loads(pickle.dumps(fm.movmedian)) is fm.movmedian


@pytest.mark.parametrize("mode", EDGES)
def test_windows_of_many_lines_equal_the_slow_twin(isa, mode):
    rng = np.random.default_rng(0)
    for length, w, q, align in [
        (1, 50, 0.5, "center"),
        (2, 41, 0.5, "center"),
        (7, 120, 0.3, "leading"),
        (66, 1100, 0.97, "trailing"),
    ]:
        x = np.ma.array(gapped(rng, (2, length), "f8"), mask=rng.random((2, length)) < 0.1)
        options = {"mode": mode, "cval": 99, "align": align, "nan_policy": "omit"}
        options["interpolation"] = "midpoint"
        assert_same(fm.movquantile(x, w, q, **options), slow.movquantile(x, w, q, **options))


@pytest.mark.parametrize("mode", EDGES)
def test_groups_far_shorter_than_the_window(isa, monkeypatch, mode):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e4)
    rng = np.random.default_rng(0)
    keys = np.repeat(np.arange(200), rng.choice([1, 1, 2, 5, 60, 400], 200))
    x = gapped(rng, keys.shape, "f4")
    options = {"by": keys, "mode": mode, "nan_policy": "omit", "workers": 3}
    assert_same(fm.movmedian(x, 600, **options), fm.movmedian(x, 600, method="merge", **options))


def test_groups_of_one_sample():
    x = np.random.default_rng(0).standard_normal(2000)
    assert_same(fm.movmedian(x, 5001, by=np.arange(2000), mode="reflect"), x)


@pytest.mark.parametrize("dtype", ["f8", "i2"])
@pytest.mark.parametrize("shape", [(5, 1, 3), (900, 2, 3)])
def test_windows_of_one_sample_in_any_layout(isa, dtype, shape):
    """Lines are joined where all the arrays lie alike, and only there."""
    rng = np.random.default_rng(0)
    x = gapped(rng, shape, dtype)
    views = [x, x.T, x[::-1, ::-1, ::-1], x[::-1], x[::2], x[..., :2], np.broadcast_to(x[0], shape)]
    for view in views:
        for axis in range(3):
            assert_same(fm.movmedian(view, 1, axis), view.astype("f8"))
            stepped = view.take(range(0, view.shape[axis], 2), axis).astype("f8")
            assert_same(fm.movmedian(view, 1, axis, step=2), stepped)
            out = np.empty(view.shape, order="F")
            assert_same(fm.movquantile(view, 1, 0.3, axis, out=out), view.astype("f8"))
            assert_same(fm.movquantile(view, 1, [0, 1], axis)[1], view.astype("f8"))
            assert_same(fm.movrank(view, 1, axis), view * 0.0 + 1)
            assert_same(fm.hampel(view, 1, axis).filtered, view.astype("f8"))
            weights = rng.integers(0, 2, view.shape)
            expected = np.where(weights, view, np.nan)
            assert_same(fm.movmedian(view, 1, axis, weights=weights), expected)
            masked = np.ma.array(view, mask=weights)
            assert_same(fm.movmedian(masked, 1, axis), masked.astype("f8"))
        assert_same(fm.ndimage.median_filter(view, 1), view)
