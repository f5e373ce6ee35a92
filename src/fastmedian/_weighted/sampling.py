"""Samples a long slice, and picks pivots that should enclose its quantiles."""

import math

import numpy as np

from .._base.arrays import Array
from .pairs import Pairs


def sample_size(length: int) -> int:
    return int((length * length / (8 * math.pi)) ** (1 / 3)) | 1


def draw(pairs: Pairs, stratum: int) -> tuple[Array, Array]:
    """One usable value from every ``stratum`` pairs, with the weight that it stands for."""
    length, job = pairs.slice_length, pairs.job()
    values = np.empty(-(-length // stratum), pairs.wide_dtype)
    weights = np.empty(len(values))
    drawn, step = 0, stratum * (1 << 14)
    for start in range(0, length, step):
        drawn += job.draw(
            start, min(start + step, length), stratum, values[drawn:], weights[drawn:]
        )
    return values[:drawn], weights[:drawn]


def sample_evenly(pairs: Pairs, size: int) -> tuple[Array, Array]:
    """Spread evenly but not regularly, so that no period in the data can mislead it."""
    scrambled = np.arange(size, dtype=np.uint64) ** 2 * np.uint64(0x9E3779B97F4A7C15) >> 33
    stride = pairs.slice_length // size
    flat = np.arange(size) * stride + (scrambled * np.uint64(stride) >> 31).astype(np.intp)
    position = np.unravel_index(flat, pairs.values.shape) if pairs.values.ndim > 1 else flat
    return draw(pairs.viewed(lambda array: array[position], 0), 1)


def choose_pivots(pairs: Pairs, sample: tuple[Array, Array], q: Array, widest: float) -> Array:
    """Rauh and Arce's optimal order statistics on both sides of each quantile.

    A bracket reaches no further than the share ``widest`` of the sample to either side.
    """
    values, weights = sample
    pivots = np.empty((len(q), 2), pairs.wide_dtype)
    pivots[:, 0], pivots[:, 1] = pairs.extremes
    size = len(values)
    if size == 0:
        return pivots
    order = np.argsort(values)
    with np.errstate(under="ignore"):
        shares = weights[order] / weights.max()
        running = np.cumsum(shares)
        # Uneven weights make a sample say less than its size suggests.
        effective = running[-1] ** 2 / np.square(shares).sum()
    for row, alpha in zip(pivots, q.tolist(), strict=True):
        side = max(min(alpha, 1 - alpha), 1 / size)
        sigma = math.sqrt(side * (1 - side) / (effective + 2))
        odds = (1 + 2 * side) / (math.sqrt(2 * math.pi) * sigma) if sigma else 1
        margin = sigma * math.sqrt(2 * math.log(max(odds, 1))) + 1 / size
        targets = [share * float(running[-1]) for share in (alpha - margin, alpha, alpha + margin)]
        low, middle, high = np.searchsorted(running, targets).tolist()
        reach = int(widest * size)
        low, high = max(low, middle - reach) - 2, min(high, middle + reach) + 2
        if low >= 0:
            row[0] = values[order[low]]
        if high < size:
            row[1] = values[order[high]]
    return pivots
