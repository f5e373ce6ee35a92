"""Linear quantiles as a user of NumPy gets them soonest: from a sort, or from a partition."""

from functools import partial

import numpy as np


def by_sorting(x, q, axis):
    ordered = np.sort(x, axis)
    if not np.ndim(q):
        rank, fraction = divmod(q * (ordered.shape[axis] - 1), 1)
        before = (slice(None),) * axis
        low = ordered[*before, int(rank)] * 1.0
        return low + (ordered[*before, int(rank) + 1] - low) * fraction if fraction else low
    places = np.multiply(q, ordered.shape[axis] - 1)
    low, high = (ordered.take(f(places).astype(int), axis) * 1.0 for f in (np.floor, np.ceil))
    low, high = np.moveaxis(low, axis, -1), np.moveaxis(high, axis, -1)
    return np.moveaxis(low + (high - low) * (places % 1), -1, 0)


def by_sorting_nan_last(x, q, axis):
    ordered = np.moveaxis(np.sort(x, axis), axis, 0)
    places = np.multiply.outer(np.ravel(q), np.maximum((ordered == ordered).sum(0) - 1, 0))
    low, high = (np.take_along_axis(ordered, f(places).astype(int), 0) for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


def by_partition(x, q, axis):
    """One rank only, which NumPy does on vectors; the next is the lowest after it. With over two
    dimensions, the axis must be the first."""
    rank, fraction = divmod(q * (np.shape(x)[axis] - 1), 1)
    parted = np.partition(x, int(rank), axis).swapaxes(0, axis)
    low = parted[int(rank)] * 1.0
    return low + (parted[int(rank) + 1 :].min(0) - low) * fraction if fraction else low


def is_narrow(dtype):
    """NumPy does not sort such integers on AVX2's vectors, nor has Bottleneck code for them."""
    return np.dtype(dtype).itemsize < 4


def widened(way):
    return lambda x, *arguments: way(np.asarray(x, "f4"), *arguments)


def recipes(x, q, axis, dtype):
    """The calls by name, for samples without NaN."""
    ways = {"np.sort": by_sorting} | ({} if np.ndim(q) else {"np.partition": by_partition})
    if is_narrow(dtype):
        ways |= {f"{name}, as float32": widened(way) for name, way in ways.items()}
    return {name: partial(way, x, q, axis) for name, way in ways.items()}
