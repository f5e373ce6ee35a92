"""Every public function under threads, fork, Ctrl-C and the interpreter's exit."""

import os
import platform
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from zlib import crc32

import numpy as np
import pytest

import fastmedian as fm
from safety_cases import CALLS, CASES, INSTANT, fingerprint, inputs, run_python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses fork or glibc")


def public_names():
    submodules = {"ndimage", "signal"}
    within = {f"{module}.{name}" for module in submodules for name in getattr(fm, module).__all__}
    return set(fm.__all__) - submodules | within


@pytest.fixture(scope="module")
def expected():
    d = inputs()
    return {name: fingerprint(call(d)) for name, call in CALLS.items()}


def test_every_public_name_has_cases():
    assert {name for name, paths in CASES.items() if paths} == public_names()


def test_many_threads_at_once(expected):
    d, names = inputs(), [name for name in CALLS for _ in range(3)]
    with ThreadPoolExecutor(12) as pool:
        results = pool.map(lambda name: fingerprint(CALLS[name](d)), names)
    assert [name for name, got in zip(names, results, strict=True) if got != expected[name]] == []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_inputs_that_another_thread_rewrites(isa, expected):
    d, rng = inputs(), np.random.default_rng(0)
    wild = rng.choice([np.nan, np.inf, -np.inf, -1, 0, 1e308], d.x.shape)
    versions = [
        {"x": wild, "gappy": wild, "weights": np.abs(np.nan_to_num(wild))},
        {"x": -d.x, "weights": wild, "times": wild.ravel(), "keys": d.keys[::-1].copy()},
        {"counts": d.counts[::-1].copy(), "weights": d.weights[::-1].copy()},
        {name: array.copy() for name, array in vars(d).items() if name != "w"},
    ]
    stop, returned = threading.Event(), 0

    def rewrite():
        while not stop.wait(1e-4):
            for version in versions:
                for name, values in version.items():
                    getattr(d, name)[:] = values

    writer = threading.Thread(target=rewrite)
    writer.start()
    try:
        for name, call in CALLS.items():
            try:
                result = np.asarray(call(d))
            except ValueError:  # it saw a bad weight or time
                continue
            shape, dtype, _ = expected[name]
            # The number of groups follows the keys.
            assert (result.dtype, result.ndim) == (dtype, len(shape)), name
            assert result.shape == shape or name.startswith("group"), name
            returned += 1
    finally:
        stop.set()
        writer.join()
    assert returned >= len(CALLS) / 2


def test_calls_while_the_interpreter_exits(expected):
    """Nothing is called before, so whatever is loaded on first use must load then."""
    lines = run_python("""
        from zlib import crc32
        class Last:
            d, line = inputs(), np.arange(2e6)
            def __del__(self, calls=CALLS, fingerprint=fingerprint, crc32=crc32, fm=fm):
                print(fm.movmedian(self.line, 101)[500])
                print(fm.wmedian(self.line, self.line, workers=2))
                for name, call in calls.items():
                    try:
                        print(name, crc32(fingerprint(call(self.d))[2]), flush=True)
                    except Exception as error:
                        print(name, repr(error), flush=True)
        last = Last()
    """)
    assert lines == ["500.0", "1414213.0"] + [f"{n} {crc32(expected[n][2])}" for n in CALLS]


FIRST_CALLS = (
    "print(fm.groupmedian([1, 2, 3], ['a', 'a', 'b']).values.tolist(), "
    "fm.movmedian([1, None, 3], 3, nan_policy='omit').tolist(), flush=True)"
)
LAST_WORDS = {
    "generator": "import fastmedian as fm\ndef g():\n try: yield\n finally: {}\na = g(); next(a)",
    "file": "import io, fastmedian as fm\nclass F(io.RawIOBase):\n def close(self): {}\nlast = F()",
    "late import": "import atexit\nclass Last:\n def __del__(self): {}\nlast = Last()\n"
    "atexit.register(exec, 'import fastmedian as fm', globals())",
}


@pytest.mark.parametrize("program", LAST_WORDS)
def test_a_first_call_from_any_finalizer(program):
    code = LAST_WORDS[program].format(FIRST_CALLS)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[1.5, 3.0] [1.0, 2.0, 3.0]\n", "")


@linux_only
def test_fork_within_another_threads_first_call():
    code = f"""if True:
        import os, signal, sys, threading, time, fastmedian as fm
        def print(*found, flush):  # the lock of sys.stdout could be held across the fork
            os.write(1, repr(found).encode() + b"\\n")
        def call():
            {FIRST_CALLS}
        threading.Thread(target=call).start()
        while "fastmedian._containers" not in sys.modules:
            time.sleep(0)
        if os.fork() == 0:
            signal.alarm(30)
            call()
            os._exit(0)
        sys.exit(os.wait()[1])
    """
    assert subprocess.check_output([sys.executable, "-Wignore", "-c", code]).count(b"\n") == 2


@linux_only
@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64"), reason="sets a register")
def test_flushing_to_zero_changes_no_result():
    assert run_python("""
        import ctypes, platform, dask.array as da
        libm, state = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
        word, bits = (7, 0x8040) if platform.machine() == "x86_64" else (0, 1 << 24)
        def flushes():
            libm.fegetenv(state)
            return state[word] & bits == bits
        single, double = np.float32([1e-40, 3e-40, 2e-40] * 9), rng.random(400_000) * 1e-310
        times, listed, cval = double[:27].cumsum(), single.tolist(), 1e-41
        calls = [
            *(lambda m=m: fm.movmedian(single, 3, method=m) for m in METHODS),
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
    """) == ["True True True"]


@linux_only
def test_use_after_fork():
    """The parent has used every path, and another of its threads is within a call."""
    assert run_python("""
        import signal, threading, warnings
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        d, line = inputs(), rng.random(500_000)
        calls = CALLS | {"threads": lambda d: fm.movmedian(line, 101, workers=2)}
        before = {name: fingerprint(call(d)) for name, call in calls.items()}
        started, forked = threading.Event(), threading.Event()
        def keep_busy():
            while not forked.is_set():
                started.set()
                calls["threads"](d)
        threading.Thread(target=keep_busy).start()
        started.wait()
        child = os.fork()
        if child == 0:
            signal.alarm(300)
            changed = [name for name in calls if fingerprint(calls[name](d)) != before[name]]
            print(changed, flush=True)
            os._exit(0)
        forked.set()
        print(os.waitpid(child, 0)[1])
    """) == ["[]", "0"]


@pytest.mark.skipif(os.name != "posix", reason="uses an interval timer")
@pytest.mark.slow
def test_ctrl_c_ends_a_long_call_within_a_second():
    """In the process's CPU time, which a busy machine does not stretch. Each prints its share of
    the limit."""
    lines = run_python("""
        import signal, threading
        signal.signal(signal.SIGPROF, signal.default_int_handler)
        patched(lambda ndimage: None)  # or the signal would fall within an import
        fm._late.import_all()
        for number, (name, call) in enumerate(long_calls().items()):
            os.environ["FASTMEDIAN_NUM_THREADS"], start = "1", time.process_time()
            if name in BRIEF:
                call()
            limit = (time.process_time() - start) * 0.6 if name in BRIEF else 1
            wait = 0.01 if name in BRIEF else 0.03
            for threads in "1" if number % 3 else "12":
                os.environ["FASTMEDIAN_NUM_THREADS"] = threads
                start = time.process_time()
                signal.setitimer(signal.ITIMER_PROF, wait)
                try:
                    call()
                    sys.exit(f"{name} ended too soon")
                except KeyboardInterrupt:
                    print((time.process_time() - start - wait) / limit, name)
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            if thread.is_alive():  # Ctrl-C may have come just before it would start
                thread.join(60)
            assert not thread.is_alive()
    """)
    delays = [line.split(" ", 1) for line in lines]
    assert {name.partition(":")[0] for _, name in delays} == public_names() - INSTANT
    assert [(name, delay) for delay, name in delays if float(delay) > 1] == []
