"""The moving median absolute deviation, and the outlier filter built on it."""

from typing import Any, Generic, NamedTuple, TypeVar, Unpack, overload

from numpy.typing import ArrayLike

from .._core import Statistic, moving_statistic, moving_window
from .._shared.types import Align, Axis, Closed, Kind, MovingMode, NanPolicy, Scale, Width
from .keywords import DeviationKeywords, HampelKeywords

_MAD, _HAMPEL = Statistic.MAD, Statistic.HAMPEL
_Result = TypeVar("_Result")


class HampelResult(NamedTuple, Generic[_Result]):
    filtered: _Result
    outliers: _Result


@overload
def movmad(x: Kind, w: Width, axis: Axis = None, **keywords: Unpack[DeviationKeywords]) -> Kind: ...
@overload
def movmad(
    x: object, w: Width, axis: Axis = None, **keywords: Unpack[DeviationKeywords]
) -> Any: ...
def movmad(
    x: object,
    w: Width,
    axis: Axis = None,
    *,
    scale: Scale = 1.0,
    mode: MovingMode | None = None,
    cval: float = 0.0,
    align: Align = "center",
    origin: int = 0,
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
    by: object = None,
    step: int = 1,
    closed: Closed | None = None,
    workers: int | None = None,
) -> Any:
    """Compute the median absolute deviation of a moving window about its own median.

    Parameters
    ----------
    x, w, axis
        As in `movmedian`. Samples are read as float64.
    scale : float or "normal", optional
        A positive factor on the result. ``"normal"`` is 1.4826..., which estimates the standard
        deviation of normal data. SciPy's ``median_abs_deviation`` divides by its scale instead.
    mode, cval, align, origin, nan_policy, min_count, times, by, step, closed, workers
        As in `movmedian`.

    Returns
    -------
    ndarray
        ``scale * median(abs(window - median(window)))``, where equal values, infinite ones too,
        differ by 0. Floats keep their dtype; integers and bool give float64.

    Examples
    --------
    >>> fm.movmad([1, 2, 4, 8, 16, 32], 3, mode="valid")
    array([1., 2., 4., 8.])
    """
    window = moving_window(
        w=w,
        axis=axis,
        mode=mode,
        cval=cval,
        align=align,
        origin=origin,
        nan_policy=nan_policy,
        min_count=min_count,
        times=times,
        by=by,
        step=step,
        closed=closed,
        workers=workers,
    )
    return moving_statistic(window, statistic=_MAD, x=x, scale=scale)


@overload
def hampel(
    x: Kind, w: Width, axis: Axis = None, **keywords: Unpack[HampelKeywords]
) -> HampelResult[Kind]: ...
@overload
def hampel(
    x: object, w: Width, axis: Axis = None, **keywords: Unpack[HampelKeywords]
) -> HampelResult[Any]: ...
def hampel(
    x: object,
    w: Width,
    axis: Axis = None,
    *,
    n_sigmas: float = 3.0,
    mode: MovingMode | None = None,
    cval: float = 0.0,
    align: Align = "center",
    origin: int = 0,
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
    by: object = None,
    step: int = 1,
    closed: Closed | None = None,
    workers: int | None = None,
) -> HampelResult[Any]:
    """Replace each outlier by the median of its window.

    Parameters
    ----------
    x, w, axis
        As in `movmedian`. Samples are read as float64.
    n_sigmas : float, optional
        An outlier lies more than this many normal-scaled MADs from the median. So where the MAD
        is 0, any sample that differs from the median is one.
    mode, cval, align, origin, nan_policy, min_count, times, by, step, closed, workers
        As in `movmedian`.

    Returns
    -------
    filtered : ndarray
        With the dtype that `movmedian` gives. Where the sample or the statistic is NaN, the sample
        is kept. For a masked `x` it is masked where the sample is, or too few remain.
    outliers : ndarray of bool
        Where samples were replaced.

    Examples
    --------
    >>> filtered, outliers = fm.hampel([1, 2, 3, 90, 5, 6, 7], 5)
    >>> filtered
    array([1., 2., 3., 5., 5., 6., 7.])
    >>> outliers.nonzero()
    (array([3]),)
    """
    window = moving_window(
        w=w,
        axis=axis,
        mode=mode,
        cval=cval,
        align=align,
        origin=origin,
        nan_policy=nan_policy,
        min_count=min_count,
        times=times,
        by=by,
        step=step,
        closed=closed,
        workers=workers,
    )
    return HampelResult._make(moving_statistic(window, statistic=_HAMPEL, x=x, n_sigmas=n_sigmas))
