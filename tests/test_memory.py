"""Failed allocation, leaks, and how much memory a call takes."""

import ctypes
import sys

import numpy as np
import pytest

import fastmedian as fm
from safety_cases import CASES, INSTANT, run_python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc or rlimits")
glibc_only = pytest.mark.skipif(
    sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "mallinfo2"),
    reason="asks the malloc of glibc 2.33",
)

# With PYTHONMALLOC=malloc, this counts Python's objects as well as the kernels' blocks.
BYTES_IN_USE = """
        import contextlib, ctypes, gc, os, time, warnings
        class Usage(ctypes.Structure):
            _fields_ = [("counts", ctypes.c_size_t * 10)]
        libc = ctypes.CDLL(None)
        libc.mallinfo2.restype = Usage
        forget_looked_up_names = getattr(sys, "_clear_internal_caches", sys._clear_type_cache)
        def bytes_in_use():
            while len(os.listdir("/proc/self/task")) > threads_at_rest:
                time.sleep(0.001)  # a thread frees its last blocks after it has been joined
            forget_looked_up_names()
            gc.collect()
            counts = libc.mallinfo2().counts
            return counts[4] + counts[7]  # mapped, and in arenas
        def leaks(call):
            # Caches fill up, but a leak takes at least malloc's 32 bytes in every round. The count
            # wanders by 16 bytes, and a block that is freed by chance can hide a leak once.
            call()
            quiet = 0
            for rounds in (1, 1, 1, 2, 2, 4, 4, 8, 16, 32):
                before = bytes_in_use()
                for _ in range(rounds):
                    call()
                quiet += 0 <= bytes_in_use() - before < 16 * rounds
                if quiet == 2:
                    return False
            return True
        patched(lambda ndimage: None)
        threads_at_rest = len(os.listdir("/proc/self/task"))
        gc.freeze()  # which makes a collection quick
"""
# Blocks in a thread's cache would count as in use.
EXACT_COUNTS = {"PYTHONMALLOC": "malloc", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}


@glibc_only
def test_no_call_leaks():
    code = """
        def call_on_views(call, d):
            # New views show a reference that is kept.
            fresh = {name: each if name == "w" else each[:] for name, each in vars(d).items()}
            with contextlib.suppress(*[ValueError] * (d is spoilt)):
                call(SimpleNamespace(**fresh))
        warnings.simplefilter("ignore")
        spoilt = inputs(10, 30)
        spoilt.x[0, 0], spoilt.weights[1, 1], spoilt.times[2], spoilt.w = np.nan, -1, -1, 0
        kept = []
        deliberate = {"a byte": lambda d: libc.malloc(1), "a reference": lambda d: kept.append(d.x)}
        for size, d in {"small": inputs(10, 30), "spoilt": spoilt, "large": inputs()}.items():
            for name, call in (CALLS | deliberate).items():
                if leaks(lambda: call_on_views(call, d)):
                    print(size, name)
    """
    assert run_python(BYTES_IN_USE + code, **EXACT_COUNTS) == [
        f"{size} {name}"
        for size in ("small", "spoilt", "large")
        for name in ("a byte", "a reference")
    ]


@glibc_only
def test_each_allocation_may_fail():
    """As the cap rises, a call fails later and later, without a leak, until its result is right."""
    code = """
        import resource
        d, limits = inputs(), resource.getrlimit(resource.RLIMIT_AS)
        fm._late.import_all()  # as an import leaves room on the heap
        # Python mishandles the failure of its own small blocks, so leave gaps that only they fit.
        gaps = [bytes(8000) for _ in range(400)][::2]
        def is_refused(call, room):
            libc.malloc_trim(0)
            with open("/proc/self/statm", "rb", 0) as file:  # a buffer would count as used
                used = int(file.read(99).split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + room, limits[1]))
            try:
                result = call(d)
            except MemoryError:
                return True
            finally:
                resource.setrlimit(resource.RLIMIT_AS, limits)
            assert fingerprint(result) == expected, f"{name} differs"
            return False
        for name, call in CALLS.items():
            expected, room, refused_with = fingerprint(call(d)), 2**14, None
            while is_refused(call, room):
                refused_with, room = room, room * 3 // 2
            if refused_with:
                assert not leaks(lambda: is_refused(call, refused_with)), f"{name} leaks"
                print(name.partition(":")[0])
    """
    # Each large block is mapped afresh, so that the cap applies to it.
    tunables = EXACT_COUNTS["GLIBC_TUNABLES"] + ":glibc.malloc.mmap_threshold=16384"
    variables = EXACT_COUNTS | {"GLIBC_TUNABLES": tunables, "FASTMEDIAN_NUM_THREADS": "1"}
    assert set(run_python(BYTES_IN_USE + code, **variables)) >= set(CASES) - INSTANT


@linux_only
def test_memory_error_under_an_address_space_cap():
    outcomes = run_python("""
        import resource
        x, stream = rng.random(6_000_000), fm.MovingMedian(10**9)
        stream.push([1, 2])
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**25, resource.RLIM_INFINITY))
        for call in [
            *(lambda m=m: fm.movmedian(x[:9], 2**24, method=m) for m in METHODS if m != "auto"),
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
    assert outcomes == ["refused"] * 8 + ["2.0 500.0"]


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


@pytest.mark.huge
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
