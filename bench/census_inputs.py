"""The samples, weights, keys, layouts and containers that the census draws from."""

import numpy as np

DTYPES = ["f8", "f8", "f8", "f4", "f4", "i8", "i4", "i2", "u2", "u1"]


def _gaps(rng, n):
    return np.where(rng.random(n) < rng.choice([0.01, 0.2]), np.nan, rng.standard_normal(n))


# Each gives n numbers whose spread is about 1.
PATTERNS = {
    "noise": lambda rng, n: rng.standard_normal(n),
    "walk": lambda rng, n: rng.standard_normal(n).cumsum() / np.sqrt(n),
    "sorted": lambda rng, n: np.linspace(-2, 2, n) * rng.choice([-1, 1]),
    "periodic": lambda rng, n: np.arange(n) % (period := rng.choice([2, 7, 100])) / period,
    "few values": lambda rng, n: rng.integers(-2, 3, n).astype(float),
    "mostly zeros": lambda rng, n: np.where(rng.random(n) < 0.9, 0, rng.standard_normal(n)),
    "skewed": lambda rng, n: rng.lognormal(0, 2, n) / 20,
    "NaN": _gaps,
}

WEIGHTS = {
    "random": lambda rng, n: rng.random(n),
    "equal": lambda rng, n: np.full(n, 0.1),
    "nearly equal": lambda rng, n: np.gradient(np.arange(n) / 10),
    "floored": lambda rng, n: np.where(rng.random(n) < 0.7, 1, 1e-16),
    "decaying": lambda rng, n: np.exp(np.linspace(-30, 0, n)),
}


def _text(codes):
    return np.char.add("key", np.arange(codes.max() + 1).astype("U7")).astype(object)[codes]


# Each turns the numbers of the groups into the parts of a key.
KEYS = {
    "small integers": lambda codes: [codes],
    "sorted integers": lambda codes: [np.sort(codes)],
    "large integers": lambda codes: [codes * 1_000_003 + 10**12],
    "floats": lambda codes: [codes / 4],
    "dates": lambda codes: [(codes * 86_400_000).astype("M8[ms]")],
    "text": lambda codes: [_text(codes)],
    "two integers": lambda codes: [codes // 7, codes % 7],
}

LAYOUTS = {
    "C order": lambda x: x,
    "Fortran order": np.asfortranarray,
    "every other": lambda x: np.repeat(x, 2, -1)[..., ::2],
}


def samples(rng, shape, *, pattern, dtype, layout):
    """Integers fill much of their range, up to 2**40."""
    x = PATTERNS[pattern](rng, int(np.prod(shape))).reshape(shape)
    if np.dtype(dtype).kind != "f":
        low, high = max(np.iinfo(dtype).min, -(2**40)), min(np.iinfo(dtype).max, 2**40)
        x = np.clip((low + high) / 2 + x * (high - low) / 10, low, high)
    return LAYOUTS[layout](x.astype(dtype))


def contained(x, container):
    if container == "pandas":
        import pandas as pd

        return pd.Series(x) if x.ndim == 1 else pd.DataFrame(x)
    if container == "Polars":
        import polars as pl

        return pl.Series(x, nan_to_null=True)
    return x.tolist() if container == "list" else x
