import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import assert_same


@given(data=st.data(), ties=st.sampled_from(["mean", "low", "high"]))
def test_equals_the_slow_twin(isa, method, data, ties):
    shape, axis = data.draw(awkward.lines())
    x = data.draw(awkward.arrays(shape))
    w, options = data.draw(awkward.windows())
    before = np.asarray(x).tobytes()
    actual = fm.movmedian(x, w, axis, ties=ties, method=method, **options)
    assert_same(actual, slow.movmedian(x, w, axis, ties=ties, **options))
    assert np.asarray(x).tobytes() == before


@pytest.mark.parametrize("dtype", awkward.WORKING_TYPES)
@pytest.mark.parametrize(("w", "mode"), [(3, "wrap"), (9, "shrink"), (17, "valid"), (33, "mirror")])
def test_seams_between_tiles_lanes_and_threads(every_path, dtype, w, mode):
    x = awkward.values(np.random.default_rng(w), 70_001, dtype)
    expected = slow.movmedian(x, w, mode=mode, ties="high")
    for actual in every_path(lambda **path: fm.movmedian(x, w, mode=mode, ties="high", **path)):
        assert_same(actual, expected)


@pytest.mark.parametrize("w", range(1, 27))
def test_each_short_window_has_a_network_of_its_own(isa, w):
    rng = np.random.default_rng(w)
    x = rng.standard_normal(1500).astype("f4")
    x[rng.integers(700, 1500, 40)] = np.nan
    for series in (x[:700], x):
        actual = fm.movmedian(series, w, nan_policy="omit", method="array")
        assert_same(actual, slow.movmedian(series, w, nan_policy="omit"))


@pytest.mark.parametrize("shape", [(40_000,), (3, 9000), (9000, 3), (131, 150), (5, 70, 40)])
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
def test_seams_with_gaps_along_every_axis(every_path, shape, nan_policy):
    rng = np.random.default_rng(0)
    x = np.ma.array(rng.standard_normal(shape), mask=awkward.gaps(rng, shape, 0.02))
    x.data[awkward.gaps(rng, shape, 0.02)] = np.nan
    options = {"nan_policy": nan_policy, "align": "trailing", "min_count": 3, "ties": "low"}
    for axis, w in [(0, 7), (-1, 12), (x.ndim // 2, 31)]:
        expected = slow.movmedian(x, w, axis, **options)
        for actual in every_path(
            lambda axis=axis, w=w, **path: fm.movmedian(x, w, axis, **options, **path)
        ):
            assert_same(actual, expected)


@pytest.mark.parametrize("mode", awkward.PADDING)
@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_padding_repeats_however_long_the_window(every_path, mode, n):
    x = np.random.default_rng(n).permutation(n) + 1.0
    for w in (2 * n, 2 * n + 1, 5 * n + 2, 4100):
        expected = slow.movmedian(x, w, mode=mode)
        for actual in every_path(lambda w=w, **path: fm.movmedian(x, w, mode=mode, **path)):
            assert_same(actual, expected)


def test_a_vast_window_costs_no_more_than_the_data(method):
    x = np.random.default_rng(1).standard_normal(300)
    assert_same(fm.movmedian(x, 10**12, mode="shrink", method=method), np.full(300, np.median(x)))
    expanding = np.array([np.median(x[: i + 1]) for i in range(300)])
    assert_same(fm.movmedian(x, 10**30, align="trailing", method=method), expanding)
    assert fm.movmedian(x, 10**12, mode="valid", method=method).shape == (0,)
    assert np.isnan(fm.movmedian(x, 10**30, mode="shrink", min_count=10**29, method=method)).all()


def test_every_float16_mean_is_rounded_once(isa):
    x = np.arange(2**16, dtype="u2").view("f2")
    x = x[np.isfinite(x)]
    for series in (x, np.random.default_rng(0).permutation(x)):
        exact = (series[1:].astype("f8") + series[:-1]) / 2
        assert_same(fm.movmedian(series, 2, mode="valid"), exact.astype("f2"))


@pytest.mark.parametrize("shape", [(0,), (0, 4), (4, 0)])
@pytest.mark.parametrize("mode", ["reflect", "shrink", "wrap"])
def test_empty_input_gives_empty_output(shape, mode):
    assert_same(fm.movmedian(np.empty(shape, "i2"), 3, mode=mode), np.empty(shape))


def test_cval_is_cast_to_the_input_and_counts_as_a_sample():
    big = 2**63 + 1
    assert fm.movmedian(np.zeros(1, "u8"), 3, mode="constant", cval=big, ties="low")[0] == big
    assert fm.movmedian(np.zeros(1, ">f4"), 3, mode="constant", cval=0.1)[0] == np.float32(0.1)
    assert fm.movmedian(np.zeros(1, "f2"), 3, mode="constant", cval=1e9)[0] == np.inf
    x = np.array([1.0, 5, 2])
    omitted = fm.movmedian(x, 3, mode="constant", cval=np.nan, nan_policy="omit")
    assert_same(omitted, fm.movmedian(x, 3, mode="shrink"))
    assert_same(fm.movmedian([1, 5, 2], 3, cval="unread"), np.array([1.0, 2, 2]))


@pytest.mark.parametrize("layout", ["C", "F", "strided", "reversed", "swapped"])
def test_out_of_any_layout(layout):
    x = np.random.default_rng(0).standard_normal((40, 90))
    out = awkward.laid_out(np.zeros_like(x), layout)
    assert fm.movmedian(x, 5, out=out) is out
    np.testing.assert_array_equal(out, slow.movmedian(x, 5))


@pytest.mark.parametrize("shift", [0, 1, 100])
def test_out_may_overlap_the_input(shift):
    memory = np.random.default_rng(0).standard_normal(50_100)
    x, out = memory[:50_000], memory[shift : shift + 50_000]
    expected = slow.movmedian(x, 7)
    assert_same(fm.movmedian(x, 7, out=out), expected)


def test_masked_out_receives_the_mask():
    x = np.ma.array([1.0, 2, 3, 4, 5], mask=[1, 1, 0, 0, 0])
    expected = slow.movmedian(x, 3)
    out = np.ma.array(np.zeros(5), mask=True, hard_mask=True)
    assert_same(fm.movmedian(x, 3, out=out), expected)
    assert not fm.movmedian(x.data, 3, out=out).mask.any()
    assert_same(fm.movmedian(x, 3, out=x), expected)


def test_a_masked_nan_is_not_raised():
    x = np.ma.masked_invalid([1, np.nan, 3])
    assert_same(fm.movmedian(x, 3, nan_policy="raise"), slow.movmedian(x, 3))


def test_memory_mapped_input_and_output(tmp_path):
    x = np.random.default_rng(0).standard_normal(5000)
    np.save(tmp_path / "x.npy", x)
    out = np.memmap(tmp_path / "out", "f8", "w+", shape=x.shape)
    fm.movmedian(np.load(tmp_path / "x.npy", mmap_mode="r"), 9, out=out)
    np.testing.assert_array_equal(out, slow.movmedian(x, 9))


def test_as_many_dimensions_as_numpy_allows():
    x = np.arange(6.0).reshape((2,) + (1,) * 62 + (3,))
    assert fm.movmedian(x, 2, 0).ravel().tolist() == [0, 1, 2, 1.5, 2.5, 3.5]
    assert fm.wmedian(x, x + 1, 0).ravel().tolist() == [3, 4, 5]
