"""Slices of (value, weight) pairs, and the call to the Quickselect on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import _core, _runtime
from ._arrays import FLOAT64, Array, DType, native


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
            _runtime.isa, *self.arrays, self.outer_ndim, integers, self.omit_nan, self.signed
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
