"""Makes the compiled shortcut to a median pass for the function that it wraps."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

from .._core import MedianShortcut
from .._shared.disguise import AsFunction

_Function = TypeVar("_Function", bound=Callable[..., object])


class _AsFunction(AsFunction, MedianShortcut):
    pass


def with_shortcut(*, omits_nan: bool) -> Callable[[_Function], _Function]:
    def wrap(function: _Function) -> _Function:
        shortcut = _AsFunction(function, omits_nan=omits_nan)
        return cast(_Function, functools.update_wrapper(shortcut, function))

    return wrap
