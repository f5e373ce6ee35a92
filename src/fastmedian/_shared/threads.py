"""Runs the parts of one job on threads. They start with the job and end with it, so there is no
pool for ``fork`` to break, and Ctrl-C is seen between parts."""

import itertools
import operator
import sys
import threading
from collections.abc import Callable

from .. import _core
from .cpu_count import all_cpus, default_workers
from .meters import SECONDS_BETWEEN_REPORTS, Meter, current_meter

Task = Callable[[int], object]  # does the part of that number

TOO_LONG_TO_IGNORE_SIGNALS = 1e8  # estimated nanoseconds


def allowed_workers(workers: int | None) -> int:
    if workers is None:
        return default_workers()
    return operator.index(workers) if workers > 0 else all_cpus()


def _metered(task: Task, meter: Meter, part_cost: float) -> Task:
    caller = threading.get_ident()

    def metered(part: int) -> None:
        task(part)
        meter.spent += part_cost
        if threading.get_ident() == caller:
            meter.poll()

    return metered


def run_on_threads(
    task: Task, *, parts: int, threads: int, cost: float, cancel: Callable[[], None]
) -> None:
    """Call ``task`` on every part. After an error, cancel the rest and wait for them."""
    meter = current_meter()
    if meter is not None:
        task = _metered(task, meter, cost / max(parts, 1))
    # Only the calling thread can see Ctrl-C, so it keeps out of parts that would blind it.
    caller_works = cost <= TOO_LONG_TO_IGNORE_SIGNALS * parts
    helper_count = min(threads, parts) - caller_works
    if helper_count <= 0 or sys.is_finalizing():  # a thread started now would never run
        for part in range(parts):
            task(part)
        return

    pending = itertools.count()  # atomic without the GIL too, as the iterator of a range is not
    errors: list[BaseException] = []
    has_failed = False

    def work() -> None:
        for part in pending:
            if has_failed or part >= parts:
                return
            task(part)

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
