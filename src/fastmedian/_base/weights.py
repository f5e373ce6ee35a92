"""The shapes that weights may have, and the error for a bad one."""

from typing import Any

import numpy as np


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
