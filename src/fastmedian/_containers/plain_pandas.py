"""Short ways into and out of Series and frames, whose public ones outlast a short call.

Each uses pandas' internals, and falls back on the public way if those have changed.
"""

import functools
from typing import Any

import numpy as np
import pandas as pd

from .._core import adopt_pandas
from .._shared.arrays import is_supported
from .._shared.types import Array
from .parts import Columns


def is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and is_supported(dtype)


def column_at(frame: Any, place: int) -> Any:
    try:
        return frame._ixs(place, axis=1)
    except (AttributeError, TypeError):
        return frame.iloc[:, place]


def frame_values(frame: Any) -> Array | None:
    """None unless all its columns have one plain dtype."""
    try:
        dtypes = {block.values.dtype for block in frame._mgr.blocks}
    except AttributeError:
        dtypes = set(frame.dtypes)
    return np.asarray(frame.to_numpy()) if len(dtypes) == 1 and is_plain(*dtypes) else None


def frame_blocks(frame: Any) -> Columns | None:
    """None unless each column has a plain dtype."""
    try:
        blocks = [(each.values, each.mgr_locs.as_array.tolist()) for each in frame._mgr.blocks]
    except AttributeError:
        return None
    by_dtype: dict[Any, list[tuple[Array, list[int]]]] = {}
    for values, positions in blocks:
        if type(values) is not np.ndarray or not is_plain(values.dtype):
            return None
        by_dtype.setdefault(values.dtype, []).append((values, positions))
    columns = Columns([], [])
    for own in by_dtype.values():
        columns.positions.append([each for _, positions in own for each in positions])
        columns.blocks.append(
            (np.concatenate([each for each, _ in own]) if own[1:] else own[0][0]).T
        )
    return columns


@functools.cache
def _manager() -> Any:
    return type(pd.Series([0.0])._mgr)


def new_series(values: Array, index: Any) -> Any:
    index = index.view()  # or naming it would name the input's
    if type(values) is not np.ndarray or not is_plain(values.dtype):
        return pd.Series(values, index, copy=False)
    try:
        result = pd.Series._from_mgr(_manager().from_array(values, index), [index])
        object.__setattr__(result, "_name", None)
    except (AttributeError, TypeError):
        result = pd.Series(values, index, copy=False)
    return result


def like(given: Any, values: Array) -> Any:
    """With all the labels of a Series or a frame."""
    if values.ndim == 1:
        return new_series(values, given.index).__finalize__(given)
    return pd.DataFrame(values, given.index.view(), given.columns.view(), copy=False).__finalize__(
        given
    )


def _reduced(frame: Any, values: Array, axis: int) -> Any:
    return new_series(values, frame.index if axis % 2 else frame.columns).__finalize__(frame)


# From here on, the compiled layer takes plain ones without the pipeline.
adopt_pandas(
    series=pd.Series, frame=pd.DataFrame, values_of=frame_values, like=like, reduced=_reduced
)
