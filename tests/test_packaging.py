import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import fastmedian as fm

ROOT = Path(__file__).parent.parent


def test_the_version_has_one_source():
    assert fm.__version__ == (ROOT / "src/fastmedian/VERSION").read_text().strip()
    if Path(fm.__file__).is_relative_to(ROOT / "src"):
        pytest.skip("it is not installed")
    assert metadata.version("fastmedian") == fm.__version__


def test_the_requirements_of_the_tests_are_their_extra():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    listed = (ROOT / "tests/requirements.txt").read_text("utf-8").splitlines()[1:]
    assert listed == project["optional-dependencies"]["test"]
