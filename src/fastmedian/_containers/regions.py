"""The medians of labelled regions, with SciPy's arguments."""

from typing import Any

import numpy as np

from .._reductions import groupmedian, median
from .._shared.arrays import is_supported
from .adapters import take_apart
from .dask_arrays import computed
from .parts import Reading


def region_medians(input: Any, labels: Any, index: Any) -> Any:
    if labels is None and type(input) is np.ndarray:
        return median(input)
    are_alike = type(input) is type(labels) is np.ndarray and input.shape == labels.shape
    if are_alike and input.ndim and is_supported(input.dtype):
        return _by_label(input, labels, index)
    samples = take_apart("input", input, Reading.NUMBERS)
    samples.labels = None
    if labels is None:
        return median(samples)
    keys = take_apart("labels", labels, Reading.ANYTHING).values
    keys = np.asanyarray(computed(keys))
    shape = np.broadcast_shapes(samples.values.shape, keys.shape) or (1,)
    samples.values = _spread(samples.values, shape)
    return _by_label(samples, keys, index)


def _by_label(samples: Any, keys: Any, index: Any) -> Any:
    if index is None or np.isscalar(index):
        keys, index = keys > 0 if index is None else keys == index, True
        if type(samples) is np.ndarray and (region := samples[keys]).size:
            return median(region)
    wanted = np.asarray(index)
    values = groupmedian(samples, _spread(keys, samples.shape), groups=wanted.ravel()).values
    return values.reshape(wanted.shape) if wanted.ndim else values[0]


def _spread(array: Any, shape: tuple[int, ...]) -> Any:
    if array.shape == shape:
        return array
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.array(
            _spread(array.data, shape), mask=_spread(np.ma.getmaskarray(array), shape)
        )
    return np.broadcast_to(array, shape)
