"""Exact moving and weighted medians for NumPy."""

from . import ndimage, signal
from ._dispatch import choose_method
from ._moving import movmedian, movquantile
from ._runtime import runtime_info
from ._weighted import wmedian, wquantile

__all__ = [
    "choose_method",
    "movmedian",
    "movquantile",
    "ndimage",
    "runtime_info",
    "signal",
    "wmedian",
    "wquantile",
]
