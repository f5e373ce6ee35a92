"""Seeded inputs."""

import numpy as np


def series(kind, shape=10**6):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(shape)
    if kind == "walk":
        return x.cumsum(-1)
    if kind == "ramp":
        return np.arange(x.size, dtype=float).reshape(x.shape)
    if kind == "few":
        return x.round()
    if kind == "gaps":
        x[rng.random(shape) < 0.05] = np.nan
    elif kind != "noise":
        raise ValueError(f"no series called {kind!r}")
    return x


def photograph(dtype, side=1024):
    """scikit-image's cameraman (CC0, by Lav Varshney), tiled, with noise."""
    from skimage.data import camera

    tiled = np.tile(camera(), (-(-side // 512),) * 2)[:side, :side]
    return scaled_to(dtype, tiled / 255 + np.random.default_rng(0).normal(0, 0.04, tiled.shape))


def scaled_to(dtype, brightness):
    white = 1 if np.dtype(dtype).kind == "f" else min(np.iinfo(dtype).max, 2**40)
    return (np.clip(brightness, 0, 1) * white).astype(dtype)


def ball(across, dimensions=3):
    return ((np.indices((across,) * dimensions) - across // 2) ** 2).sum(0) <= (across / 2) ** 2


def disk(across, radius=None):
    y, x = np.indices((across, across)) - across // 2
    return np.hypot(x, y) <= (radius or across / 2)


def measurements(dtype, shape, nan_share=0):
    """Noise about a level, as from a detector."""
    rng = np.random.default_rng(0)
    level, spread = (100, 10) if np.dtype(dtype).itemsize == 1 else (1000, 100)
    x = rng.normal(level, spread, shape).astype(dtype)
    if nan_share:
        x[rng.random(shape) < nan_share] = np.nan
    return x
