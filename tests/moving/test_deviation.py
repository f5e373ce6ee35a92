import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import awkward
import fastmedian as fm
import slow
from awkward import assert_same


@given(data=st.data(), scale=st.sampled_from([1.0, 2.5]), n_sigmas=st.sampled_from([3.0, 0, 0.5]))
def test_equal_their_slow_twins(isa, data, scale, n_sigmas):
    shape, axis = data.draw(awkward.lines(400))
    x = data.draw(awkward.arrays(shape))
    w, options = data.draw(awkward.windows(200))
    mad = fm.movmad(x, w, axis, scale=scale, **options)
    filtered, outliers = fm.hampel(x, w, axis, n_sigmas=n_sigmas, **options)

    missing = {name: options.pop(name) for name in ("nan_policy", "min_count")}
    x, mad, filtered, outliers = (np.moveaxis(a, axis, -1) for a in (x, mad, filtered, outliers))
    windows = slow.line_windows(x, w, **options)
    if options["mode"] == "valid":
        before = {"center": w // 2 + options.get("origin", 0), "trailing": w - 1, "leading": 0}
        x = x[..., before[options["align"]] :][..., : windows[0].shape[-2]]
    assert_same(mad, slow.movmad(x, windows, scale, **missing))
    expected = slow.hampel(x, windows, n_sigmas, **missing)
    assert_same(filtered, expected[0])
    assert_same(outliers, expected[1])


@pytest.mark.parametrize("pattern", ["noise", "ramp", "walk", "few"])
@pytest.mark.parametrize("w", [100, 5001])
def test_long_series_equal_scipy(monkeypatch, pattern, w):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e4)
    x = awkward.values(np.random.default_rng(0), 40_000, "f8", pattern)
    windows = sliding_window_view(x, w)[::101]
    for scale in (1.0, "normal"):
        actual = fm.movmad(x, w, mode="valid", scale=scale, workers=3)[::101]
        expected = scipy.stats.median_abs_deviation(windows, 1, scale=scale)
        np.testing.assert_allclose(actual, expected, rtol=0 if scale == 1 else 1e-15)


def test_a_mad_of_zero_flags_any_differing_sample():
    result = fm.hampel([np.inf, np.inf, 1e300, np.inf, np.inf], 5)
    assert result.outliers.tolist() == [False, False, True, False, False]
    assert np.isinf(result.filtered).all()


@pytest.mark.parametrize("scale", [0, -1, np.inf, np.nan, "gauss"])
def test_a_bad_scale(scale):
    with pytest.raises(ValueError, match="scale must be"):
        fm.movmad([1, 2], 2, scale=scale)


def test_other_bad_arguments():
    for n_sigmas in (-1, np.nan):
        with pytest.raises(ValueError, match="n_sigmas must be"):
            fm.hampel([1, 2], 2, n_sigmas=n_sigmas)
    with pytest.raises(ValueError, match="x contains NaN"):
        fm.hampel([1, np.nan], 2, nan_policy="raise")
