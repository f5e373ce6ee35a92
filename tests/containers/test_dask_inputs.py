"""Chunks that are not as declared, and arguments that change before a result is computed."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from astropy.nddata import NDData

import fastmedian as fm
from awkward import assert_same
from every_function import FUNCTIONS, each_of
from fastmedian._containers.dask_arrays import computed

WHOLE = np.arange(1200) * 7919 % 1201
KEYS = np.arange(WHOLE.size) % 3
OF_SAMPLES = FUNCTIONS | {
    "groupmedian": lambda x: fm.groupmedian(x, KEYS).values,
    "groupquantile": lambda x: fm.groupquantile(x, KEYS, [0.2, 0.7]).values,
    "ndimage.median": lambda x: fm.ndimage.median(x, KEYS, [0, 2]),
    "long window": lambda x: fm.movmedian(x, 901),
}
OF_PAIRS = {
    "wmedian": lambda x, w: fm.wmedian(x, w, keepdims=True),
    "wquantile": lambda x, w: fm.wquantile(x, w, [0.2, 0.7]),
    "quantile": lambda x, w: fm.quantile(x, [0.2], weights=w, method="inverted_cdf"),
    "mad": lambda x, w: fm.mad(x, weights=w, keepdims=True),
    "movmedian": lambda x, w: fm.movmedian(x, 5, weights=w),
    "movquantile": lambda x, w: fm.movquantile(x, 5, 0.3, weights=w, interpolation="inverted_cdf"),
    "groupmedian": lambda x, w: fm.groupmedian(x, KEYS, weights=w).values,
    "filter": lambda x, w: fm.ndimage.weighted_median_filter(x, [1, 2, 1], sample_weights=w),
}
OF_EITHER = OF_SAMPLES | {
    f"weights of {name}": lambda w, function=function: function(WHOLE[::-1], w)
    for name, function in OF_PAIRS.items()
}


def declared_as(dtype, chunks):
    meta = np.zeros_like(chunks[0], dtype, shape=0)
    lengths = tuple(map(len, chunks))
    return da.map_blocks(lambda block_id=None: chunks[block_id[0]], chunks=(lengths,), meta=meta)


@each_of(OF_EITHER)
@pytest.mark.parametrize("count", [1, 3, 12])
def test_a_chunk_that_its_declared_dtype_cannot_hold_is_refused(function, count):
    *others, last = np.split(WHOLE, count)
    with pytest.raises(TypeError, match="of dtype int64, but has a chunk of float64"):
        function(declared_as(np.int64, [*others, last + 0.25])).compute(scheduler="sync")


@each_of(OF_EITHER)
def test_chunks_of_other_dtypes_are_read_where_no_value_changes(function):
    first, second, third = np.split(WHOLE, 3)
    chunks = [first.astype("i2"), (second + 0.25).astype(">f4"), third + 0.1]
    found = function(declared_as(float, chunks)).compute(scheduler="sync")
    assert_same(found, function(np.concatenate(chunks)))


@pytest.mark.parametrize(
    ("dtype", "chunk"),
    [
        ("f8", np.array([2**53 + 1])),
        ("u8", np.array([-1])),
        ("i1", np.array([300])),
        ("i8", np.array([np.nan])),
        ("f4", np.array([0.1])),
        ("f8", np.array([1j])),
        ("f8", np.array(["1"])),
        ("i8", np.array([1], "m8[s]")),
        ("i8", np.array([pd.NA])),
    ],
)
def test_no_cast_changes_a_value(dtype, chunk):
    with pytest.raises(TypeError, match="cannot hold"):
        fm.median(declared_as(dtype, [chunk])).compute()


def test_what_lies_under_a_mask_need_not_fit():
    chunks = [np.ma.masked_invalid([1, np.nan, 2]), np.ma.array([9])]
    assert fm.median(declared_as(int, chunks)).compute() == 2


def test_the_advice_for_a_masked_column_works():
    column = dd.from_pandas(pd.Series(WHOLE), npartitions=3)
    x = column.mask(column == WHOLE[-1]).to_dask_array(lengths=True)
    with pytest.raises(TypeError, match=r"\.astype\('float64'\)"):
        fm.nanmedian(x).compute()
    assert fm.nanmedian(x.astype("float64")).compute() == np.median(WHOLE[:-1])


def test_keys_and_taps_take_the_common_dtype_of_their_chunks():
    lazy = declared_as(int, [np.array([1, 1]), np.array([1.5, 1.5])])
    assert_same(fm.groupmedian([1.0, 2, 30, 40], lazy).values, np.array([1.5, 35]))
    assert_same(
        fm.ndimage.weighted_median_filter(WHOLE, lazy),
        fm.ndimage.weighted_median_filter(WHOLE, [1, 1, 1.5, 1.5]),
    )
    grid = np.ma.masked_less(WHOLE.reshape(10, 6, 20), 99)
    assert_same(computed(da.from_array(grid, (3, 6, 7), asarray=False)), grid)


CHANGED_LATER = {
    "q of movquantile": (lambda x, a: fm.movquantile(x, 2, a), [0.1, 0.9]),
    "q of wquantile": (lambda x, a: fm.wquantile(x, None, a), [0.1, 0.9]),
    "q of whole slices": (lambda x, a: fm.quantile(x.reshape(12, 100), a, 1), [0.1, 0.9]),
    "q of groups": (lambda x, a: fm.groupquantile(x, KEYS, a).values, [0.1, 0.9]),
    "taps": (lambda x, a: fm.ndimage.weighted_median_filter(x, a), [1, 1, 5]),
    "footprint": (lambda x, a: fm.ndimage.median_filter(x, footprint=a), [1, 1, 0, 0, 1]),
    "domain": (lambda x, a: fm.signal.order_filter(x, a, 0), [1, 1, 0]),
    "size": (lambda x, a: fm.ndimage.median_filter(x.reshape(12, 100), a), [3, 5]),
    "origin": (lambda x, a: fm.ndimage.median_filter(x.reshape(12, 100), 3, origin=a), [1, 0]),
    "times": (lambda x, a: fm.movmedian(x, 40, times=a), np.sort(WHOLE**2 // 500).tolist()),
    "keys": (lambda x, a: fm.groupmedian(x, a).values, KEYS.tolist()),
    "keys of windows": (lambda x, a: fm.movmedian(x, 3, by=a), (WHOLE % 3).tolist()),
}
for _name, _function in OF_PAIRS.items():
    CHANGED_LATER[f"weights of {_name}"] = _function, (1 + WHOLE**2).tolist()
    CHANGED_LATER[f"x of {_name}"] = (lambda w, a, f=_function: f(a, w)), (WHOLE // 2).tolist()


@pytest.mark.parametrize("kind", [np.array, list])
@pytest.mark.parametrize(("function", "values"), CHANGED_LATER.values(), ids=CHANGED_LATER)
def test_a_result_keeps_the_arguments_that_it_was_made_with(function, values, kind):
    argument = kind(values)
    lazy, expected = function(da.from_array(WHOLE, 400), argument), function(WHOLE, argument)
    argument[:] = values[::-1]
    assert not np.array_equal(function(WHOLE, argument), expected)
    assert_same(lazy.compute(scheduler="sync"), expected)


@pytest.mark.parametrize("function", [fm.movmedian, fm.ndimage.median_filter])
def test_a_result_keeps_its_cval(function):
    cval = np.array(5000)
    lazy = function(da.from_array(WHOLE, 400), 5, mode="constant", cval=cval)
    cval[()] = -1
    assert_same(lazy.compute(), function(WHOLE, 5, mode="constant", cval=5000))


def test_a_result_keeps_its_masks():
    mask, x = WHOLE < 500, da.from_array(WHOLE, 400)
    weights = np.ma.array(np.ones(WHOLE.size), mask=mask)
    results, expected = [fm.median(NDData(x, mask=mask)), fm.wmedian(x, weights)], WHOLE[~mask]
    mask[:] = weights.mask = False
    assert [each.compute() for each in results] == [np.median(expected)] * 2
