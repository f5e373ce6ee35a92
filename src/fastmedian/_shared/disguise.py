"""Lets a compiled callable pass for the function that it wraps."""

from types import FunctionType, MethodType
from typing import Any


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
