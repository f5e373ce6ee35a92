"""Signed weights on 64-bit integers too large for a double.

Negated, such samples need 65 bits. They are replaced by the ranks of their magnitudes, which sort
and negate as they do.
"""

import numpy as np

from .._base.arrays import Array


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
