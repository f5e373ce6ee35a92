import gc
import os

import pytest
from hypothesis import HealthCheck, find, settings
from hypothesis import strategies as st

import fastmedian as fm
from fastmedian import _core, _dispatch, _late, _thresholds
from fastmedian._dispatch import Rule

# No test multiplies large matrices, and idle BLAS threads spin in each child process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_common)
settings.register_profile("thorough", max_examples=80, derandomize=True, **_common)
settings.register_profile("deep", max_examples=2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs on up to four cores, unless `-n` says otherwise or xdist is missing."""
    is_whole_suite = config.args_source == config.ArgsSource.TESTPATHS
    is_worker = hasattr(config, "workerinput")
    if is_whole_suite and not is_worker and config.getoption("numprocesses", 0) is None:
        config.option.numprocesses, config.option.maxprocesses = "auto", 4
        config.option.dist = "worksteal"
    return (yield)


def pytest_collection_finish():
    """Or every collection of garbage would walk all the packages that the tests have imported."""
    # Hypothesis' first run looks for what refers to its generator, and sees nothing that is frozen.
    find(st.none(), lambda _: True, settings=settings(database=None))
    gc.collect()
    gc.freeze()


def _dispatch_state():
    return [*vars(_dispatch).values(), *vars(_thresholds).values()]


def _then_installing(change):
    def changed(*arguments, **keywords):
        before = _dispatch_state()
        change(*arguments, **keywords)
        if _dispatch_state() != before:
            _dispatch.install()

    return changed


# A patch of the instruction set, a threshold or a ladder counts only once it is installed.
for _name in ("setattr", "undo"):
    setattr(pytest.MonkeyPatch, _name, _then_installing(getattr(pytest.MonkeyPatch, _name)))


@pytest.fixture(params=fm.runtime_info()["available_isas"])
def isa(request, monkeypatch):
    """Runs a test once on each instruction set that the CPU has."""
    monkeypatch.setattr(_dispatch, "isa", request.param)
    return request.param


_moving_kernel = _dispatch.moving_kernel


def force_kernel(monkeypatch, kernel):
    """The method to ask for, once dispatch can only answer it with this kernel."""

    def ladder(limit):
        plain = {"is_weighted": False, "is_timed": False, "quantiles": 1}
        forced = [Rule(kernel, **plain, statistic=_core.Statistic.QUANTILE)]
        return ([] if kernel == "array" else forced) + _moving_kernel(limit)

    monkeypatch.setattr(_dispatch, "moving_kernel", ladder)
    return kernel.split()[0]


@pytest.fixture
def force(monkeypatch):
    """Makes dispatch answer every moving call with this kernel."""

    def forced(kernel, inner="merge by walk"):
        rules = [Rule(inner, is_inner=True), Rule(kernel)]
        monkeypatch.setattr(_dispatch, "moving_kernel", lambda limit: rules)

    return forced


@pytest.fixture
def estimate(monkeypatch):
    """Gives the cost that a call expects, which shows what dispatch chose."""

    def estimated(call):
        costs = []
        monkeypatch.setattr(_late, "expect_cost", costs.append)
        with fm.progress(lambda done, total: None):
            call()
        return sum(costs)

    return estimated


@pytest.fixture
def without_numbagg():
    """If it is installed, xarray spends seconds compiling its medians."""
    with pytest.importorskip("xarray").set_options(use_numbagg=False):
        yield


KERNELS = ["array", "heap", "merge on lanes", "merge by walk", "tree"]


@pytest.fixture(params=KERNELS)
def method(request, monkeypatch):
    """Runs a test once for each method, and for each form that dispatch may give it."""
    return force_kernel(monkeypatch, request.param)


@pytest.fixture
def every_path(monkeypatch):
    """Yields a moving function's result by every instruction set, kernel and worker count."""

    def results(call, skip=()):
        monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 1e4)
        for isa in fm.runtime_info()["available_isas"]:
            monkeypatch.setattr(_dispatch, "isa", isa)
            yield call(method="auto", workers=None)
            for kernel in (kernel for kernel in KERNELS if kernel not in skip):
                with monkeypatch.context() as patch:
                    for workers in (1, 3):
                        yield call(method=force_kernel(patch, kernel), workers=workers)

    return results


def force_selection(monkeypatch, kernel):
    rules = [Rule(kernel)]
    if kernel == "on lanes":
        rules.insert(0, Rule("on a copy", is_weighted=True, statistic=_core.Statistic.MAD))
    monkeypatch.setattr(_dispatch, "selection_kernel", lambda limit: rules)


@pytest.fixture(params=["on lanes", "on a copy", "in place"])
def selection(request, monkeypatch):
    """Runs a test once for each kernel, on threads, at any length."""
    force_selection(monkeypatch, request.param)
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 1000)
