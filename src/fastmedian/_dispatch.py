"""Which method runs, and about what it costs. Every threshold between methods is here."""

import numpy as np
from numpy.typing import DTypeLike

from . import _runtime
from ._arguments import integer
from ._arrays import DType, check_dtype

METHODS = ("array", "heap", "merge")

ARRAY_BELOW = 25


# By instruction set and working type, from `python bench/thresholds.py`: the fewest samples for
# which merge beats the heap, and the window from which merge walks ranks instead of using lanes.
MERGE = {
    "baseline": {
        "8": (256, 32000),
        "16": (512, 24000),
        "32": (128, 8000),
        "i64": (8192, 500),
        "f64": (16, 8000),
    },
    "avx2": {
        "8": (512, 32000),
        "16": (256, 32000),
        "32": (128, 24000),
        "i64": (64, 4000),
        "f64": (16, 12000),
    },
}
# Not measured: these borrow the figures of the nearest vector width.
MERGE |= {"avx512": MERGE["avx2"], "neon": MERGE["baseline"]}

# Slices from this length on are read in place between two pivots; shorter ones are copied.
BRACKET_FROM = 1 << 17


def _working_type(dtype: DType) -> str:
    if dtype.itemsize < 8:
        return str(8 * dtype.itemsize)
    return "f64" if dtype.kind == "f" else "i64"


def moving_method(samples: int, window: int, dtype: DType) -> str:
    if window < ARRAY_BELOW:
        return "array"
    return "merge" if samples >= MERGE[_runtime.isa][_working_type(dtype)][0] else "heap"


def moving_kernel(method: str, window: int, dtype: DType) -> str:
    if method == "merge" and window >= MERGE[_runtime.isa][_working_type(dtype)][1]:
        return "merge ranks"
    return method


def moving_cost(kernel: str, window: int, dtype: DType) -> float:
    """Rough nanoseconds per output, for sizing chunks and counting threads."""
    if kernel == "array" and window > 256:
        return window / 8
    if kernel in ("array", "merge"):
        steps = window if kernel == "array" else window.bit_length() ** 2 / 2
        return (4 + steps) * dtype.itemsize / 64
    return 15 + 2 * window.bit_length()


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
    return moving_method(integer("n", n, least=0), integer("w", w, least=1), resolved)
