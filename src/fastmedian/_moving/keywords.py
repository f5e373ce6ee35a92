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


class _Window(TypedDict, total=False):
    mode: MovingMode | None
    cval: float
    align: Align
    origin: int
    nan_policy: NanPolicy
    min_count: int
    times: ArrayLike | None
    by: object
    step: int
    closed: Closed | None
    workers: int | None


class _Rank(_Window, total=False):
    weights: ArrayLike | None
    method: Method
    out: Array | None


class MedianKeywords(_Rank, total=False):
    ties: Ties


class QuantileKeywords(_Rank, total=False):
    interpolation: Interpolation


class DeviationKeywords(_Window, total=False):
    scale: Scale


class HampelKeywords(_Window, total=False):
    n_sigmas: float
