import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import slow
from awkward import WEIGHTS, assert_same
from fastmedian.ndimage import median_filter, weighted_median_filter


@given(
    data=st.data(),
    kind=st.sampled_from(["whole", "whole", *WEIGHTS]),
    ties=st.sampled_from(["high", "low", "mean"]),
    signed=st.booleans(),
    rng=awkward.generators,
)
def test_equals_the_slow_twin(isa, data, kind, ties, signed, rng):
    shape, extents = data.draw(awkward.images(most=200))
    x = data.draw(awkward.arrays(shape))
    options = {"ties": ties, "signed": signed, **data.draw(awkward.placements(extents))}
    taps = WEIGHTS[kind](rng, extents) * rng.choice([-1 if signed else 1, 1], extents)
    if not taps.any():
        taps.flat[0] = 1
    expected = slow.weighted_median_filter(np.ma.array(x), taps, **options)
    if expected.mask.any() and expected.dtype.kind != "f" and not np.ma.isMA(x):
        with pytest.raises(ValueError, match="hold no sample"):
            weighted_median_filter(x, taps, **options)
    else:
        actual = weighted_median_filter(x, taps, **options)
        assert_same(actual, expected if np.ma.isMA(x) else expected.data)


@pytest.mark.parametrize("dtype", awkward.WORKING_TYPES)
@pytest.mark.parametrize(
    ("shape", "extents"),
    [((50, 300), (4, 5)), ((9000,), (6,)), ((9, 40, 3), (3, 2, 1)), ((5, 9), (50, 50))],
)
def test_equal_taps_give_the_median_filter_across_seams(isa, monkeypatch, dtype, shape, extents):
    monkeypatch.setattr("fastmedian._base.threads.WORTH_A_THREAD", 1e3)
    x = awkward.values(np.random.default_rng(0), shape, dtype)
    for tap, mode in [(1, "wrap"), (0.1, "shrink")]:
        actual = weighted_median_filter(x, np.full(extents, tap), mode=mode, workers=3)
        assert_same(actual, median_filter(x, extents, mode=mode))


def test_axes_and_output():
    x, taps = np.random.default_rng(0).random((6, 20)) * 99, np.array([1, 0, 3, 2.5])
    expected = slow.weighted_median_filter(x, taps[None, :])
    assert_same(weighted_median_filter(x, taps, axes=-1), expected)
    assert_same(weighted_median_filter(x, taps, "i2", axes=(1,)), expected.astype("i2"))
    assert_same(weighted_median_filter(x, np.ma.masked_equal([[1, 9, 3, 2.5]], 9), x), expected)


def test_a_large_cval_under_a_negative_tap():
    x, cval = np.array([1]), 2**62 + 1
    options = {"mode": "constant", "cval": cval, "signed": True, "ties": "mean"}
    assert weighted_median_filter(x, [1, 0, -1], **options) == 0
    assert weighted_median_filter(np.array([cval + 1]), [-1, 1], **options) == 0.5


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"weights": [0, 0]}, ValueError, "not all be zero"),
        ({"weights": []}, ValueError, "not all be zero"),
        ({"weights": [1, np.nan], "nan_policy": "omit"}, ValueError, "weight nan"),
        ({"weights": [1, np.inf], "signed": True}, ValueError, "weight inf"),
        ({"weights": [1, -1]}, ValueError, "unless signed=True"),
        ({"weights": 3}, TypeError, "weights must be an array"),
        ({"weights": [1j]}, TypeError, "complex128"),
        ({"weights": [[1]]}, ValueError, "weights.ndim"),
        ({"mode": "valid"}, ValueError, "mode must be one of"),
        ({"ties": "up"}, ValueError, "ties must be one of"),
        ({"origin": 2}, ValueError, "invalid origin"),
        ({"input": np.ones(3)}, ValueError, "output shape"),
    ],
)
def test_bad_arguments_write_nothing(arguments, error, words):
    output = np.zeros(4)
    with pytest.raises(error, match=words):
        weighted_median_filter(
            **{"input": np.ones(4), "weights": [1, 2, 1], "output": output, **arguments}
        )
    assert not output.any()
