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

# Dask copies the default fill value of masked arrays, which float16 cannot hold.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered in cast")
fewer_examples = settings(max_examples=settings.default.max_examples // 2)


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


def chunked(data, x):
    chunks = [data.draw(st.integers(-(-n // 4), n)) for n in x.shape]
    return da.from_array(x, chunks, asarray=False)


def check_lazy(function, lazy, plain):
    with dask.config.set(scheduler=refuse):
        results = function(*lazy)
    expected = function(*plain)
    for result, wanted in zip(
        *(r if isinstance(r, tuple) else [r] for r in (results, expected)), strict=True
    ):
        assert (result.shape, result.dtype) == (wanted.shape, wanted.dtype)
        assert_same(result.compute(scheduler="sync"), wanted)


MOVING = [fm.movmedian, fm.movmad, fm.hampel, lambda x, w, **k: fm.movquantile(x, w, [0.2, 1], **k)]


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
def test_weighted_quantiles(data, kind, q, rng):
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
    from fastmedian._containers import dask_weighted

    finish, kept = dask_weighted._finish, []

    def counting(*arguments):
        kept.append(sum(summaries[0].count for _, summaries in arguments[-1]))
        return finish(*arguments)

    monkeypatch.setattr(dask_weighted, "_finish", counting)
    x = np.random.default_rng(0).standard_normal(200_000)
    for w in (np.ones(x.size), np.exp(3 * x), np.where(np.arange(x.size) == 7, 1e9, 1)):
        assert fm.wmedian(da.from_array(x, 10_000), w).compute(scheduler="sync") == fm.wmedian(x, w)
    assert 0 < max(kept) < x.size / 50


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
        ramp = da.arange(count, chunks=1_000_000, dtype=float)
        assert (fm.movmedian(ramp, 5, mode="nearest") == ramp).all().compute()
