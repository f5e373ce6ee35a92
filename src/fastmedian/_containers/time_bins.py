"""The bins that a ``pd.Grouper`` with a frequency makes of a line of times."""

import copy
import sys
from typing import Any, NamedTuple

import numpy as np

from .._core import Grouping, runs_between
from .._shared.types import Array

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DEFAULTS = {"closed": "left", "label": "left", "origin": "start_day", "offset": None}
_SAFE_TICKS = 2**62  # up to which no difference of two overflows


class Bins(NamedTuple):
    labels: Any  # a pandas index
    codes: Array  # for each time its bin, or -1
    grouping: Grouping | None = None  # with a group for each bin, if the times are in order


def _even_step(grouper: Any, line: Any) -> int | None:
    """In ticks, if the bins are all that long, count from midnight, and begin at their labels."""
    pd, freq = sys.modules["pandas"], grouper.freq
    if type(line) is not pd.DatetimeIndex or not len(line) or freq.n < 1:
        return None
    if any(getattr(grouper, name, "unknown") != usual for name, usual in _DEFAULTS.items()):
        return None
    if isinstance(freq, pd.offsets.Day):
        nanoseconds = freq.n * 86400 * 10**9 if line.tz is None else 0
    else:
        nanoseconds = freq.nanos if isinstance(freq, pd.offsets.Tick) else 0
    step, rest = divmod(nanoseconds, _NANOSECONDS[line.unit])
    return step if 0 < step < _SAFE_TICKS and not rest else None


def _even_bins(grouper: Any, line: Any, step: int) -> Bins | None:
    pd, unit = sys.modules["pandas"], line.unit
    ticks, is_sorted = np.asarray(line, f"M8[{unit}]").view(np.int64), line.is_monotonic_increasing
    first, last = map(int, (ticks[0], ticks[-1]) if is_sorted else (ticks.min(), ticks.max()))
    if max(-first, last + step) >= _SAFE_TICKS:  # as NaT is
        return None

    def time_at(tick: int) -> Any:
        time = pd.Timestamp(np.datetime64(tick, unit))
        return time if line.tz is None else time.tz_localize("UTC").tz_convert(line.tz)

    midnight = int(time_at(first).normalize().asm8.view(np.int64))
    start = first - (first - midnight) % step
    count = (last - start) // step + 1
    labels = pd.date_range(
        time_at(start), periods=count, freq=grouper.freq, name=line.name, unit=unit
    )
    if is_sorted and 16 * count < len(ticks):
        grouping = runs_between(ticks.searchsorted(start + step * np.arange(count + 1)))
    else:
        codes = ticks - start
        np.floor_divide(codes, step, out=codes)
        if not is_sorted:
            return Bins(labels, codes)
        grouping = runs_between(np.bincount(codes + 1, minlength=count + 1).cumsum())
    return Bins(labels, grouping.codes, grouping)


def _counted_bins(grouper: Any, line: Any) -> Bins:
    """pandas counts the times in each bin, and sorted times fill the bins in turn."""
    order = None
    if not line.is_monotonic_increasing or line.hasnans:
        known = np.flatnonzero(line.notna())
        order = known[line[known].argsort()]
    ordered = line if order is None else line[order]
    of_index = copy.copy(grouper)
    of_index.key = of_index.level = None
    sizes = sys.modules["pandas"].Series(np.int8(0), ordered).groupby(of_index).size()
    if sizes.sum() != len(ordered):
        raise ValueError(f"by must put each time in one bin; got {grouper!r}")
    if order is None and len(sizes):
        grouping = runs_between(np.append(0, sizes.to_numpy().cumsum()))
        return Bins(sizes.index, grouping.codes, grouping)
    codes = np.full(len(line), -1)
    codes[order] = np.repeat(np.arange(len(sizes)), sizes.to_numpy())
    return Bins(sizes.index, codes)


def bins_of(grouper: Any, line: Any) -> Bins:
    step = _even_step(grouper, line)
    return (step and _even_bins(grouper, line, step)) or _counted_bins(grouper, line)
