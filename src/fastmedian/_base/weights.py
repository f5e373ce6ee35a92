"""The shapes that weights may have, and the error for a bad one."""

import operator
from typing import Any

import numpy as np

from .. import _core
from .arrays import Array, Samples


def spread_weights(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...], name: str) -> Any:
    """A view of the weights that has the dimensions of the samples, and broadcasts to them."""
    if weights.ndim == 0:
        order = ". The order of the arguments is x, w, then q if there is one, then axis"
        raise TypeError(
            f"{name} must be an array of weights or None; got the scalar {np.asarray(weights)}"
            + order * (name == "w")
        )
    reduced = tuple(shape[axis] for axis in axes)
    if weights.ndim == len(shape) and all(
        own in (1, full) for own, full in zip(weights.shape, shape, strict=True)
    ):
        return weights
    if weights.shape == reduced:
        spread = tuple(slice(None) if axis in axes else None for axis in range(len(shape)))
        return weights.transpose(np.argsort(axes).tolist())[spread]
    raise ValueError(
        f"{name} must have {len(shape)} dimensions and broadcast to the shape {shape} of x, or "
        f"have the shape {reduced} of the reduced axes; got shape {weights.shape}"
    )


def bad_weights(
    weights: Array, masks: list[Array | None], *, omit_nan: bool, signed: bool = False
) -> Array:
    bad = np.isinf(weights) if omit_nan else ~np.isfinite(weights)
    if not signed:
        bad |= weights < 0
    for mask in masks:
        bad = bad if mask is None else bad & ~mask
    return np.asarray(bad)


def weight_error(
    name: str, weights: Array, bad: Array, corner: tuple[int, ...] = (), *, signed: bool = False
) -> ValueError:
    """``corner`` is where the weights begin in a larger array."""
    position = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
    shown = tuple(map(operator.add, position, corner)) if corner else position
    allowed = (
        "finite and, unless signed=True, not negative" if name == "w" else "finite and not negative"
    )
    found = f"got the weight {np.broadcast_to(weights, bad.shape)[position]} at {shown}"
    return ValueError(f"{name} must be {'finite' if signed else allowed}; {found}")


def checked_sample_weights(
    name: str, samples: Samples, weights: Samples, *, omit_nan: bool
) -> tuple[Array, Array | None]:
    """For filters, which must refuse a bad weight before they write. The weights broadcast."""
    data, mask, _ = weights
    if (
        not _core.are_plain_weights(data)
        and data.size
        and not 0 <= data.min() <= data.max() < np.inf
    ):
        bad = bad_weights(data, [samples.mask, mask], omit_nan=omit_nan)
        if bad.any():
            raise weight_error(name, data, bad)
    shape = samples.data.shape
    return data if data.shape == shape else np.broadcast_to(
        data, shape
    ), None if mask is None else np.broadcast_to(mask, shape)


def counting_samples(samples: Samples, weights: Array, weight_mask: Array | None) -> Samples:
    """With those that have no weight masked, if there is a NaN for that to matter to."""
    if samples.data.dtype.kind != "f" or not _core.has_nan(samples.data, samples.mask):
        return samples
    left_out = weights == 0
    for mask in (samples.mask, weight_mask):
        left_out = left_out if mask is None else left_out | mask
    return samples._replace(mask=left_out)
