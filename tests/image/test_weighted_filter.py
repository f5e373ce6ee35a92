from functools import partial

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import slow
from awkward import WEIGHTS, assert_same
from fastmedian import wmedian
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
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e3)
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


@given(
    data=st.data(),
    kinds=st.tuples(*[st.sampled_from(["whole", "whole", *WEIGHTS])] * 2),
    ties=st.sampled_from(["high", "low", "mean"]),
    signed=st.booleans(),
    rng=awkward.generators,
)
def test_sample_weights_equal_the_slow_twin(isa, data, kinds, ties, signed, rng):
    shape, extents = data.draw(awkward.images(most=200))
    x = data.draw(awkward.arrays(shape))
    own_shape = [
        n if rng.random() < 0.8 else 1 for n in shape[rng.integers(2) * (len(shape) > 1) :]
    ]
    own = WEIGHTS[kinds[0]](rng, own_shape)
    own = np.ma.array(own, mask=rng.random(own_shape) < 0.1) if rng.random() < 0.2 else own
    options = {"ties": ties, "signed": signed, "sample_weights": own}
    options |= data.draw(awkward.placements(extents))
    taps = WEIGHTS[kinds[1]](rng, extents) * rng.choice([-1 if signed else 1, 1], extents)
    if not taps.any():
        taps.flat[0] = 1
    if float(np.abs(taps).max()) * float(np.ma.filled(own, 0).max()) == np.inf:
        with pytest.raises(ValueError, match="products"):
            weighted_median_filter(x, taps, **options)
        return
    expected = slow.weighted_median_filter(np.ma.array(x), taps, **options)
    is_masked = np.ma.isMA(x) or np.ma.isMA(own)
    if expected.mask.any() and expected.dtype.kind != "f" and not is_masked:
        with pytest.raises(ValueError, match="has no NaN"):
            weighted_median_filter(x, taps, **options)
    else:
        actual = weighted_median_filter(x, taps, **options)
        assert_same(actual, expected if is_masked else expected.data)


@pytest.mark.parametrize("ties", ["low", "high", "mean"])
@pytest.mark.parametrize("kind", ["none", "real", "binary", "near ties", "wide"])
def test_large_windows_equal_the_weighted_median_of_each(isa, kind, ties):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 90)).astype("f4")
    taps = rng.random((13, 12)) if kind in ("none", "real", "wide") else np.ones((13, 12))
    own = {
        "none": None,
        "real": rng.random(x.shape),
        "binary": rng.random(x.shape) < 0.7,
        "near ties": 1 + rng.random(x.shape) * 1e-7,
        "wide": 10 ** (np.linspace(-60, 60, 90) + rng.random(x.shape)),
    }[kind]
    windows = slow.image_windows(x, taps)[0]
    products = taps.ravel() * slow.image_windows(np.ones(x.shape) if own is None else own, taps)[0]
    actual = weighted_median_filter(x, taps, ties=ties, sample_weights=own)
    assert_same(actual, wmedian(windows, products, -1, ties=ties))


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ([1, -1, 1, 1], r"weight -1 at \(1,\)"),
        ([1, 1, np.nan, 1], "weight nan"),
        ([1, 1, 1], "must broadcast"),
        (np.ones((2, 4)), "must broadcast"),
        ([1, 0, 0, 0], "no weight"),
        ([1e308] * 4, "products"),
    ],
)
def test_bad_sample_weights_write_nothing(own, words):
    output = np.zeros(4, int)
    with pytest.raises(ValueError, match=words):
        weighted_median_filter(np.ones(4, int), [1, 2, 1], output, sample_weights=own)
    assert not output.any()


def test_a_nan_without_weight_does_not_count():
    x, own = np.array([1, np.nan, 3]), np.array([1, 0, 2])
    for nan_policy in ("propagate", "raise"):
        actual = weighted_median_filter(x, [1, 1, 1], sample_weights=own, nan_policy=nan_policy)
        assert_same(actual, np.array([1.0, 3, 3]))


@pytest.mark.parametrize("mode", ["constant", "wrap", "shrink"])
def test_lazy_sample_weights(mode):
    x, own = np.random.default_rng(0).random((2, 30, 40))
    call = partial(weighted_median_filter, weights=np.ones((3, 4)), mode=mode)
    for weights in (own, own[0], da.from_array(own, 13), 2.0):
        lazy = call(da.from_array(x, 11), sample_weights=weights)
        assert_same(lazy.compute(), call(x, sample_weights=np.asarray(weights)))
