"""Short ways into and out of Series and frames, whose public ones outlast a short call.

Each uses pandas' internals, and falls back on the public way if those have changed. An index that
is given for a new object becomes its own, so a caller passes a view of the input's: else naming the
one would name the other.
"""

import functools
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import adopt_pandas
from .._shared.arrays import is_supported
from .._shared.types import Array
from .parts import Columns

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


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


def _blocks_of(frame: Any) -> list[tuple[Any, list[int]]] | None:
    """Each array within a frame, and the positions of the columns in it."""
    try:
        return [(each.values, each.mgr_locs.as_array.tolist()) for each in frame._mgr.blocks]
    except AttributeError:
        return None


def frame_blocks(frame: Any) -> Columns | None:
    """None unless each column has a plain dtype."""
    if (blocks := _blocks_of(frame)) is None:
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


def new_index(labels: Any, name: Any = None) -> Any:
    """As ``pd.Index`` gives it. An array becomes its own."""
    if type(labels) is np.ndarray:
        is_kept_as_is = labels.dtype.char in "bBhHiIlLqQfd" and labels.dtype.isnative
    else:
        is_kept_as_is = isinstance(labels, pd.arrays.ArrowStringArray)
    if is_kept_as_is:
        with suppress(AttributeError, TypeError):
            return pd.Index._simple_new(labels, name=name)
    return pd.Index(labels, name=name, copy=False)


def _arrow_text(index: Any) -> Any:
    """What holds its labels, if Arrow does; pandas' own ways to that take ten times as long."""
    is_text = type(index) is pd.Index and isinstance(index.dtype, pd.StringDtype)
    return index.array.__arrow_array__() if is_text and index.dtype.storage == "pyarrow" else None


def column_labels(frame: Any) -> list[Any]:
    text = _arrow_text(frame.columns)
    return list(frame.columns.tolist() if text is None else text.to_pylist())


def _labels_at(index: Any, kept: list[int]) -> Any:
    if _arrow_text(index) is None:
        return index.take(kept)
    is_stretch = kept[-1] - kept[0] == len(kept) - 1
    array = index.array[kept[0] : kept[-1] + 1] if is_stretch else index.array.take(kept)
    return new_index(array, index.name)


class SplitFrame(NamedTuple):
    keys: dict[int, Any]  # the arrays of the columns that were asked for, by position
    columns: Any  # the labels of the others
    blocks: list[list[Array]]  # of the others, by dtype. Each has a column in each row.
    positions: list[list[int]]  # of those columns among the others, by dtype

    @property
    def is_in_order(self) -> bool:
        return self.positions[0] == list(range(len(self.columns)))


def split_frame(frame: Any, key_places: list[int]) -> SplitFrame | None:
    """It copies no samples. None unless there are other columns, and each has a plain dtype."""
    if (blocks := _blocks_of(frame)) is None or frame.columns.nlevels > 1:
        return None
    kept = [place for place in range(len(frame.columns)) if place not in key_places]
    rank_of, keys = {place: rank for rank, place in enumerate(kept)}, {}
    arrays: dict[Any, list[Array]] = {}
    positions: dict[Any, list[int]] = {}
    for values, places in blocks:
        start = 0
        for end in [*(at for at, place in enumerate(places) if place in key_places), len(places)]:
            if start < end:
                if type(values) is not np.ndarray or not is_plain(values.dtype):
                    return None
                arrays.setdefault(values.dtype, []).append(values[start:end])
                positions.setdefault(values.dtype, []).extend(
                    map(rank_of.__getitem__, places[start:end])
                )
            if end < len(places):
                keys[places[end]] = values[end] if values.ndim == 2 else values
            start = end + 1
    if not kept:
        return None
    return SplitFrame(
        keys=keys,
        columns=_labels_at(frame.columns, kept) if key_places else frame.columns.view(),
        blocks=list(arrays.values()),
        positions=list(positions.values()),
    )


def new_frame(values: Array, index: Any, columns: Any) -> Any:
    if create_dataframe_from_blocks and type(values) is np.ndarray and is_plain(values.dtype):
        blocks = [(values.T, np.arange(values.shape[1]))] if values.shape[1] else []
        return create_dataframe_from_blocks(blocks, index, columns)
    return pd.DataFrame(values, index, columns, copy=False)


def frame_of_blocks(values: Columns, index: Any, columns: Any) -> Any:
    pairs = zip(values.blocks, values.positions, strict=True)
    if create_dataframe_from_blocks and all(
        type(block) is np.ndarray and is_plain(block.dtype) for block in values.blocks
    ):
        blocks = [(block.T, np.array(positions, np.intp)) for block, positions in pairs]
        return create_dataframe_from_blocks(blocks, index, columns)
    frame = pd.concat([pd.DataFrame(block) for block in values.blocks], axis=1)
    frame = frame.iloc[:, np.argsort(np.concatenate(values.positions))]
    return frame.set_axis(index).set_axis(columns, axis=1)


def quantile_index(quantiles: list[float]) -> Any:
    return new_index(np.array(quantiles, float), "quantile")


def index_of_levels(
    levels: list[Any], places: list[Array], names: list[Any], quantiles: list[float] | None
) -> Any:
    """As `MultiIndex.from_arrays` gives it, from keys that are distinct and ascend already. None
    if some key is unused."""
    indexes, codes = [], []
    for level, own in zip(levels, places, strict=True):
        if not len(own) or not np.bincount(own, minlength=len(level)).all():
            return None
        index = level if type(level) is pd.Index else new_index(level)
        if index.dtype == object:  # whose keys pandas has an order and a dtype of its own for
            found = pd.MultiIndex.from_arrays([index])
            index, own = found.levels[0], found.codes[0][own]
        elif isinstance(index, pd.CategoricalIndex):
            every = pd.Categorical.from_codes(np.arange(len(index.categories)), dtype=index.dtype)
            index, own = pd.CategoricalIndex(every), index.codes[own]
        elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
            index = type(index)(index, freq=None)
        indexes.append(index)
        codes.append(own if quantiles is None else own.repeat(len(quantiles)))
    if quantiles is not None:
        distinct = np.array(sorted(set(quantiles)), float)
        indexes.append(new_index(distinct))
        codes.append(np.tile(distinct.searchsorted(quantiles), len(places[0])))
        names = [*names, "quantile"]
    return pd.MultiIndex(indexes, codes, names=names, verify_integrity=False)


@functools.cache
def _manager() -> Any:
    return type(pd.Series([0.0])._mgr)


def new_series(values: Array, index: Any) -> Any:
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
        return new_series(values, given.index.view()).__finalize__(given)
    return pd.DataFrame(values, given.index.view(), given.columns.view(), copy=False).__finalize__(
        given
    )


def _reduced(frame: Any, values: Array, axis: int) -> Any:
    labels = frame.index if axis % 2 else frame.columns
    return new_series(values, labels.view()).__finalize__(frame)


# From here on, the compiled layer takes plain ones without the pipeline.
adopt_pandas(
    series=pd.Series, frame=pd.DataFrame, values_of=frame_values, like=like, reduced=_reduced
)
