"""The arguments of ``scipy.ndimage``'s rank filters, with its conventions and exception types."""

import operator
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.arguments import integer
from .._base.arrays import Array, DType, Samples, as_samples, is_supported, native
from .._moving.window import PADDING_MODES, Window
from .footprint import Footprint

# SciPy's `output` is a dtype, which is a setting, or an array.
DTYPE_LIKE = (type, np.dtype, str)

_MODES = {**PADDING_MODES, "shrink": "shrink"}


def check_input_dtype(dtype: DType) -> None:
    if not is_supported(dtype):
        error = TypeError if dtype.kind in "cSUV" else RuntimeError
        kind = "Complex type" if dtype.kind == "c" else "array type"
        raise error(f"{kind} not supported: input has dtype {dtype}, not bool, integer or float")


def input_samples(input: Array) -> Samples:
    check_input_dtype(input.dtype)
    return as_samples("input", input)


def checked_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    if axes is None:
        return tuple(range(ndim))
    if np.isscalar(axes):
        # SciPy checks a lone axis only by using it, and not at all on a line.
        axis = operator.index(axes)  # type: ignore[arg-type]
        if ndim > 1 and not 0 <= axis < ndim:
            error = RuntimeError if -ndim <= axis < 0 else IndexError
            raise error(
                f"a lone axis must be from 0 to {ndim - 1}; got axes={axis}. "
                "A tuple may hold negative ones"
            )
        return (axis if ndim > 1 else 0,)
    if not isinstance(axes, Iterable):
        raise ValueError(f"axes must be an integer, iterable of integers, or None; got {axes!r}")
    given = tuple(map(operator.index, axes))
    for axis in given:
        if not -ndim <= axis < ndim:
            raise ValueError(f"specified axis: {axis} is out of range for {ndim} dimensions")
    if len({axis % ndim for axis in given}) < len(given):
        raise ValueError(f"axes must be unique; got {given}")
    return tuple(axis % ndim for axis in given)


def is_sequence(value: object) -> bool:
    return not isinstance(value, (int, str)) and np.iterable(value)


def per_axis(name: str, value: Any, count: int) -> list[Any]:
    values = list(value) if is_sequence(value) else [value] * count
    if len(values) != count:
        raise RuntimeError(
            f"sequence argument must have length equal to input rank: {name} has {len(values)} "
            f"items for {count} axes"
        )
    return values


def checked_footprint(
    size: Any,
    taps: Array | None,
    origin: Any,
    axes: tuple[int, ...],
    ndim: int,
    name: str = "footprint",
) -> Footprint:
    """With ``mode`` still to be set.

    As in SciPy, the window's axes lie along ``axes`` in ascending order, while origins follow the
    order given unless all axes are.
    """
    if taps is not None:
        shape = taps.shape
    elif size is None:
        raise RuntimeError("no footprint or filter size provided")
    else:
        shape = tuple(
            [integer("size", each, least=0) for each in per_axis("size", size, len(axes))]
        )
    origins: list[Any] = [
        o[()] if isinstance(o, np.ndarray) else o for o in per_axis("origin", origin, len(axes))
    ]
    reaches = _reaches(name, shape, axes, ndim, *origins)
    if taps is not None:
        taps = taps.reshape([reach.size for reach in reaches])
    return Footprint(reaches, taps)


@lru_cache(maxsize=32, typed=True)
def _reaches(
    name: str, shape: tuple[int, ...], axes: tuple[int, ...], ndim: int, *origins: Any
) -> tuple[Window, ...]:
    if len(shape) != len(axes) or len(axes) > ndim or 0 in shape:
        raise RuntimeError(
            f"{name}.ndim ({len(shape)}) must match len(axes) ({len(axes)}), and no side may be 0; "
            f"got shape {shape}"
        )
    extents = dict(zip(sorted(axes), shape, strict=True))
    shifts = dict(zip(axes if len(axes) < ndim else range(ndim), origins, strict=True))
    reaches = []
    for axis in range(ndim):
        extent, shift = extents.get(axis, 1), shifts.get(axis, 0)
        if not 0 <= extent // 2 + shift < extent:
            allowed = f"from {-(extent // 2)} to {(extent - 1) // 2} on axis {axis}"
            raise ValueError(f"invalid origin: it must be {allowed}; got {shift}")
        before = extent // 2 + operator.index(shift)
        reaches.append(Window(before, extent - 1 - before, "nearest"))
    return tuple(reaches)


def checked_mode(mode: object) -> str:
    if is_sequence(mode):
        raise RuntimeError(
            f"A sequence of modes is not supported by non-separable rank filters; got mode={mode!r}"
        )
    if not isinstance(mode, str) or mode not in _MODES:
        allowed = ", ".join(map(repr, _MODES))
        raise RuntimeError(
            f"boundary mode not supported: mode must be one of {allowed}; got {mode!r}"
        )
    return _MODES[mode]


def checked_output(
    output: Any, shape: tuple[int, ...], dtype: DType, *, masked: bool
) -> tuple[Array | None, DType]:
    """The array to fill, if one is given, and the dtype of the result."""
    if output is None:
        return None, native(dtype)
    if isinstance(output, DTYPE_LIKE):
        array, dtype = None, np.dtype(output)
        if isinstance(output, str) and dtype.kind not in "iufc":
            raise RuntimeError(f"output must have numeric dtype; got {output!r}")
    else:
        array = output if isinstance(output, np.ndarray) else np.asarray(output)
        dtype = array.dtype
        if array.shape != shape:
            raise RuntimeError(f"output shape not correct: expected {shape}; got {array.shape}")
        if not array.flags.writeable:
            raise ValueError("output array is read-only")
        if masked and not isinstance(array, np.ma.MaskedArray):
            raise TypeError("output must be a masked array, as input is one")
    if not is_supported(dtype):
        raise RuntimeError(f"array type not supported: output has dtype {dtype}")
    return array, dtype
