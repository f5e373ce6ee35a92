"""The names of a SciPy module that its drop-in does not have itself."""

import importlib
from typing import Any


def scipy_attribute(own_module: str, name: str) -> Any:
    missing = f"module {own_module!r} has no attribute {name!r}"
    theirs = f"scipy.{own_module.rpartition('.')[2]}"
    if name.startswith("_"):  # tools probe for these, which must not import SciPy
        raise AttributeError(missing)
    try:
        module = importlib.import_module(theirs)
    except ImportError as error:
        raise AttributeError(
            f"{missing}; other names come from {theirs}, but SciPy is not installed"
        ) from error
    try:
        return getattr(module, name)
    except AttributeError:
        raise AttributeError(f"{missing}, nor has {theirs}") from None
