"""Makes the compiled shortcut to a median pass for the function that it wraps."""

import functools
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, TypeVar, cast

from .._core import MedianShortcut

_Function = TypeVar("_Function", bound=Callable[..., object])


class _AsFunction(MedianShortcut):
    __qualname__: str

    def __get__(self, instance: object, owner: type | None = None) -> object:
        return self if instance is None else MethodType(self, instance)

    def __getattr__(self, name: str) -> Any:
        """A function's other attributes, such as ``__code__`` and ``__defaults__``."""
        return getattr(vars(self)["__wrapped__"], name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return FunctionType

    def __reduce__(self) -> str:
        return self.__qualname__

    def __repr__(self) -> str:
        return repr(self.__wrapped__)


def with_shortcut(*, omits_nan: bool) -> Callable[[_Function], _Function]:
    def wrap(function: _Function) -> _Function:
        shortcut = _AsFunction(function, omits_nan=omits_nan)
        return cast(_Function, functools.update_wrapper(shortcut, function))

    return wrap
