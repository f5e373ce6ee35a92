"""One result for each slice, or each group, of an array."""

from .clipping import clipped_mean, sigma_clip, sigma_clipped_stats
from .deviations import mad
from .groups import groupmedian, groupquantile
from .numpy_functions import median, nanmedian, nanpercentile, nanquantile, percentile, quantile
from .weighted import wmedian, wquantile

__all__ = [
    "clipped_mean",
    "groupmedian",
    "groupquantile",
    "mad",
    "median",
    "nanmedian",
    "nanpercentile",
    "nanquantile",
    "percentile",
    "quantile",
    "sigma_clip",
    "sigma_clipped_stats",
    "wmedian",
    "wquantile",
]
