"""Patches each of SciPy's modules, and NumPy if asked, as the program imports it. Until then it
imports nothing."""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

    Reaction = Callable[[ModuleType], None]

_STARTUP = os.path.dirname(os.path.abspath(__file__))
_PACKAGE = os.path.dirname(os.path.dirname(_STARTUP))


class _Loader:
    """Stands for a module's own loader, until the module runs."""

    def __init__(self, loader: "Any", react: "Reaction") -> None:
        self._loader, self._react = loader, react

    def __getattr__(self, name: str) -> "Any":
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._react(module)


class FastmedianFinder:
    def __init__(self, reactions: "dict[str, Reaction]") -> None:
        self.reactions = reactions
        self._sought: set[str] = set()  # as another finder may pass the question round, too

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if name not in self.reactions or name in self._sought:
            return None
        self._sought.add(name)
        try:
            finders = [each for each in sys.meta_path if hasattr(each, "find_spec")]
            spec = next(filter(None, (f.find_spec(name, path, target) for f in finders)), None)
        finally:
            self._sought.discard(name)
        if name == "fastmedian" and os.environ.get("FASTMEDIAN_LAUNCHED_BY") == sys.executable:
            from importlib.machinery import PathFinder

            spec = spec or PathFinder.find_spec(name, [os.path.dirname(_PACKAGE)])
        if spec is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _Loader(spec.loader, self.reactions[name])  # type: ignore[assignment]
        return spec


def _patch(imported: "ModuleType") -> None:
    """Also once fastmedian is imported, so that the program's `unpatch` finds a patch to undo."""
    try:
        patch = __import__("fastmedian")._patching.patch_for_launcher
    except Exception:  # this Python has no fastmedian, or none that works with this hook
        return
    patch(imported)


def _patch_with_numpy(imported: "ModuleType") -> None:
    """If fastmedian is what imports NumPy, it is not ready until its own import ends."""
    _patch(imported)
    try:
        widen = sys.modules["fastmedian"]._patching.patch_numpy_for_launcher
    except (AttributeError, KeyError):
        return
    widen()


class _Installation:
    """Opening its pickle installs the hook."""

    def __reduce__(self) -> "tuple[Any, ...]":
        path = os.path.join(_STARTUP, "_fastmedian_hook.py")
        with open(path, encoding="utf-8") as file:
            return exec, (file.read() + "\ninstall(is_inherited=False)", {"__file__": path})


def _reach_workers(spawn: "Any") -> None:
    """`multiprocessing` passes -E, -I and -S on, so its workers run no ``sitecustomize`` either."""
    prepare = spawn.get_preparation_data
    spawn.get_preparation_data = lambda name: {**prepare(name), "fastmedian": _Installation()}


def install(*, is_inherited: bool = True) -> None:
    if any(type(finder).__name__ == FastmedianFinder.__name__ for finder in sys.meta_path):
        return
    reactions: dict[str, Reaction] = dict.fromkeys(
        ("fastmedian", "scipy.ndimage", "scipy.signal"), _patch
    )
    if os.environ.get("FASTMEDIAN_LAUNCHED_WITH_NUMPY") == "1":
        reactions["numpy"] = reactions["fastmedian"] = _patch_with_numpy
    if not is_inherited:
        reactions["multiprocessing.spawn"] = _reach_workers
    sys.meta_path.insert(0, FastmedianFinder(reactions))
    for name, react in reactions.items():
        if sys.modules.get(name) is not None:
            react(sys.modules[name])
