"""NumPy's medians and quantiles."""

from typing import Any

from numpy.typing import ArrayLike

from .. import _late
from .._core import MedianShortcut, numpy_reduction
from .._shared.disguise import with_shortcut
from .._shared.types import Array, Interpolation, NumPyAxes


@with_shortcut(MedianShortcut, omits_nan=False)
def median(
    a: object,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
    *,
    workers: int | None = None,
) -> Any:
    """Compute the exact median along some axes, as `numpy.median` does.

    Parameters
    ----------
    a : array_like
        Samples. Masked ones are left out, and labels and units are kept. Complex numbers, times,
        objects and unknown kinds of array go to NumPy's own function.
    axis : int, str or tuple of them, optional
        The axes to reduce, by number or by name; by default all.
    out : ndarray, optional
        Receives the result, whose shape it must have.
    overwrite_input : bool, optional
        Has no effect: the input never changes.
    keepdims : bool, optional
        Keep the reduced axes, with length one.
    workers : int, optional
        The most threads to use, as in `movmedian`.

    Returns
    -------
    scalar or ndarray
        Floats keep their dtype; integers and bool give float64. A slice with a NaN gives NaN.

    Examples
    --------
    >>> fm.median([[1, 8], [2, 9], [7, 1]], axis=0)
    array([2., 8.])
    """
    return numpy_reduction(
        x=a, axis=axis, out=out, keepdims=keepdims, workers=workers, is_median=True
    )


@with_shortcut(MedianShortcut, omits_nan=True)
def nanmedian(
    a: object,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
    *,
    workers: int | None = None,
) -> Any:
    """Compute the exact median of the samples that are not NaN, as `numpy.nanmedian` does.

    Parameters
    ----------
    a, axis, out, overwrite_input, keepdims, workers
        As in `median`.

    Returns
    -------
    scalar or ndarray
        As in `median`. A slice of nothing but NaN gives NaN and a `RuntimeWarning`.

    Examples
    --------
    >>> fm.nanmedian([1, np.nan, 4])
    np.float64(2.5)
    """
    return numpy_reduction(
        x=a, axis=axis, out=out, keepdims=keepdims, workers=workers, is_median=True, omits_nan=True
    )


def quantile(
    a: object,
    q: ArrayLike,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    method: Interpolation = "linear",
    keepdims: bool = False,
    *,
    weights: ArrayLike | None = None,
    interpolation: Interpolation | None = None,
    workers: int | None = None,
) -> Any:
    """Compute exact quantiles along some axes, as `numpy.quantile` does.

    Parameters
    ----------
    a
        As in `median`.
    q : float or array_like
        Quantiles, from 0 to 1. Their axes lead those of the result.
    axis, out, overwrite_input
        As in `median`.
    method : str, optional
        Any of NumPy's thirteen.
    keepdims
        As in `median`.
    weights : array_like, optional
        Of the shape of `a`, or of its reduced axes. They need ``method="inverted_cdf"`` or
        ``"averaged_inverted_cdf"``, which give `wquantile` with ``ties="low"`` or ``"mean"``.
    interpolation : str, optional
        The old name of `method`, where the installed NumPy still takes it: before 2.4.
    workers
        As in `median`.

    Returns
    -------
    scalar or ndarray
        Of the dtype that NumPy gives. A slice with a NaN gives NaN.

    Examples
    --------
    >>> fm.quantile([10, 20, 30, 40], [0.25, 0.5])
    array([17.5, 25. ])
    """
    if interpolation is not None:
        method = _late.renamed_method("quantile", method, interpolation)
    return numpy_reduction(
        x=a,
        q=q,
        method=method,
        weights=weights,
        axis=axis,
        out=out,
        keepdims=keepdims,
        workers=workers,
    )


def nanquantile(
    a: object,
    q: ArrayLike,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    method: Interpolation = "linear",
    keepdims: bool = False,
    *,
    weights: ArrayLike | None = None,
    interpolation: Interpolation | None = None,
    workers: int | None = None,
) -> Any:
    """Compute exact quantiles of the samples that are not NaN, as `numpy.nanquantile` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights, interpolation, workers
        As in `quantile`.

    Returns
    -------
    scalar or ndarray
        As in `quantile`. A slice of nothing but NaN gives NaN and a `RuntimeWarning`.

    Examples
    --------
    >>> fm.nanquantile([10, np.nan, 30], 0.25)
    np.float64(15.0)
    """
    if interpolation is not None:
        method = _late.renamed_method("nanquantile", method, interpolation)
    return numpy_reduction(
        x=a,
        q=q,
        method=method,
        weights=weights,
        axis=axis,
        out=out,
        keepdims=keepdims,
        workers=workers,
        omits_nan=True,
    )


def percentile(
    a: object,
    q: ArrayLike,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    method: Interpolation = "linear",
    keepdims: bool = False,
    *,
    weights: ArrayLike | None = None,
    interpolation: Interpolation | None = None,
    workers: int | None = None,
) -> Any:
    """Compute exact percentiles along some axes, as `numpy.percentile` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights, interpolation, workers
        As in `quantile`, but `q` is from 0 to 100.

    Returns
    -------
    scalar or ndarray
        As in `quantile`.

    Examples
    --------
    >>> fm.percentile([10, 20, 30, 40], 25, method="lower")
    np.int64(10)
    """
    if interpolation is not None:
        method = _late.renamed_method("percentile", method, interpolation)
    return numpy_reduction(
        x=a,
        q=q,
        method=method,
        weights=weights,
        axis=axis,
        out=out,
        keepdims=keepdims,
        workers=workers,
        counts_in_percent=True,
    )


def nanpercentile(
    a: object,
    q: ArrayLike,
    axis: NumPyAxes = None,
    out: Array | None = None,
    overwrite_input: bool = False,
    method: Interpolation = "linear",
    keepdims: bool = False,
    *,
    weights: ArrayLike | None = None,
    interpolation: Interpolation | None = None,
    workers: int | None = None,
) -> Any:
    """Compute exact percentiles of the samples that are not NaN, as `numpy.nanpercentile` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights, interpolation, workers
        As in `percentile`.

    Returns
    -------
    scalar or ndarray
        As in `nanquantile`.

    Examples
    --------
    >>> fm.nanpercentile([10, np.nan, 30], [0, 75])
    array([10., 25.])
    """
    if interpolation is not None:
        method = _late.renamed_method("nanpercentile", method, interpolation)
    return numpy_reduction(
        x=a,
        q=q,
        method=method,
        weights=weights,
        axis=axis,
        out=out,
        keepdims=keepdims,
        workers=workers,
        counts_in_percent=True,
        omits_nan=True,
    )
