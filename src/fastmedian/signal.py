"""Drop-in replacements for the rank filters of ``scipy.signal``. All pad with zeros.

Any other name is SciPy's own.
"""

import operator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _late, ndimage
from ._shared.scipy_names import scipy_attribute
from ._shared.types import DType, Kind

__all__ = ["medfilt", "medfilt2d", "order_filter"]

_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def _check_dtype(dtype: DType, function: str) -> None:
    if dtype not in _FLOATS and dtype.kind not in "iu":
        raise ValueError(
            f"dtype={dtype} is not supported by {function}, which takes integers, float32 "
            "and float64; fastmedian.ndimage takes more"
        )


def _odd_sizes(kernel_size: Any, ndim: int) -> tuple[Any, ...]:
    given: Any = 3 if kernel_size is None else kernel_size
    if type(given) is int and given % 2:
        return (given,) * ndim
    if type(given) is int:
        sizes = (given,) * ndim
    elif type(given) in (tuple, list) and set(map(type, given)) == {int}:
        sizes = tuple(given)
    else:
        array = np.asarray(given)
        sizes = tuple((np.repeat(array, ndim) if array.ndim == 0 else array).tolist())
    for size in sizes:
        if size % 2 != 1:
            raise ValueError(f"Each element of kernel_size should be odd; got {kernel_size!r}")
    return sizes


def _checked_sizes(
    dtype: DType, shape: tuple[int, ...], is_2d: bool, kernel_size: Any
) -> tuple[tuple[Any, ...], bool]:
    """The sides of the window, and whether SciPy warns of them."""
    if is_2d and dtype.type in (np.uint8, np.float32, np.float64):
        sizes = _odd_sizes(kernel_size, 2)
        if len(shape) != 2:
            raise ValueError(f"input must have two dimensions; got shape {shape}")
        if len(sizes) < 2:
            raise ValueError(f"kernel_size must be a length two sequence; got {kernel_size!r}")
        return sizes[:2], False
    _check_dtype(dtype, "medfilt")
    shape = shape or (1,)
    sizes = _odd_sizes(kernel_size, len(shape))
    if len(sizes) < len(shape):
        raise IndexError(f"kernel_size must have {len(shape)} elements; got {kernel_size!r}")
    return sizes, any(map(operator.gt, sizes, shape))


def _unwrapped(name: str, given: Any) -> tuple[Any, Any]:
    """What to filter, and its values."""
    if type(given) is np.ndarray:
        return given, given
    parts = _late.take_numbers(name, given)
    return parts, parts.values


def _medfilt(name: str, given: Any, kernel_size: Any, is_2d: bool) -> Any:
    volume, values = (given, given) if type(given) is np.ndarray else _unwrapped(name, given)
    sizes, is_too_wide = _checked_sizes(values.dtype, values.shape, is_2d, kernel_size)
    if is_too_wide:
        _late.warn(
            "kernel_size exceeds volume extent: the volume will be zero-padded.", UserWarning
        )
    if not values.shape:
        volume = _late.take_numbers(name, volume)
        volume.values = values.reshape(1)
    return ndimage.median_filter(volume, sizes, None, None, "constant")


@overload
def medfilt(volume: Kind, kernel_size: ArrayLike | None = None) -> Kind: ...
@overload
def medfilt(volume: object, kernel_size: ArrayLike | None = None) -> Any: ...
def medfilt(volume: object, kernel_size: ArrayLike | None = None) -> Any:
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
    return _medfilt("volume", volume, kernel_size, False)


@overload
def medfilt2d(input: Kind, kernel_size: ArrayLike | None = 3) -> Kind: ...
@overload
def medfilt2d(input: object, kernel_size: ArrayLike | None = 3) -> Any: ...
def medfilt2d(input: object, kernel_size: ArrayLike | None = 3) -> Any:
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
    return _medfilt("input", input, kernel_size, True)


@overload
def order_filter(a: Kind, domain: ArrayLike, rank: int) -> Kind: ...
@overload
def order_filter(a: object, domain: ArrayLike, rank: int) -> Any: ...
def order_filter(a: object, domain: ArrayLike, rank: int) -> Any:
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
    footprint = (
        domain if type(domain) is np.ndarray else _late.take_anything("domain", domain).values
    )
    samples, values = _unwrapped("a", a)
    if any(side % 2 == 0 for side in footprint.shape):
        raise ValueError(
            "Each dimension of domain argument should have an odd number of elements; "
            f"got shape {footprint.shape}"
        )
    _check_dtype(values.dtype, "order_filter")
    return ndimage.rank_filter(samples, rank, footprint=footprint, mode="constant")


def __getattr__(name: str) -> Any:
    return scipy_attribute(__name__, name)
