"""Every shortcut that rounds, screens or brackets, on the values that strain its bound."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import LARGEST, assert_same, generators, mostly_infinite, straining_weights
from fastmedian.ndimage import weighted_median_filter

fewer_examples = settings(max_examples=settings().max_examples * 3 // 10)
few_examples = settings(max_examples=settings().max_examples // 5)
ties = st.sampled_from(["low", "high", "mean"])
nan_policies = st.sampled_from(["omit", "propagate"])
quantiles = st.sampled_from([0.5, 0.5, 0.25, 0.1, 0, 1, 2.0**-50, 1 - 2.0**-50, 5e-324])


def samples(shape):
    """Distinct, so that any wrong pick shows, or mostly infinite."""
    noise = generators.map(lambda rng: rng.standard_normal(shape))
    return st.one_of(noise, noise.map(lambda x: (x * 2**50).astype("i8")), mostly_infinite(shape))


def near_a_boundary(rng, x, w):
    """Quantiles on both sides of the tie tolerance, about the weight up to some sample."""
    running = np.cumsum([Fraction(weight) for weight in w[np.argsort(x)].tolist()])
    share = float(rng.choice(running) / running[-1])
    return np.clip(share + rng.integers(-12, 13, 2) * 2.0**-53, 0, 1).tolist()


@pytest.mark.parametrize("infinity", [-np.inf, np.inf])
@pytest.mark.parametrize("w", [9, 79, 81])
def test_hampel_flags_numbers_among_infinities(isa, infinity, w):
    x = np.tile([infinity, infinity, 1.0], 100)
    filtered, outliers = fm.hampel(x, w)
    assert_same(outliers, x == 1)
    assert_same(filtered, np.full(300, infinity))


# A network, lanes, the quartile screen with each remainder by four, and the tree for the MAD.
@pytest.mark.parametrize("widths", [(4, 79), (80, 83), (481, 484)], ids=str)
@few_examples
@given(data=st.data(), n_sigmas=st.sampled_from([3, 0.5, 0, 5e-324, 1e308]), policy=nan_policies)
def test_deviations_of_mostly_infinite_windows(isa, widths, data, n_sigmas, policy):
    w, x = data.draw(st.integers(*widths)), data.draw(mostly_infinite(150))
    options = {"mode": data.draw(st.sampled_from(["wrap", "shrink"])), "nan_policy": policy}
    windows = slow.line_windows(x, w, options["mode"])
    expected = slow.hampel(x, windows, n_sigmas, policy)
    for actual, twin in zip(fm.hampel(x, w, n_sigmas=n_sigmas, **options), expected, strict=True):
        assert_same(actual, twin)
    assert_same(fm.movmad(x, w, **options), slow.movmad(x, windows, nan_policy=policy))


@few_examples
@given(x=mostly_infinite(6000, ["f8"]), q=st.sampled_from([0.5, 0.25, 0.33]), policy=nan_policies)
def test_a_band_of_ranks_beside_infinities(isa, x, q, policy):
    actual = fm.movquantile(x, 2000, q, interpolation="midpoint", nan_policy=policy)
    some = [a[::199] for a in slow.line_windows(x, 2000)]
    assert_same(actual[::199], slow.quantile_of_windows(x, *some, q, "midpoint", policy, 1))


@few_examples
@given(data=st.data(), length=st.sampled_from([4, 31, 300]), policy=nan_policies)
def test_counting_among_infinities(isa, selection, data, length, policy):
    x = data.draw(mostly_infinite((4, length)))
    x[:, 0] = 1
    assert_same(
        fm.wmedian(x, None, 1, nan_policy=policy), slow.wmedian(x, None, 1, nan_policy=policy)
    )
    assert_same(fm.mad(x, 1, nan_policy=policy), slow.mad(x, 1, nan_policy=policy).data)


def check_selection(data, shape):
    x, w = data.draw(samples(shape)), data.draw(straining_weights(shape))
    x[:, 0], w[:, 0] = 1, w.max() or 1
    options = {"ties": data.draw(ties), "nan_policy": "omit"}
    qs = [data.draw(quantiles), *near_a_boundary(data.draw(generators), x[0], w[0])]
    for q, together in zip(qs, fm.wquantile(x, w, qs, 1, **options), strict=True):
        expected = slow.wquantile(x, w, q, 1, **options)
        assert_same(together, expected)
        assert_same(fm.wquantile(x, w, q, 1, **options), expected)


@fewer_examples
@given(data=st.data(), shape=st.sampled_from([(8, 3), (8, 20), (1, 600)]))
def test_each_selection_with_straining_weights(isa, selection, data, shape):
    check_selection(data, shape)


@fewer_examples
@given(data=st.data(), length=st.integers(49, 300))
def test_many_pivots_with_straining_weights(isa, data, length):
    check_selection(data, (1, length))


@pytest.mark.parametrize("q", [1, 1 - 2.0**-53, 0.5])
def test_a_total_that_overflows_in_only_some_orders(isa, selection, q):
    """Added one at a time to the largest double, the small weights vanish; together they do not."""
    orders = np.array(list(itertools.permutations(range(5))))
    x, w = orders.astype(float), np.array([2.0**969, 2.0**969, LARGEST, 1, 1])[orders]
    expected = np.full(len(x), slow.wquantile(x[0], w[0], q))
    assert_same(fm.wquantile(x, w, q, 1), expected)


# Sums on lanes, and the walk in fixed point.
@pytest.mark.parametrize("widths", [(2, 12), (121, 130)], ids=str)
@fewer_examples
@given(data=st.data(), q=quantiles, tie=st.booleans())
def test_moving_windows_with_straining_weights(isa, widths, data, q, tie):
    w = data.draw(st.integers(*widths))
    x, weights = data.draw(samples(300)), data.draw(straining_weights(300))
    method, rule = ("averaged_inverted_cdf", "mean") if tie else ("inverted_cdf", "low")
    actual = fm.movquantile(x, w, q, weights=weights, interpolation=method, nan_policy="omit")
    checked = slice(None, None, 1 + w // 6)
    some = [[a[checked] for a in slow.line_windows(each, w)] for each in (x, weights)]
    assert_same(actual[checked], slow.weighted_windows(x, *some, q, rule, "omit").data)


def test_light_samples_under_heavy_taps_decide_a_near_tie(isa):
    x, taps, own = np.full(100, 2.0), np.full(41, 32767), np.full(100, 0.99)
    x[50], taps[20:22] = 1, 1
    own[[0, 50, 51]] = 2**45, 1.0011 * 2**30, 1.0001 * 2**30
    assert weighted_median_filter(x, taps, sample_weights=own)[50] == 2


@few_examples
@given(
    heavy=st.sampled_from([32767, 32768, 32766.5, 255, 2.0**30, 2.0**61]),
    giant=st.sampled_from([1, 2.0**399, 2.0**-399]),
    rng=generators,
)
def test_a_giant_elsewhere_in_the_tile_hides_no_weight(isa, heavy, giant, rng):
    """In each row two samples nearly balance, and dust under the heavy taps may tip the scale."""
    depths = itertools.product([0, 14, 15, 29, 30], [15, 30, 44, 45, 46, 59, 60, 75])
    pair, dust = giant * 0.5 ** np.array(list(depths) * 2).T
    dust *= rng.uniform(0.9, 1, dust.size)
    x, taps = np.full((dust.size, 32), 2.0), np.full((1, 21), float(heavy))
    x[:, 16], taps[0, 10:12] = 1, 1
    own = np.repeat(dust[:, None], 32, 1)
    own[:, 0], own[:, 17] = giant, pair
    own[:, 16] = np.minimum(pair + 19 * heavy * dust * rng.uniform(0.7, 1.1, dust.size), giant)
    actual = weighted_median_filter(x, taps, sample_weights=own)
    assert_same(actual[:, 16], slow.wmedian(x[:, 6:27], own[:, 6:27] * taps, 1, ties="high"))


@fewer_examples
@given(data=st.data(), are_whole=st.booleans(), has_own=st.booleans(), rule=ties)
def test_images_with_straining_taps_and_weights(isa, data, are_whole, has_own, rule):
    x = data.draw(mostly_infinite((4, 20)))
    taps = data.draw(straining_weights((3, 4), 32767 if are_whole else LARGEST))
    taps = np.maximum(np.ceil(taps) if are_whole else taps, 5e-324)
    most = LARGEST / 2 / max(taps.max(), 1)
    own = data.draw(straining_weights(x.shape, most)) if has_own else None
    options = {"ties": rule, "sample_weights": own, "nan_policy": data.draw(nan_policies)}
    expected = slow.weighted_median_filter(x, taps, **options)
    assert_same(weighted_median_filter(x, taps, **options), expected)


@pytest.mark.parametrize(("dtype", "most"), [("u1", 255), ("i2", 65535), ("f4", 65535)])
@pytest.mark.parametrize("excess", [-1, 0, 1])
def test_whole_taps_that_fill_their_counter(isa, dtype, most, excess):
    rng = np.random.default_rng(0)
    x = np.ma.array(awkward.values(rng, 60, dtype, "extremes"), mask=np.arange(60) % 17 == 0)
    taps = np.array([most // 4, 1, most // 2, 1, most // 4 + excess])
    assert taps.sum() == most + excess
    for rule in ("low", "high", "mean"):
        expected = slow.weighted_median_filter(x, taps, rule)
        assert_same(weighted_median_filter(x, taps, ties=rule), expected)
