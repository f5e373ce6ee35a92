"""Exact moving and weighted medians for NumPy."""

from . import _old_names, ndimage, signal
from ._base.cpu import runtime_info
from ._dispatch import choose_method
from ._moving import MovingMedian, MovingQuantile, hampel, movmad, movmedian, movquantile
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

_old_names.keep_pickles_working([globals()[name] for name in __all__])
