"""Slices of (value, weight) pairs, and the call to the Quickselect on them."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import cpu
from .._base.arrays import FLOAT64, Array, DType, Samples, nan_error, native
from .._base.warn import warn


class Selected(NamedTuple):
    """Per quantile and slice, two wide values that differ on a tie; per slice, its state."""

    low: Array
    high: Array
    states: Array


@dataclass(frozen=True)
class Pairs:
    """Arrays of one shape, whose first ``outer_ndim`` axes number the slices."""

    values: Array
    weights: Array | None = None
    value_mask: Array | None = None
    weight_mask: Array | None = None
    outer_ndim: int = 0
    omit_nan: bool = False
    signed: bool = False

    @property
    def arrays(self) -> tuple[Array, Array | None, Array | None, Array | None]:
        return self.values, self.weights, self.value_mask, self.weight_mask

    @property
    def slice_count(self) -> int:
        return math.prod(self.values.shape[: self.outer_ndim])

    @property
    def slice_length(self) -> int:
        return math.prod(self.values.shape[self.outer_ndim :])

    @property
    def wide_dtype(self) -> DType:
        """The 64-bit type in which the kernels hold the values."""
        dtype = self.values.dtype
        return native(dtype) if dtype.itemsize == 8 and not self.signed else FLOAT64

    @property
    def extremes(self) -> tuple[float, float]:
        dtype = self.wide_dtype
        if dtype.kind == "f":
            return -math.inf, math.inf
        return np.iinfo(dtype).min, np.iinfo(dtype).max

    def viewed(self, view: Callable[[Array], Array], outer_ndim: int) -> "Pairs":
        weights, value_mask, weight_mask = (a if a is None else view(a) for a in self.arrays[1:])
        return replace(
            self,
            values=view(self.values),
            weights=weights,
            value_mask=value_mask,
            weight_mask=weight_mask,
            outer_ndim=outer_ndim,
        )

    def reducing(self, axes: tuple[int, ...]) -> "Pairs":
        """Puts the reduced axes last, in memory order, as one axis if that takes no copy."""
        shape, strides = self.values.shape, self.values.strides
        kept = [axis for axis in range(len(shape)) if axis not in axes]
        reduced = sorted(axes, key=lambda axis: -abs(strides[axis]) if strides[axis] else -math.inf)
        lengths: list[int] = []
        previous = None
        for axis in (axis for axis in reduced if shape[axis] != 1):
            if previous is not None and all(
                array is None or array.strides[previous] == array.strides[axis] * shape[axis]
                for array in self.arrays
            ):
                lengths[-1] *= shape[axis]
            else:
                lengths.append(shape[axis])
            previous = axis
        outer = [shape[axis] for axis in kept if shape[axis] != 1]
        merged = (*outer, *(lengths or [1]))
        return self.viewed(
            lambda array: array.transpose(kept + reduced).reshape(merged), len(outer)
        )

    def one_slice(self, index: int) -> "Pairs":
        position = np.unravel_index(index, self.values.shape[: self.outer_ndim])
        return self.viewed(lambda array: array[position], 0)

    def job(self) -> _core.Pairs:
        integers = self.wide_dtype.kind != "f"
        return _core.Pairs(
            cpu.isa, *self.arrays, self.outer_ndim, integers, self.omit_nan, self.signed
        )

    def blank_result(self, quantiles: int, slices: int) -> Selected:
        low, high = np.zeros((2, quantiles, slices), self.wide_dtype)
        return Selected(low, high, np.zeros(slices, np.uint8))


def resolve_ties(selected: Selected, ties: str) -> Array:
    if ties != "mean":
        return selected.low if ties == "low" else selected.high
    means = np.empty(selected.low.shape)
    _core.midpoints(selected.low, selected.high, means)
    return means


def spread_weights(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """A view of the weights that has the dimensions of the samples, and broadcasts to them."""
    if weights.ndim == 0:
        raise TypeError(
            f"w must be an array of weights or None; got the scalar {np.asarray(weights)}. "
            "The order of the arguments is x, w, then q if there is one, then axis"
        )
    reduced = tuple(shape[axis] for axis in axes)
    if weights.ndim == len(shape) and all(
        own in (1, full) for own, full in zip(weights.shape, shape, strict=True)
    ):
        return weights
    if weights.shape == reduced:
        spread = tuple(slice(None) if axis in axes else None for axis in range(len(shape)))
        return weights.transpose(np.argsort(axes).tolist())[spread]
    raise ValueError(
        f"w must have {len(shape)} dimensions and broadcast to the shape {shape} of x, or have "
        f"the shape {reduced} of the reduced axes; got shape {weights.shape}"
    )


def bad_weight_error(pairs: Pairs, corner: tuple[int, ...] = ()) -> ValueError:
    """``corner`` is where the pairs begin in a larger array."""
    assert pairs.weights is not None
    weights = pairs.weights
    bad = np.isinf(weights) if pairs.omit_nan else ~np.isfinite(weights)
    if not pairs.signed:
        bad |= weights < 0
    for mask in (pairs.value_mask, pairs.weight_mask):
        if mask is not None:
            bad &= ~mask
    position = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
    shown = tuple(map(operator.add, position, corner)) if corner else position
    allowed = "finite" if pairs.signed else "finite and, unless signed=True, not negative"
    return ValueError(f"w must be {allowed}; got the weight {weights[position]} at {shown}")


def make_pairs(
    samples: Samples, weights: Samples | None, axes: tuple[int, ...], omit_nan: bool, signed: bool
) -> Pairs:
    shape = samples.data.shape
    if weights is None:
        return Pairs(samples.data, None, samples.mask, None, 0, omit_nan, False)
    data, mask = (
        a if a is None else np.broadcast_to(spread_weights(a, shape, axes), shape)
        for a in weights[:2]
    )
    return Pairs(samples.data, data, samples.mask, mask, 0, omit_nan, signed)


def mark_missing(values: Array, states: Array, nan_policy: str, *, masked: bool) -> Array:
    """Deal with the slices that gave no value. They are along the last axis."""
    if not states.any():
        return np.ma.MaskedArray(values, np.zeros(values.shape, bool)) if masked else values
    if nan_policy == "raise" and (states == _core.SLICE_NAN).any():
        raise nan_error("x")
    empty = states == _core.SLICE_EMPTY
    if values.dtype.kind == "f":
        values[..., states != _core.SLICE_OK] = np.nan
    if masked:
        return np.ma.MaskedArray(values, np.broadcast_to(empty, values.shape).copy())
    if empty.any():
        message = "a slice of x has no sample with a positive weight"
        if values.dtype.kind != "f":
            raise ValueError(f"{message}, and {values.dtype} has no NaN; ties='mean' gives one")
        warn(message, RuntimeWarning)
    return values
