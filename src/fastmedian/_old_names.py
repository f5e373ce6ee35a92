"""Pickles name a function or class by its module. These are the names that releases have used."""

import sys
from collections.abc import Iterable
from types import ModuleType

from ._base import cpu
from ._moving import deviations, streams

# `_core`, `_dispatch`, `_moving` and `_weighted` still hold what pickles look for in them.
_MOVED: dict[str, ModuleType] = {"_deviation": deviations, "_runtime": cpu, "_streaming": streams}


def keep_pickles_working(public: Iterable[object]) -> None:
    """Old names go on opening, and new pickles name the package alone, which outlives any move."""
    for name, module in _MOVED.items():
        sys.modules[f"{__package__}.{name}"] = module
    for each in public:
        if not isinstance(each, ModuleType):
            each.__module__ = str(__package__)
