"""One part of a key, from any library, as an array that holds no objects and merges no keys."""

import itertools
import sys
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _late
from .._core import Grouping, TextKeys, read_numbered_text, read_text
from .._shared.types import Array
from . import dask_arrays
from .adapters import labels_of, take_apart
from .key_values import in_order, objects, plainest, sorted_positions
from .parts import Labels, Reading, Unit, is_instance, is_subclass
from .plain_polars import as_array, numbers_of
from .sequences import may_carry_something
from .time_bins import bins_of

_WORTH_ITS_OWN_CODES = 50_000  # categorical keys; Polars renumbers them as it hands them to Arrow


@dataclass
class KeyColumn:
    values: Any  # an ndarray, masked or not; with `categories`, positions among them, or -1
    categories: Any = None  # an ndarray or a pandas index, in the order of the groups
    name: Any = None
    labels: Labels | None = None
    unit: Unit | None = None
    is_zoned: bool = False  # its plain times are the UTC of zoned ones
    may_be_utc: bool = False  # they are in a datetime64 array, as we give those of zoned ones
    attributes: dict[Any, Any] = field(default_factory=dict)
    reports_empty: bool = False  # every category is a group, even if no sample has it
    grouping: Grouping | None = None  # with a group for each category, if that is known already


def _unordered(error: TypeError) -> TypeError:
    return TypeError(f"by must hold keys that can be hashed and ordered: {error}")


def _hashable(item: Any) -> Any:
    if isinstance(item, tuple):
        return tuple(map(_hashable, item))
    return None if is_instance(item, "numpy.ma", "MaskedConstant") else item


def _from_text(given: Any, shape: tuple[int, ...]) -> KeyColumn | None:
    text = read_text(given)
    return KeyColumn(text.codes.reshape(shape), text.distinct()) if text else None


def _from_objects(items: list[Any], shape: tuple[int, ...]) -> KeyColumn:
    try:
        try:
            distinct = list(dict.fromkeys(items))
        except TypeError:
            distinct = list(dict.fromkeys(items := list(map(_hashable, items))))
        places, keys = in_order(distinct)
    except TypeError as error:
        raise _unordered(error) from None
    place_of = dict(zip(distinct, places.tolist(), strict=True))
    codes = np.fromiter(map(place_of.__getitem__, items), np.int64, len(items))
    return KeyColumn(codes.reshape(shape), plainest(keys))


def _as_arrow(text: TextKeys) -> Any:
    pa = sys.modules["pyarrow"]
    buffers = [None, *map(pa.py_buffer, text.packed())]
    return pa.Array.from_buffers(pa.large_string(), len(text.firsts), buffers)


def _from_pandas_text(array: Any) -> KeyColumn | None:
    pd, dtype = sys.modules["pandas"], array.dtype
    if array.dtype == object:
        items = np.asarray(array)
        text = read_text(items, pd.NA)
        return KeyColumn(text.codes, items.take(text.firsts)) if text else None
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        chunks = array.__arrow_array__()
        text = read_text(chunks) if dtype.type is str and dtype.kind in "OU" else None
        keys = text and dtype.__from_arrow__(_as_arrow(text))
    else:
        text = read_text(np.asarray(array), pd.NA) if isinstance(dtype, pd.StringDtype) else None
        keys = text and array.take(text.firsts)
    return KeyColumn(text.codes, _late.new_index(keys)) if text else None


def from_pandas(given: Any) -> KeyColumn:
    """A Series, an index, or the array within either."""
    pd = sys.modules["pandas"]
    if isinstance(given.dtype, np.dtype) and given.dtype.kind != "O":
        return from_array(np.asarray(given))
    array = given if given.dtype == object else getattr(given, "array", given)
    if type(array) is pd.Categorical:
        every = np.arange(len(array.categories))
        keys = pd.Categorical.from_codes(every, dtype=array.dtype, validate=False)
        return KeyColumn(array.codes, pd.CategoricalIndex(keys))
    if column := _from_pandas_text(array):
        return column
    if given.dtype != object:
        codes, found = pd.factorize(given, sort=True)
        categories = pd.Index(found)
        if categories.dtype.kind == "f":  # a nullable float may hold NaN beside its NA
            codes = np.where(np.append(np.isnan(np.asarray(categories)), True)[codes], -1, codes)
        return KeyColumn(codes, categories)
    try:
        codes, found = pd.factorize(np.asarray(given))
    except TypeError:
        return from_array(np.asarray(given))
    distinct = from_array(found)
    categories = distinct.categories
    return KeyColumn(
        np.append(distinct.values, -1)[codes],
        categories.astype(object) if categories.dtype.kind in "US" else categories,
    )


def _masked(filled: Any, is_null: Any) -> KeyColumn:
    return KeyColumn(np.ma.array(np.asarray(filled), mask=np.asarray(is_null)))


def _from_polars_categories(given: Any) -> KeyColumn | None:
    pl = sys.modules["polars"]
    numbers = given.to_physical().cast(pl.UInt32)
    if numbers.has_nulls():
        numbers = numbers.fill_null((numbers.max() or 0) + 1)
    text = read_numbered_text(np.asarray(numbers), lambda at: given.gather(at).cast(pl.String))
    return KeyColumn(text.codes, text.distinct()) if text else None


def _from_polars_enum(given: Any) -> KeyColumn:
    codes, categories = given.to_physical().to_numpy(), given.dtype.categories
    if codes.dtype.kind == "f":  # for its nulls
        codes = np.fmax(codes, -1).astype(np.int64)
    if len(categories) > max(len(codes), 100) and (codes >= 0).any():  # most are unused
        used = np.unique(codes[codes >= 0])
        codes, categories = sorted_positions(used, codes), categories.gather(used)
    return KeyColumn(
        codes, plainest(categories.to_list()) if len(categories) else np.array([], str)
    )


def from_polars(given: Any) -> KeyColumn:
    pl, dtype = sys.modules["polars"], given.dtype
    if type(dtype) in (pl.Int64, pl.Int32) and not given.has_nulls():
        return KeyColumn(given.to_numpy())
    if isinstance(dtype, pl.Enum):
        return _from_polars_enum(given)
    is_text = type(dtype) in (pl.String, pl.Categorical)
    is_long = type(dtype) is pl.Categorical and len(given) >= _WORTH_ITS_OWN_CODES
    if is_long and (column := _from_polars_categories(given)):
        return column
    if is_text and (column := _from_text(given, given.shape)):
        return column
    if dtype == pl.Time and (given.to_physical() % 1000).sum():  # Python's have no nanoseconds
        given = given.to_physical().cast(pl.Duration("ns"))
    # NumPy's text would lose a trailing NUL.
    if (is_text and len(given)) or (dtype.is_integer() and "128" in str(dtype)):
        return _from_objects(given.to_list(), given.shape)
    if dtype.is_integer() and given.null_count():
        if (floats := numbers_of(given)) is None:
            return _masked(given.fill_null(0), given.is_null())
        is_null = np.isnan(floats)
        return _masked(np.where(is_null, 0, floats).astype(str(dtype).lower()), is_null)
    column = from_array(as_array(given))
    column.is_zoned = bool(getattr(dtype, "time_zone", None))
    return column


def _from_arrow(given: Any) -> KeyColumn:
    types = sys.modules["pyarrow"].types
    if types.is_dictionary(given.type) and given.type.ordered:
        whole = given.combine_chunks() if hasattr(given, "chunks") else given
        codes = np.asarray(whole.indices.cast("int64").fill_null(-1))
        is_null = np.append(np.asarray(whole.dictionary.is_null()), True)
        return KeyColumn(np.where(is_null[codes], -1, codes), np.asarray(whole.dictionary))
    chunks = given if hasattr(given, "chunks") else sys.modules["pyarrow"].chunked_array([given])
    if column := _from_text(chunks, (len(given),)):
        return column
    if types.is_dictionary(given.type):
        given = given.cast(given.type.value_type)
    if types.is_time64(given.type) and given.type.unit == "ns":
        ticks = given.cast("int64")
        is_fine = (np.asarray(ticks.drop_null()) % 1000).any()  # Python's have no nanoseconds
        given = ticks.cast("duration[ns]") if is_fine else given
    if types.is_integer(given.type) and given.null_count:
        return _masked(given.fill_null(0), given.is_null())
    column = from_array(np.asarray(given))
    column.is_zoned = bool(getattr(given.type, "tz", None))
    return column


def from_array(values: Any) -> KeyColumn:
    if values.dtype.kind not in "OT" and values.dtype.char != "g":
        return KeyColumn(values)
    is_strings = type(values) is np.ndarray and values.dtype.kind == "T"
    if is_strings and (column := _from_text(values.reshape(-1), values.shape)):
        return column
    items = np.asarray(values).astype(object, copy=False)
    if type(values) is not np.ndarray:
        items = np.where(np.ma.getmaskarray(values), np.array(None), items)
    items = items.ravel()
    return _from_text(items, values.shape) or _from_objects(items.tolist(), values.shape)


def _is_row(item: object) -> bool:
    return isinstance(item, list) or (type(item) is np.ndarray and item.ndim > 0)


def _from_sequence(given: Any) -> KeyColumn:
    """NumPy would turn a NaN among text into text, and round integers among floats."""
    items, shape = list(given), [len(given)]
    while items and _is_row(items[0]) and len(shape) < 64:
        if not all(_is_row(row) and len(row) == len(items[0]) for row in items):
            return _from_anything(given)
        shape.append(len(items[0]))
        items = list(itertools.chain.from_iterable(items))
    types: set[Any] = set(map(type, items))
    if len(types) == 1 and isinstance(items[0], int | float | np.integer | np.floating | np.bool_):
        plain = np.array(items) if not isinstance(items[0], np.timedelta64) else objects(items)
        if plain.dtype.kind != "f" or not isinstance(items[0], int):
            return from_array(plain.reshape(shape))
    wraps = [each for each in types if may_carry_something(each) or each is np.ndarray]
    if any(
        not issubclass(k, tuple) and not is_subclass(k, "numpy.ma", "MaskedConstant") for k in wraps
    ):
        return _from_anything(given)
    text = _from_text(objects(items), tuple(shape)) if str in types else None
    return text or _from_objects(items, tuple(shape))


def _from_anything(given: Any) -> KeyColumn:
    parts = take_apart("by", given, Reading.ANYTHING)
    column = from_array(dask_arrays.computed(parts.values))
    column.unit = parts.unit
    return column


def read_column(given: Any, name: Any = None) -> KeyColumn:
    labels = labels_of(given)
    if is_instance(given, "xarray", "DataArray"):
        column = read_column(given.data)
        column.attributes = given.attrs
    elif is_instance(given, "pandas", "Series", "Index", "ExtensionArray"):
        column = from_pandas(given)
    elif is_instance(given, "polars", "Series"):
        column = from_polars(given)
    elif is_instance(given, "pyarrow", "Array", "ChunkedArray"):
        column = _from_arrow(given)
    elif isinstance(given, Sequence) and not isinstance(given, str | bytes | range):
        column = _from_sequence(given)
    else:
        column = _from_anything(given)
    if name is None and not dask_arrays.is_lazy(given):
        name = getattr(given, "name", None)
    column.labels, column.name = labels, None if isinstance(name, str) and not name else name
    return column


def read_bins(grouper: Any, given: Any, *, is_alone: bool) -> KeyColumn:
    """The groups that a ``pd.Grouper`` makes of a column or an index."""
    pd = sys.modules["pandas"]
    line = given if isinstance(given, pd.Index) else pd.Index(given)
    if grouper.freq is None:
        if not is_alone:  # in a list, pandas disregards its options
            return read_column(given)
        codes, found = pd.factorize(line, grouper.sort, use_na_sentinel=grouper.dropna)
        return KeyColumn(codes, found, line.name)
    bins = bins_of(grouper, line)
    return KeyColumn(bins.codes, bins.labels, line.name, reports_empty=True, grouping=bins.grouping)


def _no_sequence(groups: object) -> ValueError:
    return ValueError(f"groups must be a 1-D sequence of keys; got {groups!r}")


def read_wanted(given: Any) -> KeyColumn:
    """One part of ``groups``. Its values are the keys themselves: an ndarray or a pandas index."""
    if is_instance(given, "pandas", "Index"):
        is_plain = isinstance(given.dtype, np.dtype) and given.dtype.kind != "O"
        return KeyColumn(np.asarray(given) if is_plain else given)
    if isinstance(given, Set | Mapping):
        raise _no_sequence(given)
    try:
        column = read_column(given)
    except TypeError:  # entries need no order, and so may be spelt in several ways
        return KeyColumn(objects(list(given)))
    values = column.values
    if values.ndim != 1:
        raise _no_sequence(given)
    if column.categories is None:
        keys, missing = np.asarray(values), np.ma.getmaskarray(values)
    elif len(column.categories) or not len(values):
        keys, missing = np.asarray(column.categories)[values], values < 0
    else:
        keys, missing = np.empty(len(values), object), values < 0
    if missing.any():
        keys = keys if keys.dtype.kind in "fMm" else keys.astype(object)
        gap: Array = np.array({"O": None, "f": np.nan}.get(keys.dtype.kind, "NaT"), keys.dtype)
        keys = np.where(missing, gap, keys)
    may_be_utc = type(given) is np.ndarray and given.dtype.kind == "M"
    return KeyColumn(keys, unit=column.unit, is_zoned=column.is_zoned, may_be_utc=may_be_utc)
