import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import WEIGHTS, assert_same

pytestmark = pytest.mark.filterwarnings("ignore:a slice of x")


@given(
    st.data(),
    st.sampled_from([None, None, "whole", "random"]),
    st.sampled_from([1, 0.3]),
    awkward.generators,
)
def test_equals_the_slow_twin(isa, selection, data, kind, scale, rng):
    x, axis = data.draw(awkward.reductions())
    options = {"weights": kind and WEIGHTS[kind](rng, x.shape), "scale": scale}
    options["nan_policy"] = data.draw(st.sampled_from(["omit", "propagate"]))
    expected = slow.mad(x, axis, **options)
    actual = fm.mad(x, axis, keepdims=True, workers=3, **options).reshape(expected.shape)
    assert_same(actual, expected if np.ma.isMA(x) else expected.data)


@given(awkward.lines(3000), st.sampled_from(["f8", "f4", "i2", "u1"]), awkward.generators)
def test_equals_scipy(line, dtype, rng):
    shape, axis = line
    x = (rng.random(shape) * 200).astype(dtype)
    assert_same(fm.mad(x, axis), scipy.stats.median_abs_deviation(x, axis))


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "i8", "u4", "i2"])
@pytest.mark.parametrize("shape", [(400_000, 1), (4000, 100)], ids=str)
def test_long_slices(isa, dtype, shape):
    x = (np.random.default_rng(0).random(shape) * 2000).astype(dtype)
    expected = scipy.stats.median_abs_deviation(x if dtype == "f4" else x.astype(float))
    for weights in (None, np.ones(len(x))):
        actual = fm.mad(x, 0, weights=weights, workers=2)
        assert_same(actual, expected.astype(dtype if dtype[0] == "f" else float))


def test_scale():
    assert fm.mad([1, 2, 4], scale="normal") == pytest.approx(1 / scipy.stats.norm.ppf(0.75))
    with pytest.raises(ValueError, match="scale"):
        fm.mad([1], scale=0)
