"""Signed weights on 64-bit integers too large for a double.

Negated, such samples need 65 bits. They are replaced by the ranks of their magnitudes, which sort
and negate as they do.
"""

from typing import Any

import numpy as np

from .. import _core
from .arrays import Arrays
from .types import Array


def needs_ranks(data: Array) -> bool:
    if data.dtype.kind not in "iu" or data.dtype.itemsize < 8 or data.size == 0:
        return False
    return max(int(data.max()), -int(data.min())) > 2**53


class MagnitudeRanks:
    def __init__(self, data: Array) -> None:
        negative = data < 0
        sizes = data.astype(np.uint64)
        np.negative(sizes, out=sizes, where=negative)
        self._sizes = np.unique(np.append(sizes, np.uint64(0)))
        self.ranks: Array = np.searchsorted(self._sizes, sizes) * np.where(negative, -1.0, 1.0)

    def mean(self, low: Array, high: Array) -> Array:
        """The exact means of the samples that two arrays of ranks stand for, rounded once."""
        is_blank, low, high = np.isnan(low), np.nan_to_num(low), np.nan_to_num(high)
        upper, lower = np.zeros(low.shape), np.zeros(low.shape)
        for ranks in (low, high):
            sizes = self._sizes[np.abs(ranks).astype(np.intp)]
            upper += np.sign(ranks) * (sizes >> 32)
            lower += np.sign(ranks) * (sizes & 0xFFFFFFFF)
        return np.where(is_blank, np.nan, (upper * 2.0**32 + lower) * 0.5)

    def results(self, call: _core.WeightedCall | _core.WeightedFilterCall, ranked: Arrays) -> Any:
        """Of a call on the ranks. It warns once, though a mean takes two runs."""
        is_mean = call.ties == "mean"
        low = high = (call.replace(ties="low") if is_mean else call).run(ranked)
        if is_mean:
            high = call.replace(ties="high").run(ranked._replace(x=np.ma.array(ranked.x)))
        means = self.mean(np.ma.getdata(low), np.ma.getdata(high))
        return (np.ma.MaskedArray(means, np.ma.getmask(low)) if np.ma.isMA(low) else means)[()]


def _with_mask_of(x: Array, values: Array) -> Array:
    return np.ma.MaskedArray(values, np.ma.getmask(x)) if np.ma.isMA(x) else values


def select_signed_integers(call: _core.WeightedCall) -> Any:
    """NotImplemented if doubles hold the samples, and the kernels can negate those."""
    arrays, data = Arrays.of(call), np.asarray(call.x)
    if data.dtype.kind == "m":  # without NaT, these negate as they are
        axes = _core.reduced_axes(call.axis, data.ndim)
        weights = _core.spread_weights(arrays.weights, data.shape, axes, "w")
        x = arrays.x * np.where(np.asarray(weights) < 0, -1, 1)
        return call.replace(signed=False).run(Arrays(x, abs(weights.astype(float))))
    if not needs_ranks(data):
        return NotImplemented
    table = MagnitudeRanks(data)
    return table.results(call, arrays._replace(x=_with_mask_of(arrays.x, table.ranks)))


def filter_signed_integers(call: _core.WeightedFilterCall, fill: Array) -> Any:
    """Likewise, as a new float64 array. ``fill`` holds the ``cval``."""
    data = np.asarray(call.x)
    if not needs_ranks(data) and not needs_ranks(fill):
        return NotImplemented
    table = MagnitudeRanks(np.append(data, fill))
    ranks = _with_mask_of(call.x, table.ranks[:-1].reshape(data.shape))
    on_ranks = call.replace(cval=float(table.ranks[-1]), output_dtype=None)
    return np.asanyarray(table.results(on_ranks, Arrays(ranks, call.weights)))
