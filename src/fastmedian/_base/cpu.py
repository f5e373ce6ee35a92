"""The instruction set in use."""

import os
from typing import TypedDict

from .. import _core
from .arguments import choice
from .cpu_count import default_workers

# What each value of FASTMEDIAN_ISA allows, best first.
_ALLOWED = {
    "baseline": ("baseline",),
    "avx2": ("avx2", "baseline"),
    "avx512": ("avx512", "avx2", "baseline"),
    "neon": ("neon", "baseline"),
}


def _choose_isa() -> str:
    available = _core.available_isas()
    cap = os.environ.get("FASTMEDIAN_ISA", "").strip().lower() or available[-1]
    allowed = _ALLOWED[choice("FASTMEDIAN_ISA", cap, _ALLOWED)]
    return next(name for name in allowed if name in available)


isa = _choose_isa()


class RuntimeInfo(TypedDict):
    isa: str
    available_isas: list[str]
    workers: int


def runtime_info() -> RuntimeInfo:
    """Report how fastmedian runs in this process.

    Returns
    -------
    dict
        ``"isa"`` is the instruction set in use, which ``FASTMEDIAN_ISA`` caps at import.
        ``"available_isas"`` lists all that this machine can run. ``"workers"`` is the number of
        threads that ``workers=None`` allows.

    Examples
    --------
    >>> info = fm.runtime_info()
    >>> info["isa"] in info["available_isas"]
    True
    """
    return {
        "isa": isa,
        "available_isas": _core.available_isas(),
        "workers": default_workers(afresh=True),
    }
