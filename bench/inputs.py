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
