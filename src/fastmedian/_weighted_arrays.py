"""Weighted quantiles of NumPy arrays: their arguments, checked, and their results."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arguments import NAN_POLICIES, TIES, axis_index, choice, flag
from ._arrays import Array, Samples, as_samples, nan_error, result_dtype
from ._pairs import Pairs
from ._reduce import reduce_slices
from ._threads import check_workers


def reduced_axes(axis: object, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    axes = tuple(axis_index(a, ndim) for a in (axis if isinstance(axis, tuple | list) else [axis]))
    if len(set(axes)) < len(axes):
        raise ValueError(f"axis must not name an axis twice; got {axis}")
    return axes


def spread_weights(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """A view of the weights that has the dimensions of the samples, and broadcasts to them."""
    if weights.ndim == 0:
        raise TypeError(
            f"w must be an array of weights or None; got the scalar {np.asarray(weights)}. "
            "The order of the arguments is x, w, then q if there is one, then axis"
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
        f"w must have {len(shape)} dimensions and broadcast to the shape {shape} of x, or have "
        f"the shape {reduced} of the reduced axes; got shape {weights.shape}"
    )


def bad_weight_error(pairs: Pairs) -> ValueError:
    assert pairs.weights is not None
    weights = pairs.weights
    bad = np.isinf(weights) if pairs.omit_nan else ~np.isfinite(weights)
    if not pairs.signed:
        bad |= weights < 0
    for mask in (pairs.value_mask, pairs.weight_mask):
        if mask is not None:
            bad &= ~mask
    position = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
    allowed = "finite" if pairs.signed else "finite and, unless signed=True, not negative"
    return ValueError(f"w must be {allowed}; got the weight {weights[position]} at {position}")


def make_pairs(
    samples: Samples, weights: Samples | None, axes: tuple[int, ...], omit_nan: bool, signed: bool
) -> Pairs:
    shape = samples.data.shape
    if weights is None:
        return Pairs(samples.data, None, samples.mask, None, 0, omit_nan, False)
    data, mask = (
        a if a is None else np.broadcast_to(spread_weights(a, shape, axes), shape)
        for a in weights[:2]
    )
    return Pairs(samples.data, data, samples.mask, mask, 0, omit_nan, signed)


def mark_missing(values: Array, states: Array, nan_policy: str, *, masked: bool) -> Array:
    """Deal with the slices that gave no value. They are along the last axis."""
    if not states.any():
        return np.ma.MaskedArray(values, np.zeros(values.shape, bool)) if masked else values
    if nan_policy == "raise" and (states == _core.SLICE_NAN).any():
        raise nan_error("x")
    empty = states == _core.SLICE_EMPTY
    if values.dtype.kind == "f":
        values[..., states != _core.SLICE_OK] = np.nan
    if masked:
        return np.ma.MaskedArray(values, np.broadcast_to(empty, values.shape).copy())
    if empty.any():
        message = "a slice of x has no sample with a positive weight"
        if values.dtype.kind != "f":
            raise ValueError(f"{message}, and {values.dtype} has no NaN; ties='mean' gives one")
        warnings.warn(message, RuntimeWarning, stacklevel=5)
    return values


class WeightedCall(NamedTuple):
    """A call without its arrays."""

    q: float | list[float]
    ties: str
    nan_policy: str
    signed: bool
    keepdims: bool
    workers: int | None

    @property
    def quantile_axis(self) -> list[float] | None:
        return self.q if isinstance(self.q, list) else None

    def result_shape(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
        keepdims = flag("keepdims", self.keepdims)
        kept = [1 if a in axes else n for a, n in enumerate(shape) if keepdims or a not in axes]
        return (len(self.q), *kept) if isinstance(self.q, list) else tuple(kept)

    def run(self, x: Any, w: Any, axis: object) -> Any:
        samples = as_samples("x", x)
        weights = None if w is None else as_samples("w", w)
        axes = reduced_axes(axis, samples.data.ndim)
        shape = self.result_shape(samples.data.shape, axes)
        ties, signed = choice("ties", self.ties, TIES), flag("signed", self.signed)
        omit_nan = choice("nan_policy", self.nan_policy, NAN_POLICIES) == "omit"
        pairs = make_pairs(samples, weights, axes, omit_nan, signed)
        dtype = result_dtype(samples.data.dtype, picks_a_sample=ties != "mean" and not signed)
        ascending, order = (
            np.unique(self.q, return_inverse=True)
            if isinstance(self.q, list)
            else (np.array([self.q]), 0)
        )
        try:
            values, states = reduce_slices(
                pairs.reducing(axes), ascending, ties, dtype, check_workers(self.workers)
            )
        except _core.BadWeight:
            raise bad_weight_error(pairs) from None
        masked = samples.is_masked_array or (weights is not None and weights.is_masked_array)
        return mark_missing(values[order], states, self.nan_policy, masked=masked).reshape(shape)[
            ()
        ]
