"""The median absolute deviation along some axes."""

from typing import Any

from numpy.typing import ArrayLike

from .._core import mad_reduction
from .._shared.types import Axes, NanPolicy, Scale


def mad(
    x: object,
    axis: Axes = None,
    *,
    weights: ArrayLike | None = None,
    scale: Scale = 1.0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> Any:
    """Compute the exact median absolute deviation about the median.

    Parameters
    ----------
    x : array_like
        Samples. They are read as float64, which rounds integers above 2**53; but float32 ones are
        subtracted from a float32 centre. Masked samples are left out.
    axis : int, str or tuple of them, optional
        The axes to reduce. By default all, where SciPy's ``median_abs_deviation`` takes the first.
    weights : array_like or str, optional
        With them, both medians are those of `wmedian`.
    scale : float or "normal", optional
        A positive factor on the result, as in `movmad`. SciPy divides by its scale instead.
    nan_policy, keepdims, workers
        As in `wmedian`.

    Returns
    -------
    scalar or ndarray
        ``scale * median(abs(x - median(x)))``, where equal values, infinite ones too, differ by 0.
        Floats keep their dtype; integers and bool give float64.

    Examples
    --------
    >>> fm.mad([1, 2, 4, 8, 1000])
    np.float64(3.0)
    """
    return mad_reduction(
        x=x,
        weights=weights,
        axis=axis,
        scale=scale,
        nan_policy=nan_policy,
        keepdims=keepdims,
        workers=workers,
    )
