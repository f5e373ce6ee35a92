"""The rules for dtypes, masks, fill values and ``out`` that all functions share."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .arguments import real

Array = NDArray[Any]
DType = np.dtype[Any]

FLOAT64 = np.dtype(np.float64)

# Each of these imports a module on first use, which fails once the interpreter is exiting.
for _method in ("all", "any", "max", "min", "sum"):
    getattr(np.zeros(1), _method)()


class Samples(NamedTuple):
    data: Array
    mask: Array | None  # None if nothing can be masked
    is_masked_array: bool


def is_supported(dtype: DType) -> bool:
    return dtype.char in "?bBhHiIlLqQefd"


def check_dtype(name: str, dtype: DType) -> None:
    if not is_supported(dtype):
        raise TypeError(
            f"{name} must hold bool, integers, float16, float32 or float64; got dtype {dtype}"
        )


def as_samples(name: str, x: Any, *, takes_durations: bool = False) -> Samples:
    """For an ndarray or an ``np.ma`` array."""
    if type(x) is not np.ndarray and isinstance(x, np.ma.MaskedArray):
        mask = np.asarray(x.mask)
        samples = Samples(np.asarray(x.data), mask if mask.ndim == x.ndim else None, True)
    else:
        samples = Samples(np.asarray(x), None, False)
    if not (takes_durations and samples.data.dtype.kind == "m"):
        check_dtype(name, samples.data.dtype)
    return samples


def native(dtype: DType) -> DType:
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def result_dtype(dtype: DType, *, picks_a_sample: bool) -> DType:
    return native(dtype) if picks_a_sample or dtype.kind in "fm" else FLOAT64


def fill_value(cval: object, dtype: DType, *, truncate: bool = False) -> Array:
    """``cval`` as one element of ``dtype``."""
    value = real("cval", cval)
    if dtype.kind == "f":
        if isinstance(value, int) and value.bit_length() > 1023:
            value = math.inf if value > 0 else -math.inf
        with np.errstate(over="ignore"):
            return np.array(float(value)).astype(dtype)
    if dtype.kind == "m":
        return np.array(value, dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if low - 1 < value < high + 1 and (truncate or value == int(value)):
        return np.array(int(value), dtype)
    raise ValueError(f"cval must be a whole number from {low} to {high} for {dtype}; got {cval!r}")


def _has_nan(data: Array, mask: Array | None) -> bool:
    """In pieces short enough for Ctrl-C to be seen."""
    if data.size <= 1 << 26:
        return _core.has_nan(data, mask)
    axis = max(range(data.ndim), key=lambda a: (data.shape[a] > 1, abs(data.strides[a])))
    masks = [None, None] if mask is None else np.array_split(mask, 2, axis)
    return any(map(_has_nan, np.array_split(data, 2, axis), masks))


def refuse_nan(name: str, samples: Samples, fill: Array | None = None) -> None:
    """The check behind ``nan_policy="raise"``. It makes no array as large as the input."""
    data, mask, _ = samples
    if data.dtype.kind != "f" or data.size == 0:
        return
    if fill is not None and np.isnan(fill):
        raise ValueError("cval is NaN, which nan_policy='raise' does not allow")
    if _has_nan(data, mask):
        raise nan_error(name)


def nan_error(name: str) -> ValueError:
    return ValueError(f"{name} contains NaN, which nan_policy='raise' does not allow")


def check_out(out: object, shape: tuple[int, ...], dtype: DType, *, masked: bool) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array; got {type(out).__name__}")
    if masked and not isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a masked array, as x is one; got {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}; got {out.shape}")
    if native(out.dtype) != dtype:
        raise TypeError(f"out must have dtype {dtype}; got {out.dtype}")
    if not out.flags.writeable:
        raise ValueError("out must be writeable; got a read-only array")
