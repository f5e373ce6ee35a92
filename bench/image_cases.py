"""Image filters against OpenCV, DIPlib and SciPy. Slow peers are timed on a crop."""

from functools import partial

import numpy as np

import fastmedian as fm
from census_inputs import LAYOUTS
from inputs import ball, disk, photograph, scaled_to
from race import Case, Runner


def ours(image, function=fm.ndimage.median_filter, workers=1, **options):
    return Runner(partial(function, image, mode="nearest", workers=workers, **options), image.size)


def on_a_crop(function, image, side, pixels):
    """A peer on the image's corner, compared where the cut does not reach."""
    length = max(round(pixels ** (1 / image.ndim)), 2 * side)
    crop = np.ascontiguousarray(image[(slice(length),) * image.ndim])
    uncut = tuple(slice(n - side // 2) for n in crop.shape)
    return Runner(partial(function, crop), crop.size, lambda t, o: (np.asarray(t)[uncut], o[uncut]))


def scipy_peer(image, side, name="median_filter", pixels=None, **options):
    import scipy.ndimage

    function = partial(getattr(scipy.ndimage, name), mode="nearest", **options)
    return {"SciPy": on_a_crop(function, image, side, pixels or 4e6 / side**image.ndim)}


def opencv_peer(image, side):
    import cv2

    cv2.setNumThreads(1)
    return {"OpenCV": Runner(partial(cv2.medianBlur, image, side), image.size)}


def diplib_peer(image, side):
    import diplib

    diplib.SetNumberOfThreads(1)
    kernel = diplib.Kernel(side, "rectangular")
    function = partial(diplib.MedianFilter, kernel=kernel, boundaryCondition=["zero order"])
    return {"DIPlib": on_a_crop(function, image, side, 256**2)}


def box(dtype, side):
    image = photograph(dtype)
    peer = opencv_peer if dtype == "uint8" or side <= 5 else diplib_peer
    return ours(image, size=side), peer(image, side) | scipy_peer(image, side, size=side)


def volume(side):
    voxels = np.random.default_rng(0).standard_normal((96,) * 3, "f4")
    return ours(voxels, size=side), diplib_peer(voxels, side) | scipy_peer(voxels, side, size=side)


def against_scipy(dtype, side, name="median_filter", pixels=None, **options):
    image = photograph(dtype)
    runner = ours(image, getattr(fm.ndimage, name), **options)
    return runner, scipy_peer(image, side, name, pixels, **options)


def colour(side):
    grey = photograph("uint8")
    image = np.dstack([grey, grey.T, grey[::-1]])
    return ours(image, size=(side, side, 1)), opencv_peer(image, side)


def with_gaps(side, nan_policy):
    clean = photograph("float32")
    image = np.where(np.random.default_rng(0).random(clean.shape) < 0.001, np.nan, clean)
    touched = fm.ndimage.rank_filter(np.isnan(image), -1, side, mode="nearest")
    yardstick = ours(clean, size=side)
    yardstick.comparable = lambda theirs, own: (theirs[~touched], own[~touched])
    return ours(image, size=side, nan_policy=nan_policy), {"no NaN": yardstick}


def ten_times_larger(side):
    large = photograph("float32", 3240)
    small = ours(large[:1024, :1024].copy(), size=side)
    small.comparable = lambda theirs, own: (theirs[:900, :900], own[:900, :900])
    return ours(large, size=side), {"1024x1024": small}


def two_workers(side):
    image = photograph("float32", 3240)
    return ours(image, workers=2, size=side), {"one worker": ours(image, size=side)}


def in_yardsticks(runner):
    """Against OpenCV's 31x31 median of the 8-bit photograph, which no window's shape changes."""
    yardstick = opencv_peer(photograph("uint8"), 31)["OpenCV"]
    yardstick.comparable = None
    return runner, {"OpenCV, uint8 31x31": yardstick}


def large(dtype, footprint):
    image = photograph(dtype)
    if footprint.ndim == 3:
        image = np.random.default_rng(0).standard_normal((100,) * 3, dtype)
    runner, peers = in_yardsticks(ours(image, footprint=footprint))
    if footprint.size < 5000:  # SciPy's memory grows with the square of that
        peers |= scipy_peer(image, len(footprint), pixels=1, footprint=footprint)
    return runner, peers


def patterned(dtype, pattern, **options):
    """Against the same call on noise."""
    y, x = np.indices((512, 512))
    image = scaled_to(dtype, PATTERNS[pattern](y, x))
    noise = ours(scaled_to(dtype, np.random.default_rng(0).random(image.shape)), **options)
    noise.comparable = None
    return ours(image, **options), {"noise": noise}


def small(dtype, side, pixels):
    """Each call has a new shape and new values."""
    import cv2

    cv2.setNumThreads(1)
    rng, length = np.random.default_rng(0), round(pixels**0.5)
    images = [scaled_to(dtype, rng.random((length + i % 3, length + i // 2))) for i in range(8)]
    samples, median_filter = sum(image.size for image in images), fm.ndimage.median_filter
    own = Runner(lambda: [median_filter(x, side, mode="nearest") for x in images], samples)
    peer = Runner(lambda: [cv2.medianBlur(x, side) for x in images], samples)
    peer.comparable = lambda *results: [np.concatenate(each, None) for each in results]
    return own, {"OpenCV": peer}


def laid_out(dtype, layout):
    image = LAYOUTS[layout](photograph(dtype))
    return ours(image, size=3), opencv_peer(image, 3)


def eroded(dtype, across):
    import cv2

    cv2.setNumThreads(1)
    image, footprint = photograph(dtype), disk(across)
    peer = partial(cv2.erode, image, footprint.view("u1"), borderType=cv2.BORDER_REPLICATE)
    runner = ours(image, fm.ndimage.rank_filter, rank=0, footprint=footprint)
    return runner, {"OpenCV": Runner(peer, image.size)}


def many_gaps(side, share):
    clean = photograph("float32")
    image = np.where(np.random.default_rng(0).random(clean.shape) < share, np.nan, clean)
    yardstick = ours(clean, size=side)
    yardstick.comparable = None
    return ours(image, size=side, nan_policy="omit"), {"no NaN": yardstick}


def weighted(side, has_sample_weights=False):
    image, at = photograph("float32"), np.linspace(-2, 2, side)
    taps = np.exp(-(at**2 + at[:, None] ** 2) / 2)
    own = np.random.default_rng(0).random(image.shape, "f4") if has_sample_weights else None
    runner, peers = in_yardsticks(
        ours(image, fm.ndimage.weighted_median_filter, weights=taps, sample_weights=own)
    )

    def by_numpy(crop):
        windows, factors = (
            np.lib.stride_tricks.sliding_window_view(np.pad(a, side // 2, "edge"), taps.shape)
            for a in (crop, np.ones(crop.shape) if own is None else own[: len(crop), : len(crop)])
        )
        return np.quantile(windows, 0.5, (2, 3), method="inverted_cdf", weights=factors * taps)

    return runner, peers | {"NumPy": on_a_crop(by_numpy, image, side, 1000)}


# By radius, the yardsticks that Weiss's (2025) AVX2 code takes for a disk.
WEISS = {
    "uint8": {7: 1.2, 15: 1.1, 31: 1.7, 50: 2.2, 100: 5.0},
    "uint16": {7: 1.6, 15: 1.6, 31: 1.9, 50: 3.5, 100: 5.5},
    "float32": {7: 2.3, 15: 3.1, 31: 3.9, 50: 4.8, 100: 22.6},
}
PATTERNS = {
    "checkerboard": lambda y, x: (x + y) % 2,
    "stripes": lambda y, x: y % 2,
    "checkerboard-on-a-slope": lambda y, x: (x + y) % 2 / 2 + (x + y) / 2048,
}
LARGE_WINDOWS = {"disk": {"footprint": disk(201)}, "box": {"size": 200, "ties": "mean"}}
SIDES = (3, 5, 7, 15, 31, 63)
TARGETS = {
    "uint8": (1.2, 1.2, 10, 4, 1.2, 1.2),
    "uint16": (1.2, 1.2, 100, 100, 100, 200),
    "float32": (1.2, 1.2, 70, 70, 70, 150),
}

CASES = [
    *(
        Case(f"image/{dtype}/{side}", partial(box, dtype, side), target)
        for dtype, targets in TARGETS.items()
        for side, target in zip(SIDES, targets, strict=True)
    ),
    *(Case(f"image/volume/{side}", partial(volume, side), 40) for side in (3, 5)),
    *(
        Case(
            f"image/radius/{dtype}/{radius}",
            partial(large, dtype, disk(2 * radius + 1)),
            1.2 / time,
        )
        for dtype, times in WEISS.items()
        for radius, time in times.items()
    ),
    *(
        Case(f"image/{pattern}/{name}", partial(patterned, "uint16", pattern, **window), 1 / 4)
        for pattern in PATTERNS
        for name, window in LARGE_WINDOWS.items()
    ),
    *(
        Case(f"image/small/{dtype}/{side}/{pixels}", partial(small, dtype, side, pixels), 1)
        for dtype in ("uint8", "uint16", "int16", "float32")
        for side in (3, 5)
        for pixels in (400, 25_000)
    ),
    Case("image/fortran/3", partial(laid_out, "uint16", "Fortran order"), 1),
    Case("image/every-other/3", partial(laid_out, "uint8", "every other"), 1),
    Case("image/minimum/disk/11", partial(eroded, "float32", 11), 1),
    *(Case(f"image/fifth-nan/{side}", partial(many_gaps, side, 0.2), 1 / 4) for side in (3, 5, 7)),
    Case("image/uint8/301", partial(large, "uint8", np.ones((301, 301), bool)), 1),
    Case("image/volume/7", partial(large, "float32", np.ones((7, 7, 7), bool)), 1 / 4),
    Case("image/ball/11", partial(large, "float32", ball(11)), 1 / 8),
    Case("image/gaussian-taps/7", partial(weighted, 7), 1 / 2),
    Case("image/gaussian-taps/21", partial(weighted, 21), 1 / 16),
    Case("image/sample-weights/7", partial(weighted, 7, True), 1 / 4),
    Case("image/disk/15", partial(against_scipy, "float32", 15, footprint=disk(15)), 25),
    Case(
        "image/ring/41",
        partial(against_scipy, "float32", 41, pixels=200**2, footprint=disk(41) & ~disk(41, 19.5)),
        1,
    ),
    Case("image/disk/3", partial(against_scipy, "float32", 3, footprint=disk(3, 1)), 1),
    *(
        Case(f"image/{dtype}/{side}", partial(against_scipy, dtype, side, size=side), 1)
        for dtype in ("float64", "int64")
        for side in (3, 15)
    ),
    Case(
        "image/minimum/63",
        partial(against_scipy, "float64", 63, "rank_filter", 2**20, rank=0, size=63),
        1,
    ),
    Case(
        "image/percentile/5",
        partial(against_scipy, "float32", 5, "percentile_filter", percentile=10, size=5),
        1,
    ),
    *(Case(f"image/colour/{side}", partial(colour, side)) for side in (3, 7, 31)),
    *(
        Case(f"image/nan-{policy}/{side}", partial(with_gaps, side, policy))
        for policy in ("propagate", "omit")
        for side in (3, 7, 31)
    ),
    Case("image/ten-times-larger/15", partial(ten_times_larger, 15)),
    Case("image/two-workers/15", partial(two_workers, 15), 1.6),
]
