"""Weighted medians and quantiles."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import NAN_POLICIES, TIES, axis_index, choice, flag, quantiles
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


def aligned_weights(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """A view of the weights with the shape of the samples."""
    if weights.ndim == 0:
        raise TypeError(
            f"w must be an array of weights or None; got the scalar {weights}. "
            "The order of the arguments is x, w, then q if there is one, then axis"
        )
    reduced = tuple(shape[axis] for axis in axes)
    if weights.ndim == len(shape):
        if all(own in (1, full) for own, full in zip(weights.shape, shape, strict=True)):
            return weights if weights.shape == shape else np.broadcast_to(weights, shape)
    elif weights.shape == reduced:
        spread = tuple(slice(None) if axis in axes else None for axis in range(len(shape)))
        return np.broadcast_to(weights.transpose(np.argsort(axes).tolist())[spread], shape)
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
    data = aligned_weights(weights.data, shape, axes)
    mask = None if weights.mask is None else aligned_weights(weights.mask, shape, axes)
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
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return values


def _weighted_quantiles(
    x: ArrayLike,
    w: ArrayLike | None,
    q: ArrayLike,
    axis: object,
    ties: str,
    nan_policy: str,
    signed: bool,
    keepdims: bool,
    workers: int | None,
) -> Any:
    samples = as_samples("x", x)
    weights = None if w is None else as_samples("w", w)
    shape = samples.data.shape
    axes = reduced_axes(axis, len(shape))
    choice("ties", ties, TIES)
    omit_nan = choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    signed, keepdims = flag("signed", signed), flag("keepdims", keepdims)
    pairs = make_pairs(samples, weights, axes, omit_nan, signed)
    dtype = result_dtype(samples.data.dtype, picks_a_sample=ties != "mean" and not signed)
    wanted = np.array(quantiles(q))
    ascending, order = np.unique(wanted, return_inverse=True) if wanted.ndim else (wanted[None], 0)
    try:
        values, states = reduce_slices(
            pairs.reducing(axes), ascending, ties, dtype, check_workers(workers)
        )
    except _core.BadWeight:
        raise bad_weight_error(pairs) from None
    masked = samples.is_masked_array or (weights is not None and weights.is_masked_array)
    result = mark_missing(values[order], states, nan_policy, masked=masked)
    kept = [1 if a in axes else n for a, n in enumerate(shape) if keepdims or a not in axes]
    return result.reshape((*wanted.shape, *kept))[()]


def wmedian(
    x: ArrayLike,
    w: ArrayLike | None = None,
    axis: int | tuple[int, ...] | None = None,
    *,
    ties: str = "mean",
    nan_policy: str = "propagate",
    signed: bool = False,
    keepdims: bool = False,
    workers: int | None = None,
) -> Any:
    """Compute the exact weighted median: the value that minimises ``sum(w * abs(x - m))``.

    Parameters
    ----------
    x : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out.
    w : array_like, optional
        Finite weights, read as float64; equal by default. With as many dimensions as `x` they
        broadcast to it; otherwise they have the shape of the reduced axes. A sample of weight
        zero, or with a masked weight, is left out.
    axis : int or tuple of int, optional
        The axes to reduce; by default all.
    ties : {"mean", "low", "high"}, optional
        What to give when half the weight lies on each side of a gap between two values.
    nan_policy : {"propagate", "omit", "raise"}, optional
        A slice with a NaN gives NaN, leaves it out, or is a `ValueError`. ``"omit"`` also leaves
        out the sample of a NaN weight.
    signed : bool, optional
        Allow negative weights, and move their sign onto their samples.
    keepdims : bool, optional
        Keep the reduced axes, with length one.
    workers : int, optional
        The most threads to use, as in `movmedian`.

    Returns
    -------
    scalar or ndarray
        Floats keep their dtype. Integers and bool keep theirs with ``ties="low"`` or ``"high"``
        unless `signed`, and otherwise give float64. A slice with nothing left gives NaN and a
        `RuntimeWarning`, a `ValueError` if the dtype has no NaN, or is masked for masked input.

    Examples
    --------
    >>> fm.wmedian([1, 2, 3, 4], [1, 1, 1, 5])
    np.float64(4.0)
    >>> fm.wmedian([1, 2, 3], [0.1, 0.2, 0.3])
    np.float64(2.5)
    """
    return _weighted_quantiles(x, w, 0.5, axis, ties, nan_policy, signed, keepdims, workers)


def wquantile(
    x: ArrayLike,
    w: ArrayLike | None,
    q: ArrayLike,
    axis: int | tuple[int, ...] | None = None,
    *,
    ties: str = "mean",
    nan_policy: str = "propagate",
    signed: bool = False,
    keepdims: bool = False,
    workers: int | None = None,
) -> Any:
    """Compute exact weighted quantiles.

    The result is the first value at which the running weight reaches ``q`` times the total. There
    is no interpolation: only a target on the boundary between two values is settled by `ties`.

    Parameters
    ----------
    x, w
        As in `wmedian`. Pass ``w=None`` for equal weights.
    q : float or sequence of float
        Quantiles, from 0 to 1. A sequence adds a leading axis to the result.
    axis, ties, nan_policy, signed, keepdims, workers
        As in `wmedian`.

    Returns
    -------
    scalar or ndarray
        As in `wmedian`.

    Examples
    --------
    >>> fm.wquantile([10, 20, 30, 40], [1, 1, 1, 5], [0.1, 0.25, 0.9])
    array([10., 25., 40.])
    """
    return _weighted_quantiles(x, w, q, axis, ties, nan_policy, signed, keepdims, workers)
