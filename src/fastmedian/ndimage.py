"""Drop-in replacements for the rank filters and ``median`` of ``scipy.ndimage``, and more.

Any other name is SciPy's own.
"""

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from . import _core, _late
from ._shared.scipy_names import scipy_attribute
from ._shared.types import ImageMode, Kind, NanPolicy, Ties

__all__ = ["median", "median_filter", "percentile_filter", "rank_filter", "weighted_median_filter"]

_PerAxis = int | Sequence[int]
_Modes = ImageMode | list[ImageMode] | tuple[ImageMode, ...]


class _Keywords(TypedDict, total=False):
    axes: _PerAxis | None
    nan_policy: NanPolicy
    workers: int | None


class _MedianKeywords(_Keywords, total=False):
    ties: Ties


class _WeightedKeywords(_MedianKeywords, total=False):
    signed: bool
    sample_weights: object


@overload
def median_filter(
    input: Kind,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_MedianKeywords],
) -> Kind: ...
@overload
def median_filter(
    input: object,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_MedianKeywords],
) -> Any: ...
def median_filter(
    input: object,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    *,
    axes: _PerAxis | None = None,
    ties: Ties = "high",
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
) -> Any:
    """Replace each element by the median of its window, in any number of dimensions.

    Parameters
    ----------
    input : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out.
    size : int or sequence of int, optional
        The sides of a box-shaped window.
    footprint : array_like of bool, optional
        A window of any shape. It overrides `size`.
    output : ndarray or dtype, optional
        The array to fill, which may be `input`, or the dtype of a new one.
    mode : str, optional
        What lies beyond the edges: ``"reflect"``, ``"mirror"``, ``"nearest"``, ``"wrap"``,
        ``"constant"`` or a ``grid-*`` alias. ``"shrink"`` cuts the window there.
    cval : number, optional
        The padding of ``mode="constant"``, cast to the dtype of `input`.
    origin : int or sequence of int, optional
        Shifts the window toward the start of each axis.
    axes : int or sequence of int, optional
        The axes to filter; by default all.
    ties : {"high", "low", "mean"}, optional
        What an even count of samples gives: the higher middle one, as in SciPy, the lower, or
        their mean.
    nan_policy : {"propagate", "omit", "raise"}, optional
        A window with a NaN gives NaN, leaves it out, or is a `ValueError`.
    workers : int, optional
        The most threads to use, as in `fastmedian.movmedian`.

    Returns
    -------
    ndarray
        Of the shape of `input` and, unless `output` says otherwise, its dtype; but
        float64 for integers and bool with ``ties="mean"``.

    Examples
    --------
    >>> fm.ndimage.median_filter([[1, 1, 2], [1, 99, 2], [1, 2, 2]], 3)
    array([[1, 1, 2],
           [1, 2, 2],
           [1, 2, 2]])
    """
    return _core.rank_filter(
        x=input,
        size=size,
        taps=footprint,
        out=output,
        mode=mode,
        cval=cval,
        origin=origin,
        axes=axes,
        nan_policy=nan_policy,
        workers=workers,
        rule_name="ties",
        ties=ties,
    )


@overload
def rank_filter(
    input: Kind,
    rank: int,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_Keywords],
) -> Kind: ...
@overload
def rank_filter(
    input: object,
    rank: int,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_Keywords],
) -> Any: ...
def rank_filter(
    input: object,
    rank: int,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    *,
    axes: _PerAxis | None = None,
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
) -> Any:
    """Replace each element by the sample of a given rank in its window.

    Parameters
    ----------
    input
        As in `median_filter`.
    rank : int
        0 is the lowest sample and -1 the highest. Where samples are left out, it is clamped to
        those that remain.
    size, footprint, output, mode, cval, origin, axes, nan_policy, workers
        As in `median_filter`.

    Returns
    -------
    ndarray
        As in `median_filter`.

    Examples
    --------
    >>> fm.ndimage.rank_filter([3, 1, 4, 1, 5], -1, 3)
    array([3, 4, 4, 5, 5])
    """
    return _core.rank_filter(
        x=input,
        size=size,
        taps=footprint,
        out=output,
        mode=mode,
        cval=cval,
        origin=origin,
        axes=axes,
        nan_policy=nan_policy,
        workers=workers,
        rule_name="rank",
        rank=rank,
    )


@overload
def percentile_filter(
    input: Kind,
    percentile: float,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_Keywords],
) -> Kind: ...
@overload
def percentile_filter(
    input: object,
    percentile: float,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_Keywords],
) -> Any: ...
def percentile_filter(
    input: object,
    percentile: float,
    size: _PerAxis | None = None,
    footprint: ArrayLike | None = None,
    output: Any = None,
    mode: _Modes = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    *,
    axes: _PerAxis | None = None,
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
) -> Any:
    """Replace each element by a percentile of its window.

    Parameters
    ----------
    input
        As in `median_filter`.
    percentile : float
        Of the ``n`` samples that remain, picks rank ``int(n * percentile / 100)``. A negative one
        counts from 100.
    size, footprint, output, mode, cval, origin, axes, nan_policy, workers
        As in `median_filter`.

    Returns
    -------
    ndarray
        As in `median_filter`.

    Examples
    --------
    >>> fm.ndimage.percentile_filter([3, 1, 4, 1, 5], 25, 5, mode="nearest")
    array([3, 1, 1, 1, 4])
    """
    return _core.rank_filter(
        x=input,
        size=size,
        taps=footprint,
        out=output,
        mode=mode,
        cval=cval,
        origin=origin,
        axes=axes,
        nan_policy=nan_policy,
        workers=workers,
        rule_name="percentile",
        percentile=percentile,
    )


@overload
def weighted_median_filter(
    input: Kind,
    weights: ArrayLike,
    output: Any = None,
    mode: ImageMode = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_WeightedKeywords],
) -> Kind: ...
@overload
def weighted_median_filter(
    input: object,
    weights: ArrayLike,
    output: Any = None,
    mode: ImageMode = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    **keywords: Unpack[_WeightedKeywords],
) -> Any: ...
def weighted_median_filter(
    input: object,
    weights: ArrayLike,
    output: Any = None,
    mode: ImageMode = "reflect",
    cval: float = 0.0,
    origin: _PerAxis = 0,
    *,
    axes: _PerAxis | None = None,
    ties: Ties = "high",
    signed: bool = False,
    sample_weights: object = None,
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
) -> Any:
    """Replace each element by the weighted median of its window.

    Parameters
    ----------
    input
        As in `median_filter`.
    weights : array_like
        Finite taps, not all zero. They lie over the window as a footprint does, not flipped.
    output, mode, cval, origin, axes
        As in `median_filter`.
    ties : {"high", "low", "mean"}, optional
        As in `fastmedian.wmedian`. With the default, taps of all ones give `median_filter`.
    signed : bool, optional
        Allow negative taps, and move their sign onto their samples.
    sample_weights : array_like, optional
        A weight for each sample, which multiplies its tap: finite, not negative, and broadcast
        to `input`. A window with no weight gives NaN, or a `ValueError` for an integer result.
    nan_policy, workers
        As in `median_filter`.

    Returns
    -------
    ndarray
        Of the shape of `input`. Unless `output` says otherwise it has the dtype of `input`, but
        float64 for integers and bool with ``ties="mean"`` or `signed`.

    Examples
    --------
    >>> fm.ndimage.weighted_median_filter([0, 0, 9, 9, 0, 0, 7, 0, 0], [1, 1, 3, 1, 1])
    array([0, 0, 9, 9, 0, 0, 0, 0, 0])
    >>> fm.ndimage.weighted_median_filter([1, 8, 9, 2], [1, 1, 1], sample_weights=[5, 1, 1, 5])
    array([1, 1, 2, 2])
    """
    return _core.weighted_filter(
        x=input,
        taps=weights,
        out=output,
        mode=mode,
        cval=cval,
        origin=origin,
        axes=axes,
        ties=ties,
        signed=signed,
        weights=sample_weights,
        nan_policy=nan_policy,
        workers=workers,
    )


def median(input: object, labels: ArrayLike | None = None, index: ArrayLike | None = None) -> Any:
    """Compute the median of each labelled region.

    Parameters
    ----------
    input : array_like
        Samples. Masked ones are left out.
    labels : array_like, optional
        A label for each sample, which broadcasts with `input`. By default all are one region.
    index : number or array_like, optional
        The labels to report. By default, all above 0 are one region.

    Returns
    -------
    scalar or ndarray
        Of the shape of `index`. A region that is absent, or has a NaN, gives NaN.

    Examples
    --------
    >>> fm.ndimage.median([1, 2, 9, 4, 6], [1, 1, 1, 2, 2], [1, 2, 3])
    array([ 2.,  5., nan])
    """
    return _late.region_medians(input, labels, index)


def __getattr__(name: str) -> Any:
    return scipy_attribute(__name__, name)
