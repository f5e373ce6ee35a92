"""The moving median absolute deviation, and the outlier filter built on it."""

import math
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .._base.arguments import real
from .._containers import apply
from .calls import DeviationCall
from .times import Width

_NORMAL_SCALE = 1.482602218505602  # one over the third quartile of the standard normal


class HampelResult(NamedTuple):
    filtered: Any
    outliers: Any


def movmad(
    x: ArrayLike,
    w: Width,
    axis: int | str | None = None,
    *,
    scale: float | str = 1.0,
    mode: str | None = None,
    cval: float = 0.0,
    align: str = "center",
    origin: int = 0,
    nan_policy: str = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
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
    mode, cval, align, origin, nan_policy, min_count, times, workers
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
    factor = math.nan if isinstance(scale, str) else real("scale", scale)
    if scale == "normal":
        factor = _NORMAL_SCALE
    if not 0 < factor < math.inf:
        raise ValueError(f"scale must be 'normal' or a positive, finite number; got {scale!r}")
    shared = w, axis, mode, cval, align, origin, nan_policy, min_count, workers, 0
    return apply(DeviationCall(*shared, factor, None), x, None, times)


def hampel(
    x: ArrayLike,
    w: Width,
    axis: int | str | None = None,
    *,
    n_sigmas: float = 3.0,
    mode: str | None = None,
    cval: float = 0.0,
    align: str = "center",
    origin: int = 0,
    nan_policy: str = "propagate",
    min_count: int = 1,
    times: ArrayLike | None = None,
    workers: int | None = None,
) -> HampelResult:
    """Replace each outlier by the median of its window.

    Parameters
    ----------
    x, w, axis
        As in `movmedian`. Samples are read as float64.
    n_sigmas : float, optional
        An outlier lies more than this many normal-scaled MADs from the median. So where the MAD
        is 0, any sample that differs from the median is one.
    mode, cval, align, origin, nan_policy, min_count, times, workers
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
    threshold = real("n_sigmas", n_sigmas)
    if not threshold >= 0:
        raise ValueError(f"n_sigmas must be at least 0; got {n_sigmas!r}")
    shared = w, axis, mode, cval, align, origin, nan_policy, min_count, workers, 0
    return HampelResult(*apply(DeviationCall(*shared, _NORMAL_SCALE, threshold), x, None, times))
