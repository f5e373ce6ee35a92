"""Exact moving and weighted medians for NumPy."""

import sys as _sys

if _sys.argv[:1] == ["-m"]:  # Python is looking for a module to run, and NumPy is not yet loaded
    from ._launcher import handover as _handover

    _handover.hand_over_if_launched()

from . import _old_names, ndimage, signal
from ._base.cpu import runtime_info
from ._base.preload import preload_numpy as _preload_numpy
from ._base.progress import progress
from ._dispatch import choose_method
from ._moving import MovingMedian, MovingQuantile, hampel, movmad, movmedian, movquantile
from ._patching import patch, unpatch
from ._weighted import (
    groupmedian,
    groupquantile,
    mad,
    median,
    nanmedian,
    nanpercentile,
    nanquantile,
    percentile,
    quantile,
    wmedian,
    wquantile,
)

__all__ = [
    "MovingMedian",
    "MovingQuantile",
    "choose_method",
    "groupmedian",
    "groupquantile",
    "hampel",
    "mad",
    "median",
    "movmad",
    "movmedian",
    "movquantile",
    "nanmedian",
    "nanpercentile",
    "nanquantile",
    "ndimage",
    "patch",
    "percentile",
    "progress",
    "quantile",
    "runtime_info",
    "signal",
    "unpatch",
    "wmedian",
    "wquantile",
]

_preload_numpy()
_old_names.keep_pickles_working([globals()[name] for name in __all__])
