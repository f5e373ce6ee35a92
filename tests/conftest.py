import os
import sys

import pytest
from hypothesis import HealthCheck, settings

import fastmedian as fm
from fastmedian import _core, _dispatch
from fastmedian._base import cpu, threads

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=100, derandomize=True, **_common)
settings.register_profile("emulated", max_examples=40, derandomize=True, **_common)
settings.register_profile("deep", max_examples=2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs on up to four cores, unless `-n` says otherwise or xdist is missing."""
    is_whole_suite = config.args_source == config.ArgsSource.TESTPATHS
    is_worker = hasattr(config, "workerinput")
    if is_whole_suite and not is_worker and config.getoption("numprocesses", 0) is None:
        config.option.numprocesses, config.option.maxprocesses = "auto", 4
    return (yield)


def _forgetting_plans(change):
    def changed(*arguments, **keywords):
        _core.forget_plans()
        return change(*arguments, **keywords)

    return changed


# A remembered plan would hide a patch of the instruction set, a threshold or the dispatch.
for _name in ("setattr", "delattr", "undo"):
    setattr(pytest.MonkeyPatch, _name, _forgetting_plans(getattr(pytest.MonkeyPatch, _name)))


@pytest.fixture(params=fm.runtime_info()["available_isas"])
def isa(request, monkeypatch):
    """Runs a test once on each instruction set that the CPU has."""
    monkeypatch.setattr(cpu, "isa", request.param)
    return request.param


_moving_kernel = _dispatch.moving_kernel


def force_kernel(monkeypatch, kernel):
    """The method to ask for, once dispatch can only answer it with this kernel."""
    choose = _moving_kernel if kernel == "array" else lambda *arguments: kernel
    monkeypatch.setattr(_dispatch, "moving_kernel", choose)
    return kernel.split()[0]


@pytest.fixture
def force(monkeypatch):
    """Makes dispatch answer every moving call with these kernels."""

    def forced(*kernels):
        monkeypatch.setattr(_dispatch, "moving_kernels", lambda job: _dispatch.Kernels(*kernels))

    return forced


KERNELS = ["array", "heap", "merge on lanes", "merge by walk", "tree"]


@pytest.fixture(params=KERNELS)
def method(request, monkeypatch):
    """Runs a test once for each method, and for each form that dispatch may give it."""
    return force_kernel(monkeypatch, request.param)


@pytest.fixture
def every_path(monkeypatch):
    """Yields a moving function's result by every instruction set, kernel and worker count."""

    def results(call, skip=()):
        monkeypatch.setattr(threads, "WORTH_A_THREAD", 1e4)
        for isa in fm.runtime_info()["available_isas"]:
            monkeypatch.setattr(cpu, "isa", isa)
            yield call(method="auto", workers=None)
            for kernel in (kernel for kernel in KERNELS if kernel not in skip):
                with monkeypatch.context() as patch:
                    for workers in (1, 3):
                        yield call(method=force_kernel(patch, kernel), workers=workers)

    return results


@pytest.fixture(params=["on lanes", "on a copy", "in place"])
def selection(request, monkeypatch):
    """Runs a test once for each method, on threads, at any length."""

    def ladder(job):
        is_unfit = request.param == "on lanes" and job.is_weighted and job.deviates
        return [(sys.maxsize, "on a copy" if is_unfit else request.param)]

    monkeypatch.setattr("fastmedian._dispatch.selection_ladder", ladder)
    monkeypatch.setattr("fastmedian._base.threads.WORTH_A_THREAD", 1000)
