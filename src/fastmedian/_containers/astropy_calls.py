"""The clipping that is left to astropy, on containers that its own functions would strip."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import reduced_axes
from . import clipped
from .adapters import take_apart
from .alignment import aligned
from .axes import numbered
from .changes import Change
from .dask_arrays import computed
from .parts import Parts, Reading, is_instance
from .pipeline import plain_number
from .xarray_objects import with_dimensions


def _plain_mask(given: Any, samples: Parts, axes: tuple[int, ...]) -> Any:
    """A labelled one may have only some of the dimensions."""
    mask = take_apart("mask", given, Reading.NUMBERS)
    flags = np.ma.filled(computed(aligned(samples, mask, axes, strict=True)), True)
    shape = samples.values.shape
    spreads = flags.ndim == len(shape) and all(map(lambda n, m: n in (1, m), flags.shape, shape))
    return np.broadcast_to(flags, shape).copy() if spreads else flags


def run_astropy(function: Callable[..., Any], data: Any, arguments: dict[str, Any]) -> Any:
    if isinstance(data, np.ndarray) and not is_instance(data, "astropy.utils.masked", "Masked"):
        return function(data, **arguments)
    if is_instance(data, "xarray", "Dataset"):
        raise TypeError("data must be one array, not a Dataset, for astropy to take the call")
    samples = take_apart("data", data, Reading.SAMPLES)
    values, labels, axis = computed(samples.values), samples.labels, arguments["axis"]
    axes = reduced_axes(numbered(labels, axis), values.ndim)
    plain: dict[str, Any] = {"axis": None if axis is None else axes}
    if arguments.get("mask") is not None:
        plain["mask"] = _plain_mask(with_dimensions(arguments["mask"], labels), samples, axes)
    if arguments.get("mask_value") is not None:
        plain["mask_value"] = plain_number("mask_value", arguments["mask_value"], samples.unit)
    found = function(values, **arguments | plain)
    unit = clipped.unit_of(data, samples, as_astropy=True)

    def dressed(result: Any, change: Change | None, *, is_spread: bool = False) -> Any:
        result = np.float64(result) if type(result) is float else result  # from Bottleneck
        if np.ma.isMA(result) and samples.restore_mask:
            result = samples.restore_mask(result)
        if unit and result is not np.ma.masked:
            result = (unit.of_difference() if is_spread else unit).attach(result)
        if labels is None or change is None or np.ma.isMA(result):
            return result
        return labels.attach(result, change)

    if "masked" not in arguments:
        reduced = Change(tuple(None if a in axes else slice(None) for a in range(values.ndim)))
        return tuple(dressed(each, reduced, is_spread=at == 2) for at, each in enumerate(found))
    result, *bounds = found if arguments["return_bounds"] else (found,)
    keeps_shape = axis is not None or arguments["grow"]
    result = dressed(result, Change((slice(None),) * values.ndim) if keeps_shape else None)
    return (result, *(dressed(each, None) for each in bounds)) if bounds else result
