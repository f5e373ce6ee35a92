"""The stored form of a stream. Every release must keep reading every version listed here.

Version 1 is a dict:

``version``   1
``settings``  the constructor's arguments by name, as plain numbers and strings
``samples``   the window, oldest first, as little-endian float64 bytes
``masked``    a byte for each sample: 1 if it is masked
``checksum``  CRC-32 of the settings as sorted JSON, then the samples, then the masks
"""

import json
import zlib
from typing import Any

import numpy as np

from .._shared.types import Array

VERSION = 1


def _checksum(settings: dict[str, Any], samples: bytes, masked: bytes) -> int:
    return zlib.crc32(json.dumps(settings, sort_keys=True).encode() + samples + masked)


def pack_stream(settings: dict[str, Any], values: Array, mask: Array) -> dict[str, Any]:
    parts = {
        "settings": dict(settings),
        "samples": values.astype("<f8").tobytes(),
        "masked": mask.tobytes(),
    }
    return {"version": VERSION, **parts, "checksum": _checksum(**parts)}  # type: ignore[arg-type]


def unpack_stream(state: Any) -> tuple[dict[str, Any], Array, Array]:
    """Raises ``ValueError``, ``TypeError`` or ``KeyError`` on anything but a sound state."""
    if not isinstance(state, dict):
        raise TypeError(f"it is a {type(state).__name__}, not a dict")
    if state["version"] != VERSION:
        raise ValueError(
            f"its format version is {state['version']!r}, and this release reads up to {VERSION}; "
            "a newer fastmedian may read it"
        )
    settings, samples, masked = state["settings"], state["samples"], state["masked"]
    if state["checksum"] != _checksum(settings, samples, masked) or len(samples) != 8 * len(masked):
        raise ValueError("it is damaged")
    return settings, np.frombuffer(samples, "<f8").astype(float), np.frombuffer(masked, "u1") != 0
