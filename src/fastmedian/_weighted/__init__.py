"""Selection: one result for each slice of an array."""

from .quantiles import wmedian, wquantile

__all__ = ["wmedian", "wquantile"]
