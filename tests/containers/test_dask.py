import pickle
import subprocess
import sys
from collections import Counter
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from awkward import WEIGHTS, assert_same
from fastmedian._containers.dask_mad_passes import MadPasses
from fastmedian._containers.dask_quantile_passes import QuantilePasses

# Dask copies the default fill value of masked arrays, which float16 cannot hold.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered in cast")
fewer_examples = settings(max_examples=settings.default.max_examples // 2)


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


def chunked(data, x):
    """Some chunks may be empty."""
    cuts = [sorted(data.draw(st.lists(st.integers(0, n), max_size=3))) for n in x.shape]
    chunks = [tuple(np.diff([0, *own, n]).tolist()) for own, n in zip(cuts, x.shape, strict=True)]
    return da.from_array(x, tuple(chunks), asarray=False)


def check_lazy(function, lazy, plain):
    with dask.config.set(scheduler=refuse):
        results = function(*lazy)
    expected = function(*plain)
    for result, wanted in zip(
        *(r if isinstance(r, tuple) else [r] for r in (results, expected)), strict=True
    ):
        assert (result.shape, result.dtype) == (wanted.shape, wanted.dtype)
        result = pickle.loads(pickle.dumps(result))
        assert_same(result.compute(scheduler="sync"), wanted)


MOVING = [
    fm.movmedian,
    fm.movmad,
    fm.movrank,
    fm.hampel,
    lambda x, w, **k: fm.movquantile(x, w, [0.2, 1], **k),
]


@fewer_examples
@given(st.data(), st.sampled_from(MOVING), st.booleans(), awkward.generators)
def test_moving_windows(data, function, by_time, rng):
    shape = data.draw(st.sampled_from([(60,), (7,), (3, 30), (30, 2)]))
    x, axis = data.draw(awkward.arrays(shape)), int(np.argmax(shape))
    w, options = data.draw(awkward.windows(25))
    if by_time:
        options |= {"times": rng.choice([0, 1, 9], shape[axis]).cumsum(), "mode": None, "origin": 0}
    check_lazy(lambda x: function(x, w, axis=axis, **options), [chunked(data, x)], [x])


@fewer_examples
@given(st.data(), st.booleans())
def test_image_filters(data, weighted):
    shape = data.draw(st.sampled_from([(30, 17), (4, 40), (50,)]))
    extents = [data.draw(st.integers(1, 9)) for _ in shape]
    x, options = data.draw(awkward.arrays(shape)), data.draw(awkward.placements(extents))
    taps = 1 + np.indices(extents).sum(0) % 3
    function = (
        partial(fm.ndimage.weighted_median_filter, weights=taps)
        if weighted
        else partial(fm.ndimage.rank_filter, rank=0, size=extents)
    )
    check_lazy(partial(function, **options), [chunked(data, x)], [x])


def test_the_other_array_functions():
    x = np.random.default_rng(0).random((20, 30))
    for function in (
        fm.signal.medfilt,
        fm.signal.medfilt2d,
        partial(fm.signal.order_filter, domain=np.eye(3), rank=1),
        partial(fm.ndimage.median_filter, size=5, axes=1, output="f4"),
        partial(fm.ndimage.percentile_filter, percentile=0, size=3, mode=["wrap", "mirror"]),
    ):
        check_lazy(function, [da.from_array(x, (2, 7))], [x])


@pytest.mark.filterwarnings("ignore:a slice of x")
@fewer_examples
@given(st.data(), st.sampled_from([None, *WEIGHTS]), awkward.quantiles, awkward.generators)
def test_weighted_quantiles(monkeypatch, data, kind, q, rng):
    for name in ("_SHORTEST_PIECE", "_HELD_BETWEEN_PASSES"):
        limit = data.draw(st.sampled_from([0, 256]))
        monkeypatch.setattr(f"fastmedian._containers.dask_reductions.{name}", limit)
    shape, axis = data.draw(
        st.sampled_from([((3000,), 0), ((2, 900), 1), ((40, 30), 0), ((40, 30), None)])
    )
    x = data.draw(awkward.arrays(shape))
    w = (
        None
        if kind is None
        else WEIGHTS[kind](rng, data.draw(st.sampled_from([shape, (*shape[:-1], 1)])))
    )
    options = {"nan_policy": data.draw(st.sampled_from(["omit", "propagate"])), "keepdims": True}
    lazy = [chunked(data, x), w if w is None or data.draw(st.booleans()) else chunked(data, w)]
    check_lazy(lambda x, w: fm.wquantile(x, w, [q, 0.5], axis, **options), lazy, [x, w])


def test_little_of_a_long_slice_reaches_the_last_task(monkeypatch):
    finish, kept = QuantilePasses.finish, []

    def counting(passes, wanted, summaries):
        kept.append(sum(len(each.values) for each in summaries))
        return finish(passes, wanted, summaries)

    monkeypatch.setattr(QuantilePasses, "finish", counting)
    x = np.random.default_rng(0).standard_normal(200_000)
    for w in (np.ones(x.size), np.exp(3 * x), np.where(np.arange(x.size) == 7, 1e9, 1)):
        assert fm.wmedian(da.from_array(x, 10_000), w).compute(scheduler="sync") == fm.wmedian(x, w)
    assert 0 < max(kept) < x.size / 50


LAZY_CALLS = [
    fm.wmedian,
    lambda x: fm.wquantile(x, x + 1, [0.1, 0.5]),
    lambda x: fm.hampel(x, 5).outliers,
    lambda x: fm.movmedian(x, 2.5, times=np.arange(len(x))),
    lambda x: fm.ndimage.median_filter(x, footprint=[1, 0, 1]),
]


@pytest.mark.parametrize("call", LAZY_CALLS)
@pytest.mark.parametrize("chunk", [100, 100_000])
def test_graphs_are_linear_and_deterministic(call, chunk):
    chunk = min(chunk, 1000) if call is LAZY_CALLS[3] else chunk
    small, large, again = (call(da.zeros(count * chunk, chunks=chunk)) for count in (100, 400, 400))
    assert len(large.dask) < 4.2 * len(small.dask)
    assert set(large.dask) == set(again.dask)
    assert small.name != large.name


@pytest.mark.parametrize("rows", [100, 1000])
def test_a_chunk_is_computed_at_most_twice(monkeypatch, rows):
    monkeypatch.setattr("fastmedian._containers.dask_reductions._HELD_BETWEEN_PASSES", 0)
    values, loads = np.random.default_rng(0).random((20 * rows, 20)), Counter()

    def load(block_id=None):
        loads[block_id] += 1
        return values[block_id[0] * rows :][:rows]

    x = da.map_blocks(load, chunks=((rows,) * 20, (20,)), meta=values[:0])
    for call in (
        lambda x: fm.wmedian(x, axis=0),
        lambda x: fm.wquantile(x[::-1] - x.max(), x, [0.1, 0.9], 0),
        lambda x: fm.wmedian(x.T.copy()),
        lambda x: fm.hampel(x, 5, 0).filtered,
    ):
        loads.clear()
        assert_same(call(x).compute(scheduler="sync"), call(values))
        assert max(loads.values()) <= 2


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_the_default_scheduler_does_not_hold_the_array():
    code = """if True:
        import dask, dask.array as da, numpy as np, fastmedian as fm
        count = 100_000_001
        x = da.arange(count, chunks=2_000_000).map_blocks(lambda i: 1.0 * (i * 7919 % count))
        assert fm.wmedian(x).compute(num_workers=2) == count // 2
        print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    assert 1024 * int(subprocess.check_output([sys.executable, "-c", code])) < 400e6


def test_empty_arrays():
    x = da.arange(20.0, chunks=5)
    for kept in (x[x > 99], x[x > 11]):
        kept.compute_chunk_sizes()
        check_lazy(lambda x: fm.hampel(x, 3), [kept], [kept.compute()])
        check_lazy(lambda x: fm.ndimage.median_filter(x, 3), [kept], [kept.compute()])
    check_lazy(partial(fm.wmedian, axis=1), [da.ones((0, 9), chunks=3)], [np.ones((0, 9))])
    with pytest.warns(RuntimeWarning, match="no sample"):
        assert np.isnan(fm.wmedian(x[:0], x[:0]).compute())


def test_the_limit_on_a_window_follows_the_whole_array():
    x = da.zeros(10**9, chunks=10**8)
    assert fm.movmedian(x, 2**24 + 1).shape == fm.ndimage.median_filter(x, 2**24 + 1).shape
    with pytest.raises(ValueError, match="at most 8000000000"):
        fm.movmedian(x, 10**10)


@pytest.mark.parametrize("chunks", [100, 300, (1, -1)])
@pytest.mark.parametrize("weight", [-1, np.nan])
def test_a_bad_weight_is_reported_at_its_place(chunks, weight):
    w = np.ones((3, 1000))
    w[2, 777] = weight
    with pytest.raises(ValueError, match=r"at \(2, 777\)"):
        fm.wmedian(da.ones(w.shape, chunks=chunks), w, 1).compute()


def test_errors():
    x = da.ones(20, chunks=5)
    with pytest.raises(ValueError, match="w must be at least 1"):
        fm.movmedian(x, 0)
    with pytest.raises(TypeError, match="out must be None"):
        fm.movmedian(x, 3, out=np.empty(20))
    with pytest.raises(ValueError, match="known chunk sizes"):
        fm.movmedian(x[x > 0], 3)
    with pytest.raises(ValueError, match="got the weight -1"):
        fm.wmedian(x, -x).compute()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_on_a_cluster_with_less_memory_than_the_array(tmp_path):
    count, limit = 90_000_001, 340e6
    x = da.arange(count, chunks=1_000_000).map_blocks(lambda i: (i * 7919 % count).astype(float))
    assert x.nbytes > 2 * limit
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    with (
        dask.config.set({"distributed.worker.memory.target": 0.2}),
        LocalCluster(
            **cluster,
            dashboard_address=None,
            worker_dashboard_address=None,
            memory_limit=limit,
            local_directory=tmp_path,
        ) as local,
        Client(local),
    ):
        assert fm.wmedian(x).compute() == count // 2
        assert fm.wmedian(da.arange(9_000_001, chunks=10**6).persist()).compute() == 4_500_000
        ramp = da.arange(count, chunks=1_000_000, dtype=float)
        assert (fm.movmedian(ramp, 5, mode="nearest") == ramp).all().compute()


@pytest.mark.filterwarnings("ignore:All-NaN slice", "ignore:a slice of x")
@given(
    st.data(),
    st.sampled_from([*awkward.INTERPOLATIONS, "mad", "mad", "weighted mad"] + ["mad"] * 6),
    awkward.generators,
)
def test_interpolated_quantiles_and_deviations_of_a_chunked_axis(monkeypatch, data, method, rng):
    monkeypatch.setattr("fastmedian._containers.dask_reductions._SHORTEST_PIECE", 0)
    shape = data.draw(st.sampled_from([(900,), (3, 400), (2, 9)]))
    x, omits = data.draw(awkward.arrays(shape)), data.draw(st.booleans())
    if method.endswith("mad"):
        weights = awkward.WEIGHTS["whole"](rng, shape[-1:]) if method != "mad" else None
        function = partial(
            fm.mad, weights=weights, scale=2, nan_policy="omit" if omits else "propagate"
        )
    else:
        function = partial(
            fm.nanquantile if omits else fm.quantile, q=[0.01, 0.5, 0.7], method=method
        )
    lazy = function(da.from_array(x, shape[-1] // 3 + 1, asarray=False), axis=-1, keepdims=True)
    assert any(key[0].startswith("sketch") for key in lazy.dask if isinstance(key, tuple))
    assert_same(lazy.compute(scheduler="sync"), function(x, axis=-1, keepdims=True))


def test_the_second_pass_of_a_deviation_keeps_little(monkeypatch):
    kept, finish = [], MadPasses.finish

    def counting(passes, stretches, summaries):
        kept.append(sum(len(third.values) for each in summaries for third in each))
        return finish(passes, stretches, summaries)

    monkeypatch.setattr(MadPasses, "finish", counting)
    x = np.random.default_rng(0).standard_normal(10**6)
    for values in (x, x.round()):
        assert fm.mad(da.from_array(values, 10**5)).compute() == fm.mad(values)
    assert max(kept) < 50_000
