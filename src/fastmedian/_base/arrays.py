"""The rules for dtypes, masks, fill values and ``out`` that all functions share."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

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


def as_samples(name: str, x: Any) -> Samples:
    """For an ndarray or an ``np.ma`` array."""
    if type(x) is not np.ndarray and isinstance(x, np.ma.MaskedArray):
        mask = np.asarray(x.mask)
        samples = Samples(np.asarray(x.data), mask if mask.ndim == x.ndim else None, True)
    else:
        samples = Samples(np.asarray(x), None, False)
    check_dtype(name, samples.data.dtype)
    return samples


def native(dtype: DType) -> DType:
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def result_dtype(dtype: DType, *, picks_a_sample: bool) -> DType:
    return native(dtype) if picks_a_sample or dtype.kind == "f" else FLOAT64


def fill_value(cval: object, dtype: DType, *, truncate: bool = False) -> Array:
    """``cval`` as one element of ``dtype``."""
    value = real("cval", cval)
    if dtype.kind == "f":
        if isinstance(value, int) and value.bit_length() > 1023:
            value = math.inf if value > 0 else -math.inf
        with np.errstate(over="ignore"):
            return np.array(float(value)).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if low - 1 < value < high + 1 and (truncate or value == int(value)):
        return np.array(int(value), dtype)
    raise ValueError(f"cval must be a whole number from {low} to {high} for {dtype}; got {cval!r}")


def refuse_nan(name: str, samples: Samples, fill: Array | None = None) -> None:
    """The check behind ``nan_policy="raise"``. It makes no array as large as the input."""
    data, mask, _ = samples
    if data.dtype.kind != "f" or data.size == 0:
        return
    if fill is not None and np.isnan(fill):
        raise ValueError("cval is NaN, which nan_policy='raise' does not allow")
    operands = [data, np.False_ if mask is None else mask]
    for values, masked in np.nditer(operands, ["external_loop", "buffered"], buffersize=1 << 15):
        is_nan = np.isnan(values)
        if is_nan.any() and (is_nan & ~masked).any():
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


class Destination:
    """Where kernels write a result: straight into ``out`` if that is safe, else beside it."""

    def __init__(
        self,
        samples: Samples,
        shape: tuple[int, ...],
        dtype: DType,
        out: Array | None,
        order: Literal["C", "K"] = "K",
    ) -> None:
        self._out = out
        self._is_direct = (
            out is not None
            and out.dtype == dtype
            and out.flags.aligned
            and not np.may_share_memory(out, samples.data)
            and not (samples.mask is not None and np.may_share_memory(out, samples.mask))
        )
        if self._is_direct:
            self.data: Array = np.asarray(out)
        else:
            self.data = np.empty_like(samples.data, dtype, order, shape=shape)
        self.mask = np.zeros_like(self.data, bool) if samples.is_masked_array else None

    def deliver(self) -> Array:
        out = self._out
        if out is None:
            return self.data if self.mask is None else np.ma.MaskedArray(self.data, self.mask)
        if not self._is_direct:
            np.copyto(np.asarray(out), self.data, casting="unsafe")
        if type(out) is not np.ndarray and isinstance(out, np.ma.MaskedArray):
            out.mask = False if self.mask is None else self.mask
        return out
