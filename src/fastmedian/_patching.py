"""Puts stand-ins in place of SciPy's functions, wherever a module has them."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType

from . import _stand_ins

_Function = Callable[..., object]

_pairs: list[tuple[_Function, _Function]] = []  # SciPy's, and its stand-in
_patches: list[None] = []  # one item for each patch() in force


def _find_pairs() -> list[tuple[_Function, _Function]]:
    try:
        modules = {name: importlib.import_module(name) for name in _stand_ins.BY_MODULE}
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "scipy":
            raise
        return []
    return [
        (theirs, _stand_ins.stand_in(theirs, ours, _patches.__len__))
        for module, functions in _stand_ins.BY_MODULE.items()
        for name, ours in functions.items()
        for theirs in [getattr(modules[module], name)]
    ]


def _settle() -> None:
    """Bring every module in line. There is no lock: this repeats if another thread got between."""
    while True:
        is_patched = bool(_patches)
        swaps = {id(pair[not is_patched]): pair[is_patched] for pair in _pairs}
        for module in list(sys.modules.values()):
            if issubclass(
                type(module), ModuleType
            ):  # its attributes are not touched: it may be lazy
                names = object.__getattribute__(module, "__dict__")
                for name, value in names.copy().items():
                    if id(value) in swaps:
                        names[name] = swaps[id(value)]
        if is_patched == bool(_patches):
            return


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
    if not _pairs:
        found = _find_pairs()
        _pairs[:] = _pairs or found  # another thread may have been quicker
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
