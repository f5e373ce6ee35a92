"""Masks: ``np.ma``, and astropy's ``Masked`` and ``NDData``."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .parts import Parts, is_instance
from .units import AstropyUnit


def is_masked_array(values: object) -> bool:
    return type(values) is not np.ndarray and is_instance(values, "numpy.ma", "MaskedArray")


def _with_fill_value(fill: Any, result: Any) -> Any:
    if result is np.ma.masked or not is_masked_array(result):
        return result
    with np.errstate(all="ignore"):
        cast = np.asarray(fill).astype(result.dtype)
    # Floats round to the nearest, as the samples under the mask did.
    if np.isfinite(cast) == np.isfinite(fill) if cast.dtype.kind == "f" else cast == fill:
        result.fill_value = cast
    return result


def peel_masked_array(parts: Parts) -> None:
    given = parts.values
    parts.add_mask(np.ma.getmask(given))
    parts.values = given.data
    if type(given) is np.ma.MaskedArray and type(parts.values) is np.ndarray:
        parts.as_given = given
    if parts.restore_mask is None and given is not np.ma.masked and given.dtype.kind in "biuf":
        fill = given._fill_value  # reading `fill_value` would set it, and the input never changes
        if fill is not None and fill.item() != np.ma.default_fill_value(given.dtype):
            parts.restore_mask = partial(_with_fill_value, fill[()])


def as_astropy_masked(result: Any) -> Any:
    from astropy.utils.masked import Masked

    return Masked(np.ma.getdata(result), mask=np.ma.getmaskarray(result))


def first_fill_value(items: Iterable[Parts]) -> Callable[[Any], Any] | None:
    """What gives it to a result. A list gives ``np.ma`` results, whatever it holds."""
    restorers = (item.restore_mask for item in items if item.restore_mask)
    return next((each for each in restorers if each is not as_astropy_masked), None)


def peel_astropy_masked(parts: Parts) -> None:
    parts.add_mask(parts.values.mask)
    parts.values, parts.restore_mask = parts.values.unmasked, as_astropy_masked


def peel_nddata(parts: Parts) -> None:
    given = parts.values
    if given.mask is not None:
        parts.add_mask(np.asarray(given.mask, bool))
    if given.unit is not None:
        parts.unit = AstropyUnit(given.unit, is_quiet=True)
    parts.values = given.data


def apply_mask(parts: Parts) -> None:
    """Once all layers are off, the masks that they had join the values."""
    mask, parts.mask = parts.mask, None
    if mask is None:
        return
    if parts.as_given is not None and mask is parts.as_given._mask:
        parts.values = parts.as_given
        return
    if mask is not np.ma.nomask and mask.shape != parts.values.shape:
        try:
            mask = np.broadcast_to(mask, parts.values.shape)
        except ValueError:
            raise ValueError(
                f"the mask of {parts.name} must have its shape {parts.values.shape}; "
                f"got {mask.shape}"
            ) from None
    parts.values = np.ma.MaskedArray(parts.values, mask)


def write_mask(out: Any, mask: Any) -> None:
    """Into any array with a mask, a hard one too."""
    holder: Any = getattr(out, "magnitude", out) if not isinstance(out, np.ndarray) else out
    was_hard = getattr(holder, "hardmask", False)
    if was_hard:
        holder.soften_mask()
    holder.mask = mask
    if was_hard:
        holder.harden_mask()
