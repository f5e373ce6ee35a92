"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE = __name__.partition(".")[0]

Held = dict[tuple[str, type[Warning]], None]  # the distinct warnings, in order
_held: ContextVar[Held | None] = ContextVar("fastmedian.warnings", default=None)


@contextmanager
def holding_warnings(held: Held) -> Iterator[None]:
    """For the parts of a call, which is to warn once and on its own thread."""
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    if (held := _held.get()) is not None:
        held[message, category] = None
        return
    frame: FrameType | None
    level, frame = 1, sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
