"""Exact moving and weighted medians for NumPy."""

from ._dispatch import choose_method
from ._moving import movmedian, movquantile
from ._runtime import runtime_info
from ._weighted import wmedian

__all__ = ["choose_method", "movmedian", "movquantile", "runtime_info", "wmedian"]
