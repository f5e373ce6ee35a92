"""One result for each slice, or each group, of an array."""

from .deviations import mad
from .groups import groupmedian, groupquantile
from .numpy_functions import median, nanmedian, nanpercentile, nanquantile, percentile, quantile
from .weighted import wmedian, wquantile

__all__ = [
    "groupmedian",
    "groupquantile",
    "mad",
    "median",
    "nanmedian",
    "nanpercentile",
    "nanquantile",
    "percentile",
    "quantile",
    "wmedian",
    "wquantile",
]
