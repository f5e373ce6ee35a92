"""pandas, xarray and Dask objects: unwrap, call, wrap. No package is imported unless the user has
handed over one of its objects."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _rank_filter
from .._sliding import Arguments
from .calls import MovingCall, WeightedCall


def _is_instance(value: object, module: str, *names: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(
        value, tuple(getattr(loaded, name, ()) for name in names)
    )


def is_dask(value: object) -> bool:
    return type(value) is not np.ndarray and _is_instance(value, "dask.array.core", "Array")


def is_pandas(value: object) -> bool:
    return _is_instance(value, "pandas", "Series", "DataFrame")


def is_xarray(value: object) -> bool:
    return _is_instance(value, "xarray", "DataArray", "Dataset")


def moving(call: MovingCall, x: Any, given: Arguments, out: Any = None) -> tuple[Any, ...]:
    if type(x) is np.ndarray:
        return call.run(x, given, out)
    if is_pandas(x):
        from . import pandas_objects

        return pandas_objects.moving(call, x, given, out)
    if is_xarray(x):
        from . import xarray_objects

        return xarray_objects.moving(call, x, given, out, moving)
    if is_dask(x):
        from . import dask_windows

        return dask_windows.moving(call, x, given, out)
    return call.run(x, given, out)


def weighted(call: WeightedCall, x: Any, w: Any, axis: Any) -> Any:
    if is_pandas(w) or is_pandas(x):
        from . import pandas_objects

        if is_pandas(x):
            return pandas_objects.weighted(call, x, w, axis)
        w = pandas_objects.to_numpy("w", w)
    if is_xarray(x):
        from . import xarray_objects

        return xarray_objects.weighted(call, x, w, axis, weighted)
    if is_dask(x) or is_dask(w):
        from . import dask_weighted

        return dask_weighted.weighted(call, x, w, axis)
    return call.run(x, w, axis)


def image(
    function: Callable[..., Any], x: Any, size: Any, taps: Any, given: _rank_filter.Arguments
) -> Any:
    if is_dask(x):
        from . import dask_windows

        return dask_windows.image(function, x, size, taps, given)
    return function(x, given=given)
