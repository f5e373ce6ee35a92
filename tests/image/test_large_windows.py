"""Rank tiles at the sizes where they change their ways, and the guide's rows for other packages."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import generic_filter
from skimage.filters import rank

import awkward
import slow
from awkward import assert_same
from fastmedian import ndimage


def rounded(*sides, power=2):
    places = np.meshgrid(*(np.abs(2 * np.arange(n) + 1 - n) / n for n in sides), indexing="ij")
    return sum(place**power for place in places) <= 1


FOOTPRINTS = {
    "disk": rounded(31, 31),
    "even ellipse": rounded(36, 20),
    "diamond": rounded(67, 67, power=1),
    "tall ellipse": rounded(141, 9),
    "beyond bytes": rounded(7, 231),
    "ring": rounded(25, 25) & ~np.pad(rounded(19, 19), 3),
    "slanted": np.tri(21, k=5, dtype=bool) & ~np.tri(21, k=-5, dtype=bool),
    "box": np.ones((23, 30), bool),
    "wide box": np.ones((5, 240), bool),
    "ball": rounded(11, 11, 11),
    "even ellipsoid": rounded(6, 9, 8),
    "large ball": rounded(29, 29, 13),
    "beyond widths": rounded(31, 31, 31),
    "cube": np.ones((9, 9, 9), bool),
    "4-D ball": rounded(5, 5, 5, 5),
}
SHAPES = {2: (150, 140), 3: (19, 25, 37), 4: (5, 6, 7, 34)}
_ANSWERS = {}  # of the twin, which each instruction set asks the same


def expect_at_some_positions(actual, x, footprint, q, rule, rng, count=400, **options):
    """The slow twin, on a sample of the windows."""
    before = np.array(footprint.shape) // 2
    widths = list(zip(before, np.array(footprint.shape) - 1 - before, strict=True))
    count = min(count, 1 + 2_000_000 // footprint.size)
    at = tuple(rng.integers(0, n, count) for n in x.shape)
    arrays = np.ma.getdata(x), np.ma.getmaskarray(x), footprint, *at
    digest = hashlib.blake2b(b"".join(each.tobytes() for each in arrays)).digest()
    question = digest, x.dtype, x.shape, footprint.shape, q, rule, *options.values()
    if question not in _ANSWERS:
        windows, absent = (
            np.lib.stride_tricks.sliding_window_view(padded, footprint.shape)[at][:, footprint]
            for padded in slow.pad(x, widths, options["mode"], 0)
        )
        policy = options["nan_policy"]
        _ANSWERS[question] = slow.quantile_of_windows(x[at], windows, absent, q, rule, policy, 1)
    assert_same(actual[at], _ANSWERS[question])


@pytest.mark.parametrize("name", FOOTPRINTS)
def test_footprints(isa, name):
    rng, footprint = np.random.default_rng(0), FOOTPRINTS[name]
    shape = SHAPES[footprint.ndim]
    for dtype in awkward.WORKING_TYPES:
        x = (rng.normal(120, 30, shape).clip(0, 255) * (1 if dtype == "u1" else 100)).astype(dtype)
        options = {"mode": "reflect", "nan_policy": "omit", "footprint": footprint}
        actual = ndimage.rank_filter(x, -1, **options)
        expect_at_some_positions(actual, x, q=1, rule="lower", rng=rng, **options)
        actual = ndimage.rank_filter(x, -2, **options)  # in a rank tile's last block
        almost_1 = 1 - 0.5 / footprint.sum()
        expect_at_some_positions(actual, x, q=almost_1, rule="lower", rng=rng, count=50, **options)
        actual = ndimage.median_filter(x, **options)
        expect_at_some_positions(actual, x, q=0.5, rule="higher", rng=rng, **options)
        x = np.ma.array(awkward.values(rng, shape, dtype), mask=rng.random(shape) < 0.2)
        options["mode"] = "shrink"
        actual = ndimage.median_filter(x, ties="mean", **options)
        expect_at_some_positions(actual, x, q=0.5, rule="midpoint", rng=rng, **options)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_windows_of_more_than_16_bits(isa, dtype):
    rng, box = np.random.default_rng(0), np.ones((262, 255), bool)
    x = (rng.integers(0, 90, (70, 300)) + np.arange(300) // 2).astype(dtype)
    options = {"mode": "nearest", "nan_policy": "omit", "footprint": box}
    actual = ndimage.median_filter(x, ties="mean", **options)
    expect_at_some_positions(actual, x, q=0.5, rule="midpoint", rng=rng, **options)


VAST_FOOTPRINTS = {
    "disk": rounded(201, 201),
    "even disk": rounded(150, 150),
    "two chains of widths": rounded(331, 21),
    "counts that wrap": rounded(301, 301),
    "cube of 32-bit counts": np.ones((91, 91, 91), bool),
    "ball of 32-bit counts": rounded(103, 103, 103),
}


@pytest.mark.parametrize("name", VAST_FOOTPRINTS)
def test_vast_footprints(isa, name):
    rng, footprint = np.random.default_rng(0), VAST_FOOTPRINTS[name]
    shape, count = ((70, 150), 30) if footprint.ndim == 2 else ((5, 6, 19), 2)
    x = rng.integers(0, 60000, shape).astype("u2")
    options = {"mode": "reflect", "nan_policy": "omit", "footprint": footprint}
    actual = ndimage.median_filter(x, **options)
    expect_at_some_positions(actual, x, q=0.5, rule="higher", rng=rng, count=count, **options)


FLIPPING = {
    "checkerboard": lambda y, x: (x + y) % 2,
    "stripes": lambda y, x: y % 2,
    "checkerboard on a slope": lambda y, x: (x + y) % 2 * 1000 + x + 2 * y,
    "stripes that end": lambda y, x: (y < 40) * (y % 2) * 1000 + 3 * x + y,
}


@pytest.mark.parametrize("name", FLIPPING)
def test_answers_that_flip(isa, name):
    rng, x = np.random.default_rng(0), FLIPPING[name](*np.indices((90, 100))).astype("u2")
    for footprint, count in (
        (rounded(201, 201), 10),
        (np.ones((200, 200), bool), 10),
        (rounded(31, 31), 300),
    ):
        options = {"mode": "mirror", "nan_policy": "omit", "footprint": footprint}
        actual = ndimage.median_filter(x, ties="mean", **options)
        expect_at_some_positions(actual, x, q=0.5, rule="midpoint", rng=rng, count=count, **options)


DATA = {
    "stars": lambda rng, shape: rng.normal(1e3, 1, shape) + 1e9 * (rng.random(shape) < 0.05),
    "many octaves": lambda rng, shape: (
        np.exp(rng.normal(0, 15, shape)) * rng.choice([-1, 1], shape)
    ),
    "two clusters": lambda rng, shape: rng.integers(0, 99, shape) + 1e7 * (rng.random(shape) < 0.5),
    "mostly zero": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.03) * 1e6,
}


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("dtype", ["f4", "f8", "i8"])
def test_keys_that_share_cells(isa, kind, dtype):
    rng = np.random.default_rng(0)
    x = DATA[kind](rng, (60, 70)).clip(-1e18, 1e18).astype(dtype)
    footprint = rounded(13, 13)
    for position in (2, 66, 130):
        expected = slow.rank_filter(x, lambda n, k=position: k + 0 * n, footprint)
        assert_same(ndimage.rank_filter(x, position, footprint=footprint), expected)


@pytest.mark.filterwarnings("ignore:All-NaN slice")
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_the_rows_of_the_guide(dtype):
    rng = np.random.default_rng(0)
    image, keep = rng.integers(0, 250, (50, 70)).astype(dtype), rng.random((50, 70)) < 0.7
    keep[10:30, 10:30] = False
    names = {"image": image, "keep": keep, "gappy": np.where(keep, image, np.nan), "np": np}
    names |= {"disk": rounded(13, 13), "rank": rank, "generic_filter": generic_filter}
    guide = (Path(__file__).parents[2] / "docs/images.md").read_text("utf-8")
    rows = re.findall(r"^\| `((?:rank\.|generic).+?)` \| `(.+?)`", guide, re.M)
    assert len(rows) == 5
    for theirs, ours in rows:
        assert_same(eval(ours, names | {"ndimage": ndimage}), eval(theirs, names))
