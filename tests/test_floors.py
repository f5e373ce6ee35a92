"""The oldest versions: one set in the code, the manual and CI, and an error below them."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import astropy.units as u
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from fastmedian._containers.floors import FLOORS, check_floor

ROOT = Path(__file__).parent.parent
X = np.array([1.0, 2, 30])


class Prices(pd.Series):
    pass


OBJECTS = [
    ("pandas", pd.Series(X)),
    ("pandas", Prices(X)),
    ("xarray", xr.DataArray(X)),
    ("dask", da.from_array(X)),
    ("dask", dd.from_pandas(pd.Series(X), npartitions=1)),
    ("polars", pl.Series(X)),
    ("pyarrow", pa.array(X)),
    ("astropy", X * u.m),
    ("pint", pint.UnitRegistry().Quantity(X, "m")),
]


@pytest.fixture
def pretend(monkeypatch):
    def installed(package, version):
        monkeypatch.setattr(sys.modules[package], "__version__", version)
        check_floor.cache_clear()

    yield installed
    check_floor.cache_clear()


def test_the_code_the_manual_and_the_pins_agree():
    pins = dict(re.findall(r"^(\w+)==(.+)$", (ROOT / ".ci/oldest.txt").read_text("utf-8"), re.M))
    page = (ROOT / "docs/install.md").read_text("utf-8").lower()
    assert dict(re.findall(r"^\| (\w+) \| ([\d.]+) \|$", page, re.M)) == pins
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["dependencies"] == [f"numpy>={pins.pop('numpy')}"]
    assert pins == FLOORS
    assert {package for package, _ in OBJECTS} == set(FLOORS)


@pytest.mark.parametrize(("package", "held"), OBJECTS, ids=[name for name, _ in OBJECTS])
def test_a_class_of_an_older_package_is_refused(pretend, package, held):
    pretend(package, FLOORS[package])
    check_floor(type(held))
    pretend(package, "0.9.1")
    with pytest.raises(ImportError, match=f"needs {package} {FLOORS[package]} .* {package} 0.9.1"):
        check_floor(type(held))
    check_floor(np.ndarray)


@pytest.mark.slow
def test_a_call_refuses_an_older_package():
    """In a new process, where no class has been looked up yet."""
    code = """if True:
        import sys, pytest, fastmedian as fm
        from test_floors import OBJECTS, X
        for package, held in OBJECTS:
            sys.modules[package].__version__ = "0.9.1"
            for call in (fm.median, lambda x: fm.movmedian(x, 3), lambda w: fm.wmedian(X, w)):
                with pytest.raises(ImportError, match=f"needs {package}"):
                    call(held)
        assert fm.median(X) == 2
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests").returncode == 0


def test_versions_compare_as_numbers(pretend):
    def is_refused(version):
        pretend("pandas", version)
        try:
            check_floor(pd.Series)
        except ImportError:
            return True
        return False

    older = ["2.2", "2.2.1", "1.10.9", "2.1.0rc1"]
    others = ["2.2.2", "2.10", "10.0.0", "3.0.0.dev0+12.gabc", "unknown", "0+untagged.1"]
    assert list(filter(is_refused, older + others)) == older
