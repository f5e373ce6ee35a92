import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import fastmedian as fm
from fastmedian._shared import cpu_count
from fastmedian._shared.threads import allowed_workers


def import_with(cap):
    code = "import fastmedian as fm; print(fm.runtime_info()['isa'])"
    environment = {**os.environ, "FASTMEDIAN_ISA": cap}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )


def test_the_environment_caps_the_instruction_set():
    available = fm.runtime_info()["available_isas"]
    assert import_with("").stdout.strip() == available[-1]
    for name in available:
        assert import_with(name).stdout.strip() == name
    other_family = "avx512" if "neon" in available else "neon"
    assert import_with(other_family).stdout.strip() == "baseline"
    assert "FASTMEDIAN_ISA must be one of" in import_with("sse9").stderr


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(cpu_count, "_PROC_CGROUP", str(tmp_path / "own"))
    monkeypatch.setattr(cpu_count, "_CGROUP_ROOT", str(tmp_path))
    monkeypatch.setattr(cpu_count, "_last_quota", cpu_count._last_quota)
    return tmp_path


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"own": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"own": "0::/", "cpu.max": "max 100000"}, 8),
        ({"own": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "5000 100000"}, 1),
        ({"own": "0::/hidden", "cpu.max": "nonsense"}, 8),
        ({"own": "3:cpu,cpuacct:/x", "cpu/cpu.cfs_quota_us": "8", "cpu/cpu.cfs_period_us": "2"}, 4),
        ({"own": "3:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "2"}, 8),
    ],
)
def test_a_cpu_quota_caps_the_default_workers(monkeypatch, cgroups, files, expected):
    monkeypatch.setattr(os, "process_cpu_count", lambda: 8, raising=False)
    for variable in ("FASTMEDIAN_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    for name, text in files.items():
        (cgroups / name).parent.mkdir(parents=True, exist_ok=True)
        (cgroups / name).write_text(text + "\n")
    assert fm.runtime_info()["workers"] == allowed_workers(None) == expected


@pytest.mark.parametrize(
    ("ours", "openmp", "expected"),
    [("", "", 8), ("3", "2", 3), ("", "2,1", 2), ("99", "", 8), ("many", "0", 8)],
)
def test_the_environment_caps_the_default_workers(monkeypatch, cgroups, ours, openmp, expected):
    monkeypatch.setattr(os, "process_cpu_count", lambda: 8, raising=False)
    monkeypatch.setenv("FASTMEDIAN_NUM_THREADS", ours)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert fm.runtime_info()["workers"] == expected
    assert allowed_workers(-1) == 8


@pytest.mark.parametrize(("n", "workers", "threads"), [(100, 4, 0), (2**22, 1, 0), (2**22, 4, 3)])
def test_threads_follow_the_work_and_end_with_the_call(monkeypatch, n, workers, threads):
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: (started.append(t), start(t)))
    for call in (fm.movmedian, lambda x, w, workers: fm.wmedian(x, workers=workers)):
        started.clear()
        call(np.arange(n, dtype="f4"), 15, workers=workers)
        assert len(started) == threads
        assert not any(thread.is_alive() for thread in started)


def test_work_goes_on_when_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    x = np.arange(2.0**21)
    np.testing.assert_array_equal(fm.movmedian(x, 15, mode="nearest", workers=4), x)


def test_choose_method():
    assert [fm.choose_method(10**6, w) for w in (1, 24, 25, 1001)] == ["array"] * 2 + ["merge"] * 2
    assert fm.choose_method(10, 25) == "heap"
