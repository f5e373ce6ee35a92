"""The instruction set to use."""

import os

from .. import _core

# What each value of FASTMEDIAN_ISA allows, best first.
_ALLOWED = {
    "baseline": ("baseline",),
    "avx2": ("avx2", "baseline"),
    "avx512": ("avx512", "avx2", "baseline"),
    "neon": ("neon", "baseline"),
}


def best_allowed_isa() -> str:
    available = _core.available_isas()
    cap = os.environ.get("FASTMEDIAN_ISA", "").strip().lower() or available[-1]
    if cap not in _ALLOWED:
        raise ValueError(
            f"FASTMEDIAN_ISA must be one of {', '.join(map(repr, _ALLOWED))}; got {cap!r}"
        )
    return next(name for name in _ALLOWED[cap] if name in available)
