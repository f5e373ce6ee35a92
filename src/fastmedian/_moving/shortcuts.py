"""Makes the compiled shortcut to a moving median pass for the function that it wraps."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

from .._core import MovingShortcut
from .._shared.disguise import AsFunction

_Function = TypeVar("_Function", bound=Callable[..., object])


class _Shortcut(AsFunction, MovingShortcut):
    pass


def with_shortcut(function: _Function) -> _Function:
    return cast(_Function, functools.update_wrapper(_Shortcut(function), function))
