"""Which method runs, and about what it costs. Every threshold between methods is here."""

import numpy as np
from numpy.typing import DTypeLike

from ._arguments import integer
from ._arrays import DType, check_dtype

ARRAY_BELOW = 25

# Slices from this length on are read in place between two pivots; shorter ones are copied.
BRACKET_FROM = 1 << 17


def moving_method(length: int, lines: int, window: int, dtype: DType) -> str:
    return "array" if window < ARRAY_BELOW else "heap"


def moving_cost(method: str, window: int) -> float:
    """Rough nanoseconds per output, for sizing chunks and counting threads."""
    return 1 + window / 8 if method == "array" else 15 + 2 * window.bit_length()


def reads_in_place(length: int, quantiles: int) -> bool:
    return length >= BRACKET_FROM


def selection_cost(length: int, quantiles: int) -> float:
    """Rough nanoseconds per slice."""
    return 100 * quantiles + 3 * length * quantiles.bit_length()


def choose_method(n: int, w: int, dtype: DTypeLike = "float64") -> str:
    """Name the method that ``method="auto"`` takes for one line of samples.

    Parameters
    ----------
    n : int
        Length of the line.
    w : int
        Size of the window.
    dtype : dtype, optional
        Type of the samples.

    Returns
    -------
    str
        A value for the ``method`` argument of `movmedian`.

    Examples
    --------
    >>> fm.choose_method(1_000_000, 5)
    'array'
    """
    resolved = np.dtype(dtype)
    check_dtype("dtype", resolved)
    return moving_method(integer("n", n, least=0), 1, integer("w", w, least=1), resolved)
