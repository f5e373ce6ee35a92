"""Puts stand-ins in place of SciPy's functions, wherever a module has them, and of NumPy's
workers (see `_numpy_patch`)."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from . import _late, _stand_ins

_Function = TypeVar("_Function", bound=Callable[..., object])


def _outlasts_its_call(function: object) -> bool:
    import inspect

    tests = inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction
    return isinstance(function, type) or any(test(function) for test in tests)


class _Patch:
    """One call of `patch`. Blocks on different threads may end in any order."""

    def __init__(self, *, covers_numpy: bool) -> None:
        self.covers_numpy = covers_numpy
        # `patch` puts it in force, and the first block or decoration takes that over.
        self._unclaimed = [True]

    def _claim(self) -> bool:
        try:
            return self._unclaimed.pop() and self in _patches
        except IndexError:
            return False

    def __repr__(self) -> str:
        covered = "SciPy and NumPy" if self.covers_numpy else "SciPy"
        return f"<fastmedian's patch of {covered}, {'in force' if self in _patches else 'undone'}>"

    def __call__(self, function: _Function) -> _Function:
        """As a decorator it holds only while the function runs."""
        if self._claim():
            self.__exit__()
        if _outlasts_its_call(function):
            raise TypeError(
                f"patch decorates only plain functions, and {function!r} does its work after its "
                "call; write `with fm.patch():` inside it"
            )

        @functools.wraps(function)
        def patched(*arguments: object, **keywords: object) -> object:
            with patch(numpy=self.covers_numpy):
                return function(*arguments, **keywords)

        return cast(_Function, patched)

    def __enter__(self) -> None:
        if not self._claim():
            _patches.append(self)
            _settle()

    def __exit__(self, *_: object) -> None:
        self._unclaimed.clear()
        try:
            _patches.remove(self)
        except ValueError:  # an `unpatch` took this one, so the block still owes one
            unpatch()
        else:
            _settle()


_patches: list[_Patch] = []  # those in force, oldest first; one for each open block
_launchers = _Patch(covers_numpy=False)
_has_launcher_patched = False
_extensions: list[_Patch] = []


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


_workers: dict[str, list[Any]] = {}  # NumPy's, once they have been looked for


def _prepare_numpy() -> None:
    if "numpy" not in _workers:
        found, surprise = _late.find_numpy_workers()
        if _workers.setdefault("numpy", found) is found and surprise:
            _late.warn(
                f"NumPy {sys.modules['numpy'].__version__} is not built as fastmedian expects, so "
                f"it is left unpatched ({surprise})",
                RuntimeWarning,
            )


def _wanted() -> tuple[bool, bool]:
    """Whether SciPy is to be patched, and NumPy."""
    patches = _patches.copy()
    return bool(patches), any(each.covers_numpy for each in patches)


def _settle() -> None:
    """Bring every module in line. There is no lock: this repeats if another thread got between."""
    while True:
        is_patched, is_numpy_patched = _wanted()
        for worker in _workers.get("numpy", []):
            worker.settle(is_patched=is_numpy_patched)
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
        if (is_patched, is_numpy_patched) == _wanted():
            return


def patch_for_launcher(imported: ModuleType) -> None:
    """The launcher's one patch, which spreads to each of SciPy's packages once that is imported.

    The hook of another installation may call this, so its name and argument stay as they are.
    """
    global _has_launcher_patched
    if not _has_launcher_patched:
        _has_launcher_patched = True
        _patches.append(_launchers)
    if imported.__name__ in _stand_ins.BY_MODULE:
        _prepare_swaps(imported)
        _settle()


def patch_numpy_for_launcher() -> None:
    """Widens the launcher's patch, for ``--numpy``. Its name stays too, for the same reason."""
    _prepare_numpy()
    _launchers.covers_numpy = True
    _settle()


def patch(*, numpy: bool = False) -> _Patch:
    """Make SciPy's rank filters, and NumPy's medians if asked, run on fastmedian's kernels.

    It reaches every loaded module. Callers of SciPy's rank filters and ``ndimage.median`` get what
    SciPy would have given them: masks are ignored, results are plain arrays, and a call with NaN,
    or that fastmedian would refuse, goes to SciPy. SciPy need not be installed.

    Parameters
    ----------
    numpy : bool, optional
        Also speed up NumPy's ``median``, ``quantile``, ``percentile`` and their ``nan`` forms.
        They stay the same objects, and give the same results, dtypes and warnings, the sign of a
        zero and the bits of a NaN aside. A NumPy that is not built as expected is left alone, with
        one `RuntimeWarning`. NumPy is patched while any patch that asked for it is in force.

    Returns
    -------
    context manager
        Its end undoes this patch. The patch is in force at once, for all threads, even without
        ``with``. It can be entered again, or decorate a function, and then holds within each call.

    Examples
    --------
    >>> import scipy.signal
    >>> with fm.patch():
    ...     scipy.signal.medfilt([2, 80, 6, 3])
    array([2, 6, 6, 3])
    >>> with fm.patch(numpy=True):
    ...     np.percentile([10, 20, 30, 40], 25)
    np.float64(17.5)
    """
    if numpy not in (True, False):
        raise TypeError(f"numpy must be True or False; got {numpy!r}")
    for name in _stand_ins.BY_MODULE:
        try:
            if name not in _swaps and not sys.is_finalizing():  # by then, nothing can be imported
                _prepare_swaps(importlib.import_module(name))
        except ModuleNotFoundError as error:
            if (error.name or "").partition(".")[0] != "scipy":
                raise
    if numpy:
        _prepare_numpy()
    made = _Patch(covers_numpy=bool(numpy))
    _patches.append(made)
    _settle()
    return made


def unpatch() -> None:
    """Undo the latest `patch` that is in force, if any.

    The last puts SciPy's functions back, also in modules that were imported meanwhile. NumPy is
    restored with the last that had ``numpy=True``.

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


def load_ipython_extension(shell: object) -> None:
    """``%load_ext fastmedian``."""
    _extensions.append(patch(numpy=True))


def unload_ipython_extension(shell: object) -> None:
    """``%unload_ext fastmedian``, which leaves the session's other patches in force."""
    with contextlib.suppress(IndexError, ValueError):  # `unpatch` may have undone it
        _patches.remove(_extensions.pop())
    _settle()
