"""Runs the installed SciPy's own tests of its six rank filters, with ours patched in."""

import inspect
import sys
from collections import Counter
from pathlib import Path

import pytest
import scipy.ndimage
import scipy.signal

import fastmedian as fm

REPLACED = {
    scipy.ndimage: (fm.ndimage, ["median_filter", "rank_filter", "percentile_filter"]),
    scipy.signal: (fm.signal, ["medfilt", "medfilt2d", "order_filter"]),
}
NAMES = [name for _, names in REPLACED.values() for name in names]
calls = Counter()


def patch():
    # SciPy's tests look each function up in a table of the array libraries that it supports.
    from scipy._lib._array_api import xp_capabilities_table

    def counted(name, function):
        def call(*args, **kwargs):
            calls[name] += 1
            return function(*args, **kwargs)

        call.__name__ = name
        return call

    for theirs, (ours, names) in REPLACED.items():
        for name in names:
            replacement = counted(name, getattr(ours, name))
            xp_capabilities_table[replacement] = xp_capabilities_table[getattr(theirs, name)]
            setattr(theirs, name, replacement)


class OnlyRankFilters:
    def pytest_collection_modifyitems(self, items):
        functions = {item.function for item in items}
        relevant = {f for f in functions if any(name in inspect.getsource(f) for name in NAMES)}
        items[:] = [item for item in items if item.function in relevant]


if __name__ == "__main__":
    patch()
    root = Path(scipy.__file__).parent
    files = [root / "ndimage/tests/test_filters.py", root / "signal/tests/test_signaltools.py"]
    options = ["-q", "-p", "no:cacheprovider", "--assert=plain"]
    status = pytest.main([*map(str, files), *options], plugins=[OnlyRankFilters()])
    print("calls:", dict(calls))
    sys.exit(status or not all(calls[name] for name in NAMES))
