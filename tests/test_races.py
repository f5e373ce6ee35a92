"""Threads that meet on what calls share. These bite hardest on free-threaded Python."""

import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import scipy.ndimage

import fastmedian as fm
from fastmedian._shared.threads import run_on_threads

IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
ROUNDS = 3000 if IS_FREE_THREADED else 100


def together(*jobs):
    """Their results, once all have started at the same moment."""
    barrier = threading.Barrier(len(jobs))

    def run(job):
        barrier.wait()
        return job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))


@pytest.mark.skipif(not IS_FREE_THREADED, reason="this Python always has a GIL")
def test_the_gil_is_off():
    fm._late.import_all()
    assert not sys._is_gil_enabled()


def test_each_part_runs_once():
    done, parts = [], 100 * ROUNDS
    run_on_threads(done.append, parts=parts, threads=4, cost=1, cancel=lambda: None)
    assert sorted(done) == list(range(parts))


@pytest.mark.parametrize("shape", [(), (3,)])
def test_a_shared_stream_counts_every_push(shape):
    """The median leaves 1 just when the zeros are as many as the ones."""
    each = 4 * ROUNDS
    stream = fm.MovingMedian(8 * each, shape=shape)
    one = np.ones(shape) if shape else 1.0
    together(
        lambda: [stream.push(one) for _ in range(each)],
        lambda: [stream.push(one) for _ in range(each)],
        lambda: [stream.push([one] * 4) for _ in range(ROUNDS)],
        lambda: [stream.push(np.ones((each // 4, *shape))) for _ in range(4)],
        lambda: [stream.__reduce__() for _ in range(20)],
    )
    last = stream.push(np.zeros((4 * each, *shape)))[-2:]
    assert (last[0] == 1).all()
    assert (last[1] == 0.5).all()


@pytest.mark.parametrize("shape", [(), (3,)])
def test_a_stream_that_is_reset_meanwhile(shape):
    stream, block = fm.MovingMedian(5, shape=shape), np.ones((3, *shape))

    def push(values):
        return all(np.all(stream.push(values) == 1) for _ in range(ROUNDS))

    def reset():
        return [stream.reset() for _ in range(ROUNDS)]

    assert all(together(lambda: push(block), lambda: push(block[0]), reset))


def test_patching_from_many_threads():
    x = np.random.default_rng(0).random((9, 9))
    expected, middle = scipy.ndimage.median_filter(x, 3), np.median(x)

    def patch():
        for _ in range(2 + ROUNDS // 200):
            with fm.patch(numpy=True):
                assert np.median(x) == middle
                assert np.array_equal(scipy.ndimage.median_filter(x, 3), expected)

    def call():
        for _ in range(ROUNDS):
            assert np.median(x) == middle
            assert np.array_equal(scipy.ndimage.median_filter(x, 3), expected)

    together(patch, patch, patch, call)
    assert scipy.ndimage.median_filter.__code__.co_filename.endswith("_filters.py")
    assert "Detour" not in repr(np.lib._function_base_impl._median)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("item", [float, int, np.float32, lambda n: [n, 0.5], np.atleast_1d])
def test_a_list_that_another_thread_empties(item):
    """A call may refuse what it finds, but must not read what has been freed."""
    items, stop = [], threading.Event()

    def refill():
        while not stop.is_set():
            items[:] = [item(number) for number in range(1000, 1020)]
            items.clear()
            if not IS_FREE_THREADED:
                stop.wait(1e-5)

    def call():
        try:
            for _ in range(ROUNDS):
                with suppress(ValueError, IndexError, TypeError, RuntimeError):
                    assert not fm.median(items) > 1020
        finally:
            stop.set()

    together(refill, call)


def test_first_calls_at_the_same_moment():
    code = """if True:
        import threading, numpy as np, pandas as pd, fastmedian as fm
        barrier, found = threading.Barrier(6), set()
        def call():
            barrier.wait()
            for kind in (np.ma.array, pd.Series, pd.DataFrame) * 3:
                found.add(np.asarray(fm.movmedian(kind([1.0, 9, 2]), 3, axis=0)).sum().item())
        threads = [threading.Thread(target=call) for _ in range(6)]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
        print(found)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("{5.0}\n", "")
