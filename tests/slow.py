"""Slow, obviously right twins of the public functions: sort, and count in exact fractions."""

import itertools
import math
import operator
from bisect import bisect_left, bisect_right
from fractions import Fraction
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

NUMPY_PADDING = {
    "reflect": "symmetric",
    "grid-mirror": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
    "grid-wrap": "wrap",
}
TIES = {"mean": "midpoint", "low": "lower", "high": "higher"}
NORMAL_SCALE = 1 / Fraction(NormalDist().inv_cdf(0.75))
PICKING = ["lower", "higher", "nearest", "inverted_cdf", "closest_observation"]


def between(a, b, share=Fraction(1, 2)):
    """The point ``share`` of the way from a to b, rounded once."""
    if a == b or share == 0:
        return float(a)
    if math.isinf(a) or math.isinf(b):
        return a + b
    return float(Fraction(a) + (Fraction(b) - Fraction(a)) * Fraction(share))


def pad(x, widths, mode, cval):
    """The padded samples, and which of them are left out."""
    data, absent = np.ma.getdata(x), np.ma.getmaskarray(x)
    data = data.astype(data.dtype.newbyteorder("="))
    if mode in NUMPY_PADDING:
        return (np.pad(a, widths, NUMPY_PADDING[mode]) for a in (data, absent))
    shrinks = mode in ("shrink", "valid")
    inside = np.pad(np.ones(data.shape, bool), widths)
    fill = np.array(0 if shrinks else cval).astype(data.dtype)
    return np.where(inside, np.pad(data, widths), fill), np.where(
        inside, np.pad(absent, widths), shrinks
    )


def line_windows(x, w, mode=None, cval=0, align="center", origin=0, closed=None):
    """Each window along the last axis, and which of its samples are left out."""
    if closed in ("left", "both", "neither"):
        windows, absent = line_windows(x, w + 1, align="trailing")
        outside = np.zeros(w + 1, bool)
        outside[0], outside[-1] = closed == "neither", closed != "both"
        return windows, absent | outside
    mode = mode or ("reflect" if align == "center" else "shrink")
    before = {"center": w // 2 + origin, "trailing": w - 1, "leading": 0}[align]
    widths = [(0, 0)] * (x.ndim - 1) + [(before, w - 1 - before)]
    keep = slice(before, before + max(x.shape[-1] - w + 1, 0)) if mode == "valid" else slice(None)
    return [sliding_window_view(a, w, -1)[..., keep, :] for a in pad(x, widths, mode, cval)]


def sort_windows(windows, absent, nan_policy):
    """Windows with the samples that count sorted first, their number, and whether NaN wins."""
    is_nan = (windows != windows) & ~absent
    if nan_policy == "omit":
        absent, is_nan = absent | is_nan, np.zeros_like(is_nan)
    if absent.any():
        ordered = np.take_along_axis(windows, np.lexsort((windows, absent), axis=-1), -1)
    else:
        ordered = np.sort(windows, axis=-1)
    return ordered, (~absent).sum(-1), is_nan.any(-1)


def at_rank(ordered, ranks):
    return np.take_along_axis(ordered, ranks.astype(int)[..., None], -1)[..., 0]


def blanked(values, too_few, has_nan, like):
    if values.dtype.kind == "f":
        values[too_few | has_nan] = np.nan
    return np.ma.array(values, mask=too_few) if np.ma.isMA(like) else values


def quantile_of_windows(x, windows, absent, q, interpolation, nan_policy, min_count):
    """An interpolation followed by "floor" or "ceil" gives the sample on that side of it."""
    ordered, counts, has_nan = sort_windows(windows, absent, nan_policy)
    interpolation, _, side = interpolation.partition(" ")
    # The quantile of the ranks themselves says where it lies.
    distinct, which = np.unique(np.maximum(counts, 1), return_inverse=True)
    ranks = [np.quantile(np.arange(n), q, method=interpolation) for n in distinct]
    position = np.array(ranks, float)[which].reshape(counts.shape)
    if interpolation in PICKING or side:
        values = at_rank(ordered, getattr(np, side or "floor")(position))
        keeps_dtype = x.dtype.kind == "f" or min_count <= 1
    else:
        low, high = at_rank(ordered, np.floor(position)), at_rank(ordered, np.ceil(position))
        share = position % 1
        values = low.astype(float)
        blends = (low != high) & ~has_nan & (counts > 0)
        values[blends] = list(map(between, *(a[blends].tolist() for a in (low, high, share))))
        keeps_dtype = x.dtype.kind == "f"
    values = values.astype(ordered.dtype if keeps_dtype else float)
    return blanked(values, counts < max(min_count, 1), has_nan, x)


def movquantile(
    x, w, q, axis=-1, *, interpolation="linear", nan_policy="propagate", min_count=1, **window
):
    x = np.moveaxis(x, axis, -1)
    windows, absent = line_windows(x, w, **window)
    values = quantile_of_windows(x, windows, absent, q, interpolation, nan_policy, min_count)
    return np.moveaxis(values, -1, axis)


def movmedian(x, w, axis=-1, *, ties="mean", **options):
    return movquantile(x, w, 0.5, axis, interpolation=TIES[ties], **options)


def ranks_in_windows(
    x, windows, absent, *, ties="mean", pct=False, nan_policy="propagate", min_count=1
):
    """Each sample of x has one window."""
    own, is_nan = np.ma.getdata(x)[..., None], (windows != windows) & ~absent
    counted = ~absent & ~is_nan
    low, high = 1 + (counted & (windows < own)).sum(-1), (counted & (windows <= own)).sum(-1)
    ranks = {"low": low, "high": high, "mean": (low + high) / 2}[ties].astype(float)
    if pct:
        ranks /= np.maximum(counted.sum(-1), 1)
    if nan_policy == "omit":
        absent, is_nan = ~counted, np.zeros_like(is_nan)
    too_few = ((~absent).sum(-1) < max(min_count, 1)) | np.ma.getmaskarray(x)
    return blanked(ranks, too_few, is_nan.any(-1) | (own != own)[..., 0], x)


def movrank(x, w, axis=-1, *, mode=None, cval=0, align="center", origin=0, **rule):
    x = np.moveaxis(x, axis, -1)
    windows, absent = line_windows(x, w, mode, cval, align, origin)
    if mode == "valid":
        before = {"center": w // 2 + origin, "trailing": w - 1, "leading": 0}[align]
        x = x[..., before:][..., : windows.shape[-2]]
    return np.moveaxis(ranks_in_windows(x, windows, absent, **rule), -1, axis)


def weighted_bounds(pairs, q):
    """The definition, on (value, positive weight) pairs. The two results differ on a tie."""
    weight_of = {}
    for value, weight in pairs:
        numerator, denominator = float(weight).as_integer_ratio()
        weight_of[value] = weight_of.get(value, 0) + (numerator << 1074) // denominator
    values = sorted(weight_of)
    running = [0, *itertools.accumulate(weight_of[value] for value in values)]
    total = running[-1]
    target = Fraction(q) * total
    reach = math.ceil(target)
    j = next(j for j in range(len(values)) if running[j + 1] >= reach)
    near_before, near_after = (
        abs(c - target) <= Fraction(total, 2**50) for c in running[j : j + 2]
    )
    if running[j + 1] == target or (near_after and not near_before):
        return values[j], values[min(j + 1, len(values) - 1)]
    if near_before and not near_after:
        return values[max(j - 1, 0)], values[j]
    return values[j], values[j]


def weighted_quantile_of_list(values, weights, q, ties, nan_policy):
    """None stands for a masked item, and is the result if nothing is left."""
    pairs = [
        (-x if w < 0 else x, abs(w))
        for x, w in zip(values, weights, strict=True)
        if x is not None and w is not None and w != 0
        if nan_policy != "omit" or (x == x and w == w)
    ]
    if not pairs:
        return None
    if any(x != x for x, _ in pairs):
        return math.nan
    low, high = weighted_bounds(pairs, q)
    return {"low": low, "high": high, "mean": between(low, high)}[ties]


def weighted_results(results, shape, dtype, ties, signed, masked):
    keeps_dtype = dtype.kind == "f" or (ties != "mean" and not signed)
    dtype = dtype.newbyteorder("=") if keeps_dtype else np.dtype(float)
    blank = math.nan if dtype.kind == "f" else 0
    values = np.array([blank if r is None else r for r in results], dtype).reshape(shape)
    empty = np.array([r is None for r in results], bool).reshape(shape)
    return np.ma.array(values, mask=empty) if masked else values


def wquantile(x, w, q, axis=None, *, ties="mean", nan_policy="propagate", signed=False):
    """For weights that have the shape of x."""
    w = np.ones(x.shape) if w is None else w.astype(float)
    axes = tuple(range(x.ndim)) if axis is None else np.atleast_1d(axis).tolist()
    moved = [np.moveaxis(a, axes, range(x.ndim - len(axes), x.ndim)) for a in (x, w)]
    shape = moved[0].shape[: x.ndim - len(axes)]
    rows = [a.reshape(math.prod(shape), -1).tolist() for a in moved]
    results = [
        weighted_quantile_of_list(*row, q, ties, nan_policy) for row in zip(*rows, strict=True)
    ]
    return weighted_results(results, shape, x.dtype, ties, signed, np.ma.isMA(x) or np.ma.isMA(w))


def wmedian(x, w=None, axis=None, **options):
    return wquantile(x, w, 0.5, axis, **options)


def image_windows(x, taps, mode="reflect", cval=0, origin=0):
    """The samples under the non-zero taps at each position, and which of them are left out."""
    before = np.array(taps.shape) // 2 + origin
    widths = list(zip(before, np.array(taps.shape) - 1 - before, strict=True))
    return [sliding_window_view(a, taps.shape)[..., taps != 0] for a in pad(x, widths, mode, cval)]


def rank_filter(x, rank_among, footprint, nan_policy="propagate", **window):
    """``rank_among`` maps the number of samples that remain to a rank."""
    ordered, counts, has_nan = sort_windows(*image_windows(x, footprint, **window), nan_policy)
    ranks = np.clip(rank_among(counts), 0, np.maximum(counts - 1, 0))
    return blanked(at_rank(ordered, ranks), counts == 0, has_nan, x)


def median_filter(x, footprint, ties="high", nan_policy="propagate", **window):
    rule = {"low": "lower", "high": "higher", "mean": "midpoint"}[ties]
    return quantile_of_windows(x, *image_windows(x, footprint, **window), 0.5, rule, nan_policy, 1)


def weighted_median_filter(
    x, weights, ties="high", signed=False, nan_policy="propagate", sample_weights=None, **window
):
    windows, absent = image_windows(x, weights, **window)
    taps = weights[weights != 0].astype(float)
    own = np.ma.filled(1.0 if sample_weights is None else sample_weights.astype(float), 0)
    if window.get("mode") in ("constant", "grid-constant"):
        window = window | {"mode": "nearest"}
    factors = image_windows(np.broadcast_to(own, x.shape), weights, **window | {"cval": 0})[0]
    rows = np.ma.array(windows, mask=absent).reshape(-1, len(taps)).tolist()
    results = [
        weighted_quantile_of_list(row, products, 0.5, ties, nan_policy)
        for row, products in zip(
            rows, (factors * taps).reshape(-1, len(taps)).tolist(), strict=True
        )
    ]
    is_masked = np.ma.isMA(x) or np.ma.isMA(sample_weights)
    return weighted_results(results, x.shape, x.dtype, ties, signed, is_masked)


def time_windows(x, times, w, align="center", closed=None):
    """As ``line_windows``. ``times`` and ``w`` are Python numbers, so integers stay exact."""
    half = w / 2 if isinstance(times[0], float) else Fraction(w) / 2

    def holds(i, j):
        after = times[j] - times[i]
        if closed is not None:
            is_recent = -after <= w if closed in ("left", "both") else -after < w
            return is_recent and (after < 0 if closed in ("left", "neither") else j <= i)
        if align == "center":
            return -half < after <= half
        return (j <= i and -after < w) if align == "trailing" else (j >= i and after < w)

    outside = np.array([[not holds(i, j) for j in range(len(times))] for i in range(len(times))])
    data, absent = pad(x, 0, "shrink", 0)
    shape = (*x.shape, len(times))
    return np.broadcast_to(data[..., None, :], shape), absent[..., None, :] | outside


def deviation_of_windows(x, windows, absent, nan_policy, min_count):
    """Each window's median and MAD, as float64."""
    options = (0.5, "midpoint", nan_policy, min_count)
    windows, x = windows.astype(float), np.ma.array(x, float)
    median = quantile_of_windows(x, windows, absent, *options)
    with np.errstate(all="ignore"):
        centre = median.data[..., None]
        deviations = np.where(windows == centre, 0, np.abs(windows - centre))
    mad = quantile_of_windows(x, deviations, absent, *options)
    return median, np.ma.array(np.where(np.isnan(median.data), np.nan, mad.data), mask=median.mask)


def as_averaged(values, mask, x):
    with np.errstate(over="ignore"):
        values = values.astype(x.dtype.newbyteorder("=") if x.dtype.kind == "f" else float)
    return np.ma.array(values, mask=mask) if np.ma.isMA(x) else values


def movmad(x, windows, scale=1.0, nan_policy="propagate", min_count=1):
    _, mad = deviation_of_windows(x, *windows, nan_policy, min_count)
    with np.errstate(over="ignore"):
        return as_averaged(scale * mad.data, mad.mask, x)


def hampel(x, windows, n_sigmas=3.0, nan_policy="propagate", min_count=1):
    """``x`` has only the samples that have a window."""
    median, mad = deviation_of_windows(x, *windows, nan_policy, min_count)
    samples, masked = np.asarray(x, float), np.ma.getmaskarray(x)
    with np.errstate(all="ignore"):
        distance = np.where(samples == median.data, 0, np.abs(samples - median.data))
        outliers = (distance > n_sigmas * (mad.data * (1 / NormalDist().inv_cdf(0.75)))) & ~masked
    return as_averaged(np.where(outliers, median.data, samples), masked | median.mask, x), outliers


def slices(x, axis):
    """As ``line_windows``, with a window for each slice of a reduction."""
    axes = range(x.ndim) if axis is None else np.atleast_1d(axis).tolist()
    kept = x.ndim - len(axes)
    moved = [np.moveaxis(a, axes, range(kept, x.ndim)) for a in pad(x, 0, "shrink", 0)]
    return [a.reshape(1, *a.shape[:kept], -1) for a in moved]


def quantile(x, q, axis=None, interpolation="linear", nan_policy="propagate", min_count=1):
    found = quantile_of_windows(x, *slices(x, axis), q, interpolation, nan_policy, min_count)
    return found.reshape(found.shape[1:])


def mad(x, axis=None, weights=None, scale=1.0, nan_policy="propagate"):
    """Always a masked array. ``weights`` has the shape of x."""
    working = "f4" if x.dtype.char == "f" else "f8"
    samples = np.ma.array(x).astype(working)
    centre = wmedian(samples, weights, axis, nan_policy=nan_policy)
    spread = centre.data if axis is None else np.expand_dims(centre.data, axis)
    with np.errstate(all="ignore"):
        distances = np.where(samples.data == spread, 0, np.abs(samples.data - spread))
        middle = wmedian(
            np.ma.array(distances, mask=samples.mask), weights, axis, nan_policy=nan_policy
        )
        values = np.where(np.isnan(centre.data), np.nan, middle.data.astype(float) * scale)
    return as_averaged(values, centre.mask, np.ma.array(x))


def by_group(reduce, x, keys, groups, *others):
    """``reduce`` of each group's positions along the first axis, stacked."""
    return [reduce(*(a[keys == group] for a in (x, *others))) for group in groups]


def weighted_windows(x, windows, weights, q, ties="mean", nan_policy="propagate", min_count=1):
    """``windows`` and ``weights`` are as from ``line_windows``. Always a masked array."""
    values, weights = (
        np.ma.array(a, mask=absent).reshape(-1, a.shape[-1]).tolist()
        for a, absent in (windows, weights)
    )
    results = []
    for own, heavy in zip(values, weights, strict=True):
        count = sum(
            v is not None and w is not None and w > 0 and (v == v or nan_policy != "omit")
            for v, w in zip(own, heavy, strict=True)
        )
        results.append(
            weighted_quantile_of_list(own, heavy, q, ties, nan_policy)
            if count >= min_count
            else None
        )
    return weighted_results(results, windows[0].shape[:-1], x.dtype, "mean", False, True)


def _root(square):
    """To 200 bits."""
    top, bottom = square.numerator, square.denominator
    return Fraction(math.isqrt(top * bottom << 400), bottom << 200)


def _middle(ordered):
    return Fraction(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2], 2)


def _moments(values, weights):
    total = sum(weights)
    mean = Fraction(sum(map(operator.mul, values, weights)), total)
    return mean, Fraction(
        sum(w * v * v for v, w in zip(values, weights, strict=True)), total
    ) - mean**2


def _as_integers(numbers):
    """And the unit that they count."""
    ratios = [number.as_integer_ratio() for number in numbers]
    scale = max((bottom for _, bottom in ratios), default=1)
    return [top * (scale // bottom) for top, bottom in ratios], Fraction(1, scale)


def _clipping_bounds(ordered, unit, *, lower, upper, cenfunc, stdfunc):
    """In that unit: the spread, then both bounds and how far rounding may move each."""
    median, (mean, variance) = _middle(ordered), _moments(ordered, [1] * len(ordered))
    spread = _root(variance)
    if stdfunc == "mad_std":
        doubled = int(2 * median)
        spread = _middle(sorted(abs(2 * each - doubled) for each in ordered)) / 2 * NORMAL_SCALE
    centre = mean if cenfunc == "mean" else median
    drift = _root(variance) if cenfunc == "mean" else 0
    found = [spread]
    for sigma in (-lower, upper):
        if math.isinf(sigma):
            found.append((sigma, 0))
            continue
        reach = Fraction(sigma) * spread
        slack = (abs(reach) + drift) / 10**12
        if slack or centre.denominator > 1:
            slack += (abs(centre) + abs(reach)) / 2**52 + Fraction(5e-324) * (
                1 + 3 * abs(Fraction(sigma))
            ) / unit
        found.append((centre + reach, slack))
    return found


def clipped(samples, weights=None, *, maxiters=5, for_good=False, ddof=0, **rule):
    """Clips a list of numbers, with None for a masked one. Each statistic is a fraction, or None.
    It is in doubt if a sample was so near a bound that rounding may decide its fate."""
    weights = [1] * len(samples) if weights is None else weights
    usable = [
        at
        for at, (each, weight) in enumerate(zip(samples, weights, strict=True))
        if each is not None and math.isfinite(each) and weight
    ]
    usable.sort(key=samples.__getitem__)
    ordered, unit = _as_integers([samples[at] for at in usable])
    found = SimpleNamespace(in_doubt=False, bounds=None, mean=None, median=None, std=None)
    first, end = left = 0, len(ordered)
    for _ in itertools.count() if maxiters is None else range(maxiters):
        if left[0] >= left[1]:
            break
        spread, *pairs = _clipping_bounds(ordered[slice(*left)], unit, **rule)
        (low, below), (high, above) = pairs
        found.bounds = [
            (b if type(b) is float else b * unit, (slack + spread / 10**12) * unit)
            for b, slack in pairs
        ]
        found.in_doubt |= spread * unit > np.finfo(float).max.item()  # it is cut to that
        for bound, slack in ((low, below), (high, above)):
            if slack and bisect_left(ordered, bound - slack) < bisect_right(ordered, bound + slack):
                found.in_doubt = True
        first, end = bisect_left(ordered, low), bisect_right(ordered, high)
        before, left = left, (max(first, left[0]), min(end, left[1]))
        if left == before:
            break
    kept = slice(*left) if for_good else slice(first, end)
    found.kept, values = sorted(usable[kept]), ordered[kept]
    if values:
        mean, variance = _moments(values, _as_integers([weights[at] for at in usable[kept]])[0])
        found.mean, found.median = mean * unit, _middle(values) * unit
        found.spread = _root(_moments(values, [1] * len(values))[1]) * unit  # without weights
        if len(values) > ddof:
            found.std = _root(variance * len(values) / (len(values) - ddof)) * unit
    return found
