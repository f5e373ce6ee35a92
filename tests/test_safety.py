"""Threads, fork, signals and memory."""

import os
import platform
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastmedian as fm
from awkward import assert_same

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc, fork or rlimits")

# Each takes an array and weights, both 300 x 600.
CALLS = [
    lambda x, w: fm.movmedian(x.ravel(), 5),
    lambda x, w: fm.movmedian(x, 101, nan_policy="omit"),
    lambda x, w: fm.movmedian(x.ravel(), 40_001),
    lambda x, w: fm.movmedian(x[:30], 31, method="heap"),
    lambda x, w: fm.movmedian(x[:1], 401, method="array"),
    lambda x, w: fm.movmedian(x[:30], 40, times=w[0].cumsum()),
    lambda x, w: fm.movmad(x[:30], 301),
    lambda x, w: fm.wmedian(x, w, nan_policy="omit"),
    lambda x, w: fm.wquantile(x, w, [0.1, 0.5], 1, nan_policy="omit"),
    lambda x, w: fm.wmedian(x, w, 0, nan_policy="omit"),
    lambda x, w: fm.ndimage.median_filter(x, 3),
    lambda x, w: fm.ndimage.median_filter(x[:60], 21),
    lambda x, w: fm.ndimage.weighted_median_filter(x[:30], [[0.1, 0.2, 0.3]]),
    lambda x, w: fm.MovingMedian(500).push(x[0]),
]


def run_python(code):
    prelude = "import os, time, numpy as np, fastmedian as fm\nrng = np.random.default_rng(0)\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_many_threads_at_once():
    x, w = np.random.default_rng(0).random((2, 300, 600))
    expected = [call(x, w) for call in CALLS]
    with ThreadPoolExecutor(12) as pool:
        results = list(pool.map(lambda call: call(x, w), CALLS * 4))
    for actual, wanted in zip(results, expected * 4, strict=True):
        assert_same(actual, wanted)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_input_that_another_thread_rewrites(isa):
    rng = np.random.default_rng(0)
    x, w = rng.random((2, 300, 600))
    shapes = [np.shape(call(x, w)) for call in CALLS]
    wild = rng.choice([np.nan, np.inf, -np.inf, -1, 0, 1e308], x.shape)
    versions = [
        (x.copy(), w.copy()),
        (wild, np.abs(np.nan_to_num(wild))),
        (-x, w[::-1].copy()),
        (x.copy(), wild),
    ]
    stop, returned = threading.Event(), 0

    def rewrite():
        while not stop.is_set():
            for values, weights in versions:
                x[:], w[:] = values, weights

    writer = threading.Thread(target=rewrite)
    writer.start()
    try:
        for call, shape in zip(CALLS * 4, shapes * 4, strict=True):
            try:
                result = call(x, w)
            except ValueError:  # it saw a bad weight or time
                continue
            assert np.shape(result) == shape
            returned += 1
    finally:
        stop.set()
        writer.join()
    assert returned >= len(CALLS)


def test_a_call_while_the_interpreter_exits():
    assert run_python("""
        class Last:
            def __del__(self, x=np.arange(2e6), fm=fm, write=os.write):
                found = fm.movmedian(x, 101, workers=2)[500], fm.wmedian(x, x, workers=-1)
                write(1, b"%d %d" % found)
        last = Last()
    """) == ["500", "1414213"]


@linux_only
@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64"), reason="sets a register")
def test_flushing_to_zero_changes_no_result():
    assert (
        run_python("""
        import ctypes, platform, dask.array as da
        libm, state = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
        word, bits = (7, 0x8040) if platform.machine() == "x86_64" else (0, 1 << 24)
        def flushes():
            libm.fegetenv(state)
            return state[word] & bits == bits
        single, double = np.float32([1e-40, 3e-40, 2e-40] * 9), rng.random(400_000) * 1e-310
        times, listed, cval = double[:27].cumsum(), single.tolist(), 1e-41
        calls = [
            *(lambda m=m: fm.movmedian(single, 3, method=m) for m in fm._dispatch.METHODS),
            lambda: fm.movquantile(single, 4, 0.1, mode="constant", cval=cval),
            lambda: fm.movmedian(double, 101, workers=2),
            lambda: fm.movmedian(single, 2e-310, times=times),
            lambda: fm.movmad(single, 5),
            lambda: fm.wmedian(double, double, workers=2),
            lambda: fm.wmedian(listed, single),
            lambda: fm.wmedian(da.from_array(double, 9000), double).compute(scheduler="sync"),
            lambda: fm.movmedian(da.from_array(single, 9), 3).compute(scheduler="sync"),
            lambda: fm.ndimage.median_filter(single.reshape(3, 9), 3, output="f8"),
            lambda: fm.ndimage.weighted_median_filter(single, double[:5]),
            lambda: fm.MovingMedian(3).push(single),
            lambda: np.array(list(map(fm.MovingMedian(4).push, double[:9].tolist()))),
        ]
        expected = [call().tobytes() for call in calls]
        libm.fegetenv(state)
        state[word] |= bits
        libm.fesetenv(state)
        print(flushes(), [call().tobytes() for call in calls * 2] == expected * 2, flushes())
    """)
        == ["True"] * 3
    )


@linux_only
def test_use_after_fork():
    assert run_python("""
        x = rng.random(2_000_000)
        before = fm.movmedian(x, 101, workers=2)
        child = os.fork()
        if child == 0:
            os._exit(0 if (fm.movmedian(x, 101, workers=2) == before).all() else 1)
        print(os.waitpid(child, 0)[1])
    """) == ["0"]


@pytest.mark.skipif(os.name != "posix", reason="uses an interval timer")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_long_call_within_a_second(workers):
    """Uninterrupted, each of these takes many seconds."""
    delays = run_python(f"""
        import signal
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        x = rng.random(4_000_000)
        wide, image = np.broadcast_to(x, (50, x.size)), x.reshape(2000, -1)
        for call in [
            lambda **k: fm.movmedian(x, 1_000_001, method="array", **k),
            lambda **k: fm.movmedian(wide[:, :400_000], 2**22 - 1, method="heap", **k),
            lambda **k: fm.movmad(wide, 1_000_001, **k),
            lambda **k: fm.wquantile(wide, None, np.linspace(0, 1, 99), 1, **k),
            lambda **k: fm.ndimage.median_filter(wide.reshape(50, 2000, -1), (1, 501, 501), **k),
            lambda **k: fm.ndimage.weighted_median_filter(image, image[:99, :99], **k),
        ]:
            start = time.monotonic()
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            try:
                call(workers={workers})
            except KeyboardInterrupt:
                print(time.monotonic() - start - 0.2)
    """)
    assert len(delays) == 6
    assert max(map(float, delays)) < 1


@linux_only
def test_memory_error_under_an_address_space_cap():
    outcomes = run_python("""
        import resource
        x, stream = rng.random(6_000_000), fm.MovingMedian(10**9)
        stream.push([1, 2])
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**25, -1))
        for call in [
            *(lambda m=m: fm.movmedian(x[:9], 2**24, method=m) for m in fm._dispatch.METHODS),
            lambda: fm.movmedian(x, 3),
            lambda: fm.movmad(x[:9], 2**24),
            lambda: fm.wquantile(x, x, np.linspace(0, 1, 50)),
            lambda: fm.ndimage.median_filter(x[:9].reshape(3, 3), 4000),
            lambda: stream.push(x),
        ]:
            try:
                call()
            except MemoryError:
                print("refused")
        print(stream.push(9.0), fm.movmedian(np.arange(4e5), 101, workers=4)[500])
    """)
    assert outcomes == ["refused"] * 9 + ["2.0", "500.0"]


@linux_only
def test_memory_does_not_grow():
    (growth,) = run_python("""
        x, image, stream = rng.random(40), rng.random((6, 6)), fm.MovingMedian(500)
        calls = [
            lambda: fm.movmedian(x, 31, method="merge"),
            lambda: fm.hampel(x, 5),
            lambda: fm.wmedian(x, x),
            lambda: fm.ndimage.median_filter(image, 4),
            lambda: stream.push(x),
            lambda: fm.MovingMedian(9).push(1.0),
            lambda: fm.wmedian(x, -x),
            lambda: fm.movmedian(x, 0),
        ]
        def resident_after(rounds):
            for call in calls * rounds:
                try:
                    call()
                except ValueError:
                    pass
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        before = resident_after(500)
        print(max(resident_after(500) for _ in range(25)) - before)
    """)
    assert int(growth) < 300_000  # one leak of 32 bytes in each round would exceed this


@linux_only
def test_scratch_memory_does_not_follow_the_data():
    peaks = run_python("""
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
        x, times = rng.random(6_000_000), np.arange(6e6)
        for call in [
            lambda: fm.movmedian(x[::-1], 101, workers=2),
            lambda: fm.movmedian(x, 99.0, times=times, workers=2),
            lambda: fm.ndimage.median_filter(x.reshape(-1, 2000), 150, workers=2),
        ]:
            with open("/proc/self/clear_refs", "w") as resets_the_peak:
                resets_the_peak.write("5")
            before = peak()
            call()
            print(peak() - before - x.nbytes)
    """)
    assert max(map(int, peaks)) < 16e6


@linux_only
def test_a_long_slice_is_not_copied():
    peaks = run_python("""
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
        x, w = rng.standard_normal(10**7), rng.random(10**7)
        for weights in (w, None):
            with open("/proc/self/clear_refs", "w") as resets_the_peak:
                resets_the_peak.write("5")
            before = peak()
            fm.wmedian(x, weights, workers=1)
            print(peak() - before)
    """)
    assert max(map(int, peaks)) < 8e6


@pytest.mark.slow
def test_more_than_2_to_the_31_elements():
    n = 2**31 + 1001
    x = np.zeros(n, "u1")
    x[n // 2 :] = 7
    x[-500::50] = 200
    assert fm.wmedian(x) == 7
    for w in (3, 101):
        filtered = fm.movmedian(x, w, ties="low")
        assert (filtered[: n // 2].max(), filtered[n // 2 :].min(), filtered.max()) == (0, 7, 7)
    filtered = fm.ndimage.median_filter(x[-(2**31) - 2**9 :].reshape(-1, 2**9), 3)
    assert (filtered[0].max(), filtered[-1].min(), filtered[-1].max()) == (0, 7, 7)
