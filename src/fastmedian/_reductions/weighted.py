"""Weighted medians and quantiles."""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._core import spread_weights, weighted_reduction
from .._shared.types import Axes, Kind, NanPolicy, Ties

_SCALARS = (int, float, np.generic)


class _Keywords(TypedDict, total=False):
    ties: Ties
    nan_policy: NanPolicy
    signed: bool
    workers: int | None


@overload
def wmedian(
    x: Kind,
    w: ArrayLike | None = None,
    axis: Axes = None,
    *,
    keepdims: Literal[True],
    **keywords: Unpack[_Keywords],
) -> Kind: ...
@overload
def wmedian(
    x: object,
    w: ArrayLike | None = None,
    axis: Axes = None,
    *,
    keepdims: bool = False,
    **keywords: Unpack[_Keywords],
) -> Any: ...
def wmedian(
    x: object,
    w: ArrayLike | None = None,
    axis: Axes = None,
    *,
    ties: Ties = "mean",
    nan_policy: NanPolicy = "propagate",
    signed: bool = False,
    keepdims: bool = False,
    workers: int | None = None,
) -> Any:
    """Compute the exact weighted median: the value that minimises ``sum(w * abs(x - m))``.

    Parameters
    ----------
    x : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out.
    w : array_like or str, optional
        Finite weights, read as float64; equal by default. With as many dimensions as `x` they
        broadcast to it; otherwise they have the shape of the reduced axes. A sample of weight
        zero, or with a masked weight, is left out. A string names a column or coordinate of `x`.
    axis : int, str or tuple of them, optional
        The axes to reduce, by number or by name; by default all.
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
    return weighted_reduction(
        x=x,
        weights=w,
        q=0.5,
        axis=axis,
        ties=ties,
        nan_policy=nan_policy,
        signed=signed,
        keepdims=keepdims,
        workers=workers,
    )


@overload
def wquantile(
    x: Kind,
    w: ArrayLike | None,
    q: Sequence[float],
    axis: Axes = None,
    *,
    keepdims: bool = False,
    **keywords: Unpack[_Keywords],
) -> Kind: ...
@overload
def wquantile(
    x: object,
    w: ArrayLike | None,
    q: ArrayLike,
    axis: Axes = None,
    *,
    keepdims: bool = False,
    **keywords: Unpack[_Keywords],
) -> Any: ...
def wquantile(
    x: object,
    w: ArrayLike | None,
    q: ArrayLike,
    axis: Axes = None,
    *,
    ties: Ties = "mean",
    nan_policy: NanPolicy = "propagate",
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
    if isinstance(w, _SCALARS):  # likely swapped with q, so say that first
        spread_weights(np.asarray(w), (), (), "w")
    return weighted_reduction(
        x=x,
        weights=w,
        q=q,
        axis=axis,
        ties=ties,
        nan_policy=nan_policy,
        signed=signed,
        keepdims=keepdims,
        workers=workers,
    )
