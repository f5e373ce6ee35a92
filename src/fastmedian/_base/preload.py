"""NumPy imports parts of itself on first use, which fails in a call from a ``__del__`` while the
interpreter exits. So that first use is here."""

import numpy as np


def preload_numpy() -> None:
    array = np.zeros(1)
    np.ma.is_masked(array)
    array.clip(0, 1)
    for method in ("all", "any", "max", "mean", "min", "prod", "sum"):
        getattr(array, method)()
    _ = array.dtype.name, str(array.dtype), repr(array.dtype)
