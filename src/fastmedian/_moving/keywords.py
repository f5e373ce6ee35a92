"""The keywords of the moving functions, for their overloads."""

from typing import TypedDict

from numpy.typing import ArrayLike

from .._shared.types import (
    Align,
    Array,
    Closed,
    Interpolation,
    Method,
    MovingMode,
    NanPolicy,
    Scale,
    Ties,
)


class _Placement(TypedDict, total=False):
    mode: MovingMode | None
    cval: float
    align: Align
    origin: int
    nan_policy: NanPolicy
    min_count: int
    times: ArrayLike | None
    by: object
    step: int
    workers: int | None


class _Window(_Placement, total=False):
    closed: Closed | None


class _Quantile(_Window, total=False):
    weights: ArrayLike | None
    method: Method
    out: Array | None


class MedianKeywords(_Quantile, total=False):
    ties: Ties


class QuantileKeywords(_Quantile, total=False):
    interpolation: Interpolation


class DeviationKeywords(_Window, total=False):
    scale: Scale


class HampelKeywords(_Window, total=False):
    n_sigmas: float


class MovingRankKeywords(_Placement, total=False):
    ties: Ties
    pct: bool
