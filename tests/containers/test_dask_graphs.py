"""The second copy of a large array's tasks, on each scheduler."""

import re
from collections import Counter
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.core import get_dependencies
from dask.distributed import Client, LocalCluster, get_worker

import fastmedian as fm
from awkward import assert_same

VALUES = np.random.default_rng(0).random((60, 20, 30))


@pytest.fixture(autouse=True)
def every_array_is_large(monkeypatch):
    monkeypatch.setattr("fastmedian._containers.dask_reductions._HELD_BETWEEN_PASSES", 0)


def test_no_private_part_of_dask_is_named():
    private = re.compile(r"\._meta\b|\b(dask|distributed|da)(\.\w+)*(\.| import (.*, )?)_[a-z]")
    sources = list(Path(fm.__file__).parent.rglob("*.py"))
    assert sources
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == []


def through_a_frame(x):
    frame = dd.from_dask_array(x.reshape(-1, 30)[:, :2], columns=["a", "b"])
    return (frame.a + frame.b).to_dask_array(lengths=[400] * 3)


STEPS = {
    "none": lambda x: x,
    "arithmetic": lambda x: 2 * x + x.T.T,
    "slices": lambda x: x[::-1, 1:][np.arange(60) * 7 % 60],
    "rechunk": lambda x: x.rechunk((25, 15, 30), method="tasks"),
    "joined": lambda x: da.concatenate([x, x[:7]]).reshape(67, 600),
    "reduction": lambda x: x - x.mean(0),
    "overlap": lambda x: fm.movmedian(x, 3, 0),
    "our reduction": lambda x: x - fm.median(x),
    "delayed": lambda x: x.map_blocks(np.add, dask.delayed(float)(2), dtype=float),
    "frame": through_a_frame,
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_the_second_pass_reads_nothing_that_the_first_computed(step):
    x = step(da.random.default_rng(0).random(VALUES.shape, chunks=(20, 20, 30)))
    lazy = fm.median(x)
    graph, first_pass = dict(lazy.dask), set(x.dask)
    pending = [
        key for key in graph if str(key[0]).startswith("summarise") and key not in first_pass
    ]
    reached = set()
    while pending:
        key = pending.pop()
        if key not in reached and (
            key in first_pass or not re.match(r"\('narrow-\w+',\)|gate", str(key))
        ):
            reached.add(key)
            pending += get_dependencies(graph, key)
    assert len(reached) > x.npartitions
    assert [key for key in reached & first_pass if dask.core.istask(graph[key])] == []
    assert lazy.compute(scheduler="sync") == np.median(x.compute())


def test_data_in_the_graph_is_not_copied():
    graph = dict(fm.median(da.from_array(VALUES, (20, 20, 30))).dask)
    assert not any("array-again" in str(key) for key in graph)
    assert any("-again" in str(key) for key in graph)


def annotations_by_task(lazy, prefix):
    return Counter(
        tuple((name, each(key) if callable(each) else each) for name, each in sorted(given.items()))
        for layer in lazy.dask.layers.values()
        for given in [layer.annotations or {}]
        for key in layer
        if key[0].startswith(prefix)
    )


def test_each_task_keeps_its_annotations():
    with dask.annotate(retries=2, priority=lambda key: -key[1]):
        loaded = da.ones(3000, chunks=1000)
    plain = loaded + 1
    with dask.annotate(retries=5):
        lazy = fm.median(plain)
    assert annotations_by_task(lazy, "ones") == {
        (("priority", -place), ("retries", 2)): 2 for place in range(3)
    }
    assert annotations_by_task(lazy, "add") == {(): 6}
    assert annotations_by_task(lazy, ("sketch", "summarise")) == {(("retries", 5),): 6}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
class TestOnACluster:
    @pytest.fixture(scope="class")
    @staticmethod
    def client(tmp_path_factory):
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=2,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address=None,
                local_directory=tmp_path_factory.mktemp("cluster"),
            ) as cluster,
            Client(cluster) as client,
        ):
            yield client

    def test_both_passes_load_on_the_worker_that_was_named(self, client):
        def load(block_id=None):
            assert get_worker().name == 1
            return VALUES[block_id[0]].ravel()

        with dask.annotate(workers=[1]):
            x = da.map_blocks(load, chunks=((600,) * 60,), meta=np.empty(0))
        with dask.config.set({"optimization.fuse.active": False}):  # fusion drops annotations
            assert fm.median(x).compute() == np.median(VALUES)

    @pytest.mark.parametrize(
        "function",
        [
            lambda x, across: fm.median(x, 0),
            lambda x, across: fm.median(across(x)),
            lambda x, across: fm.wmedian(x, across(x)),
            lambda x, across: fm.mad(x - fm.median(x, 0)),
        ],
    )
    def test_a_peer_to_peer_rechunk_runs_once(self, client, monkeypatch, function):
        monkeypatch.setattr("fastmedian._containers.dask_reductions._LEAST_CHUNK_LIMIT", 1 << 15)
        with dask.config.set({"array.rechunk.method": "p2p"}):
            lazy = function(da.from_array(VALUES, (4, 20, 30)), lambda x: x.rechunk((60, 5, 10)))
        barriers = [key for key in lazy.dask if "shuffle-barrier" in str(key)]
        assert barriers
        assert not any("again" in str(key) for key in barriers)
        assert_same(client.compute(lazy).result(timeout=120), function(VALUES, lambda x: x))

    def test_futures_are_shared(self, client):
        x, offset = da.from_array(VALUES, (20, 20, 30)).persist(), client.scatter(np.float64(2))
        assert fm.median(x[::-1] + 1).compute() == np.median(VALUES + 1)
        assert fm.median(x.map_blocks(np.add, offset, dtype=float)).compute() == np.median(
            VALUES + 2
        )

    def test_a_shuffled_frame(self, client):
        frame = pd.DataFrame({"key": np.arange(3000) % 7, "value": VALUES.ravel()[:3000]})
        shuffled = dd.from_pandas(frame, npartitions=3).shuffle("key", shuffle_method="p2p")
        lazy = fm.median(shuffled.value.to_dask_array(lengths=True))
        assert client.compute(lazy).result(timeout=120) == frame.value.median()
