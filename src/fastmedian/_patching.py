"""Puts stand-ins in place of SciPy's functions, wherever a module has them."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from . import _stand_ins

_patches: list[None] = []  # one item for each patch() in force
_has_launcher_patched = False


def _loaded_modules() -> dict[str, dict[str, Any]]:
    """The names of each, read without touching its attributes, as it may be lazy."""
    return {
        name: object.__getattribute__(module, "__dict__")
        for name, module in sys.modules.copy().items()
        if issubclass(type(module), ModuleType)
    }


class _Swap:
    """One of SciPy's functions, and its stand-in.

    A function pickles only while the module that it names holds it. So one private module of SciPy,
    its refuge, is never patched, and the function names that for as long as a patch lasts.
    """

    def __init__(self, package: ModuleType, name: str, ours: Callable[..., object]) -> None:
        self.theirs = getattr(package, name)
        self.stand_in = _stand_ins.StandIn(
            theirs=self.theirs, ours=ours, is_patched=_patches.__len__
        )
        self.home: str = self.theirs.__module__
        holders = {
            module
            for module, names in _loaded_modules().items()
            if module.startswith(f"{package.__name__}._") and names.get(name) is self.theirs
        }
        # Its home is the last choice, as aliases such as `scipy.ndimage.filters` read from there.
        self.refuge = min(holders - {self.home}, default=self.home)
        if self.home not in holders - {self.refuge}:
            self.stand_in.__module__ = package.__name__


_swaps: dict[str, list[_Swap]] = {}  # by SciPy's package


def _prepare_swaps(package: ModuleType) -> None:
    if package.__name__ not in _swaps:
        functions = _stand_ins.BY_MODULE[package.__name__]
        found = [_Swap(package, name, ours) for name, ours in functions.items()]
        _swaps.setdefault(package.__name__, found)  # another thread may have been quicker


def _settle() -> None:
    """Bring every module in line. There is no lock: this repeats if another thread got between."""
    while True:
        is_patched = bool(_patches)
        swaps = [swap for found in _swaps.copy().values() for swap in found]
        outgoing = {id(swap.theirs if is_patched else swap.stand_in): swap for swap in swaps}
        for swap in swaps:
            swap.theirs.__module__ = swap.refuge if is_patched else swap.home
        for module, names in _loaded_modules().items():
            for name, value in names.copy().items():
                if id(value) in outgoing:
                    swap = outgoing[id(value)]
                    is_replaced = is_patched and module != swap.refuge
                    names[name] = swap.stand_in if is_replaced else swap.theirs
        if is_patched == bool(_patches):
            return


def patch_for_launcher(imported: ModuleType) -> None:
    """The launcher's one patch, which spreads to each of SciPy's packages once that is imported.

    The hook of another installation may call this, so its name and argument stay as they are.
    """
    global _has_launcher_patched
    if not _has_launcher_patched:
        _has_launcher_patched = True
        _patches.append(None)
    if imported.__name__ in _stand_ins.BY_MODULE:
        _prepare_swaps(imported)
        _settle()


class _Patched:
    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        unpatch()


def patch() -> _Patched:
    """Make SciPy's rank filters and ``ndimage.median`` run fastmedian's, in every loaded module.

    Callers get what SciPy would have given them: masks are ignored, results are plain arrays, and
    a call with NaN, or that fastmedian would refuse, goes to SciPy. NumPy is never patched. Without
    SciPy, this does nothing.

    Returns
    -------
    context manager
        Its end calls `unpatch`. The patch is in force at once, for all threads, even without
        ``with``.

    Examples
    --------
    >>> import scipy.signal
    >>> with fm.patch():
    ...     scipy.signal.medfilt([2, 80, 6, 3])
    array([2, 6, 6, 3])
    """
    for name in _stand_ins.BY_MODULE:
        try:
            if name not in _swaps and not sys.is_finalizing():  # by then, nothing can be imported
                _prepare_swaps(importlib.import_module(name))
        except ModuleNotFoundError as error:
            if (error.name or "").partition(".")[0] != "scipy":
                raise
    _patches.append(None)
    _settle()
    return _Patched()


def unpatch() -> None:
    """Undo one `patch`, if any is in force.

    The last puts SciPy's functions back, also in modules that were imported meanwhile.

    Examples
    --------
    >>> _ = fm.patch()
    >>> fm.unpatch()
    """
    try:
        _patches.pop()
    except IndexError:
        return
    _settle()
