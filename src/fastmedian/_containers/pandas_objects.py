"""Series and DataFrames."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import axis_index
from .._arrays import Array, is_supported
from .._sliding import Arguments
from .._weighted_arrays import reduced_axes
from .calls import MovingCall, WeightedCall, kept_positions

_AXES = {"index": 0, "rows": 0, "columns": 1}


def _numpy_dtype(name: str, dtype: Any) -> Any:
    if isinstance(dtype, np.dtype) and is_supported(dtype):
        return dtype
    if not isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return np.dtype(float)
    raise TypeError(f"{name} must hold bool, integers or floats; got dtype {dtype}")


def _dtypes(name: str, data: Any) -> list[Any]:
    if data.ndim == 1:
        return [_numpy_dtype(name if data.name is None else f"{name} ({data.name!r})", data.dtype)]
    return [_numpy_dtype(f"column {label!r} of {name}", t) for label, t in data.dtypes.items()]


def to_numpy(name: str, data: Any) -> Array:
    """Nullable columns become float64 with NaN; mixed ones, their common dtype."""
    dtype = np.result_type(*set(_dtypes(name, data)) or [float])
    has_nullable = not all(
        isinstance(t, np.dtype) for t in ([data.dtype] if data.ndim == 1 else data.dtypes)
    )
    return np.asarray(
        data.to_numpy(dtype, na_value=np.nan) if has_nullable else data.to_numpy(dtype)
    )


def _is_mixed(x: Any) -> bool:
    return len(set(_dtypes("x", x))) > 1


def _numbered(axis: Any) -> Any:
    if isinstance(axis, tuple | list):
        return tuple(map(_numbered, axis))
    if isinstance(axis, str) and axis not in _AXES:
        raise ValueError(f"axis must be a number, 'index' or 'columns'; got {axis!r}")
    return _AXES[axis] if isinstance(axis, str) else axis


def with_times(given: Arguments, labels: Any) -> Arguments:
    """Reads a span such as "15min", and takes the times from the labels if none are given."""
    w = given.w
    if isinstance(w, str | pd.offsets.BaseOffset):
        try:
            w = np.timedelta64(pd.tseries.frequencies.to_offset(w).nanos, "ns")
        except ValueError:
            raise ValueError(
                f"w must be a span of fixed length, such as '15min'; got {w!r}"
            ) from None
    if given.times is not None or not isinstance(w, datetime.timedelta | np.timedelta64):
        return given._replace(w=w)
    if labels.dtype.kind not in "Mm":
        raise TypeError(
            f"w={given.w!r} needs times, or an index of datetimes; got one of {labels.dtype}"
        )
    return given._replace(w=w, times=labels)


def _labelled(x: Any, values: Array, axes: list[Any], q: list[float] | None) -> Any:
    """``values`` has these axes, after one for ``q``: the outer level of the columns."""
    if q is None and len(axes) == 1:
        return pd.Series(values, axes[0], copy=False).__finalize__(x)
    if q is None:
        return pd.DataFrame(values, *axes, copy=False).__finalize__(x)
    quantiles = pd.Index(q, dtype=float, name="quantile")
    if len(axes) == 1:
        return pd.DataFrame(values.T, axes[0], quantiles, copy=False).__finalize__(x)
    if not q:
        return pd.DataFrame(index=axes[0], columns=quantiles)
    frames = [pd.DataFrame(each, *axes) for each in values]
    return pd.concat(frames, axis=1, keys=q, names=["quantile", *axes[1].names]).__finalize__(x)


def moving(call: MovingCall, x: Any, given: Arguments, out: Any) -> tuple[Any, ...]:
    axis = 0 if given.axis is None else axis_index(_numbered(given.axis), x.ndim)
    given = with_times(given._replace(axis=axis), x.axes[axis])
    q, axes = call.quantile_axis, list(x.axes)
    axes[axis] = axes[axis][kept_positions(given, x.shape[axis])]
    if axis == 1 or out is not None or q == [] or not _is_mixed(x):
        return tuple(_labelled(x, each, axes, q) for each in call.run(to_numpy("x", x), given, out))

    # Each column keeps its own dtype, so none is rounded to suit another.
    count = x.shape[1]
    by_column = [moving(call, x.iloc[:, [j]], given, None) for j in range(count)]
    order = np.arange(count * len(q or [0])).reshape(count, -1).T.ravel()
    return tuple(
        pd.concat(parts, axis=1).iloc[:, order].__finalize__(x)
        for parts in zip(*by_column, strict=True)
    )


def _plain_weights(x: Any, w: Any, axes: tuple[int, ...]) -> Any:
    if not isinstance(w, pd.Series | pd.DataFrame):
        return w
    own = x.axes if w.ndim == x.ndim else [x.axes[axis] for axis in axes]
    if len(own) != w.ndim or not all(a.equals(b) for a, b in zip(own, w.axes, strict=True)):
        raise ValueError(
            "w must carry the labels of x, in the same order; reindex it, or pass an array"
        )
    return to_numpy("w", w)


def weighted(call: WeightedCall, x: Any, w: Any, axis: Any) -> Any:
    axes = reduced_axes(_numbered(axis), x.ndim)
    w, q = _plain_weights(x, w, axes), call.quantile_axis
    values: Any
    if axes == (0,) and x.ndim == 2 and _is_mixed(x):
        if w is not None and np.shape(w) not in [(len(x),), (len(x), 1), (1, x.shape[1]), x.shape]:
            call.run(to_numpy("x", x), w, axes)  # raises
        w = w if w is None else np.asanyarray(w)
        columns = [
            call.run(
                to_numpy("x", x.iloc[:, [j]]),
                w[:, [j]] if w is not None and w.shape[1:] == x.shape[1:] else w,
                axes,
            )
            for j in range(x.shape[1])
        ]
        # A common float dtype would round large integers.
        rounds = any(
            c.dtype.kind in "iu" and (c > 2**53).any() | (c < -(2**53)).any() for c in columns
        )
        values = np.concatenate([c.astype(object) if rounds else c for c in columns], -1)
    else:
        values = call.run(to_numpy("x", x), w, axes)

    if call.keepdims:
        return _labelled(
            x, values, [pd.RangeIndex(1) if a in axes else x.axes[a] for a in range(x.ndim)], q
        )
    kept = [labels for a, labels in enumerate(x.axes) if a not in axes]
    if q is not None and len(kept) < 2:
        kept, q = [pd.Index(q, dtype=float, name="quantile"), *kept], None
    return _labelled(x, values, kept, q) if kept else values
