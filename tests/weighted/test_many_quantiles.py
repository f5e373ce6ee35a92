"""The kernels that find many ranks at once, against a sort."""

import numpy as np
import pytest
from conftest import force_selection
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from awkward import assert_same
from fastmedian import _dispatch, _thresholds

pytestmark = pytest.mark.filterwarnings("ignore:All-NaN slice")


def by_sorting(line, q, rounding):
    """NaN for a line with no sample, which only floats may have here."""
    ordered = np.sort(np.ma.compressed(line))
    ordered = ordered[ordered == ordered]
    if not ordered.size:
        return np.full(len(q), np.nan)
    return ordered[rounding((ordered.size - 1) * q).astype(int)]


def check_both_neighbours(x, q, **options):
    lines = x.reshape(len(x), -1).T
    for method, rounding in (("lower", np.floor), ("higher", np.ceil)):
        found = fm.nanquantile(x, q, 0, method=method, **options)
        for line, own in zip(lines, found.reshape(len(q), -1).T, strict=True):
            if np.ma.count(line):
                np.testing.assert_array_equal(own, by_sorting(line, q, rounding))
    blends = fm.nanquantile(x, q, 0, **options)
    for i in (0, len(q) // 2, -1):
        assert_same(blends[i], fm.nanquantile(x, q[[i]], 0)[0])


def many_quantiles(rng, count):
    """Unordered, with repeats, neighbours and both ends."""
    q = rng.random(count)
    return np.concatenate([q, q[:2], np.minimum(q[:2] + 1e-4, 1), [0, 1]])


@pytest.mark.parametrize("kernel", ["by splitting", "by cells", "on lanes"])
@settings(max_examples=settings().max_examples // 2)
@given(
    st.data(),
    st.sampled_from([1, 64, 65, 130, 1023, 1025, 2100, 9001]),
    st.sampled_from([(), (), (3,), (9,)]),
    st.sampled_from([1, 12, 300]),
    awkward.generators,
)
def test_equals_a_sort(isa, monkeypatch, kernel, data, length, others, count, rng):
    force_selection(monkeypatch, kernel)
    monkeypatch.setattr(_dispatch, "LONGEST_READ", 3000)
    monkeypatch.setattr(_thresholds, "WORTH_A_THREAD", 1000)
    x = data.draw(awkward.arrays((length, *others)))
    check_both_neighbours(x, many_quantiles(rng, count), workers=int(rng.choice([1, 3])))


N = 300_000
HARD_TO_MAP = {
    "mostly zeros": lambda rng: rng.standard_normal(N) * (rng.random(N) < 0.1),
    "nine values": lambda rng: rng.integers(0, 9, N),
    "rounded": lambda rng: (100 * rng.standard_normal(N)).round(),
    "two common values in a cell": lambda rng: rng.choice([1, 1 + 2e-7, -1e9, 1e9], N),
    "long tails": lambda rng: rng.standard_cauchy(N).clip(-1e9, 1e9),
    "far clusters": lambda rng: rng.standard_normal(N) + rng.choice([0, 1e6], N),
    "sentinels": lambda rng: np.where(rng.random(N) < 0.3, -2e9, 50 * rng.random(N)),
    "sorted": lambda rng: np.arange(N),
    "organ pipe": lambda rng: np.abs(np.arange(N) - N // 2),
}


@pytest.mark.parametrize("pattern", HARD_TO_MAP)
def test_long_slices_whatever_their_spread(isa, pattern):
    rng = np.random.default_rng(1)
    x, q = HARD_TO_MAP[pattern](rng), many_quantiles(rng, 40)
    for dtype in ("f8", "f4", "i8", "i4"):
        own = x.astype(dtype)
        np.testing.assert_array_equal(
            fm.quantile(own, q, method="higher"), by_sorting(own, q, np.ceil)
        )


@settings(max_examples=settings().max_examples // 2)
@given(awkward.mostly_infinite((3000,)), st.sampled_from([1, 1e-320, 1e-40]), awkward.generators)
def test_cells_at_the_ends_of_the_range(isa, monkeypatch, x, scale, rng):
    force_selection(monkeypatch, "by cells")
    with np.errstate(all="ignore"):
        x = (x.astype(float) * scale).astype(x.dtype)
    check_both_neighbours(x, many_quantiles(rng, 20))


def test_every_percentile_of_an_image(isa):
    x = np.random.default_rng(1).normal(3000, 900, (700, 600)).clip(0).astype("u2")
    q = np.linspace(0, 100, 256)
    np.testing.assert_allclose(fm.percentile(x, q), np.percentile(x, q), 1e-15)


@pytest.mark.parametrize("last", [1, 3, 11])
def test_slices_made_of_many_short_runs(isa, selection, last):
    rng = np.random.default_rng(1)
    x, w = (each[:, :-1, :-2, :last] for each in rng.random((2, 2, 30, 41, 12)))
    rows, weights, q = x.reshape(2, -1), w.reshape(2, -1), [0.1, 0.5]
    assert_same(fm.quantile(x, q, (1, 2, 3)), fm.quantile(rows, q, 1))
    assert_same(fm.wquantile(x, w, q, (1, 2, 3)), fm.wquantile(rows, weights, q, 1))


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_masked_slice_whose_sample_takes_several_blocks(isa, dtype):
    rng = np.random.default_rng(1)
    x = np.ma.array(rng.standard_normal(4 * N).astype(dtype), mask=rng.random(4 * N) < 0.1)
    assert fm.quantile(x, 0.5, method="lower") == by_sorting(x, np.array([0.5]), np.floor)
