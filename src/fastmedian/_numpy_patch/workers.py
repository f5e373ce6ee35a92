"""Finds NumPy's workers, and checks that they are what our replacements take them for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import Detour
from . import medians, quantiles

_PLAIN, _NAN = "_function_base_impl", "_nanfunctions_impl"
# The module, the worker, the function that names it, and our replacement.
_WORKERS: list[tuple[str, str, str, Callable[..., Any]]] = [
    (_PLAIN, "_median", "median", medians.median),
    (_NAN, "_nanmedian", "nanmedian", medians.nanmedian),
    (_PLAIN, "_quantile_ureduce_func", "_quantile_unchecked", quantiles.quantile),
    (_NAN, "_nanquantile_ureduce_func", "_nanquantile_unchecked", quantiles.nanquantile),
]


class Worker(NamedTuple):
    names: dict[str, Any]  # of its module
    name: str
    detour: Detour

    def settle(self, *, is_patched: bool) -> None:
        """Whatever someone else has put in its place stays there."""
        if self.names.get(self.name) in (self.detour, self.detour.theirs):
            self.names[self.name] = self.detour if is_patched else self.detour.theirs


def _parameters(function: Any) -> tuple[str, ...]:
    code = function.__code__
    return tuple(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])


def _answers_alike(detour: Detour) -> bool:
    x = np.array([0.7, 0.1, 9.3, 2.9, 5.3, 1.7], np.float32)
    calls: list[dict[str, Any]] = [{}]
    if "q" in _parameters(detour.theirs):
        q = np.array([0.3, 0.57, 1])
        calls = [{"q": q, "weights": None, "method": each} for each in ("linear", "nearest")]
    if "weak_q" in _parameters(detour.theirs):
        calls.append({"q": np.array(0.57), "weights": None, "weak_q": True})
    for keywords in calls:
        ours, theirs = detour.ours(x, **keywords), detour.theirs(x, **keywords)
        if (ours.dtype, ours.tolist()) != (theirs.dtype, theirs.tolist()):
            return False
    return True


def _find_worker(module: str, name: str, caller: str, ours: Callable[..., Any]) -> Worker:
    names = vars(getattr(np.lib, module))
    theirs = names[name]
    if isinstance(theirs, Detour):  # another thread has been quicker
        return Worker(names, name, theirs)
    expected = _parameters(ours)
    if _parameters(theirs) not in (expected, tuple(each for each in expected if each != "weak_q")):
        raise LookupError(f"{name} has other parameters")
    if name not in getattr(names[caller], "__wrapped__", names[caller]).__code__.co_names:
        raise LookupError(f"{caller} does not call {name}")
    detour = Detour(ours=ours, theirs=theirs, loops=module == _NAN)
    if not _answers_alike(detour):
        raise LookupError(f"{name} gives other answers")
    return Worker(names, name, detour)


def find_numpy_workers() -> tuple[list[Worker], str | None]:
    """All of them; or none, and what was not as expected."""
    try:
        return [_find_worker(*each) for each in _WORKERS], None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        return [], f"{type(error).__name__}: {error}"
