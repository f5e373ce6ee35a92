"""Pickles name a function or class by its module. These are the names that releases have used."""

import sys
from collections.abc import Iterable
from types import ModuleType

from . import _dispatch, _reductions
from ._moving import deviations, streams
from ._reductions import groups

# `_core`, `_dispatch` and `_moving` still hold what pickles look for in them.
_MOVED: dict[str, ModuleType] = {
    "_deviation": deviations,
    "_runtime": _dispatch,
    "_streaming": streams,
    "_weighted": _reductions,
    "_weighted.groups": groups,
}


def keep_pickles_working(public: Iterable[object]) -> None:
    """Old names go on opening, and new pickles name the package alone, which outlives any move."""
    for name, module in _MOVED.items():
        sys.modules[f"{__package__}.{name}"] = module
    for each in public:
        if not isinstance(each, ModuleType):
            each.__module__ = str(__package__)
    groups.GroupResult.__module__ = f"{__package__}._weighted.groups"
