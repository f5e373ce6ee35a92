"""Where each sample stands in its window."""

from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from .._core import MovingShortcut, Statistic, moving_statistic, moving_window
from .._shared.disguise import with_shortcut
from .._shared.types import Align, Axis, Kind, MovingMode, NanPolicy, Ties, Width
from .keywords import MovingRankKeywords

_RANK = Statistic.RANK


@overload
def movrank(
    x: Kind, w: Width, axis: Axis = None, **keywords: Unpack[MovingRankKeywords]
) -> Kind: ...
@overload
def movrank(
    x: object, w: Width, axis: Axis = None, **keywords: Unpack[MovingRankKeywords]
) -> Any: ...
@with_shortcut(MovingShortcut, statistic=_RANK)
def movrank(
    x: object,
    w: Width,
    axis: Axis = None,
    *,
    ties: Ties = "mean",
    pct: bool = False,
    mode: MovingMode | None = None,
    cval: float = 0.0,
    align: Align = "center",
    origin: int = 0,
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
    by: object = None,
    step: int = 1,
    workers: int | None = None,
) -> Any:
    """Compute the rank of each sample among those of its window.

    Parameters
    ----------
    x, w, axis
        As in `movmedian`.
    ties : {"mean", "low", "high"}, optional
        Equal samples get the mean, the lowest or the highest of their ranks: pandas' ``average``,
        ``min`` and ``max``.
    pct : bool, optional
        Divide by the number of samples in the window, so that the highest rank is 1.
    mode, cval, align, origin, nan_policy, min_count, times, by, step, workers
        As in `movmedian`. Padding counts as samples. The window is centred unless `align` says
        otherwise, so pass ``align="trailing"`` for a rank that does not see the future.

    Returns
    -------
    ndarray of float64
        Ranks count from 1, and have no unit. A NaN gives NaN, and a masked sample stays masked.

    Examples
    --------
    >>> fm.movrank([5, 7, 7, 1, 9], 3, align="trailing")
    array([1. , 2. , 2.5, 1. , 3. ])
    >>> fm.movrank([5, 7, 7, 1, 9], 4, align="trailing", ties="high", pct=True, min_count=4)
    array([ nan,  nan,  nan, 0.25, 1.  ])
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
        workers=workers,
    )
    return moving_statistic(window, statistic=_RANK, x=x, ties=ties, pct=pct)
