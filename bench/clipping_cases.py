"""Sigma clipping of sky noise with 1% of bright outliers, against astropy."""

import warnings
from functools import partial

import numpy as np

import fastmedian as fm
from race import Case, Runner

VARIANTS = ("mad_std", "masked", "nan", "weights")


def sky(rng, dtype, shape, variant):
    x = rng.normal(1000, 30, shape) + (rng.random(shape) < 0.01) * rng.uniform(300, 20000, shape)
    if variant == "nan":
        x[rng.random(shape) < 0.02] = np.nan
    x = x.astype(dtype)
    return np.ma.array(x, mask=rng.random(shape) < 0.02) if variant == "masked" else x


def astropys(name, *arguments, **options):
    import astropy.stats

    with warnings.catch_warnings(action="ignore"):  # of NaN
        return getattr(astropy.stats, name)(*arguments, **options)


def astropys_mean(x, axis=None, *, weights=None, **options):
    if weights is None:
        return np.nanmean(astropys("sigma_clip", x, axis=axis, masked=False, **options), axis)
    kept = weights * ~astropys("sigma_clip", x, axis=axis, copy=False, **options).mask
    return (kept * np.ma.getdata(x)).sum(axis) / kept.sum(axis)


def options_for(variant, weight_shape):
    if variant == "weights":
        return {"weights": np.random.default_rng(1).uniform(0.5, 2, weight_shape)}
    return {"stdfunc": "mad_std"} if variant == "mad_std" else {}


def combine(dtype, shape, variant=None):
    x = sky(np.random.default_rng(0), dtype, shape, variant)
    options = options_for(variant, (len(x), 1, 1))
    return Runner(lambda: fm.clipped_mean(x, 0, workers=1, **options).mean, x.size), {
        "astropy": Runner(partial(astropys_mean, x, 0, **options), x.size, tolerance=0.01)
    }


def statistics(shape, axis, variant=None, dtype="float32"):
    """Short calls go through many arrays, each of another length."""
    rng, is_short = np.random.default_rng(0), np.prod(shape) < 10**4
    shapes = [(shape[0] + more,) for more in range(-20, 21)] if is_short else [shape]
    inputs = [(sky(rng, dtype, each, variant), options_for(variant, each)) for each in shapes]

    def over(function):
        return lambda: [function(x, axis=axis, **options) for x, options in inputs]

    if variant == "weights":
        ours = over(lambda *x, **options: fm.clipped_mean(*x, workers=1, **options).mean)
        theirs = over(astropys_mean)
    else:
        ours = over(partial(fm.sigma_clipped_stats, workers=1))
        theirs = over(partial(astropys, "sigma_clipped_stats"))
    samples = sum(x.size for x, _ in inputs)
    return Runner(ours, samples), {"astropy": Runner(theirs, samples, tolerance=0.05)}


def mask_of_stack():
    x = sky(np.random.default_rng(0), "float32", (31, 300, 300), None)
    return Runner(lambda: fm.sigma_clip(x, axis=0, workers=1).mask, x.size), {
        "astropy": Runner(lambda: astropys("sigma_clip", x, axis=0).mask, x.size)
    }


JOBS = {
    "31-float32-frames": (partial(combine, "float32", (31, 300, 300)), 15),
    "15-uint16-frames": (partial(combine, "uint16", (15, 500, 500)), 15),
    "200-float64-frames": (partial(combine, "float64", (200, 120, 120)), 5),
    "image": (partial(statistics, (2048, 2048), None), 30),
    "300-samples": (partial(statistics, (300,), None), 50),
    "rows-of-4096": (partial(statistics, (1024, 4096), 1), 10),
}
CASES = [
    Case(
        f"clipping/{name}" + (f"-{variant}" if variant else ""),
        partial(build, variant),
        target / 2 if variant else target,
    )
    for name, (build, target) in JOBS.items()
    for variant in (None, *VARIANTS)
    if not (variant == "nan" and "uint16" in name)
] + [
    Case("clipping/mask-of-31-frames", mask_of_stack),
    # Only for float64 does astropy use Bottleneck.
    Case("clipping/300-float64-samples", partial(statistics, (300,), None, dtype="float64"), 50),
]
