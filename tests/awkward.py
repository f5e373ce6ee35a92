"""Awkward arrays. Hypothesis draws a recipe and a seed, so large arrays stay cheap."""

import numpy as np
from hypothesis import strategies as st

DTYPES = ["f8", "f4", "f2", "i8", "u8", "i4", "u4", "i2", "u2", "i1", "u1", "?"]
WORKING_TYPES = ["f8", "i8", "f4", "i4", "u2", "u1"]
PATTERNS = ["noise", "extremes", "few", "ramp", "falling", "walk", "close"]
LAYOUTS = ["C", "F", "strided", "reversed", "swapped", "unaligned", "broadcast"]
PADDING = ["reflect", "mirror", "nearest", "wrap", "constant"]
MODES = [*PADDING, "shrink", "valid", "grid-mirror", "grid-wrap", "grid-constant"]
INTERPOLATIONS = ["linear", "lower", "higher", "nearest", "midpoint"]
INTERPOLATIONS += ["inverted_cdf", "averaged_inverted_cdf", "closest_observation"]
PROPORTIONAL = [
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
]
INTERPOLATIONS += PROPORTIONAL

WEIGHTS = {
    "random": lambda rng, shape: rng.random(shape),
    "equal": lambda rng, shape: np.full(shape, 0.1),
    "whole": lambda rng, shape: rng.integers(0, 4, shape),
    "decimal": lambda rng, shape: rng.integers(1, 4, shape) / 10,
    "last place": lambda rng, shape: 1 + rng.integers(0, 2, shape) * 2.0**-52,
    "at the tolerance": lambda rng, shape: 1 + rng.integers(0, 9, shape) * 2.0**-50,
    "giants and dust": lambda rng, shape: np.where(rng.random(shape) < 0.1, 2.0**60, 1),
    "400 orders": lambda rng, shape: 10.0 ** rng.uniform(-200, 200, shape),
    "overflowing": lambda rng, shape: rng.integers(1, 3, shape) * 8e307,
    "subnormal": lambda rng, shape: rng.integers(0, 3, shape) * 5e-324,
    "float32": lambda rng, shape: rng.random(shape, "f4"),
    "bool": lambda rng, shape: rng.random(shape) < 0.7,
}

quantiles = st.one_of(st.sampled_from([0.9, 0.1, 0.25, 0.5, 1 / 3, 0, 1]), st.floats(0, 1))
generators = st.integers(0, 2**32).map(np.random.default_rng)


def values(rng, shape, dtype, pattern="noise"):
    dtype, size = np.dtype(dtype), int(np.prod(shape))
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    if pattern == "extremes":
        pool = [info.min, info.max, 0, 1, info.max - 1, info.min + 1, info.max // 2]
        if dtype.kind == "f":
            tiny = info.smallest_subnormal
            pool += [np.inf, -np.inf, -0.0, tiny, 3 * tiny, -tiny, info.smallest_normal]
        return rng.choice(np.array(pool, dtype), shape)
    if pattern == "close":
        # Neighbours in the last place, which no narrower type tells apart.
        base = np.array(1 if dtype.kind == "f" else info.max - 100, dtype).view(
            f"u{dtype.itemsize}"
        )
        return (base + rng.integers(0, 100, shape, base.dtype)).view(dtype)
    if pattern == "noise":
        if dtype.kind == "f":
            return rng.standard_normal(shape).astype(dtype)
        return rng.integers(info.min, info.max, shape, dtype, endpoint=True)
    steps = {
        "few": rng.integers(0, 3, size),
        "ramp": np.arange(size),
        "falling": np.arange(size)[::-1],
        "walk": rng.integers(-3, 4, size).cumsum(),
    }[pattern]
    return (steps / 8 if dtype.kind == "f" else steps).astype(dtype).reshape(shape)


def gaps(rng, shape, density):
    """Scattered holes, and one long one."""
    holes = rng.random(shape) < density
    if density and holes.size:
        start = rng.integers(holes.size)
        holes.flat[start : start + int(holes.size * density)] = True
    return holes


@st.composite
def mostly_infinite(draw, shape, dtypes=("f8", "f8", "f4", "f2")):
    """Infinities of one sign or both, in a share that puts them about a quartile or the median."""
    rng, dtype = draw(generators), draw(st.sampled_from(dtypes))
    x = values(rng, shape, dtype, draw(st.sampled_from(["noise", "extremes", "few"])))
    share = draw(st.sampled_from([0.67, 0.5, 0.75, 0.25, 0.95, 0]))
    pool = draw(st.sampled_from([[-np.inf], [np.inf], [-np.inf, np.inf], [np.finfo(dtype).max]]))
    x = np.where(rng.random(shape) < share, rng.choice(pool, shape), x).astype(dtype)
    x[rng.random(shape) < draw(st.sampled_from([0, 0, 0.1]))] = np.nan
    return x


LARGEST = float(np.finfo(float).max)
_TOPS = [1, 0.1, 32767, 2.0**399, 2.0**401, 2.0**-399, 2.0**-401, 2.0**-900, 2.0**999, 2.0**1021]
_TOPS += [LARGEST, 2.0**-1022, 2.0**-1070]
_GAPS = [0, 1, 15, 24, 30, 45, 49, 50, 52, 53, 55, 60, 400, 1100]


@st.composite
def straining_weights(draw, shape, most=LARGEST):
    """Three levels, which start where a kernel's range ends and lie as far apart as it has digits.

    Within a level they differ by what is about to be rounded away.
    """
    rng, top = draw(generators), min(draw(st.sampled_from(_TOPS)), most)
    gaps = np.array([0, draw(st.sampled_from(_GAPS)), draw(st.sampled_from(_GAPS))])
    is_top = rng.random(shape) < draw(st.sampled_from([0.01, 0.1, 0.5]))
    levels = np.ldexp(float(top), -gaps)[np.where(is_top, 0, rng.integers(1, 3, shape))]
    step = draw(st.sampled_from([0, 2.0**-53, 2.0**-50, 2.0**-42, 2.0**-24, 2.0**-15, 0.125]))
    return levels * (1 - step * rng.integers(0, 9, shape))


def laid_out(x, layout):
    """The same values in other memory; ``broadcast`` repeats the first row instead."""
    if layout == "F":
        return np.asfortranarray(x)
    if layout == "strided":
        return np.repeat(x, 3, -1)[..., ::3]
    if layout == "reversed":
        return np.flip(np.flip(x).copy())
    if layout == "swapped":
        return x.astype(x.dtype.newbyteorder())
    if layout == "unaligned":
        return np.frombuffer(b"." + x.tobytes(), x.dtype, offset=1).reshape(x.shape)
    if layout == "broadcast" and x.ndim > 1:
        return np.broadcast_to(x[:1], x.shape)
    return x


@st.composite
def arrays(draw, shape, dtypes=DTYPES, nan=True, masks=True):
    """Read-only, so that a write to the input fails or shows."""
    rng = draw(generators)
    x = values(rng, shape, draw(st.sampled_from(dtypes)), draw(st.sampled_from(PATTERNS)))
    if nan and x.dtype.kind == "f":
        holes = gaps(rng, shape, draw(st.sampled_from([0, 0, 0.002, 0.05, 0.6])))
        x[holes] = rng.choice([np.nan, -np.nan], holes.sum())
    x = laid_out(x, draw(st.sampled_from(LAYOUTS)))
    x.flags.writeable = False
    density = draw(st.sampled_from([None, None, None, 0, 0.05, 0.6])) if masks else None
    return x if density is None else np.ma.array(x, mask=gaps(rng, shape, density))


@st.composite
def lines(draw, longest=700):
    """A shape and an axis: one long line, many short ones, or a few of each."""
    length = draw(st.one_of(st.integers(1, 20), st.integers(1, longest)))
    others = draw(st.sampled_from([[], [], [1], [3], [2, 5], [70], [9, 8]]))
    length = min(length, 4 * longest // int(np.prod(others)))
    axis = draw(st.integers(0, len(others)))
    return (*others[:axis], length, *others[axis:]), axis


@st.composite
def reductions(draw):
    """Samples and an axis."""
    shape, axis = draw(lines(1500))
    return draw(arrays(shape)), draw(
        st.sampled_from([axis, axis, None, tuple({0, len(shape) - 1})])
    )


@st.composite
def keys(draw, length):
    """In runs or scattered, of several dtypes, and perhaps with some missing."""
    rng, count = draw(generators), draw(st.sampled_from([1, 2, 7, 40]))
    codes = (count * rng.random(length) ** 2).astype(int)
    codes = np.sort(codes) if draw(st.booleans()) else codes
    kinds = [
        codes,
        (6 * codes - 120).astype("i1"),
        codes * -(10**15),
        codes.astype("U3"),
        codes.astype("M8[D]"),
    ]
    return draw(st.sampled_from([*kinds, np.where(codes == 1, np.nan, codes / 3)]))


@st.composite
def windows(draw, widest=70):
    """A size, and the keywords that all moving functions share."""
    w = draw(st.one_of(st.integers(1, 10), st.integers(1, widest)))
    options = {
        "mode": draw(st.sampled_from([None, "shrink", *MODES])),
        "cval": draw(st.sampled_from([0, 1])),
        "align": draw(st.sampled_from(["center", "center", "trailing", "leading"])),
        "nan_policy": draw(st.sampled_from(["omit", "propagate"])),
        "min_count": draw(st.one_of(st.just(1), st.integers(0, w))),
    }
    if options["align"] == "center":
        options["origin"] = draw(st.one_of(st.just(0), st.integers(-(w // 2), (w - 1) // 2)))
    return w, options


@st.composite
def images(draw, most=6000):
    """The shapes of an array and of a window on it."""
    short, long, side = st.integers(1, 6), st.integers(1, 150), st.integers(1, 9)
    small, one = st.integers(1, 4), st.just(1)
    shape, extents = draw(
        st.sampled_from(
            [
                ((long, long), (side, side)),
                ((long, long), (st.just(3), st.just(3))),
                ((long, long), (st.just(5), st.just(5))),
                ((long, long), (st.just(7), st.just(7))),
                ((long, long, small), (st.just(9), st.just(9), one)),
                ((long, long, small), (side, side, one)),
                ((short, long, long), (st.just(3),) * 3),
                ((short, long, long), (small, side, small)),
                ((long, short, long), (small, small, one)),
                ((short, short), (st.integers(1, 20),) * 2),
                ((short,) * 4, (small,) * 4),
                ((long,), (st.integers(1, 40),)),
            ]
        )
    )
    shape = [draw(length) for length in shape]
    while np.prod(shape) > most:
        shape[np.argmax(shape)] //= 2
    return tuple(shape), tuple(draw(extent) for extent in extents)


@st.composite
def placements(draw, extents):
    """The keywords that all image filters share."""
    return {
        "mode": draw(st.sampled_from([mode for mode in MODES if mode != "valid"])),
        "cval": draw(st.sampled_from([0, 1])),
        "origin": [draw(st.integers(-(e // 2), (e - 1) // 2)) for e in extents],
        "nan_policy": draw(st.sampled_from(["omit", "propagate"])),
    }


def assert_same(actual, expected):
    """Equal in type, dtype, shape, mask and every unmasked value."""
    assert np.ma.isMA(actual) == np.ma.isMA(expected)
    mask = np.ma.getmaskarray(expected)
    np.testing.assert_array_equal(np.ma.getmaskarray(actual), mask, strict=True)
    np.testing.assert_array_equal(
        np.asarray(actual)[~mask], np.asarray(expected)[~mask], strict=True
    )


def assert_quantiles(actual, twin, interpolation):
    """Exact, but where it interpolates: there within 2 ulp of the larger of the two samples."""
    expected = twin(interpolation=interpolation)
    if interpolation in ("linear", *PROPORTIONAL):
        low, high = (
            np.asarray(twin(interpolation=f"{interpolation} {side}"), expected.dtype)
            for side in ("floor", "ceil")
        )
        with np.errstate(all="ignore"):
            ulp = 2 * np.spacing(np.maximum(np.abs(low), np.abs(high)) / 2)
            close = (np.abs(np.asarray(actual) - np.asarray(expected)) <= 2 * ulp) & (low != high)
        np.copyto(np.asarray(expected), np.asarray(actual), where=close)
    assert_same(actual, expected)
