from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import awkward
import fastmedian as fm
import slow
from awkward import INTERPOLATIONS, assert_quantiles, assert_same


@given(data=st.data(), q=awkward.quantiles, interpolation=st.sampled_from(INTERPOLATIONS))
def test_equals_the_slow_twin(isa, method, data, q, interpolation):
    shape, axis = data.draw(awkward.lines())
    x = data.draw(awkward.arrays(shape))
    w, options = data.draw(awkward.windows())
    actual = fm.movquantile(x, w, q, axis, interpolation=interpolation, method=method, **options)
    assert_quantiles(actual, partial(slow.movquantile, x, w, q, axis, **options), interpolation)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("w", [4, 11, 41])
def test_several_quantiles_equal_numpy(isa, method, interpolation, w):
    x, q = (
        np.random.default_rng(w).integers(-999, 999, (3, 500)),
        [0.9, 0, 0.25, 1, 0.25, 0.5, 0.35],
    )
    actual = fm.movquantile(x, w, q, mode="valid", interpolation=interpolation, method=method)
    assert_same(actual, np.quantile(sliding_window_view(x, w, -1), q, -1, method=interpolation))


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "i8", "u8", "i2"])
@pytest.mark.parametrize("pattern", ["noise", "extremes"])
def test_linear_is_the_same_on_every_path(every_path, dtype, pattern):
    rng = np.random.default_rng(0)
    x = np.ma.array(awkward.values(rng, 20_000, dtype, pattern), mask=rng.random(20_000) < 0.1)
    for w in (7, 30):
        first, *others = every_path(partial(fm.movquantile, x, w, [0.1, 0.5, 0.77]))
        assert_same(first[1], fm.movmedian(x, w))
        for other in others:
            assert_same(other, first)


def test_out_may_overlap_with_several_quantiles():
    out = np.random.default_rng(0).standard_normal((2, 300))
    expected = fm.movquantile(out[0].copy(), 9, [0.2, 0.8])
    assert_same(fm.movquantile(out[0], 9, [0.2, 0.8], out=out), expected)


def test_the_shape_follows_q():
    for q, shape in [(np.float32(0.5), (4,)), ([0.5], (1, 4)), ([], (0, 4)), (range(2), (2, 4))]:
        assert fm.movquantile(np.ones(4), 3, q).shape == shape


@pytest.mark.parametrize("q", [-0.1, 1.01, np.nan, [0.5, 2], [[0.5]]])
def test_a_bad_q(q):
    with pytest.raises(ValueError, match="q must be"):
        fm.movquantile([1, 2, 3], 2, q)


def test_other_bad_arguments():
    with pytest.raises(TypeError, match="q must be a number"):
        fm.movquantile([1, 2, 3], 2, "half")
    with pytest.raises(ValueError, match="interpolation must be one of"):
        fm.movquantile([1, 2, 3], 2, 0.5, interpolation="cubic")
