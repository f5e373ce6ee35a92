"""The calls on which a stack must give the result of the stacked array."""

import tracemalloc
import warnings

import numpy as np

import fastmedian as fm
from fastmedian._containers import stacks, strips

SHAPE = (7, 23, 37)
KEYS = np.array([2, 0, 2, 1, 0, 2, 2])
WEIGHTS = np.array([1.0, 2, 0, 4, 1, 1, 3])


def shrink_strips(monkeypatch):
    """Any stack is large, and has many blocks, reads and strips."""
    monkeypatch.setattr(stacks, "is_large_stack", lambda frames, size: frames * size > 0)
    monkeypatch.setattr(stacks, "_READ_BYTES", 2000)
    monkeypatch.setattr(strips, "_STRIP_BYTES", 4000)
    monkeypatch.setattr(strips, "_LEAST_RUN_BYTES", 16)
    monkeypatch.setattr(strips, "_BLOCK_BYTES", 6000)
    monkeypatch.setattr(strips, "_LARGEST_BLOCK_BYTES", 12000)
    monkeypatch.setattr(strips, "_LEAST_READ_BYTES", 16)


class Frames(list):
    """The compiled layer would stack a small, plain list itself."""


def cube(dtype="f4", shape=SHAPE, seed=0):
    return np.random.default_rng(seed).uniform(0, 120, shape).astype(dtype)


def with_gaps(values, **options):
    mask = np.random.default_rng(1).random(values.shape) < 0.3
    mask[:, 3] = True
    return np.ma.array(values, mask=mask, **options)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, tuple):
        for own, other in zip(found, expected, strict=True):
            assert_same(own, other)
        return
    assert getattr(found, "unit", None) == getattr(expected, "unit", None)
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(getattr(found, "mask", False), getattr(expected, "mask", False))
    if np.ma.isMA(expected):
        np.testing.assert_array_equal(found.fill_value, expected.fill_value)
    np.testing.assert_array_equal(np.asarray(found), np.asarray(expected))


def calls(shape):
    by_sample = cube("f8", shape, seed=2) + 1
    by_place = by_sample[:1]
    return [
        lambda x: fm.median(x, axis=0),
        lambda x: fm.nanmedian(x, axis=-len(shape), keepdims=True, workers=3),
        lambda x: fm.quantile(x, [0.9, 0.1], axis=(0,), workers=1),
        lambda x: fm.nanpercentile(x, [[10], [60]], axis=0, method="lower", keepdims=True),
        lambda x: fm.quantile(x, 0.3, axis=0, weights=WEIGHTS, method="inverted_cdf"),
        lambda x: fm.mad(x, axis=0, scale="normal"),
        lambda x: fm.mad(x, axis=0, weights=by_place),
        lambda x: fm.wmedian(x, Frames(by_sample), axis=0),
        lambda x: fm.wquantile(x, with_gaps(by_sample), [0.2, 0.5], axis=0, ties="low"),
        lambda x: fm.groupmedian(x, KEYS, axis=0, weights=WEIGHTS),
        lambda x: fm.groupquantile(x, KEYS, [0.2, 0.7], axis=0, groups=[2, 5], min_count=2),
        lambda x: fm.median(x, axis=1),
    ]


def outcome(call, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(x)
    return result, {(each.category, str(each.message)) for each in caught}


def check_all(stack, stacked):
    for call in calls(stacked.shape):
        (found, warned), (expected, should_warn) = outcome(call, stack), outcome(call, stacked)
        assert_same(found, expected)
        assert warned == should_warn


def megabytes_beyond(call):
    tracemalloc.start()
    try:
        result = call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return result, (peak - result.nbytes) / 1e6
