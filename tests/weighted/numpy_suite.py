"""Runs the installed NumPy's own tests of its six functions, with ours swapped in.

With --patched, they run on NumPy's functions under ``patch(numpy=True)``, and all must pass.
"""

import functools
import inspect
import sys
import types
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fastmedian as fm

NAMES = ["median", "quantile", "percentile", "nanmedian", "nanquantile", "nanpercentile"]
calls = Counter()

# The tests that fail, and why that is meant.
DIFFERENCES = {
    "TestPercentile.test_fraction": "a list of real numbers is read as float64",
    "TestQuantile.test_fraction": "a list of real numbers is read as float64",
    "TestQuantile.test_weibull_fraction": "a list of real numbers is read as float64",
    "TestQuantile.test_inf_zeroes_err[f8-weights3]": "weights whose total overflows still work",
    "TestQuantile.test_quantile_weights_raises_unsupported_methods[averaged_inverted_cdf]": (
        "that method takes weights too"
    ),
}


def counted(name):
    @functools.wraps(getattr(fm, name))
    def call(*arguments, **keywords):
        calls[name] += 1
        return getattr(fm, name)(*arguments, **keywords)

    return call


OURS = {name: counted(name) for name in NAMES}


def swapped(value):
    return next((OURS[name] for name in NAMES if value is getattr(np, name)), value)


class SwappedNumPy(types.ModuleType):
    """Only the tests see this, so what we hand over to NumPy still reaches NumPy."""

    def __getattr__(self, name):
        return OURS.get(name) or getattr(np, name)


class Select:
    def pytest_collection_modifyitems(self, items):
        def is_relevant(item):
            text = item.nodeid + inspect.getsource(item.function)
            return any(name in text.lower() for name in NAMES)

        items[:] = filter(is_relevant, items)


class Swap(Select):
    def pytest_collection_modifyitems(self, items):
        super().pytest_collection_modifyitems(items)
        for item in items:
            vars(item.module).update({k: swapped(v) for k, v in vars(item.module).items()})
            item.module.np = SwappedNumPy("numpy")
            parameters = item.callspec.params if hasattr(item, "callspec") else {}
            parameters.update({name: swapped(value) for name, value in parameters.items()})
            if reason := DIFFERENCES.get(f"{getattr(item.cls, '__name__', '')}.{item.name}"):
                item.add_marker(pytest.mark.xfail(reason=reason, strict=True))


if __name__ == "__main__":
    root = Path(np.__file__).parent / "lib" / "tests"
    files = [root / "test_function_base.py", root / "test_nanfunctions.py"]
    options = ["-q", "-p", "no:cacheprovider", "--assert=plain", "--tb=line", *sys.argv[1:]]
    if "--patched" in options:
        options.remove("--patched")
        sys.modules["scipy"] = None  # a patch would spend a second importing it
        with fm.patch(numpy=True):
            assert isinstance(np.lib._function_base_impl._median, fm._core.Detour)
            sys.exit(pytest.main([*map(str, files), *options], plugins=[Select()]))
    status = pytest.main([*map(str, files), *options], plugins=[Swap()])
    print("calls:", dict(calls))
    sys.exit(status or not all(calls[name] for name in NAMES))
