"""What patched code calls. Each gives what SciPy would, and so leaves to SciPy whatever either
library treats in a way of its own."""

import functools
import sys
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from . import _core, _dispatch, _late, ndimage, signal
from ._shared.types import Array

_SHARED_TYPES = "?bBhHiIlLqQfd"


class _LeftToSciPy(Exception):
    pass


def _array(given: Any) -> Array:
    """As SciPy reads it: without mask, unit or labels."""
    if type(given) is not np.ndarray:
        is_foreign = hasattr(given, "__dlpack__") or type(given).__module__.startswith("dask")
        if is_foreign and not isinstance(given, np.ndarray):
            raise _LeftToSciPy
        given = np.asarray(given)
    array: Array = given
    return array


def _samples(given: Any) -> Array:
    array = _array(given)
    code = array.dtype.char
    if code not in _SHARED_TYPES or not array.ndim or not array.size:
        raise _LeftToSciPy
    if code in "fd" and (_core.has_nan(array) or (array.ndim == 1 and not array.dtype.isnative)):
        raise _LeftToSciPy
    return array


def _window(size: Any, footprint: Any, output: Any, mode: Any, cval: Any) -> tuple[Any, ...]:
    if output is not None:
        if type(output) is not np.ndarray and not isinstance(output, (type, np.dtype, str)):
            raise _LeftToSciPy
        dtype = output.dtype if type(output) is np.ndarray else np.dtype(output)
        if dtype.char not in _SHARED_TYPES[1:] or not dtype.isnative:
            raise _LeftToSciPy
    if mode == "shrink" or (type(mode) is not str and "shrink" in mode):
        raise _LeftToSciPy
    if not isinstance(cval, (float, int, np.floating, np.integer)) or cval != cval:
        raise _LeftToSciPy
    return size, None if footprint is None else _array(footprint), output, mode, cval


def _median_filter(
    input: Any, size: Any = None, footprint: Any = None, output: Any = None, mode: Any = "reflect",
    cval: Any = 0.0, origin: Any = 0, *, axes: Any = None,
) -> Any:  # fmt: skip
    samples = _samples(input)
    window = _window(size, footprint, output, mode, cval)
    return ndimage.median_filter(samples, *window, origin, axes=axes)  # type: ignore[call-overload]


def _rank_filter(
    input: Any, rank: Any, size: Any = None, footprint: Any = None, output: Any = None,
    mode: Any = "reflect", cval: Any = 0.0, origin: Any = 0, *, axes: Any = None,
) -> Any:  # fmt: skip
    samples = _samples(input)
    window = _window(size, footprint, output, mode, cval)
    return ndimage.rank_filter(samples, rank, *window, origin, axes=axes)  # type: ignore[call-overload]


def _percentile_filter(
    input: Any, percentile: Any, size: Any = None, footprint: Any = None, output: Any = None,
    mode: Any = "reflect", cval: Any = 0.0, origin: Any = 0, *, axes: Any = None,
) -> Any:  # fmt: skip
    samples = _samples(input)
    window = _window(size, footprint, output, mode, cval)
    return ndimage.percentile_filter(samples, percentile, *window, origin, axes=axes)  # type: ignore[call-overload]


def _median(input: Any, labels: Any = None, index: Any = None) -> Any:
    if isinstance(input, np.ndarray) and type(input) not in (np.ndarray, np.memmap):
        raise _LeftToSciPy  # here SciPy keeps a subclass, and its mask
    input = _array(input)
    if labels is not None and input.size < _dispatch.threshold("PATCHED_REGIONS_FROM"):
        raise _LeftToSciPy
    samples = _samples(input)
    if labels is None:
        return ndimage.median(samples)
    labels = _array(labels)
    if labels.dtype.kind not in "biu" or samples.dtype.kind == "b":
        raise _LeftToSciPy
    if index is not None and not np.isscalar(index):
        index = _array(index)
        if index.dtype.kind not in "iu" or not index.ndim:
            raise _LeftToSciPy
        medians = ndimage.median(samples, labels, index)
    else:
        samples, labels = np.broadcast_arrays(samples, labels)
        region = samples[labels > 0 if index is None else labels == index]
        medians = ndimage.median(_samples(region))
    if np.isnan(medians).any():  # SciPy has values of its own for an absent label
        raise _LeftToSciPy
    return medians


def _medfilt(volume: Any, kernel_size: Any = None) -> Any:
    return signal.medfilt(_samples(volume), kernel_size)


def _medfilt2d(input: Any, kernel_size: Any = 3) -> Any:
    return signal.medfilt2d(_samples(input), kernel_size)


def _order_filter(a: Any, domain: Any, rank: Any) -> Any:
    return signal.order_filter(_samples(a), _array(domain), rank)


BY_MODULE: dict[str, dict[str, Callable[..., Any]]] = {
    "scipy.ndimage": {
        "median_filter": _median_filter,
        "rank_filter": _rank_filter,
        "percentile_filter": _percentile_filter,
        "median": _median,
    },
    "scipy.signal": {"medfilt": _medfilt, "medfilt2d": _medfilt2d, "order_filter": _order_filter},
}


class StandIn:
    """Passes for SciPy's function. It is not a function itself, as one of those pickles only while
    its module holds it, and a reference to this may outlast the patch."""

    # Slots keep these out of `__dict__`, which `functools.wraps` copies.
    __slots__ = ("__dict__", "__weakref__", "_is_patched", "_ours", "_theirs")
    __name__: str

    def __init__(
        self,
        *,
        theirs: Callable[..., Any],
        ours: Callable[..., Any],
        is_patched: Callable[[], object],
    ) -> None:
        self._theirs, self._ours, self._is_patched = theirs, ours, is_patched
        functools.update_wrapper(self, theirs)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        if self._is_patched():
            try:
                return self._ours(*arguments, **keywords)
            except _LeftToSciPy:
                pass
            except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
                if _late.is_from_callback(error):  # else it is a refusal, and nothing was written
                    raise
        try:
            return self._theirs(*arguments, **keywords)
        except Exception as error:  # a bare `raise` does not put this frame back
            error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
            raise

    def _is_in_place(self) -> bool:
        return getattr(sys.modules.get(self.__module__), self.__name__, None) is self

    def __reduce__(self) -> str | tuple[Any, ...]:
        """By SciPy's name alone, so that it opens without fastmedian."""
        if self._is_in_place():
            return self.__name__
        from pkgutil import resolve_name

        return resolve_name, (f"{self.__module__}:{self.__name__}",)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """For `inspect`. Out of place, cloudpickle would copy a function's code."""
        return FunctionType if self._is_in_place() else StandIn

    def __getattr__(self, name: str) -> Any:
        """A function's other attributes, such as ``__code__`` and ``__defaults__``."""
        return getattr(self._ours if hasattr(self._theirs, name) else self._theirs, name)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __repr__(self) -> str:
        return repr(self._theirs)
