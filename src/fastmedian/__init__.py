"""Exact moving and weighted medians for NumPy."""

from . import ndimage, signal
from ._deviation import hampel, movmad
from ._dispatch import choose_method
from ._moving import movmedian, movquantile
from ._runtime import runtime_info
from ._streaming import MovingMedian, MovingQuantile
from ._weighted import wmedian, wquantile

__all__ = [
    "MovingMedian",
    "MovingQuantile",
    "choose_method",
    "hampel",
    "movmad",
    "movmedian",
    "movquantile",
    "ndimage",
    "runtime_info",
    "signal",
    "wmedian",
    "wquantile",
]
