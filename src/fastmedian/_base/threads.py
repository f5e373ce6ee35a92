"""Runs the chunks of one call on threads. They start with the call and end with it, so there is
no pool for ``fork`` to break, and Ctrl-C is seen between chunks."""

import sys
import threading
from collections.abc import Callable, Sequence
from types import GenericAlias
from typing import Protocol, TypeVar

from .. import _core
from .arguments import integer
from .cpu_count import all_cpus, default_workers
from .progress import SECONDS_BETWEEN_REPORTS, Meter, current_meter

Chunk = TypeVar("Chunk")
_Taken = TypeVar("_Taken", contravariant=True)


class Task(Protocol[_Taken]):
    def __call__(self, chunk: _Taken, /) -> object: ...

    def __class_getitem__(cls, chunk: object) -> GenericAlias:
        """Python's own imports `typing`, which fails while the interpreter exits."""
        return GenericAlias(cls, chunk)


# A step's bounds, its cost, and how a job of it is shared out, if it is worth that.
Work = tuple[tuple[int, ...], float, Callable[[_core.Job], None] | None]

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


def task_workers(workers: int | None) -> int:
    """Within a scheduler's task, as others run beside it already."""
    return 1 if workers is None else workers


def allowed_workers(workers: int | None) -> int:
    return default_workers() if workers is None else workers if workers > 0 else all_cpus()


def thread_count(workers: int | None, cost: float) -> int:
    worthwhile = int(cost / WORTH_A_THREAD)
    return 1 if worthwhile < 2 else min(allowed_workers(workers), worthwhile)


def chunk_count(cost: float, threads: int) -> int:
    """How many chunks a job is best cut into: the same number for each thread."""
    return threads * (1 + int(cost / threads / CHUNK_COST))


def share_range(count: int, unit: int, cost: float, workers: int | None, job: _core.Job) -> None:
    """For a job of ``count`` like items, which are best taken in multiples of ``unit``."""
    threads = thread_count(workers, cost)
    step = -(-count // (chunk_count(cost, threads) * unit)) * unit
    chunks = [(first, min(first + step, count)) for first in range(0, count, step)]
    run(job.run, chunks, threads, cost, job.cancel)


def _metered(task: Task[Chunk], meter: Meter, chunk_cost: float) -> Task[Chunk]:
    caller = threading.get_ident()

    def metered(chunk: Chunk) -> None:
        task(chunk)
        meter.spent += chunk_cost
        if threading.get_ident() == caller:
            meter.poll()

    return metered


def run(
    task: Task[Chunk],
    chunks: Sequence[Chunk],
    threads: int,
    cost: float,
    cancel: Callable[[], None],
) -> None:
    """Call ``task`` on every chunk. After an error, cancel the rest and wait for them."""
    meter = current_meter()
    if meter is not None:
        task = _metered(task, meter, cost / max(len(chunks), 1))
    # Only the calling thread can see Ctrl-C, so it keeps out of chunks that would blind it.
    caller_works = cost <= TOO_LONG_TO_IGNORE_SIGNALS * len(chunks)
    helper_count = min(threads, len(chunks)) - caller_works
    if helper_count <= 0 or sys.is_finalizing():  # a thread started now would never run
        for chunk in chunks:
            task(chunk)
        return

    pending = iter(range(len(chunks)))
    errors: list[BaseException] = []
    has_failed = False

    def work() -> None:
        for index in pending:
            if has_failed:
                return
            task(chunks[index])

    def fail(error: BaseException) -> None:
        nonlocal has_failed
        has_failed = True
        errors.insert(len(errors) if isinstance(error, Exception) else 0, error)
        cancel()

    def help_out(running: "threading.Lock") -> None:
        try:
            _core.strictly(work)
        except BaseException as error:
            fail(error)
        finally:
            running.release()

    # Bare locks, as Ctrl-C within an Event's wait can leave its inner lock held for good.
    helpers: list[tuple[threading.Thread, threading.Lock]] = []
    try:
        for _ in range(helper_count):
            running = threading.Lock()
            running.acquire()
            thread = threading.Thread(None, help_out, "fastmedian", (running,), daemon=True)
            try:
                thread.start()
            except RuntimeError:  # the system has no more threads to give
                break
            helpers.append((thread, running))
        if caller_works or not helpers:
            work()
        for _, running in helpers:
            # An untimed wait ignores Ctrl-C on Windows.
            while not running.acquire(timeout=SECONDS_BETWEEN_REPORTS / 2):
                if meter is not None:
                    meter.poll()
    except BaseException as error:
        fail(error)
    for thread, _ in helpers:
        thread.join()
    if errors:
        try:
            raise errors[0]
        finally:
            errors.clear()  # or the traceback would keep the arrays alive in a cycle
