"""Moving medians and quantiles along one axis."""

from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from .._core import MovingShortcut, Statistic, moving_statistic, moving_window
from .._shared.disguise import with_shortcut
from .._shared.types import (
    Align,
    Array,
    Axis,
    Closed,
    Interpolation,
    Kind,
    Method,
    MovingMode,
    NanPolicy,
    Ties,
    Width,
)
from .keywords import MedianKeywords, QuantileKeywords

_QUANTILE = Statistic.QUANTILE


@overload
def movmedian(x: Kind, w: Width, axis: Axis = None, **keywords: Unpack[MedianKeywords]) -> Kind: ...
@overload
def movmedian(
    x: object, w: Width, axis: Axis = None, **keywords: Unpack[MedianKeywords]
) -> Any: ...
@with_shortcut(MovingShortcut, statistic=_QUANTILE)
def movmedian(
    x: object,
    w: Width,
    axis: Axis = None,
    *,
    mode: MovingMode | None = None,
    cval: float = 0.0,
    align: Align = "center",
    origin: int = 0,
    ties: Ties = "mean",
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
    by: object = None,
    step: int = 1,
    closed: Closed | None = None,
    weights: ArrayLike | None = None,
    method: Method = "auto",
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Compute the exact median of a window that moves along one axis.

    Parameters
    ----------
    x : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out. A
        pandas, xarray or Dask object gives a result of its own kind.
    w : int, float, str or timedelta
        Samples in the window, at least 1. It may exceed the length of the data. With `times` or an
        index of times, a positive span, such as ``"15min"``.
    axis : int or str, optional
        The axis to move along; by default the last, or the index of a DataFrame.
    mode : str, optional
        What lies beyond the ends: SciPy's ``"reflect"``, ``"mirror"``, ``"nearest"``, ``"wrap"``
        and ``"constant"`` with their ``grid-*`` aliases; ``"shrink"`` cuts the window there, and
        ``"valid"`` gives whole windows only. The default is ``"reflect"`` for a centred window of
        samples and ``"shrink"`` for any other.
    cval : number, optional
        The padding of ``mode="constant"``, cast to the dtype of `x`.
    align : {"center", "trailing", "leading"}, optional
        The window at ``i`` covers ``i - w//2 .. i + (w-1)//2``, ends at ``i``, or starts there.
    origin : int, optional
        Shifts a centred window toward the start, as in SciPy.
    ties : {"mean", "low", "high"}, optional
        Of an even count: the mean of the two middle samples, the lower or the higher.
    nan_policy : {"propagate", "omit", "raise"}, optional
        A window with a NaN gives NaN, leaves it out, or is a `ValueError`.
    min_count : int, optional
        A window with fewer samples left gives NaN. Padding counts.
    times : array_like or str, optional
        A sorted number or time for each position on the axis, or the name of a column that has
        them. A trailing window then holds the samples up to this one in ``(t - w, t]``, a centred
        one ``(t - w/2, t + w/2]``, and a leading one those from this one on in ``[t, t + w)``.
    by : array_like, str or list of str, optional
        A key for each position on the axis, as in `groupmedian`. Each group is filtered as a series
        of its own, and results stay at their positions. A missing key gives NaN.
    step : int, optional
        Gives ``[::step]`` of the full result along the axis, with less work and memory.
    closed : {"right", "left", "both", "neither"}, optional
        The ends that a trailing window includes, as in pandas. ``"left"`` and ``"neither"`` leave
        out the present, so integers then give float64.
    weights : array_like or str, optional
        One for each sample; 1-D ones lie along the axis. Each window then gives its `wmedian`, or
        NaN if it has no weight, so integers give float64.
    method : {"auto", "array", "heap", "merge", "tree"}, optional
        The algorithm. All give the same values; see `choose_method`.
    workers : int, optional
        The most threads to use; -1 is all. By default the CPUs that this process may use, capped
        by ``FASTMEDIAN_NUM_THREADS``, else ``OMP_NUM_THREADS``.
    out : ndarray, optional
        Receives the result, whose shape and dtype it must have. It may overlap `x`.

    Returns
    -------
    ndarray
        Floats keep their dtype. Integers and bool keep theirs with ``ties="low"`` or ``"high"``
        and ``min_count <= 1``, and otherwise give float64. A masked `x` gives a masked array,
        masked where too few samples remain.

    Examples
    --------
    >>> fm.movmedian([9, 1, 8, 2, 7], 3)
    array([9., 8., 2., 7., 7.])
    >>> fm.movmedian([1, np.nan, 3, 8, 2], 3, align="trailing", nan_policy="omit")
    array([1. , 1. , 2. , 5.5, 3. ])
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
    return moving_statistic(
        window,
        statistic=_QUANTILE,
        x=x,
        is_median=True,
        ties=ties,
        weights=weights,
        method=method,
        out=out,
    )


@overload
def movquantile(
    x: Kind, w: Width, q: ArrayLike, axis: Axis = None, **keywords: Unpack[QuantileKeywords]
) -> Kind: ...
@overload
def movquantile(
    x: object, w: Width, q: ArrayLike, axis: Axis = None, **keywords: Unpack[QuantileKeywords]
) -> Any: ...
def movquantile(
    x: object,
    w: Width,
    q: ArrayLike,
    axis: Axis = None,
    *,
    interpolation: Interpolation = "linear",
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
    weights: ArrayLike | None = None,
    method: Method = "auto",
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Compute exact quantiles of a window that moves along one axis.

    Parameters
    ----------
    x, w
        As in `movmedian`.
    q : float or sequence of float
        Quantiles, from 0 to 1. A sequence adds a leading axis to the result.
    axis
        As in `movmedian`.
    interpolation : str, optional
        Any of the thirteen methods of `numpy.quantile`.
    mode, cval, align, origin, nan_policy, min_count, times, by, step, closed, method, workers, out
        As in `movmedian`.
    weights : array_like or str, optional
        With them, each window gives its `wquantile`, and `interpolation` must be ``"inverted_cdf"``
        or ``"averaged_inverted_cdf"``.

    Returns
    -------
    ndarray
        Floats keep their dtype. Integers and bool keep theirs with ``min_count <= 1`` and a method
        that picks a sample: ``"lower"``, ``"higher"``, ``"nearest"``, ``"inverted_cdf"`` or
        ``"closest_observation"``. Otherwise they give float64.

    Examples
    --------
    >>> fm.movquantile([10, 20, 30, 40, 50], 4, 0.75, mode="valid")
    array([32.5, 42.5])
    >>> fm.movquantile([3, 1, 4, 1, 5], 3, [0, 1], interpolation="lower")
    array([[1, 1, 1, 1, 1],
           [3, 4, 4, 5, 5]])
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
    return moving_statistic(
        window,
        statistic=_QUANTILE,
        x=x,
        q=q,
        interpolation=interpolation,
        weights=weights,
        method=method,
        out=out,
    )
