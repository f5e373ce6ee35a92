import asyncio
import contextvars
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage

import fastmedian as fm
from every_function import FUNCTIONS
from fastmedian._shared import meters

LINE = np.random.default_rng(0).random(10**6)
IMAGE = LINE.reshape(1000, 1000)
KEYS = np.arange(LINE.size) % 500
MIXED = pd.DataFrame({"a": LINE, "b": LINE.astype("f4"), "c": KEYS})

LONG_CALLS = {
    "moving": lambda workers: fm.movmad(LINE, 201, workers=workers),
    "columns": lambda workers: fm.movmedian(MIXED, 101, workers=workers),
    "image": lambda workers: fm.ndimage.median_filter(IMAGE, 21, workers=workers),
    "cast image": lambda workers: fm.ndimage.median_filter(
        np.tile(IMAGE, (3, 1)), 3, output="f4", workers=workers
    ),
    "axis": lambda workers: fm.wmedian(np.tile(IMAGE, 8), np.tile(IMAGE, 8), 1, workers=workers),
    "one slice": lambda workers: fm.wmedian(np.tile(LINE, 12), np.tile(LINE, 12), workers=workers),
    "clipping": lambda workers: fm.sigma_clipped_stats(np.tile(LINE, 8), workers=workers),
    "clipped frames": lambda workers: fm.clipped_mean(
        np.tile(LINE, 4).reshape(20, -1), 0, workers=workers
    ),
    "groups": lambda workers: (
        fm.groupmedian(
            np.tile(LINE, 4), np.tile(KEYS, 4), weights=np.tile(LINE, 4), workers=workers
        ).values
    ),
    "stream": lambda workers: fm.MovingMedian(3001).push(np.tile(LINE, 2)),
}


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(meters, "SECONDS_BETWEEN_REPORTS", 0)


def reports_of(call):
    reports = []
    with fm.progress(lambda *report: reports.append((*report, threading.get_ident()))):
        result = call()
    dones, totals, threads = zip(*reports, strict=True)
    assert list(dones) == sorted(dones)
    assert set(totals) == {dones[-1]}
    assert dones.count(dones[-1]) == 1
    assert set(threads) == {threading.get_ident()}
    return dones, result


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", LONG_CALLS)
def test_long_calls_report_on_the_way(eager, name, workers):
    dones, result = reports_of(lambda: LONG_CALLS[name](workers))
    assert workers > 1 or any(0 < done < dones[-1] - 1 for done in dones)
    np.testing.assert_array_equal(result, LONG_CALLS[name](workers))


def test_each_pass_over_an_axis_has_its_share(eager):
    dones, _ = reports_of(lambda: fm.ndimage.rank_filter(LINE.reshape(10, 10, 10, 10, 100), 0, 3))
    assert {LINE.size // 5, 2 * LINE.size // 5} <= set(dones)


def test_every_short_call_reports_its_end():
    calls = [*FUNCTIONS.values(), fm.ndimage.median, lambda x: fm.MovingMedian(2).push(1.5)]
    for call in calls * 2:  # the second time, from a remembered plan
        reports = []
        with fm.progress(lambda *report, reports=reports: reports.append(report)):
            call(np.arange(9.0))
        assert reports[-1][0] == reports[-1][1] > 0


def test_reports_are_spaced():
    started = time.monotonic()
    dones, _ = reports_of(lambda: LONG_CALLS["moving"](1))
    assert len(dones) <= 1 + (time.monotonic() - started) / 0.1


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", ["moving", "image", "one slice", "groups"])
def test_an_exception_cancels_the_call(eager, name, workers):
    seen = []

    def stop(done, total):
        seen.append(done)
        raise KeyError("enough")

    with pytest.raises(KeyError, match="enough"), fm.progress(stop):
        LONG_CALLS[name](workers)
    assert len(seen) == 1
    assert not [thread for thread in threading.enumerate() if thread.name == "fastmedian"]
    assert fm.median([1, 2, 3]) == 2


def test_under_a_patch(eager):
    with fm.patch():
        dones, _ = reports_of(lambda: scipy.ndimage.median_filter(IMAGE, 11))
        assert dones[-1] == IMAGE.size
        with pytest.raises(ValueError, match="invalid literal"), fm.progress(lambda *_: int("x")):
            scipy.ndimage.median_filter(IMAGE[:9, :9], 3)


def test_blocks_nest_and_belong_to_their_thread():
    heard = []
    with fm.progress(lambda *_: heard.append("outer")):
        with fm.progress(lambda *_: heard.append(f"inner {fm.median([1])}")):
            fm.median([1])
        other = threading.Thread(target=fm.median, args=([1],))
        other.start()
        other.join()
        fm.median([1])
    fm.median([1])
    assert heard == ["inner 1.0", "outer"]


def test_each_asyncio_task_has_its_own_block():
    heard = []

    async def job(name, samples, turns):
        with fm.progress(lambda done, total: heard.append((name, total))):
            await bare(samples, turns)
        fm.median(np.ones(samples))

    async def bare(samples, turns):
        for _ in range(turns):
            await asyncio.sleep(0)
            fm.median(np.ones(samples))

    async def main():
        await asyncio.gather(job("a", 1, turns=1), job("b", 2, turns=3), bare(3, turns=2))

    asyncio.run(main())
    fm.median([1])
    assert sorted(heard) == [("a", 1)] + [("b", 2)] * 3


def test_a_block_covers_the_tasks_it_starts_until_it_ends_but_not_their_threads():
    heard = []

    async def call(samples):
        fm.median(np.ones(samples))

    async def main():
        with fm.progress(lambda done, total: heard.append(total)):
            await asyncio.create_task(call(1))
            await asyncio.to_thread(fm.median, np.ones(2))
            late = asyncio.create_task(call(3))
        await late

    with fm.progress(lambda done, total: heard.append(-total)):
        asyncio.run(main())
    assert heard == [1, -3]


def test_a_block_outside_any_task_covers_its_whole_thread():
    heard, earlier = [], contextvars.copy_context()
    with fm.progress(lambda done, total: heard.append(total)):
        earlier.run(fm.median, [1, 2])
    assert heard == [2]


def test_blocks_may_end_out_of_order():
    heard = []
    first, second = (fm.progress(lambda *_, name=name: heard.append(name)) for name in "ab")
    first.__enter__()
    with second:
        contextvars.Context().run(first.__exit__, None, None, None)
        fm.median([1])
    fm.median([1])
    assert heard == ["b"]


def test_only_a_long_call_draws_a_bar(eager, monkeypatch, capsys):
    with fm.progress():
        monkeypatch.setattr(meters, "SECONDS_BEFORE_A_BAR", 1000)
        fm.median([1, 2])
        assert capsys.readouterr() == ("", "")
        monkeypatch.setattr(meters, "SECONDS_BEFORE_A_BAR", 0)
        LONG_CALLS["moving"](1)
    out, err = capsys.readouterr()
    assert not out
    assert "fastmedian: 100%" in err


def test_errors(monkeypatch):
    with pytest.raises(TypeError, match="callback must be a function"):
        fm.progress(3)
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"fastmedian\[progress\]"):
        fm.progress()
    assert reports_of(lambda: fm.median([1]))[1] == 1
