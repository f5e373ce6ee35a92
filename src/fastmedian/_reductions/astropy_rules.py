"""What the clipping functions leave to astropy, and what they take from its conventions."""

from typing import Any

import numpy as np

from .. import _late
from .._core import ClippedStatsCall, check_workers, reduced_axes
from .._shared.arrays import Arrays
from .._shared.types import Array

_CACHED_SAMPLES = 1 << 15


def _reason(arguments: dict[str, Any]) -> tuple[str, type[Exception]]:
    for name, own in (("cenfunc", ("median", "mean")), ("stdfunc", ("std", "mad_std"))):
        if (given := arguments[name]) not in own:
            kind = ImportError if callable(given) else ValueError
            return f"a {name} other than {own[0]!r} or {own[1]!r}, such as {given!r},", kind
    return "grow" if arguments["grow"] else "copy=False with masked=False", ImportError


def hand_to_astropy(name: str, data: Any, *, workers: object, **arguments: Any) -> Any:
    check_workers(workers)
    try:
        import astropy.stats
    except ImportError as error:
        what, kind = _reason(arguments)
        raise kind(f"{what} is left to astropy's {name}, and astropy is not installed") from error
    return _late.run_astropy(getattr(astropy.stats, name), data, arguments)


def mask_of_value(x: Array, value: Any, mask: Array | None) -> Array:
    """Adds to the mask what ``np.ma.masked_values`` would, but makes no copy of the samples."""
    found = np.empty_like(x, bool)
    with np.errstate(all="ignore"):
        if x.dtype.kind != "f" or not abs(x.dtype.type(value)) < np.inf:
            np.equal(x, value, out=found)
        else:
            value = value if isinstance(value, np.floating) else float(value)
            tolerance = 1e-8 + 1e-5 * abs(value)
            pieces: Any = [(x, found)]
            if x.size > _CACHED_SAMPLES:
                pieces = np.nditer(
                    [x, found],
                    ["external_loop", "buffered"],
                    [["readonly"], ["writeonly"]],
                    buffersize=_CACHED_SAMPLES,
                )
            for samples, flags in pieces:
                np.less_equal(abs(samples - value), tolerance, out=flags)
    if mask is not None:
        found |= mask
    return found


def clip_in_slabs(call: ClippedStatsCall, most: int) -> list[Array] | None:
    """The results that containers get, from about this many samples at a time, so that the mask
    which the call must make stays small. None if there is only one slice."""
    x, mask, axes = call.x, call.weights, reduced_axes(call.axis, call.x.ndim)
    kept = [axis for axis in range(x.ndim) if axis not in axes and x.shape[axis] > 1]
    if not kept:
        return None
    axis = max(kept, key=lambda each: abs(x.strides[each]))
    step, own = (
        max(most * x.shape[axis] // x.size, 1),
        call.replace(is_contained=True, keepdims=True),
    )
    shape = [1 if each in axes else side for each, side in enumerate(x.shape)]
    wholes: list[Array] = []
    for start in range(0, x.shape[axis], step):
        slab = (*[slice(None)] * axis, slice(start, start + step))
        results = own.run(
            Arrays(x[slab], mask if mask is None or mask.shape[axis] == 1 else mask[slab])
        )
        wholes = wholes or [np.empty(shape, each.dtype) for each in results]
        for whole, result in zip(wholes, results, strict=True):
            whole[slab] = result
    return wholes if call.keepdims else [each.squeeze(axes) for each in wholes]
