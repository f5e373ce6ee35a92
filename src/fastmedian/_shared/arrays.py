"""The arrays of a call, by role."""

from typing import Any, NamedTuple

from .. import _core
from .types import DType


class Arrays(NamedTuple):
    """As the user gave them. When a call runs, each is an ndarray, masked or not, or None."""

    x: Any
    weights: Any = None
    times: Any = None
    out: Any = None

    @classmethod
    def of(cls, call: _core.Call) -> "Arrays":
        return cls(x=call.x, weights=call.weights, times=call.times, out=call.out)


def is_supported(dtype: DType) -> bool:
    return dtype.char in "?bBhHiIlLqQefd"


def native(dtype: DType) -> DType:
    return dtype if dtype.isnative else dtype.newbyteorder("=")
