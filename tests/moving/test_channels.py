"""Streams with a shape or a dtype."""

import copy
import pickle
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import awkward
import fastmedian as fm
import slow
from awkward import assert_quantiles, assert_same
from fastmedian import _dispatch, _thresholds
from fastmedian._shared import memory


@pytest.fixture(params=["lanes", "tournaments"])
def kernel(request, monkeypatch):
    monkeypatch.setattr(_thresholds, "STREAM_TOURNAMENTS_FROM", 10**6 * (request.param == "lanes"))


def pushed(stream, x, cuts):
    outputs = []
    for number, piece in enumerate(np.split(x, cuts)):
        is_alone = len(piece) == 1 and x.ndim > 1
        outputs.append(stream.push(piece[0])[None] if is_alone else stream.push(piece))
        if number % 3 == 2:
            stream = pickle.loads(pickle.dumps(stream)) if number % 2 else copy.copy(stream)
    return (np.ma.concatenate if np.ma.isMA(x) else np.concatenate)(outputs)


@pytest.mark.parametrize("dtype", awkward.DTYPES)
def test_any_cutting_equals_the_whole(isa, kernel, dtype):
    rng = np.random.default_rng(awkward.DTYPES.index(dtype))
    for shape, w in [((1,), 1), ((3,), 70), ((5, 7), 4), ((67,), 9), ((1100,), 2), ((2,), 33)]:
        length = 2 * w + 5
        x = awkward.values(rng, (length, *shape), dtype, rng.choice(awkward.PATTERNS))
        if x.dtype.kind == "f":
            x[rng.random(x.shape) < rng.choice([0, 0.01, 0.5])] = np.nan
        x = awkward.laid_out(x, rng.choice(awkward.LAYOUTS))
        if rng.random() < 0.4:
            x = np.ma.MaskedArray(x, rng.random(x.shape) < rng.choice([0.01, 0.7]))
        q, kind = rng.choice([0, 0.3, 0.5, 1]), str(rng.choice(awkward.INTERPOLATIONS))
        options = {"nan_policy": str(rng.choice(["omit", "propagate"]))}
        options["min_count"] = rng.choice([1, w // 2])
        stream = fm.MovingQuantile(w, q, interpolation=kind, shape=shape, dtype=dtype, **options)
        actual = pushed(stream, x, rng.choice([0, 1, 1, 2, w, length // 3], 7).cumsum())
        whole = {"x": x, "w": w, "q": q, "axis": 0, "align": "trailing", **options}
        assert_same(actual, fm.movquantile(**whole, interpolation=kind))
        if x.size < 500:
            assert_quantiles(actual, lambda a=whole, **kind: slow.movquantile(**a, **kind), kind)


@pytest.mark.parametrize(("w", "shape"), [(3, (2,)), (500, (3,)), (101, ())])
@pytest.mark.parametrize(("dtype", "is_masked"), [("f4", False), ("i2", True)])
def test_long_blocks_among_short_ones(w, shape, dtype, is_masked):
    rng = np.random.default_rng(0)
    x = rng.integers(-500, 500, (14_000, *shape)).astype(dtype)
    x = np.ma.masked_greater(x, 400) if is_masked else x
    stream = fm.MovingMedian(w, ties="high", shape=shape, dtype=dtype)
    actual = pushed(stream, x, np.cumsum([2, 3000, 1, 3000, 3000, 1, 0, 3000, 7]))
    assert_same(actual, fm.movmedian(x, w, 0, align="trailing", ties="high"))


def test_threads_share_a_frame(isa, kernel, monkeypatch):
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 1000)
    monkeypatch.setattr("fastmedian._late.allowed_workers", lambda workers: 3)
    _dispatch.install()
    x = np.random.default_rng(0).integers(0, 256, (9, 131, 77), "u1")
    stream = fm.MovingMedian(4, shape=x.shape[1:], dtype="u1")
    assert_same(np.stack([*map(stream.push, x)]), fm.movmedian(x, 4, 0, align="trailing"))


def test_threads_that_share_a_stream_lose_no_sample():
    x = np.arange(3 * 4000 * 2, dtype="i4").reshape(3, 4000, 2)
    stream = fm.MovingMedian(12_000, shape=2, dtype="i4")
    threads = [
        threading.Thread(target=lambda *pieces: [*map(stream.push, pieces)], args=np.split(own, n))
        for own, n in zip(x, [4000, 40, 1], strict=True)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_same(np.sort(np.frombuffer(stream.__getstate__()["samples"], "<i4")), x.ravel())


def test_one_number_in_its_own_dtype():
    stream = fm.MovingMedian(3, ties="low", dtype="uint64")
    results = [stream.push(value) for value in (2**64 - 1, 3.0, np.int8(5))]
    assert results == [2**64 - 1, 3, 5]
    assert {type(result) for result in results} == {np.uint64}
    assert stream.push([2**63 + 1, 2**63 + 3.0]).tolist() == [5, 2**63]
    assert stream.push(np.ma.masked) == 2**63
    assert type(fm.MovingMedian(3, dtype="f4").push(0.1)) is np.float32
    assert_same(fm.MovingMedian(1, dtype="f4").push(np.array([0.1])), np.array([0.1], "f4"))


@pytest.mark.parametrize(
    ("dtype", "refused", "error"),
    [
        ("u1", [1, 256], ValueError),
        ("u1", np.array([[1, 2], [1, -1]]), ValueError),
        ("u1", np.array([1, 1.5]), ValueError),
        ("i8", np.array([1, 2.0**63]), ValueError),
        ("i8", np.array([1, 2**63], "u8"), ValueError),
        ("i8", [1, 2**70], ValueError),
        ("i2", np.array([1, np.nan], "f2"), ValueError),
        ("i2", [1, None], ValueError),
        ("?", np.array([1, 2]), ValueError),
        ("f4", np.array([1, np.nan], "f4"), ValueError),
        ("f4", 1.0, ValueError),
        ("f4", np.ones(3, "f4"), ValueError),
        ("f4", np.ones((1, 1, 2), "f4"), ValueError),
        ("f4", [1j, 2], TypeError),
    ],
)
def test_a_refused_push_changes_nothing(dtype, refused, error):
    stream = fm.MovingMedian(3, nan_policy="raise", shape=(2,), dtype=dtype)
    stream.push([[1, 0], [0, 1]])
    before = pickle.dumps(stream)
    with pytest.raises(error, match="values"):
        stream.push(refused)
    assert pickle.dumps(stream) == before


def test_what_a_mask_hides_need_not_fit():
    stream = fm.MovingMedian(2, ties="high", shape=2, dtype="u1")
    x = np.ma.masked_invalid([[1, np.nan], [np.inf, 7]])
    assert stream.push(x).tolist() == [[1, None], [1, 7]]
    assert stream.push([[0, 0], np.ma.masked_equal([-1, 3], -1)]).tolist() == [[0, 7], [0, 3]]


@pytest.mark.parametrize(("w", "rows"), [(3, 5000), (5000, 2400)])
def test_a_long_push_can_be_stopped(w, rows, monkeypatch):
    """As an array, and on a copy of the window."""

    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    shape = (2,) if w == 3 else (1024,)
    x = np.arange(rows + 2, dtype="i2")[:, None] + np.zeros(shape, "i2")
    stream = fm.MovingMedian(w, shape=shape, dtype="i2")
    stream.push(x[:2])
    before = pickle.dumps(stream)
    with monkeypatch.context() as patch:
        patch.setattr("fastmedian._moving.channels.movquantile", interrupt)
        patch.setattr("fastmedian._shared.meters.SECONDS_BETWEEN_REPORTS", 0)
        with pytest.raises(KeyboardInterrupt), fm.progress(interrupt):
            stream.push(x[2:])
    assert pickle.dumps(stream) == before
    assert_same(stream.push(x[2:])[:, -1], fm.movmedian(x[:, 0], w, align="trailing")[2:])


def test_settings_reset_and_empty_shapes():
    stream = fm.MovingMedian(2, shape=[np.int64(2)], dtype=">i2")
    assert repr(stream).endswith("min_count=1, shape=(2,), dtype='int16')")
    stream.push([8, 8])
    stream.reset()
    assert stream.push([1, 2]).tolist() == [1, 2]
    empty = fm.MovingMedian(2, shape=(3, 0))
    assert empty.push(np.ones((9000, 3, 0))).shape == (9000, 3, 0)
    assert copy.copy(empty).push(np.ones((3, 0))).shape == (3, 0)
    for error, settings in [
        (ValueError, {"shape": (-1,)}),
        (TypeError, {"shape": (2.5,)}),
        (TypeError, {"shape": None}),
        (TypeError, {"dtype": complex}),
        (TypeError, {"dtype": "m8[s]"}),
    ]:
        with pytest.raises(error, match="must"):
            fm.MovingMedian(3, **settings)


@pytest.mark.parametrize(("w", "shape"), [(10**30, 2), (5, (10**30,) * 2), (10**5, (4000, 4000))])
def test_an_impossible_size_is_refused(w, shape):
    with pytest.raises(MemoryError, match="than is available"):
        fm.MovingMedian(w, shape=shape)


def test_memory_that_the_system_would_only_promise_is_refused(monkeypatch, tmp_path):
    (tmp_path / "meminfo").write_text("MemAvailable: 50000 kB\nSwapFree: 0 kB\n")
    monkeypatch.setattr(memory, "_MEMINFO", str(tmp_path / "meminfo"))
    with pytest.raises(MemoryError, match="than is available"):
        fm.MovingMedian(100, shape=(480, 640), dtype="u1")


@pytest.mark.parametrize("dtype", ["u1", "f2", "f4", "i8"])
def test_memory_is_about_twice_the_window(kernel, dtype):
    stream = fm.MovingMedian(2000, shape=64, dtype=dtype)
    assert stream._channels.nbytes < 2.2 * 2000 * 64 * np.dtype(dtype).itemsize


def test_formats():
    """The fixture's first stream was fed 1, NaN, masked, 7, 4, 10, and their negatives."""
    assert fm.MovingMedian(3, shape=(), dtype=float).__getstate__()["version"] == 1
    stored = Path(__file__).parents[1] / "released" / "streams_v2.pickle"
    median, quantile = pickle.loads(stored.read_bytes())
    assert repr(median) == (
        "MovingMedian(w=5, ties='low', nan_policy='omit', min_count=2, shape=(2,), dtype='float32')"
    )
    assert median.push([[0, 0], [20, -20]]).tolist() == [[4, -7], [7, -7]]
    assert_same(quantile.push([[9, 0], [9, 0]]), np.array([[9, 600], [700, 8]], "u2"))
    state = median.__getstate__()
    assert state["version"] == 2
    for damage in [{"length": 4}, {"length": -1}, {"masked": b"1"}, {"version": 1}]:
        with pytest.raises(ValueError, match="cannot restore"):
            median.__setstate__(state | damage)


def test_columns_of_other_dtypes_round_nothing():
    stream = fm.MovingMedian(1, ties="low", shape=2, dtype="i8")
    assert stream.push(pd.DataFrame({"a": [2**60 + 1], "b": [1.0]})).tolist() == [[2**60 + 1, 1]]
    with pytest.raises(ValueError, match=r"got nan\. Mark a gap with a mask"):
        stream.push(pd.Series([1, None], dtype="Int16"))


def test_channels_in_another_order_are_refused():
    stream = fm.MovingMedian(3, shape=2)
    stream.push(pd.Series({"a": 1, "b": 100}))
    with pytest.raises(ValueError, match="in another order"):
        stream.push(pd.DataFrame({"b": [100], "a": [1]}))
    assert stream.push(pd.DataFrame({"a": [3], "b": [100]})).tolist() == [[2, 100]]
    stream.reset()
    assert stream.push(pd.Series({"b": 100, "a": 1})).tolist() == [100, 1]


def test_spellings_of_shape_and_dtype():
    for shape in ([1, 2], range(1, 3), np.array([1, 2], "u1")):
        for dtype in ("q", ">i8", int, np.dtype("int64", metadata={"unit": "m"})):
            stream = fm.MovingMedian(3, shape=shape, dtype=dtype)
            assert repr(stream).endswith("shape=(1, 2), dtype='int64')")
    with pytest.raises(TypeError, match="shape must be an integer or a tuple of them; got None"):
        fm.MovingMedian(3, shape=None)


@pytest.mark.parametrize("number", [3, 3.0, np.float32(3), np.int16(3), True])
def test_a_lone_number_of_any_type(number):
    assert repr(fm.MovingMedian(3).push(number)) == repr(float(number))
    for dtype in ("f4", "i2"):
        found = fm.MovingMedian(3, ties="low", dtype=dtype).push(number)
        assert (type(found), found) == (np.dtype(dtype).type, number)
