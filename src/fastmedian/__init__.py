"""Exact moving and weighted medians for NumPy."""

import os as _os
import sys as _sys

if _sys.argv[:1] == ["-m"]:  # Python is looking for a module to run, and NumPy is not yet loaded
    from ._launcher import handover as _handover

    _handover.hand_over_if_launched()

from . import _old_names, ndimage, signal
from ._dispatch import choose_method, runtime_info
from ._moving import MovingMedian, MovingQuantile, hampel, movmad, movmedian, movquantile, movrank
from ._patching import load_ipython_extension as load_ipython_extension
from ._patching import patch, unpatch
from ._patching import unload_ipython_extension as unload_ipython_extension
from ._progress import progress
from ._reductions import (
    clipped_mean,
    groupmedian,
    groupquantile,
    mad,
    median,
    nanmedian,
    nanpercentile,
    nanquantile,
    percentile,
    quantile,
    sigma_clip,
    sigma_clipped_stats,
    wmedian,
    wquantile,
)

# The build reads the same file.
with open(_os.path.join(_os.path.dirname(__file__), "VERSION"), "rb") as _file:
    __version__: str = _file.read().decode().strip()

__all__ = [
    "MovingMedian",
    "MovingQuantile",
    "choose_method",
    "clipped_mean",
    "groupmedian",
    "groupquantile",
    "hampel",
    "mad",
    "median",
    "movmad",
    "movmedian",
    "movquantile",
    "movrank",
    "nanmedian",
    "nanpercentile",
    "nanquantile",
    "ndimage",
    "patch",
    "percentile",
    "progress",
    "quantile",
    "runtime_info",
    "sigma_clip",
    "sigma_clipped_stats",
    "signal",
    "unpatch",
    "wmedian",
    "wquantile",
]

_old_names.keep_pickles_working([globals()[name] for name in __all__])
