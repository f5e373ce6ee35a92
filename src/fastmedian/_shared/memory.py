"""How much more memory this process can have. An allocation does not tell, as the system may grant
any, and then end the process that uses it."""

import math
import os

from .cpu_count import group_folders, words_in

_MEMINFO = "/proc/meminfo"


def _group_limit(folder: str) -> float:
    words = words_in(folder, "memory.max") or words_in(folder, "memory.limit_in_bytes")
    return int(words[0]) if words and words[0].isdecimal() else math.inf


def available_bytes() -> float:
    """Infinity on Windows, which grants only what it has."""
    words = words_in(_MEMINFO)
    if "MemAvailable:" in words and "SwapFree:" in words:
        free, swap = (1024 * int(words[words.index(k) + 1]) for k in ("MemAvailable:", "SwapFree:"))
        return min([free, *map(_group_limit, group_folders("memory"))]) + swap
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return math.inf
    return total if total > 0 else math.inf
