import astropy.units as u
import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.coordinates import Angle, Distance, Longitude
from astropy.nddata import NDData
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

import fastmedian as fm
from awkward import assert_same
from every_function import ALONG_AN_AXIS, IMAGE_FILTERS, KEEPING_UNITS, each_of

PINT = pint.UnitRegistry()
X = np.array([50.0, 90, 70, 10, 30])
XARRAY_KEEPS_QUANTITIES = type(xr.DataArray(X * u.m).data) is not np.ndarray


@pytest.fixture(params=["astropy", "pint"])
def quantity(request):
    return u.Quantity if request.param == "astropy" else PINT.Quantity


def warned_once(call, *arguments, **keywords):
    with pytest.warns(UserWarning, match="unit of (x|values) .* is dropped") as caught:
        result = call(*arguments, **keywords)
    assert len(caught) == 1
    assert "src" not in caught[0].filename
    assert "site-packages" not in caught[0].filename
    return result


@each_of(ALONG_AN_AXIS | {"push": lambda x: fm.MovingMedian(3).push(x)})
def test_released_functions_warn_and_give_bare_numbers(function, quantity):
    for held in (quantity(X, "m"), [quantity(x, "m") for x in X], Column(X, unit="m")):
        result = warned_once(function, held)
        assert type(result) is np.ndarray
        assert_same(result, function(X))


@each_of(IMAGE_FILTERS)
def test_image_filters_drop_units_as_scipy_does(function, quantity):
    assert type(function(quantity(X, "m"))) is np.ndarray
    assert_same(function(quantity(X, "m")), function(X))


@each_of(ALONG_AN_AXIS)
def test_a_quantity_in_a_data_array_over_dask(function):
    held = xr.DataArray(PINT.Quantity(da.from_array(X, 2), "m"), dims="t")
    result = warned_once(function, held)
    assert isinstance(result.data, da.Array)
    assert_same(result.values, function(X))
    if XARRAY_KEEPS_QUANTITIES:
        assert_same(warned_once(function, xr.DataArray(X * u.m)).values, function(X))
    chunks_with_units = da.from_array(X * u.m, 2, asarray=False)
    assert type(warned_once(function, chunks_with_units).compute()) is np.ndarray


def test_one_warning_for_a_dataset_or_two_results(quantity):
    if quantity is u.Quantity and not XARRAY_KEEPS_QUANTITIES:
        pytest.skip("this xarray strips the unit itself")
    dataset = xr.Dataset({"a": ("t", quantity(X, "m")), "b": ("t", quantity(X, "s"))})
    assert_same(warned_once(fm.hampel, dataset, 3).filtered.b.values, fm.hampel(X, 3).filtered)


def test_masks_and_units_together():
    mask = X > 60
    expected = fm.movmedian(np.ma.array(X, mask=mask), 3)
    for held in (
        MaskedColumn(X, mask=mask, unit="m"),
        PINT.Quantity(np.ma.array(X, mask=mask), "m"),
    ):
        assert_same(warned_once(fm.movmedian, held, 3), expected)
    result = warned_once(fm.movmedian, Masked(X * u.m, mask=mask), 3)
    assert type(result) is type(Masked(X))
    assert_same(result.unmasked, expected.data)


def test_a_list_takes_its_first_unit(quantity):
    rows = [quantity([1, 2], "m"), quantity([2, 3], "km")]
    assert warned_once(fm.wmedian, rows, axis=0).tolist() == [1000.5, 1501]
    with_a_gap = [None, quantity(1, "km"), quantity(3000, "m"), np.nan]
    assert warned_once(fm.wmedian, with_a_gap, nan_policy="omit") == 2
    assert fm.wmedian([1, 2, 3], [quantity(1, "g"), quantity(2, "g"), quantity(1, "kg")]) == 3
    for odd in (quantity(1, "s"), 5):
        with pytest.raises(ValueError, match="must be"):
            fm.wmedian([quantity(1, "m"), odd])


@pytest.mark.parametrize("length", [1, 300_000])  # long rows are a stack, and are never joined
def test_a_conversion_neither_wraps_nor_underflows(quantity, length):
    def row(value, dtype, unit):
        values = np.full(length, value, dtype)
        return u.Quantity(values, unit, dtype) if quantity is u.Quantity else quantity(values, unit)

    for first, other, expected in [
        (row(1, "f8", "s"), row(1000, "i2", "minute"), 60_000),
        (row(1, "f8", "s"), row(30_000, "i4", "day"), 2_592_000_000),
        (row(1, "f8", "km"), row(2**-10, "f2", "mm"), 2**-10 / 1e6),
    ]:
        found = fm.median([first, other, other], 0)[-1]
        assert float(found / quantity(1, str(getattr(first, "units", None) or first.unit))) == (
            pytest.approx(expected, rel=1e-14, abs=0)
        )


def test_keys_and_settings_match_across_units(quantity):
    keys, one = quantity([1000, 1], "ns"), quantity(1, "us")
    assert fm.groupmedian([5, 2], keys, groups=quantity([1], "us")).values.tolist() == [5]
    for order in ([keys[0], one], [one, keys[0]]):
        assert fm.groupmedian([5, 2], order).values.tolist() == [3.5]
    assert fm.sigma_clipped_stats(keys, mask_value=one).mean == keys[1]
    assert fm.ndimage.median_filter(keys, 5, mode="constant", cval=one).tolist() == [1000] * 2
    apart = quantity([1.0, 1 + 2**-45], "us")
    assert fm.groupmedian([5, 2], keys, groups=apart).values.tolist()[0] == 5
    assert np.isnan(fm.groupmedian([5, 2], keys, groups=apart).values[1])


@pytest.mark.parametrize("shape", [(), 2])
def test_a_stream_holds_one_unit(quantity, shape):
    stream = fm.MovingMedian(3, shape=shape)
    warned_once(stream.push, quantity([1, 1], "km"))
    with pytest.raises(ValueError, match="unit of earlier pushes"):
        stream.push(quantity([1000, 1000], "m"))
    assert warned_once(stream.push, quantity([3, 3], "km"))[-1] == (2 if shape else 3)
    stream.reset()
    assert warned_once(stream.push, quantity([7, 7], "m")).tolist() == [7, 7]


def test_settings_are_converted(quantity):
    x, options = quantity(X, "m"), {"mode": "constant", "cval": quantity(1, "km")}
    assert warned_once(fm.movquantile, x, 3, 1, **options)[0] == 1000
    assert fm.ndimage.rank_filter(x, -1, 3, **options)[0] == 1000
    assert fm.wquantile(X, None, quantity(90, "percent")) == 90
    assert fm.MovingQuantile(5, quantity(50, "percent")).push(X)[-1] == 50
    with pytest.raises(ValueError, match="cval must be in a unit that converts"):
        fm.movmedian(quantity(X, "s"), 3, **options)
    with pytest.raises(ValueError, match="q must be a pure number"):
        fm.movquantile(X, 3, quantity(0.5, "m"))


def test_out_must_have_the_unit_of_x(quantity):
    x, out = quantity(X, "m"), quantity(np.zeros(5), "km")
    for call in (fm.movmedian, lambda x, w, out: fm.ndimage.median_filter(x, w, output=out)):
        with pytest.raises(ValueError, match="must have the unit of x"):
            call(x, 3, out=out)
        assert not np.any(out != 0 * out)
        same = quantity(np.zeros(5), "m")
        assert call(x, 3, out=same) is same
        assert np.all(same == quantity(fm.movmedian(X, 3), "m"))


@each_of(KEEPING_UNITS)
def test_newer_functions_keep_the_unit(function, quantity):
    result = function(quantity(X, "m"))
    assert type(result) is type(quantity(X, "m"))
    assert (result == quantity(function(X), "m")).all()


def test_a_unit_is_kept_with_masks_groups_and_chunks():
    assert fm.median(Masked(X * u.m, mask=X > 60)) == 30 * u.m
    groups, values = fm.groupmedian(X * u.m, [1, 1, 2, 2, 2] * u.s)
    assert ((groups == [1, 2] * u.s) & (values == [70, 30] * u.m)).all()
    lazy = xr.DataArray(PINT.Quantity(da.from_array(X, 2), "m"))
    assert fm.median(lazy).compute().data == PINT.Quantity(50, "m")


@pytest.mark.parametrize(
    ("unit", "difference"),
    [("degC", "delta_degC"), ("degF", "delta_degF"), ("dBm", "dB"), ("K", "K")],
)
def test_a_spread_is_in_pints_unit_of_a_difference(unit, difference):
    spread = fm.mad(pint.UnitRegistry().Quantity([20, 21, 25], unit))
    assert (spread.magnitude, spread.units) == (1, spread._REGISTRY.Unit(difference))


def test_a_spread_of_magnitudes_has_no_zero_point():
    assert fm.mad([20, 21, 25] * u.ABmag).to_value(u.mag) == 1
    assert fm.mad(NDData([20.0, 21, 25], unit=u.ABmag)).to_value(u.mag) == 1


def test_a_subclass_of_quantity_is_kept():
    angles = Longitude([-10, 20, 30], "deg", wrap_angle="180d")
    for x in (angles, Angle(angles), Distance([1, 2, 4], "pc"), [1, 2, 4] * u.ABmag):
        assert repr(fm.median(x)) == repr(np.median(x))
        assert type(fm.groupmedian(x, [0, 0, 1]).values) is type(x)
    assert fm.quantile(angles, [0]).wrap_angle == angles.wrap_angle
    assert repr(fm.mad(angles)) == repr(Angle(10, "deg"))


@pytest.mark.parametrize("percent", [u.percent, pint.UnitRegistry().percent])
def test_a_percentile_in_per_cent(percent):
    x = np.arange(11.0)
    assert fm.percentile(x * u.m, 30 * percent) == 3 * u.m
    assert fm.nanpercentile(x, [30, 100] * percent).tolist() == [3, 10]
    assert fm.quantile(x, 50 * percent) == 5
    assert_same(
        fm.ndimage.percentile_filter(x, 30 * percent, 5), fm.ndimage.percentile_filter(x, 30, 5)
    )


def test_a_unit_of_another_library_is_kept_or_warned_about():
    unyt = pytest.importorskip("unyt")
    x = unyt.unyt_array([1.0, 2, 9], "m")
    assert fm.median(x) == unyt.unyt_quantity(2, "m")
    for call in (
        fm.mad,
        fm.wmedian,
        lambda x: fm.groupmedian(x, [0, 0, 1]),
        lambda x: fm.hampel(x, 3),
    ):
        with pytest.warns(UserWarning, match=r"unit of x \('m'\) is dropped"):
            call(x)
    with pytest.raises(ValueError, match="must be in the unit 'm'"):
        fm.mad([x[0], unyt.unyt_quantity(2, "km")])


def test_a_span_is_a_difference():
    registry = pint.UnitRegistry()
    x, times = np.array([1.0, 2, 30]), registry.Quantity(np.array([0.0, 1, 2]), "degC")
    span = registry.Quantity(2.7, "delta_degF")
    assert fm.movmedian(x, span, times=times, align="trailing").tolist() == [1, 1.5, 16]
