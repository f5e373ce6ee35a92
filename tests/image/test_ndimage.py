import itertools
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import assert_same
from fastmedian import _dispatch, _thresholds, ndimage
from fastmedian._dispatch import Rule

KERNELS = ["natural", "lanes", "histograms", "ranks"]
natural = _dispatch.image_kernel


def force_kernel(monkeypatch, kernel):
    """Some kernels apply only to some inputs, and leave the rest to others."""

    rules = {
        "lanes": [Rule("merged rows", is_box=True), Rule("sorted windows")],
        "histograms": [Rule("histograms", is_box=True, sample_bytes=1), Rule("ranks")],
        "ranks": [Rule("ranks")],
    }
    ladder = natural if kernel == "natural" else lambda limit: rules[kernel]
    monkeypatch.setattr(_dispatch, "image_kernel", ladder)
    monkeypatch.setattr(_thresholds, "UNTILED_FROM", 500)


@st.composite
def filters(draw, count):
    """One of the three filters, and the rank that it takes among n samples."""
    kind = draw(st.sampled_from(["median", "median", "percentile", "rank"]))
    if kind == "median":
        return ndimage.median_filter, lambda n: n // 2
    if kind == "percentile":
        p = draw(st.sampled_from([0, 100, 10, -25, 99.9, 100 / 3]))
        share = p + 100 if p < 0 else p
        return partial(ndimage.percentile_filter, percentile=p), lambda n: n * share / 100
    k = draw(st.one_of(st.sampled_from([0, -1, count - 1, -count]), st.integers(-count, count - 1)))
    return partial(ndimage.rank_filter, rank=k), lambda n: n + k if k < 0 else k + 0 * n


@pytest.mark.parametrize("kernel", KERNELS)
@given(data=st.data(), density=st.sampled_from([1, 1, 0.8, 0.3]), rng=awkward.generators)
def test_equals_the_slow_twin(isa, monkeypatch, kernel, data, density, rng):
    force_kernel(monkeypatch, kernel)
    shape, extents = data.draw(awkward.images())
    dtypes = ["u1", "i1", "?"] if kernel == "histograms" else awkward.DTYPES
    x = data.draw(awkward.arrays(shape, dtypes))
    options = data.draw(awkward.placements(extents))
    footprint = rng.random(extents) < density
    footprint.flat[rng.integers(footprint.size)] = True
    function, rank_among = data.draw(filters(int(footprint.sum())))
    expected = slow.rank_filter(np.ma.array(x), rank_among, footprint, **options)
    if expected.mask.any() and x.dtype.kind != "f" and not np.ma.isMA(x):
        with pytest.raises(ValueError, match="hold no sample"):
            function(x, footprint=footprint, **options)
    else:
        actual = function(x, footprint=footprint, **options)
        assert_same(actual, expected if np.ma.isMA(x) else expected.data)


@pytest.mark.parametrize("kernel", KERNELS)
@given(data=st.data(), ties=st.sampled_from(["low", "mean", "mean"]), rng=awkward.generators)
def test_ties(isa, monkeypatch, kernel, data, ties, rng):
    force_kernel(monkeypatch, kernel)
    shape, extents = data.draw(awkward.images())
    x = data.draw(awkward.arrays(shape, ["u1", "i1"] if kernel == "histograms" else awkward.DTYPES))
    options = data.draw(awkward.placements(extents))
    footprint = rng.random(extents) < rng.choice([1, 1, 0.7])
    footprint.flat[0] = True
    expected = slow.median_filter(np.ma.array(x), footprint, ties, **options)
    if expected.mask.any() and expected.dtype.kind != "f" and not np.ma.isMA(x):
        with pytest.raises(ValueError, match="hold no sample"):
            ndimage.median_filter(x, footprint=footprint, ties=ties, **options)
    else:
        actual = ndimage.median_filter(x, footprint=footprint, ties=ties, **options)
        assert_same(actual, expected if np.ma.isMA(x) else expected.data)


def test_bad_ties():
    with pytest.raises(ValueError, match="ties must be one of"):
        ndimage.median_filter(np.ones(3), 2, ties="hihg")


def disk(across):
    y, x = np.indices((across, across)) - across // 2
    return np.hypot(x, y) <= across / 2


FOOTPRINTS = {
    "3x3": np.ones((3, 3), bool),
    "5x5": np.ones((5, 5), bool),
    "9x4": np.ones((9, 4), bool),
    "disk": disk(7),
}


@pytest.mark.parametrize("dtype", awkward.WORKING_TYPES)
@pytest.mark.parametrize("name", FOOTPRINTS)
def test_seams_between_tiles_and_threads(monkeypatch, dtype, name):
    shape = (270, 300) if name == "9x4" else (67, 1100)
    x = awkward.values(np.random.default_rng(0), shape, dtype)
    expected = slow.rank_filter(x, lambda n: n // 2, FOOTPRINTS[name])
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e3)
    for isa in fm.runtime_info()["available_isas"]:
        monkeypatch.setattr("fastmedian._dispatch.isa", isa)
        for kernel in KERNELS:
            force_kernel(monkeypatch, kernel)
            assert_same(ndimage.median_filter(x, footprint=FOOTPRINTS[name], workers=3), expected)


@pytest.mark.parametrize("dtype", awkward.WORKING_TYPES)
@pytest.mark.parametrize("size", [*((1, n, n) for n in range(3, 11)), (3, 3, 3)], ids=str)
def test_median_networks_with_a_few_gaps(monkeypatch, dtype, size):
    rng = np.random.default_rng(0)
    shape = (2, 75, 270)
    x = np.ma.array(awkward.values(rng, shape, dtype), mask=rng.random(shape) < 0.001)
    expected = slow.rank_filter(x, lambda n: n // 2, np.ones(size, bool))
    for isa in fm.runtime_info()["available_isas"]:
        monkeypatch.setattr("fastmedian._dispatch.isa", isa)
        assert_same(ndimage.median_filter(x, size), expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("side", [3, 5])
@pytest.mark.parametrize("shape", [(300, 37, 1), (160, 21, 3), (21, 1024, 1)], ids=str)
def test_small_boxes_are_mended_around_nans(monkeypatch, dtype, side, shape):
    rng = np.random.default_rng(0)
    x = awkward.values(rng, shape, dtype)
    x[rng.random(shape) < 0.003] = np.nan
    x[8:14, 6:12] = np.nan  # windows of every count, down to none
    x[20, 3::2] = np.nan  # so many that the rows below are all sorted
    x[0, 0] = x[-1, -1] = np.nan
    size = (side, side, 1)
    middle = side * side // 2
    for function, rank_among, policy in [
        (ndimage.median_filter, lambda n: n // 2, "propagate"),
        (ndimage.median_filter, lambda n: n // 2, "omit"),
        (partial(ndimage.rank_filter, rank=middle), lambda n: middle + 0 * n, "omit"),
    ]:
        expected = slow.rank_filter(x, rank_among, np.ones(size, bool), policy)
        for isa in fm.runtime_info()["available_isas"]:
            monkeypatch.setattr("fastmedian._dispatch.isa", isa)
            assert_same(function(x, size=size, nan_policy=policy), expected)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
@pytest.mark.parametrize(
    "footprint",
    [np.ones((s, s), bool) for s in (15, 31, 63, 255, 257)] + [disk(31), disk(301)],
    ids=lambda footprint: str(footprint.sum()),
)
def test_large_windows(isa, dtype, footprint):
    rng = np.random.default_rng(0)
    # Half of it constant, so that one count of a histogram reaches the size of the window.
    x = awkward.values(rng, (150, 280), dtype)
    x[:, :140] = x[0, 0]
    actual = ndimage.percentile_filter(x, 70, footprint=footprint, mode="nearest")
    side = len(footprint)
    padded = np.pad(x, side // 2, "edge")
    for row, column in [(0, 0), (149, 279), *rng.integers(0, x.shape, (40, 2))]:
        window = np.sort(padded[row : row + side, column : column + side][footprint])
        assert actual[row, column] == window[int(len(window) * 70 / 100)]


@pytest.mark.parametrize("size", [(3, 3, 1), (1, 5, 1), (5, 1, 1), (4, 5, 3), (1, 1, 1)])
@pytest.mark.parametrize("shape", [(40, 30, 3), (3, 5, 14)])
@pytest.mark.parametrize("mode", ["shrink", "wrap"])
def test_an_output_of_another_dtype_is_filled_in_parts(monkeypatch, shape, size, mode):
    monkeypatch.setattr("fastmedian._dispatch.CAST_SAMPLES", 100)
    x = np.ma.masked_less(np.random.default_rng(0).random(shape) * 200, 60)
    expected = ndimage.median_filter(x, size, mode=mode)
    expected.data[expected.mask] = 0
    for dtype in ("u1", ">f4"):
        assert_same(ndimage.median_filter(x, size, mode=mode, output=dtype), expected.astype(dtype))


@pytest.mark.parametrize("shape", [(2, 600, 9), (3, 40, 2), (2, 3, 2100)])
def test_masks_across_the_large_tiles_of_small_boxes(shape):
    rng = np.random.default_rng(0)
    x = np.ma.array(rng.random(shape), mask=rng.random(shape) < 0.8)
    expected = slow.rank_filter(x, lambda n: n // 2, np.ones((1, 3, 3)))
    assert_same(ndimage.median_filter(x, (1, 3, 3)), expected)


VIEWS = {
    "whole": lambda x: x[..., 0].copy(),
    "Fortran": lambda x: np.asfortranarray(x[..., 0]),
    "mirrored": lambda x: x[..., 0].copy()[:, ::-1],
    **{f"one of {n}": lambda x, n=n: x[..., :n].copy()[..., -1] for n in (2, 3, 4, 5)},
}


@pytest.mark.parametrize("dtype", ["i1", "i2", "f4", "u8"])
def test_views(isa, monkeypatch, dtype):
    stack = awkward.values(np.random.default_rng(0), (70, 83, 5), dtype)
    for untiled_from, view in itertools.product([1, 10**6], VIEWS.values()):
        monkeypatch.setattr(_thresholds, "UNTILED_FROM", untiled_from)
        _dispatch.install()
        x = view(stack)
        expected = slow.rank_filter(x, lambda n: n // 2, FOOTPRINTS["3x3"])
        assert_same(ndimage.median_filter(x, 3), expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (4, 4), (3, 7), (5, 5), (3, 3, 3)])
def test_small_windows_with_nans(isa, dtype, shape):
    rng, box = np.random.default_rng(0), np.ones(shape, bool)
    for share in (0.005, 0.6):
        x = awkward.values(rng, (3, 15, 21)[-len(shape) :], dtype)
        x[rng.random(x.shape) < share] = np.nan
        for ties, policy in [("high", "omit"), ("mean", "omit"), ("low", "propagate")]:
            actual = ndimage.median_filter(x, shape, ties=ties, nan_policy=policy)
            assert_same(actual, slow.median_filter(x, box, ties, nan_policy=policy))


def test_a_line_into_another_dtype():
    x = np.arange(9.0)
    assert_same(ndimage.median_filter(x, 3, output="i2"), x.astype("i2"))


def test_in_place_and_memory_mapped(tmp_path):
    x = np.random.default_rng(0).random((90, 400), "f4")
    expected = slow.rank_filter(x, lambda n: n // 2, np.ones((3, 3)))
    mapped = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", x.dtype, x.shape)
    np.save(tmp_path / "in.npy", x)
    assert ndimage.median_filter(np.load(tmp_path / "in.npy", "r"), 3, output=mapped) is mapped
    np.testing.assert_array_equal(mapped, expected)
    assert_same(ndimage.median_filter(x, 3, output=x), expected)


def test_a_vast_window():
    x = np.random.default_rng(0).random((9, 11))
    tracemalloc.start()
    actual = ndimage.median_filter(x, 10**12, mode="shrink")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_same(actual, np.full(x.shape, np.median(x)))
    assert peak < 10**6
    with pytest.raises(ValueError, match="at most 16777216"):
        ndimage.median_filter(x, 10**6)


def test_cval_of_integer_data():
    x, options = np.full((1, 1), 9, "i1"), {"size": 3, "mode": "constant"}
    assert ndimage.median_filter(x, cval=-2.9, **options) == -2
    for cval in (np.nan, 128, -np.inf):
        with pytest.raises(ValueError, match="cval must be"):
            ndimage.median_filter(x, cval=cval, **options)


def test_errors_come_before_anything_is_written():
    x, output = np.ones((50, 50)), np.zeros((50, 50))
    x[-1, -1] = np.nan
    for options in ({"nan_policy": "raise"}, {"nan_policy": "no"}, {"workers": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            ndimage.median_filter(x, 3, output=output, **options)
    with pytest.raises(TypeError, match="masked array"):
        ndimage.median_filter(np.ma.array(x), 3, output=output)
    assert not output.any()


@pytest.mark.parametrize("mode", ["reflect", "constant", "shrink"])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_extremes_on_five_axes(mode, nan_policy):
    rng = np.random.default_rng(0)
    x, size = rng.random((4, 3, 5, 3, 4)), (2, 3, 2, 2, 3)
    x[rng.random(x.shape) < 0.01] = np.nan
    for image in (x, np.ma.array(x, mask=rng.random(x.shape) < 0.95)):
        options = {"mode": mode, "cval": 0.01, "nan_policy": nan_policy}
        expected = slow.rank_filter(image, lambda n: 0 * n, np.ones(size, bool), **options)
        assert_same(ndimage.rank_filter(image, 0, size, **options), expected)
