"""Slices of samples, with or without weights."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import FLOAT64, Array, DType, Samples, native
from .._base.operands import Operands
from .._base.weights import bad_weights, spread_weights, weight_error


def in_memory_order(axes: Any, strides: tuple[int, ...]) -> list[int]:
    return sorted(axes, key=lambda axis: -abs(strides[axis]) if strides[axis] else -math.inf)


class Pairs(NamedTuple):
    """Arrays of one shape, whose first ``outer_ndim`` axes number the slices."""

    values: Array
    weights: Array | None = None
    value_mask: Array | None = None
    weight_mask: Array | None = None
    outer_ndim: int = 0
    omit_nan: bool = False
    signed: bool = False
    checks_nan_weights: bool = False
    min_count: int = 1

    @property
    def rules(self) -> tuple[Any, ...]:
        return self[4:]

    @property
    def slice_count(self) -> int:
        return math.prod(self.values.shape[: self.outer_ndim])

    @property
    def slice_length(self) -> int:
        return math.prod(self.values.shape[self.outer_ndim :])

    @property
    def wide_dtype(self) -> DType:
        """The 64-bit type in which the weighted kernels hold the values."""
        dtype = self.values.dtype
        return native(dtype) if dtype.itemsize == 8 and not self.signed else FLOAT64

    @property
    def extremes(self) -> tuple[float, float]:
        dtype = self.wide_dtype
        if dtype.kind == "f":
            return -math.inf, math.inf
        return np.iinfo(dtype).min, np.iinfo(dtype).max

    def operands(self, output: Array, output_mask: Array | None) -> Operands:
        return Operands(
            self.values, self.value_mask, output, output_mask, self.weights, self.weight_mask
        )

    def viewed(self, view: Callable[[Array], Array], outer_ndim: int) -> "Pairs":
        views = [array if array is None else view(array) for array in self[:4]]
        return Pairs._make([*views, outer_ndim, *self[5:]])

    def _merged(self, axes: list[int]) -> list[int]:
        """Their lengths, with neighbours joined where that takes no copy."""
        shape, lengths, previous = self.values.shape, [], None
        for axis in (axis for axis in axes if shape[axis] != 1):
            if previous is None or any(
                array is not None and array.strides[previous] != array.strides[axis] * shape[axis]
                for array in self[:4]
            ):
                lengths.append(1)
            lengths[-1] *= shape[axis]
            previous = axis
        return lengths

    def reducing(self, axes: tuple[int, ...], kept: list[int] | None = None) -> "Pairs":
        """Slices are numbered along the other axes, in the order of ``kept`` or else their own."""
        if kept is None:
            kept = [axis for axis in range(self.values.ndim) if axis not in axes]
        reduced = in_memory_order(axes, self.values.strides)
        outer, inner = self._merged(kept), self._merged(reduced) or [1]
        if 0 in inner:  # kernels take no empty axis, and one masked sample comes to the same
            nothing = np.broadcast_to(np.zeros((), self.values.dtype), (*outer, 1))
            return Pairs(nothing, None, np.broadcast_to(True, nothing.shape), None, len(outer))
        return self.viewed(
            lambda array: array.transpose(kept + reduced).reshape(outer + inner), len(outer)
        )


def bad_weight_error(pairs: Pairs, name: str, corner: tuple[int, ...] = ()) -> ValueError:
    """``corner`` is where the pairs begin in a larger array."""
    assert pairs.weights is not None
    masks = [pairs.value_mask, pairs.weight_mask]
    bad = bad_weights(pairs.weights, masks, omit_nan=pairs.omit_nan, signed=pairs.signed)
    if pairs.checks_nan_weights:
        bad |= bad_weights(pairs.weights, [*masks, pairs.values != pairs.values], omit_nan=False)
    return weight_error(name, pairs.weights, bad, corner, signed=pairs.signed)


def make_pairs(
    samples: Samples,
    weights: Samples | None,
    axes: tuple[int, ...],
    omit_nan: bool,
    signed: bool,
    name: str,
) -> Pairs:
    shape = samples.data.shape
    if weights is None:
        return Pairs(samples.data, None, samples.mask, None, 0, omit_nan, False)
    data, mask = (
        a if a is None else np.broadcast_to(spread_weights(a, shape, axes, name), shape)
        for a in weights[:2]
    )
    return Pairs(samples.data, data, samples.mask, mask, 0, omit_nan, signed)
