"""No call depends on the calls before it, and none leaves anything behind."""

import gc
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from awkward import assert_same
from every_function import FUNCTIONS, each_of

X = np.array([9.0, 1, 8, 2, 7, 3])


@each_of(FUNCTIONS)
@given(st.data())
def test_a_call_is_the_same_after_one_on_other_values(function, data):
    dtype = data.draw(st.sampled_from(["f8", "f4", "i2", "u8"]))
    layout, rng = data.draw(st.sampled_from(awkward.LAYOUTS[:3])), data.draw(awkward.generators)
    first, second = (
        awkward.laid_out(rng.integers(0, 99, (7, 5)).astype(dtype), layout) for _ in "ab"
    )
    expected = function(second)
    function(first)
    assert_same(function(second), expected)


def test_equal_settings_of_other_types_are_not_confused():
    fm.movmedian(X, 1)
    for w in (1.0, True):
        with pytest.raises(TypeError, match="w must be an integer"):
            fm.movmedian(X, w)
    assert fm.wquantile(X, None, [0.5]).shape != fm.wquantile(X, None, 0.5).shape
    signs = [np.signbit(fm.movmedian(X[:1], 3, mode="constant", cval=c)[0]) for c in (0.0, -0.0)]
    assert signs == [False, True]
    counts = [fm.movmedian(X, "1h", times=np.arange(6).astype(f"m8[{u}]"))[0] for u in "hs"]
    assert counts == [9, 5]


def test_settings_may_change_in_place():
    q, footprint = [0.0], np.array([True, False, False])
    before = fm.movquantile(X, 3, q), fm.ndimage.median_filter(X, footprint=footprint)
    q[0], footprint[:] = 1.0, [False, False, True]
    assert (fm.movquantile(X, 3, q) > before[0]).all()
    assert_same(fm.ndimage.median_filter(X, footprint=footprint)[:-2], before[1][2:])


def test_values_are_checked_on_every_call():
    gap, times = np.where(X == 2, np.nan, X), np.arange(6.0)
    for call, good, bad, words in [
        (lambda x: fm.movmedian(x, 3, nan_policy="raise"), X, gap, "contains NaN"),
        (lambda x: fm.ndimage.median_filter(x, 3, nan_policy="raise"), X, gap, "contains NaN"),
        (lambda x: fm.wmedian(x, nan_policy="raise"), X, gap, "contains NaN"),
        (lambda w: fm.wmedian(X, w), X, X - 2, r"weight -1.0 at \(1,\)"),
        (lambda t: fm.movmedian(X, 2.0, times=t), times, X, "sorted"),
    ]:
        call(good)
        with pytest.raises(ValueError, match=words):
            call(bad)
    falling = fm.movmedian(X, 2.0, times=-times)
    assert_same(falling, fm.movmedian(X, 2.0, times=times))
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="no sample") as caught:
            fm.wmedian(X, 0 * X)
        assert len(caught) == 1
    for size in (1, 2**60):
        assert fm.wmedian(np.array([size + 1, -size]), np.array([1.0, 1]), signed=True) == 0.5


def test_out_is_looked_at_on_every_call():
    x, frozen = np.random.default_rng(0).random(5000), np.empty(5000)
    expected = fm.movmedian(x, 5, out=np.empty(5000))
    assert fm.movmedian(x, 5, out=x) is x
    assert_same(x, expected)
    frozen.flags.writeable = False
    with pytest.raises(ValueError, match="writeable"):
        fm.movmedian(x, 5, out=frozen)


def test_the_environment_is_read_on_every_call(monkeypatch):
    started, start, x = [], threading.Thread.start, np.zeros(2_000_000)
    monkeypatch.setattr(threading.Thread, "start", lambda own: started.append(1) or start(own))
    monkeypatch.setattr("fastmedian._shared.cpu_count.all_cpus", lambda: 2)
    monkeypatch.setattr("fastmedian._shared.cpu_count._last_quota", (np.inf, np.inf))
    for count in (1, 2):
        monkeypatch.setenv("FASTMEDIAN_NUM_THREADS", str(count))
        fm.movmedian(x, 101)
        assert len(started) == count - 1


def test_no_array_is_kept_alive():
    x, weights, times, out, taps = X.copy(), X.copy(), np.arange(6.0), np.empty(6), np.ones(3)
    results = [fm.movmedian(x, 2.0, times=times, out=out), fm.wquantile(x, weights, taps)]
    results += [fm.ndimage.weighted_median_filter(x, taps / 3), *fm.hampel(x, 3)]
    results.append(fm.ndimage.median_filter(x, footprint=taps))
    references = [weakref.ref(array) for array in (x, weights, times, taps, *results)]
    del x, weights, times, out, taps, results
    assert [reference() for reference in references] == [None] * len(references)


@each_of(FUNCTIONS)
@pytest.mark.slow
def test_nothing_is_kept_about_a_shape(function):
    x = np.random.default_rng(0).random((500, 5))

    def used_after(lengths):
        for length in lengths:
            function(x[:length])
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    first, later = used_after(range(7, 100)), used_after(range(100, 500))
    tracemalloc.stop()
    assert later - first < 4000


def test_threads_call_at_once_on_new_shapes():
    x = np.random.default_rng(0).random(3000)
    expected = fm.movmedian(x, 9, align="trailing")

    def agrees(n):
        return (fm.movmedian(x[:n], 9, align="trailing") == expected[:n]).all()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(agrees, [n for n in range(1000, 3000) for _ in "ab"]))
