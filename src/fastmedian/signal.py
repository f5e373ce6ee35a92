"""Drop-in replacements for the rank filters of ``scipy.signal``. All pad with zeros."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from . import ndimage
from ._base.arrays import Array
from ._base.warn import warn
from ._containers import Parts, Reading, take_apart

__all__ = ["medfilt", "medfilt2d", "order_filter"]


def _check_dtype(array: Array, function: str) -> None:
    if array.dtype.kind not in "iu" and array.dtype not in (np.float32, np.float64):
        raise ValueError(
            f"dtype={array.dtype} is not supported by {function}, which takes integers, float32 "
            "and float64; fastmedian.ndimage takes more"
        )


def _odd_sizes(kernel_size: ArrayLike | None, ndim: int) -> Array:
    sizes = np.asarray(3 if kernel_size is None else kernel_size)
    sizes = np.repeat(sizes, ndim) if sizes.ndim == 0 else sizes
    if (sizes % 2 != 1).any():
        raise ValueError(f"Each element of kernel_size should be odd; got {kernel_size!r}")
    return sizes


def _medfilt(parts: Parts, kernel_size: ArrayLike | None) -> Any:
    volume = parts.values = parts.values if parts.values.ndim else parts.values.reshape(1)
    _check_dtype(volume, "medfilt")
    sizes = _odd_sizes(kernel_size, volume.ndim)
    if len(sizes) < volume.ndim:
        raise IndexError(f"kernel_size must have {volume.ndim} elements; got {kernel_size!r}")
    if any(size > length for size, length in zip(sizes, volume.shape, strict=False)):
        message = "kernel_size exceeds volume extent: the volume will be zero-padded."
        warn(message, UserWarning)
    return ndimage.median_filter(cast(Any, parts), list(sizes), mode="constant")


def medfilt(volume: ArrayLike, kernel_size: ArrayLike | None = None) -> Any:
    """Apply a median filter in any number of dimensions.

    Parameters
    ----------
    volume : array_like
        Integers, float32 or float64.
    kernel_size : int or sequence of int, optional
        The odd sides of the window; 3 by default.

    Returns
    -------
    ndarray
        Of the shape and dtype of `volume`. A window with a NaN gives NaN.

    Examples
    --------
    >>> fm.signal.medfilt([2, 80, 6, 3])
    array([2, 6, 6, 3])
    """
    return _medfilt(take_apart("volume", volume, Reading.NUMBERS), kernel_size)


def medfilt2d(input: ArrayLike, kernel_size: ArrayLike | None = 3) -> Any:
    """Apply a median filter to an image.

    Parameters
    ----------
    input : array_like
        A 2-D array of integers, float32 or float64.
    kernel_size : int or pair of int, optional
        The odd sides of the window.

    Returns
    -------
    ndarray
        Of the shape and dtype of `input`. A window with a NaN gives NaN.

    Examples
    --------
    >>> fm.signal.medfilt2d([[5, 5, 5], [5, 99, 5], [5, 5, 5]])
    array([[0, 5, 0],
           [5, 5, 5],
           [0, 5, 0]])
    """
    parts = take_apart("input", input, Reading.NUMBERS)
    image = parts.values
    if image.dtype.type not in (np.uint8, np.float32, np.float64):
        return _medfilt(parts, kernel_size)
    sizes = _odd_sizes(kernel_size, 2)
    if image.ndim != 2:
        raise ValueError(f"input must have two dimensions; got shape {image.shape}")
    if len(sizes) < 2:
        raise ValueError(f"kernel_size must be a length two sequence; got {kernel_size!r}")
    return ndimage.median_filter(cast(Any, parts), list(sizes[:2]), mode="constant")


def order_filter(a: ArrayLike, domain: ArrayLike, rank: int) -> Any:
    """Replace each element by the sample of a given rank in its neighbourhood.

    Parameters
    ----------
    a : array_like
        Integers, float32 or float64.
    domain : array_like
        Non-zero where a neighbour counts. Its sides are odd, and it has the dimensions of `a`.
    rank : int
        0 is the lowest sample and -1 the highest.

    Returns
    -------
    ndarray
        Of the shape and dtype of `a`. A window with a NaN gives NaN.

    Examples
    --------
    >>> fm.signal.order_filter([1, 2, 3], [1, 0, 1], 1)
    array([2, 3, 2])
    """
    footprint = take_apart("domain", domain, Reading.ANYTHING).values
    parts = take_apart("a", a, Reading.NUMBERS)
    if any(side % 2 == 0 for side in footprint.shape):
        raise ValueError(
            "Each dimension of domain argument should have an odd number of elements; "
            f"got shape {footprint.shape}"
        )
    _check_dtype(parts.values, "order_filter")
    return ndimage.rank_filter(cast(Any, parts), rank, footprint=footprint, mode="constant")
