"""Tells the user how far a call has come. The compiled layer and the threads ask only while some
thread is inside ``with progress():``."""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

from .. import _core

Callback = Callable[[int, int], object]

SECONDS_BETWEEN_REPORTS = 0.1
SECONDS_BEFORE_A_BAR = 1.0


class _Bar:
    """A callback for one call, which draws nothing unless that lasts."""

    def __init__(self, tqdm: Any) -> None:
        self.tqdm, self.started = tqdm, monotonic()
        self.drawn: Any = None

    def __call__(self, done: int, total: int) -> None:
        if self.drawn is not None:
            self.drawn.update(done - self.drawn.n)
        elif monotonic() - self.started > SECONDS_BEFORE_A_BAR:
            self.drawn = self.tqdm(
                desc="fastmedian", total=total, initial=done, unit=" samples", unit_scale=True
            )

    def close(self) -> None:
        if self.drawn is not None:
            self.drawn.close()


class Meter:
    """Counts one call in samples. It may be made of smaller calls, one on each column, say.

    The current part has ``span`` samples, after ``finished`` others. Its kernels have done
    ``spent`` of their estimated ``cost``.
    """

    def __init__(self, callback: Callback, total: int) -> None:
        self.callback, self.total = callback, total
        self.finished, self.span, self.done = 0, total, 0
        self.cost, self.spent = math.inf, 0.0
        self.due = monotonic() + SECONDS_BETWEEN_REPORTS

    @contextmanager
    def part(self, samples: int) -> Iterator[None]:
        start, span = self.finished, self.span
        self.span = own = min(samples, span)
        yield
        self.finished, self.span, self.spent = start + own, span - own, 0
        self.poll()

    def poll(self) -> None:
        """Only on the calling thread."""
        if monotonic() >= self.due:
            reached = self.finished + int(self.span * min(self.spent / self.cost, 1))
            self.report(max(self.done, min(reached, self.total - 1)))

    def report(self, done: int) -> None:
        self.done, blocks = done, _thread.blocks
        _thread.blocks, _thread.meter = {}, None  # the callback's own calls are not metered
        try:
            self.callback(done, self.total)
        except BaseException as error:
            error.__dict__[_FROM_CALLBACK] = True
            raise
        finally:
            _thread.blocks, _thread.meter = blocks, self
        self.due = monotonic() + SECONDS_BETWEEN_REPORTS


def _is_in_event_loop() -> bool:
    try:
        sys.modules["asyncio"].get_running_loop()
    except (AttributeError, KeyError, RuntimeError):
        return False
    return True


class _Block:
    """An open ``with progress():``. A task's is hidden from the other tasks of its thread."""

    def __init__(self, make_callback: Callable[[], Callback]) -> None:
        self.make_callback = make_callback
        self.covers_thread = not _is_in_event_loop()


class _Thread(threading.local):
    def __init__(self) -> None:
        self.blocks: dict[object, _Block] = {}  # by key, the newest last
        self.meter: Meter | None = None  # a call never yields, so tasks can share this


_thread = _Thread()
# Of the blocks that this task opened or was created in. A copy may outlive them, or change thread.
_own_keys: ContextVar[tuple[object, ...]] = ContextVar("fastmedian.progress", default=())
_FROM_CALLBACK = "_from_progress_callback"


def current_meter() -> Meter | None:
    return _thread.meter


def is_from_callback(error: BaseException) -> bool:
    return _FROM_CALLBACK in error.__dict__


@contextmanager
def part_of_call(samples: int) -> Iterator[None]:
    if _thread.meter is None:
        yield
    else:
        with _thread.meter.part(samples):
            yield


@contextmanager
def unmetered() -> Iterator[None]:
    """For the calls within a part of a job that is metered already."""
    blocks, meter = _thread.blocks, _thread.meter
    _thread.blocks, _thread.meter = {}, None
    try:
        yield
    finally:
        _thread.blocks, _thread.meter = blocks, meter


def _count_samples(x: Any) -> int:
    """Roughly, and without reading them."""
    if isinstance(x, list | tuple):
        return len(x) * (1 if not x or x[0] is x else _count_samples(x[0]))
    if hasattr(type(x), "data_vars"):
        return sum(map(_count_samples, x.data_vars.values()))
    shape = getattr(x, "shape", ())
    is_known = isinstance(shape, tuple) and all(isinstance(side, int) for side in shape)
    return math.prod(shape) if is_known else 1


def _current_block() -> _Block | None:
    blocks = _thread.blocks
    for key in reversed(_own_keys.get()):
        if key in blocks:
            return blocks[key]
    return next((block for block in [*blocks.values()][::-1] if block.covers_thread), None)


def meter_call(x: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    block = _current_block()
    if block is None:
        return function(*arguments)
    if _thread.meter is not None:
        with _thread.meter.part(_count_samples(x)):
            return function(*arguments)
    callback = block.make_callback()
    meter = _thread.meter = Meter(callback, max(_count_samples(x), 1))
    try:
        result = function(*arguments)
        meter.report(meter.total)
        return result
    finally:
        _thread.meter = None
        if isinstance(callback, _Bar):
            callback.close()


def expect_cost(cost: float) -> None:
    if _thread.meter is not None:
        _thread.meter.cost, _thread.meter.spent = 1 + cost, 0


@contextmanager
def _watching(make_callback: Callable[[], Callback]) -> Iterator[None]:
    key, blocks = object(), _thread.blocks
    blocks[key] = _Block(make_callback)
    _own_keys.set((*_own_keys.get(), key))
    _core.count_watchers(1)
    try:
        yield
    finally:
        _core.count_watchers(-1)
        del blocks[key]
        # Not `reset`: a generator's block may end out of order, or in another context.
        _own_keys.set(tuple(each for each in _own_keys.get() if each is not key))


def watch(callback: Callback | None) -> AbstractContextManager[None]:
    if callback is not None:
        if not callable(callback):
            raise TypeError(f"callback must be a function of done and total; got {callback!r}")
        return _watching(lambda: callback)
    try:
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            "a progress bar needs tqdm: install it, or the extra fastmedian[progress], or pass "
            "a callback"
        ) from error
    return _watching(lambda: _Bar(tqdm))
