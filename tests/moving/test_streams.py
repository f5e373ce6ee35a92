import copy
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import assert_quantiles, assert_same


@given(
    data=st.data(),
    w=st.one_of(st.integers(1, 10), st.integers(1, 300)),
    q=st.one_of(st.none(), awkward.quantiles),
    nan_policy=st.sampled_from(["omit", "propagate"]),
    cuts=st.lists(st.sampled_from([0, 1, 1, 2, 50, 1700]), max_size=8),
)
def test_any_cutting_equals_the_whole(isa, data, w, q, nan_policy, cuts):
    x = data.draw(awkward.arrays((sum(cuts) + 1,)))
    options = {"nan_policy": nan_policy, "min_count": data.draw(st.sampled_from([1, w // 2]))}
    whole = {"x": x.astype(float), "w": w, "align": "trailing", **options}
    if q is None:
        ties = data.draw(st.sampled_from(["mean", "low", "high"]))
        stream, kind = fm.MovingMedian(w, ties=ties, **options), slow.TIES[ties]
    else:
        kind = data.draw(st.sampled_from(awkward.INTERPOLATIONS))
        stream = fm.MovingQuantile(w, q, interpolation=kind, **options)
    whole["q"] = 0.5 if q is None else q

    outputs = []
    for piece in np.split(x, np.cumsum(cuts, dtype=int)):
        one_by_one = len(piece) < 3 and not np.ma.isMA(x)
        outputs.append([stream.push(float(v)) for v in piece] if one_by_one else stream.push(piece))
        stream = data.draw(
            st.sampled_from([lambda s: s, copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
        )(stream)
    actual = (np.ma.concatenate if np.ma.isMA(x) else np.concatenate)(outputs)
    assert_same(actual, fm.movquantile(**whole, interpolation=kind))
    assert_quantiles(actual, lambda **kind: slow.movquantile(**whole, **kind), kind)


def test_a_number_gives_a_number():
    stream = fm.MovingMedian(10**30)
    results = [stream.push(value) for value in (1, np.float32(3), np.array(8), True, np.float64(9))]
    assert results == [1, 2, 3, 2, 3]
    assert {type(result) for result in results} == {float}
    assert stream.push(np.ma.masked) == 3


@pytest.mark.parametrize(
    ("pushed", "error"),
    [
        (np.nan, ValueError),
        ([7, np.nan], ValueError),
        (np.r_[np.ones(5000), np.nan], ValueError),
        ([[7]], ValueError),
        ("7", TypeError),
        (7j, TypeError),
        (None, ValueError),
        (object(), TypeError),
    ],
)
def test_a_refused_push_changes_nothing(pushed, error):
    stream = fm.MovingMedian(3, nan_policy="raise")
    stream.push([1, 2, 3])
    before = pickle.dumps(stream)
    with pytest.raises(error, match="values"):
        stream.push(pushed)
    assert pickle.dumps(stream) == before
    assert stream.push(9.0) == 3


def test_an_interrupted_push_changes_nothing(monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    stream = fm.MovingMedian(3)
    stream.push([1, 2, 3])
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1000)
    monkeypatch.setattr("fastmedian._late.run_on_threads", interrupt)
    with pytest.raises(KeyboardInterrupt):
        stream.push(np.zeros(5000))
    assert stream.push(9.0) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="uses an interval timer")
def test_ctrl_c_at_any_moment_leaves_a_stream_whole():
    code = """if True:
        import pickle, signal, numpy as np, fastmedian as fm
        def interrupt(*arguments):
            pickle.dumps(stream)
            raise KeyboardInterrupt
        signal.signal(signal.SIGALRM, interrupt)
        pushes = [3, [1, 2, 3], np.arange(1.0, 4).repeat(500), 3.0]
        for round in range(600):
            stream = fm.MovingMedian(6)
            stream.push([3] * 6)
            try:
                signal.setitimer(signal.ITIMER_REAL, 1e-4 + round * 1e-6)
                while True:
                    stream.push(pushes[round % 4])
            except KeyboardInterrupt:
                held = np.frombuffer(pickle.loads(pickle.dumps(stream)).__getstate__()["samples"])
            assert len(held) == 6 and held[-1] == 3
            assert stream.push([9]) == np.median([*held[1:], 9])
    """
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_copies_are_independent():
    stream = fm.MovingQuantile(4, 1)
    stream.push([1, 2])
    for duplicate in (copy.copy(stream), copy.deepcopy(stream)):
        assert duplicate.push(99.0) == 99
        assert repr(duplicate) == repr(stream)
    assert stream.push(0.0) == 2


def test_threads_lose_no_sample():
    stream, blocks = fm.MovingMedian(10**6), np.arange(120_000.0).reshape(4, 6, -1)

    def feed(own, step):
        for block in own:
            for start in range(0, len(block), step):
                stream.push(block[start : start + step] if step > 1 else block[start].item())

    threads = [
        threading.Thread(target=feed, args=pair)
        for pair in zip(blocks, [1, 1, 100, 5000], strict=True)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    np.testing.assert_array_equal(
        np.sort(np.frombuffer(stream.__getstate__()["samples"], "<f8")), blocks.ravel()
    )
    assert stream.push(-1.0) == 59_999


def test_format_version_1_still_opens():
    """The fixture holds two streams that were fed 1, NaN, masked, 7, 4, 10."""
    stored = Path(__file__).parents[1] / "released" / "streams_v1.pickle"
    median, quantile = pickle.loads(stored.read_bytes())
    assert repr(median) == "MovingMedian(w=5, ties='low', nan_policy='omit', min_count=2)"
    assert median.push([0, 20, 30]).tolist() == [4, 7, 10]
    assert repr(quantile) == (
        "MovingQuantile(w=5, q=0.75, interpolation='midpoint', nan_policy='propagate', min_count=1)"
    )
    assert quantile.push([0, 20]).tolist() == [8.5, 10]


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: None,
        lambda state: list(state),
        lambda state: state | {"version": 2},
        lambda state: state | {"version": 3},
        lambda state: state | {"samples": state["samples"][:-1]},
        lambda state: state | {"samples": state["samples"][::-1]},
        lambda state: state | {"masked": None},
        lambda state: state | {"settings": state["settings"] | {"w": 4}},
        lambda state: {name: state[name] for name in list(state)[:-1]},
        lambda state: fm.MovingQuantile(3, 0.5).__getstate__(),
    ],
)
def test_a_damaged_or_newer_state_is_refused(damage):
    stream = fm.MovingMedian(3)
    stream.push([1, 2, 3])
    with pytest.raises(ValueError, match="cannot restore this MovingMedian"):
        stream.__setstate__(damage(stream.__getstate__()))
    assert stream.push(9.0) == 3


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: fm.MovingMedian(0), ValueError),
        (lambda: fm.MovingMedian(2.5), TypeError),
        (lambda: fm.MovingMedian(3, min_count=4), ValueError),
        (lambda: fm.MovingMedian(3, ties="up"), ValueError),
        (lambda: fm.MovingQuantile(3, 1.5), ValueError),
        (lambda: fm.MovingQuantile(3, [0.5]), TypeError),
    ],
)
def test_bad_settings(make, error):
    with pytest.raises(error, match="must be"):
        make()


@pytest.mark.parametrize("w", [3, 101, 1001])
@pytest.mark.parametrize("dtype", ["f8", ">f4"])
def test_blocks_on_both_sides_of_the_array_path(isa, w, dtype):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(12_000) < 0.05, np.nan, rng.integers(0, 500, 12_000)).astype(dtype)
    x[3000:4500] = np.nan
    stream = fm.MovingQuantile(w, 0.3, nan_policy="omit")
    blocks = np.split(x, rng.choice([1, 7, 40, 256, 700], 50).cumsum())
    whole = fm.movquantile(x.astype(float), w, 0.3, align="trailing", nan_policy="omit")
    assert_same(np.concatenate([stream.push(block) for block in blocks]), whole)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("odd", [np.timedelta64(5, "ns"), np.timedelta64(5, "s"), np.complex64(1)])
def test_a_scalar_is_refused_as_an_array_of_it_is(odd, dtype):
    with pytest.raises(TypeError, match="must hold"):
        fm.MovingMedian(3, dtype=dtype).push(odd)
