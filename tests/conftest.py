import os

import pytest
from hypothesis import HealthCheck, settings

import fastmedian as fm
from fastmedian import _runtime

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=150, derandomize=True, **_common)
settings.register_profile("deep", max_examples=3000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=fm.runtime_info()["available_isas"])
def isa(request, monkeypatch):
    """Runs a test once on each instruction set that the CPU has."""
    monkeypatch.setattr(_runtime, "isa", request.param)
    return request.param
