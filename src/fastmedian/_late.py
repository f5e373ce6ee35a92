"""The parts that plain calls do not need. Each is imported when it is first asked for here, even
if the process is then forking or shutting down."""

import _thread
import atexit
import builtins
import importlib
import os
import sys
import weakref
from types import ModuleType
from typing import Any

import numpy as np

_MODULES = {
    "_containers.astropy_calls": ["run_astropy"],
    "_containers.channel_blocks": ["read_channel_block"],
    "_containers.pipeline": [
        "unwrap",
        "unwrap_push",
        "plain_number",
        "take_numbers",
        "take_anything",
    ],
    "_containers.plain_pandas": [
        "column_at",
        "column_labels",
        "frame_blocks",
        "frame_of_blocks",
        "frame_values",
        "index_of_levels",
        "is_plain",
        "like",
        "new_frame",
        "new_index",
        "new_series",
        "quantile_index",
        "split_frame",
    ],
    "_containers.regions": ["region_medians"],
    "_containers.ticks": ["run_on_durations"],
    "_moving.channels": [
        "cast_for_channels",
        "push_channels",
        "reset_channels",
        "restored_channels",
        "whole_numbers",
    ],
    "_moving.stored": ["pack_stream", "unpack_stream"],
    "_moving.times": ["is_span", "rising_times", "span_in_ticks"],
    "_numpy_patch.workers": ["find_numpy_workers"],
    "_reductions.astropy_rules": ["clip_in_slabs", "hand_to_astropy", "mask_of_value"],
    "_reductions.numpy_rules": [
        "hand_to_numpy",
        "numpy_dtype",
        "renamed_method",
        "rounds_plain_q",
        "warn_of_cast",
    ],
    "_shared.bad_weights": ["find_bad_weight"],
    "_shared.cpu_count": ["default_workers"],
    "_shared.memory": ["available_bytes"],
    "_shared.meters": ["expect_cost", "is_from_callback", "meter_call", "part_of_call", "watch"],
    "_shared.signed": ["filter_signed_integers", "select_signed_integers"],
    "_shared.threads": ["allowed_workers", "run_on_threads"],
    "_shared.warn": ["warn"],
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names}

# A child that was forked within another thread's import would wait for that for ever.
_importing = _thread.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_importing.acquire,
        after_in_parent=_importing.release,
        after_in_child=_importing.release,
    )


class _ImportSystem:
    """What Python takes down before it runs the last finalizers, which may still make any call."""

    def __init__(self) -> None:
        self.package = sys.modules.get(str(__package__))  # which keeps its modules alive
        self.open = open
        self.settings = {
            name: getattr(sys, name)
            for name in ("meta_path", "path", "path_hooks", "path_importer_cache")
        }
        # Weakly, so that the program's own objects end when they would have.
        self.modules = {
            name: weakref.ref(module)
            for name, module in sys.modules.copy().items()
            if type(module) is ModuleType
        }

    def restore(self) -> None:
        vars(sys).update(self.settings)
        vars(builtins).setdefault("open", self.open)
        for name, reference in self.modules.items():
            if sys.modules.get(name) is None and (module := reference()) is not None:
                sys.modules[name] = module
        for name in [name for name, module in sys.modules.items() if module is None]:
            del sys.modules[name]


_import_system = _ImportSystem()


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if sys.is_finalizing():  # the lock may be a dead thread's, and Python goes on removing modules
        _import_system.restore()
        return getattr(importlib.import_module(f"{__package__}.{_MODULE_OF[name]}"), name)
    with _importing:
        module = importlib.import_module(f"{__package__}.{_MODULE_OF[name]}")
    found = globals()[name] = getattr(module, name)
    return found


def import_all() -> None:
    """But for what needs an optional package."""
    for name in _MODULE_OF.keys() - _MODULES["_containers.plain_pandas"]:
        __getattr__(name)


@atexit.register
def _prepare_for_finalizers() -> None:
    global _import_system
    _import_system = _ImportSystem()
    for name in _MODULE_OF:  # so that their next use restores what NumPy needs to import its parts
        globals().pop(name, None)
    # The compiled layer uses these directly, and NumPy imports on the first use of each.
    array = np.zeros(1)
    for method in (array.all, array.any, array.max, array.min, array.sum):
        method()
    _ = array.dtype.name, str(array.dtype), repr(array.dtype)
