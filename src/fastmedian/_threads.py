"""Runs the chunks of one call on threads. They start with the call and end with it, so there is
no pool for ``fork`` to break, and Ctrl-C is seen between chunks."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from ._arguments import integer

Chunk = TypeVar("Chunk")

# All in estimated nanoseconds of work.
CHUNK_COST = 4e6
WORTH_A_THREAD = 4e5
TOO_LONG_TO_IGNORE_SIGNALS = 1e8


def check_workers(workers: object) -> int | None:
    if workers is None:
        return None
    count = integer("workers", workers)
    if count < 1 and count != -1:
        raise ValueError(f"workers must be None, -1 or at least 1; got {count}")
    return count


def allowed_workers(workers: int | None) -> int:
    if workers is not None and workers > 0:
        return workers
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers is None:
        for variable in ("FASTMEDIAN_NUM_THREADS", "OMP_NUM_THREADS"):
            cap = os.environ.get(variable, "").split(",")[0].strip()
            if cap.isdecimal() and int(cap) > 0:
                return min(cpus, int(cap))
    return cpus


def thread_count(workers: int | None, cost: float) -> int:
    worthwhile = int(cost / WORTH_A_THREAD)
    return 1 if worthwhile < 2 else min(allowed_workers(workers), worthwhile)


def chunk_count(cost: float, threads: int) -> int:
    """How many chunks a job is best cut into: the same number for each thread."""
    return threads * (1 + int(cost / threads / CHUNK_COST))


def run(
    task: Callable[[Chunk], object],
    chunks: Sequence[Chunk],
    threads: int,
    cost: float,
    cancel: Callable[[], None],
) -> None:
    """Call ``task`` on every chunk. After an error, cancel the rest and wait for them."""
    # Only the calling thread can see Ctrl-C, so it keeps out of chunks that would blind it.
    caller_works = cost <= TOO_LONG_TO_IGNORE_SIGNALS * len(chunks)
    helper_count = min(threads, len(chunks)) - caller_works
    if helper_count <= 0:
        for chunk in chunks:
            task(chunk)
        return

    pending = iter(range(len(chunks)))
    errors: list[BaseException] = []

    def work() -> None:
        for index in pending:
            if errors:
                return
            task(chunks[index])

    def help_out(done: threading.Event) -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)
            cancel()
        finally:
            done.set()

    helpers: list[tuple[threading.Thread, threading.Event]] = []
    try:
        for _ in range(helper_count):
            done = threading.Event()
            thread = threading.Thread(target=help_out, args=(done,), name="fastmedian")
            try:
                thread.start()
            except RuntimeError:  # the system has no more threads to give
                break
            helpers.append((thread, done))
        if caller_works or not helpers:
            work()
        for _, done in helpers:
            while not done.wait(0.1):  # an untimed wait ignores Ctrl-C on Windows
                pass
    except BaseException as error:
        errors.insert(len(errors) if isinstance(error, Exception) else 0, error)
        cancel()
    for thread, _ in helpers:
        thread.join()
    if errors:
        try:
            raise errors[0]
        finally:
            errors.clear()  # or the traceback would keep the arrays alive in a cycle
