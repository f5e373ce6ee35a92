"""The sigma clipping that the census draws."""

from functools import partial

import numpy as np

import fastmedian as fm
from census_matches import Match, draw_slices
from clipping_cases import astropys, astropys_mean


def _mostly_close(theirs, ours):
    """astropy rounds to float32, which can settle a sample near a bound the other way."""
    theirs, ours = (np.ma.filled(np.ma.array(each, float), np.nan) for each in (theirs, ours))
    scale = np.abs(np.nan_to_num(ours)).max(initial=1)
    assert (np.abs(theirs - ours) > 0.01 * scale).mean() <= 0.02


def clipping(draw):
    shape_for, axis, _ = draw_slices(draw)
    axis = None if len(shape_for(draw.size)) == 1 else axis
    function = draw.pick("function", ["clipped_mean", "sigma_clipped_stats", "sigma_clip"])
    is_masked = draw.pick("container", ["ndarray", "ndarray", "masked"]) == "masked"
    options = {
        "axis": axis,
        "sigma": draw.pick("sigma", [3.01, 3.01, 2.01, 5.01]),  # whole ones make ties
        "maxiters": draw.pick("maxiters", [5, 5, 1, 20]),
        "cenfunc": draw.pick("cenfunc", ["median", "median", "mean"]),
    }
    if options["cenfunc"] == "median":
        options["stdfunc"] = draw.pick("stdfunc", ["std", "mad_std"])

    def build(n, pattern):
        x = draw.samples(shape_for(n), pattern)
        if is_masked:
            x = np.ma.array(x, mask=draw.rng.random(x.shape) < 0.05)
        ours = partial(getattr(fm, function), x, **options)
        if function == "clipped_mean":
            theirs = partial(astropys_mean, x, **options)
            return Match(ours, {"astropy": theirs}, lambda a, b: _mostly_close(a, b.mean))
        theirs = partial(astropys, function, x, **options)
        if function == "sigma_clip":
            return Match(ours, {"astropy": theirs}, lambda a, b: _mostly_close(a.mask, b.mask))
        return Match(ours, {"astropy": theirs}, _mostly_close)

    return build
