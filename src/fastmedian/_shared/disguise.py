"""Lets a compiled callable pass for the function that it wraps."""

import functools
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., object])


class AsFunction:
    __qualname__: str

    def __get__(self: Any, instance: object, owner: type | None = None) -> object:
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


def with_shortcut(shortcut: type, **settings: object) -> Callable[[_Function], _Function]:
    """A compiled shortcut takes the function, and these settings, and stands in its place."""
    disguised = type(shortcut.__name__, (AsFunction, shortcut), {})

    def wrap(function: _Function) -> _Function:
        return cast(_Function, functools.update_wrapper(disguised(function, **settings), function))

    return wrap
