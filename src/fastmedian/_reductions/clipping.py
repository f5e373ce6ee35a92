"""Sigma clipping, and the statistics of what it keeps."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from .. import _late
from .._core import clipped_mean_reduction, clipped_stats_reduction, sigma_clipping
from .._shared.types import Axes

Centre = Literal["median", "mean"]
Spread = Literal["std", "mad_std"]

_CENTRES, _SPREADS = ("median", "mean"), ("std", "mad_std")
_named = tuple.__new__  # in a third of the time of a named tuple's own


class ClippedStats(NamedTuple):
    mean: Any
    median: Any
    std: Any


class ClippedMean(NamedTuple):
    mean: Any
    std: Any
    count: Any


def sigma_clip(
    data: object,
    sigma: float = 3.0,
    sigma_lower: float | None = None,
    sigma_upper: float | None = None,
    maxiters: int | None = 5,
    cenfunc: Centre | Callable[..., Any] = "median",
    stdfunc: Spread | Callable[..., Any] = "std",
    axis: Axes = None,
    masked: bool = True,
    return_bounds: bool = False,
    copy: bool = True,
    grow: float | Literal[False] | None = False,
    *,
    workers: int | None = None,
) -> Any:
    """Mask the outliers of each slice, as ``astropy.stats.sigma_clip`` does.

    A slice starts from its finite, unmasked samples. Each round takes the centre ``c`` and the
    spread ``s`` of those that are left, and drops what lies outside
    ``[c - sigma_lower * s, c + sigma_upper * s]``. In the end all samples within the last bounds
    are kept, so one that was dropped can return.

    Parameters
    ----------
    data : array_like
        Samples: bool, integers, float16, float32 or float64. The arithmetic is in float64.
    sigma : float, optional
        The distance of both bounds from the centre, in spreads.
    sigma_lower, sigma_upper : float, optional
        That of one bound. ``None`` and 0 stand for `sigma`.
    maxiters : int or None, optional
        The most rounds; ``None`` and 0 set no limit. A round that drops nothing is the last.
    cenfunc : {"median", "mean"} or callable, optional
        The centre. With a callable, astropy makes the whole call.
    stdfunc : {"std", "mad_std"} or callable, optional
        The spread: the uncorrected standard deviation about the mean, or the normal-scaled MAD.
        With a callable, astropy makes the whole call.
    axis : int, str or tuple of them, optional
        The axes that a slice lies along; by default all.
    masked : bool, optional
        Give a masked array. If false, what is not kept becomes NaN; or, with ``axis=None``, is
        removed, and no sample returns.
    return_bounds : bool, optional
        Also give the last bounds of each slice, as float64.
    copy : bool, optional
        If false, the masked array shares the memory of `data`; or, with ``masked=False``, astropy
        makes the call, and may write into `data`.
    grow : float or False, optional
        A radius within which to mask the neighbours of outliers. With one, astropy makes the call.
    workers : int, optional
        The most threads to use, as in `movmedian`.

    Returns
    -------
    array, or tuple of it and the lower and upper bounds
        It has the dtype of `data`, or that of `median` if it is filled with NaN. pandas and xarray
        objects cannot hold a mask, so they keep their labels only with ``masked=False``.

    Examples
    --------
    >>> fm.sigma_clip([9, 10, 11, 10, 500], sigma=2).mask
    array([False, False, False, False,  True])
    >>> fm.sigma_clip([[9, 10, 11, 10, 500]], sigma=2, axis=1, masked=False)
    array([[ 9., 10., 11., 10., nan]])
    """
    if grow or cenfunc not in _CENTRES or stdfunc not in _SPREADS or not (copy or masked):
        return _late.hand_to_astropy(
            "sigma_clip",
            data,
            sigma=sigma,
            sigma_lower=sigma_lower,
            sigma_upper=sigma_upper,
            maxiters=maxiters,
            cenfunc=cenfunc,
            stdfunc=stdfunc,
            axis=axis,
            masked=masked,
            return_bounds=return_bounds,
            copy=copy,
            grow=grow,
            workers=workers,
        )
    return sigma_clipping(
        x=data,
        sigma=sigma,
        sigma_lower=sigma_lower,
        sigma_upper=sigma_upper,
        maxiters=maxiters,
        cenfunc=cenfunc,
        stdfunc=stdfunc,
        axis=axis,
        is_flat=axis is None,
        masked=masked,
        return_bounds=return_bounds,
        copy=copy,
        workers=workers,
    )


def sigma_clipped_stats(
    data: object,
    mask: ArrayLike | None = None,
    mask_value: float | None = None,
    sigma: float = 3.0,
    sigma_lower: float | None = None,
    sigma_upper: float | None = None,
    maxiters: int | None = 5,
    cenfunc: Centre | Callable[..., Any] = "median",
    stdfunc: Spread | Callable[..., Any] = "std",
    std_ddof: int = 0,
    axis: Axes = None,
    grow: float | Literal[False] | None = False,
    *,
    workers: int | None = None,
) -> ClippedStats:
    """Compute the mean, median and deviation after clipping, as astropy's function of this name.

    Parameters
    ----------
    data : array_like
        Samples, as in `sigma_clip`.
    mask : array_like, optional
        True for each further sample to leave out.
    mask_value : float, optional
        A value that marks missing samples. Floats match it as in ``np.ma.masked_values``, within
        ``1e-8 + 1e-5 * abs(mask_value)``.
    sigma, sigma_lower, sigma_upper, maxiters, cenfunc, stdfunc
        As in `sigma_clip`.
    std_ddof : int, optional
        The variance that is reported divides by the count less this. It has no say in the clipping.
    axis : int, str or tuple of them, optional
        The axes to reduce. By default all, and then no sample returns once it is dropped.
    grow, workers
        As in `sigma_clip`.

    Returns
    -------
    mean, median, std : scalar or ndarray
        A named tuple. Floats keep their dtype; integers and bool give float64. A slice with nothing
        kept gives NaN. If all of `data` is masked, each field is ``np.ma.masked``.

    Examples
    --------
    >>> fm.sigma_clipped_stats([9, 11, 9, 11, 500, -1], mask_value=-1, sigma=2)
    ClippedStats(mean=np.float64(10.0), median=np.float64(10.0), std=np.float64(1.0))
    """
    if grow or cenfunc not in _CENTRES or stdfunc not in _SPREADS:
        found = _late.hand_to_astropy(
            "sigma_clipped_stats",
            data,
            mask=mask,
            mask_value=mask_value,
            sigma=sigma,
            sigma_lower=sigma_lower,
            sigma_upper=sigma_upper,
            maxiters=maxiters,
            cenfunc=cenfunc,
            stdfunc=stdfunc,
            std_ddof=std_ddof,
            axis=axis,
            grow=grow,
            workers=workers,
        )
        return ClippedStats(*found)
    found = clipped_stats_reduction(
        x=data,
        weights=mask,
        mask_value=mask_value,
        sigma=sigma,
        sigma_lower=sigma_lower,
        sigma_upper=sigma_upper,
        maxiters=maxiters,
        cenfunc=cenfunc,
        stdfunc=stdfunc,
        ddof=std_ddof,
        axis=axis,
        is_flat=axis is None,
        workers=workers,
    )
    return _named(ClippedStats, found)


def clipped_mean(
    x: object,
    axis: Axes = None,
    *,
    weights: ArrayLike | None = None,
    sigma: float = 3.0,
    sigma_lower: float | None = None,
    sigma_upper: float | None = None,
    maxiters: int | None = 5,
    cenfunc: Centre = "median",
    stdfunc: Spread = "std",
    keepdims: bool = False,
    workers: int | None = None,
) -> ClippedMean:
    """Compute the mean of the samples that `sigma_clip` keeps, without making their mask.

    Parameters
    ----------
    x : array_like
        Samples, as in `sigma_clip`; or a list of frames, or a variable in a file.
    axis : int, str or tuple of them, optional
        The axes to reduce, by number or by name; by default all.
    weights : array_like or str, optional
        As in `wmedian`. They weigh the mean and the deviation. To the clipping only a weight of
        zero matters, which leaves its sample out.
    sigma, maxiters
        As in `sigma_clip`.
    sigma_lower, sigma_upper : float, optional
        The distance of one bound from the centre, which may be 0; by default `sigma`.
    cenfunc : {"median", "mean"}, optional
        The centre.
    stdfunc : {"std", "mad_std"}, optional
        The spread, as in `sigma_clip`.
    keepdims, workers
        As in `wmedian`.

    Returns
    -------
    mean, std, count : scalar or ndarray
        A named tuple of the mean of the kept samples, their uncorrected standard deviation, and
        their number as ``intp``. Floats keep their dtype; integers and bool give float64. With
        nothing kept the first two are NaN, or masked for masked input, and the count is 0.

    Examples
    --------
    >>> frames = [[9, 20], [11, 20], [9, 20], [11, 20], [500, 20]]
    >>> fm.clipped_mean(frames, axis=0, sigma=2)
    ClippedMean(mean=array([10., 20.]), std=array([1., 0.]), count=array([4, 5]))
    """
    found = clipped_mean_reduction(
        x=x,
        weights=weights,
        axis=axis,
        sigma=sigma,
        sigma_lower=sigma_lower,
        sigma_upper=sigma_upper,
        maxiters=maxiters,
        cenfunc=cenfunc,
        stdfunc=stdfunc,
        keepdims=keepdims,
        workers=workers,
    )
    return _named(ClippedMean, found)
