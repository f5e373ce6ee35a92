"""Windows that move along one axis."""

from .deviations import hampel, movmad
from .quantiles import movmedian, movquantile
from .ranks import movrank
from .streams import MovingMedian, MovingQuantile

__all__ = [
    "MovingMedian",
    "MovingQuantile",
    "hampel",
    "movmad",
    "movmedian",
    "movquantile",
    "movrank",
]
