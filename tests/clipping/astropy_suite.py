"""Runs the installed astropy's own tests of its two clipping functions, with ours swapped in."""

import inspect
import sys
from collections import Counter
from pathlib import Path

import astropy.stats
import pytest

import fastmedian as fm

NAMES = ["sigma_clip", "sigma_clipped_stats"]
calls = Counter()

# The tests that fail, with some releases of astropy or all, and why that is meant.
DIFFERENCES = {
    "test_invalid_sigma_clip": "non-finite samples raise no warning",
    "test_sigma_clip_dtypes": "integers filled with NaN are float64, as from `median`",
}


def counted(name):
    def call(*arguments, **keywords):
        calls[name] += 1
        return getattr(fm, name)(*arguments, **keywords)

    return call


class Swap:
    """Only the tests see ours, so what we hand over to astropy still reaches astropy."""

    def pytest_configure(self, config):
        config.addinivalue_line("markers", "slow: astropy's")

    def pytest_collection_modifyitems(self, items):
        def is_relevant(item):
            source = inspect.getsource(item.function).partition("\n    ")[2]
            return not item.get_closest_marker("slow") and any(f"{n}(" in source for n in NAMES)

        items[:] = filter(is_relevant, items)
        for item in items:
            vars(item.module).update({name: counted(name) for name in NAMES})
            if reason := DIFFERENCES.get(item.originalname):
                item.add_marker(pytest.mark.xfail(reason=reason, strict=False))


if __name__ == "__main__":
    file = Path(astropy.stats.__file__).parent / "tests" / "test_sigma_clipping.py"
    options = ["-q", "-p", "no:cacheprovider", "--noconftest", "--assert=plain", *sys.argv[1:]]
    status = pytest.main([str(file), *options], plugins=[Swap()])
    print("calls:", dict(calls))
    sys.exit(status or not all(calls[name] for name in NAMES))
