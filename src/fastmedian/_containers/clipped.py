"""Puts back together the results of clipping, whose fields differ in unit, mask and shape."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import AstropyClipCall, ClipCall, ClippedStatsCall, SigmaClipCall
from . import dask_arrays
from .changes import Change
from .masks import as_astropy_masked, is_masked_array
from .parts import Columns, Parts, Unit, in_unit, is_instance
from .units import AstropyUnit

Dress = Callable[..., Any]  # gives a result the samples' kind of mask, and its keyword `unit`


def prepare(call: ClipCall, x: Any) -> None:
    if isinstance(call, SigmaClipCall) and is_instance(x, "xarray", "Dataset"):
        raise TypeError(
            "data must be one array, not a Dataset; use its map, as in "
            "map(fm.sigma_clip, axis='time', masked=False)"
        )
    if isinstance(call, AstropyClipCall):
        call.is_contained = True


def unit_of(x: Any, samples: Parts, *, as_astropy: bool) -> Unit | None:
    """astropy's own functions give bare numbers for NDData and for the columns of its tables."""
    is_bare = as_astropy and (
        getattr(samples.unit, "is_quiet", False) or is_instance(x, "astropy.table", "BaseColumn")
    )
    return None if is_bare else samples.unit


def _whole(values: Any) -> Any:
    return values.joined() if isinstance(values, Columns) else values


def _is_all_masked(flags: Any, samples: Parts) -> bool:
    """Results that are lazy or have labels always keep their shape."""
    library = getattr(samples.labels, "library", None)
    if dask_arrays.is_lazy(flags) or library == "xarray" or (library == "pandas" and flags.shape):
        return False
    return is_masked_array(samples.values) if 0 in flags.shape else bool(_whole(flags).all())


def _clipped_samples(
    call: SigmaClipCall, result: Any, samples: Parts, *, unit: Unit | None, dress: Dress
) -> Any:
    if not call.masked:
        result = in_unit(result, unit)
        same = Change((slice(None),) * len(result.shape))
        return samples.labels.attach(result, same) if samples.labels else result
    result = _whole(result)
    is_ma = samples.restore_mask is not as_astropy_masked and not dask_arrays.is_lazy(result)
    if call.is_flat and is_ma and isinstance(unit, AstropyUnit):  # as astropy has it
        return np.ma.MaskedArray(unit.attach(result.data), result.mask)
    return dress(result, unit=unit)


def _kept_samples(masked: Any, samples: Parts, unit: Unit | None) -> Any:
    """In one line, so only a line can keep its labels."""
    if dask_arrays.is_lazy(masked):
        meta = np.zeros(0, masked.dtype)
        kept = masked.ravel().map_blocks(np.ma.compressed, chunks=((np.nan,),), meta=meta)
        return in_unit(kept, unit)
    if samples.labels is None or masked.ndim != 1:
        return in_unit(masked.compressed(), unit)
    # A Series and a DataArray are both indexed so.
    return samples.labels.attach(in_unit(masked.data, unit), Change((slice(None),)))[~masked.mask]


def wrap(
    call: ClipCall,
    results: tuple[Any, ...],
    samples: Parts,
    *,
    unit: Unit | None,
    dress: Dress,
    change: Change | None,
) -> Any:
    def labelled(*fields: Any) -> tuple[Any, ...]:
        labels = samples.labels
        return (
            tuple(labels.attach(each, change) for each in fields) if labels and change else fields
        )

    spread_unit = unit and unit.of_difference()
    if isinstance(call, ClippedStatsCall):
        mean, median, std, flags = results
        if _is_all_masked(flags, samples):
            return (np.ma.masked,) * 3
        return labelled(in_unit(mean, unit), in_unit(median, unit), in_unit(std, spread_unit))
    if not isinstance(call, SigmaClipCall):
        mean, std, count = results
        mean, std, count = labelled(dress(mean, unit=unit), dress(std, unit=spread_unit), count)
        return mean, std, samples.labels.without_unit(count) if samples.labels else count

    clipped, low, high, flags = results
    is_void = _is_all_masked(flags, samples) or 0 in clipped.shape
    if call.masked or not call.is_flat:
        clipped = _clipped_samples(call, clipped, samples, unit=unit, dress=dress)
    elif is_void:
        dtype = clipped.dtype.newbyteorder("=") if clipped.dtype.kind == "f" else float
        filled = np.full(clipped.shape, np.nan, dtype)
        clipped = _clipped_samples(call, filled, samples, unit=unit, dress=dress)
    else:
        clipped = _kept_samples(clipped, samples, unit)
    if not call.return_bounds:
        return clipped
    if is_void and samples.labels is None and not dask_arrays.is_lazy(low):
        low = high = np.float64(np.nan)
    return clipped, *labelled(in_unit(low, unit), in_unit(high, unit))
