"""The stored form of a stream. Every release must keep reading every version listed here.

Version 1 is a dict:

``version``   1
``settings``  the constructor's arguments by name, as plain numbers and strings
``samples``   the window, oldest first, as little-endian float64 bytes
``masked``    a byte for each sample: 1 if it is masked
``checksum``  CRC-32 of the settings as sorted JSON, then the samples, then the masks

Version 2 is for a stream with a shape or a dtype, which are among its settings. It differs in:

``length``    the number of samples in the window
``samples``   in the stream's dtype, little-endian, each sample in C order
``masked``    a bit for each element, from the highest of each byte down; empty if none is masked
"""

import json
import zlib
from typing import Any

import numpy as np

from .._shared.types import Array

NEWEST_VERSION = 2


def _checksum(settings: dict[str, Any], samples: bytes, masked: bytes) -> int:
    checksum = zlib.crc32(json.dumps(settings, sort_keys=True).encode())
    return zlib.crc32(masked, zlib.crc32(samples, checksum))


def pack_stream(
    settings: dict[str, Any], length: int, values: Array, masked: bytes
) -> dict[str, Any]:
    samples = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    head = {"version": 1}
    if "shape" in settings:
        head = {"version": 2, "length": length}
        masked = np.packbits(np.frombuffer(masked, bool)).tobytes() if 1 in masked else b""
    parts = {"settings": dict(settings), "samples": samples, "masked": masked}
    return {**head, **parts, "checksum": _checksum(settings, samples, masked)}


def _unpack_channels(state: dict[str, Any]) -> tuple[Array, Array | None]:
    dtype, length = np.dtype(state["settings"]["dtype"]), state["length"]
    values = np.frombuffer(state["samples"], dtype.newbyteorder("<"))
    if length < 0 or len(state["masked"]) not in (0, (len(values) + 7) // 8):
        raise ValueError("it is damaged")
    values = np.require(values, dtype, ["A"]).reshape(length, *state["settings"]["shape"])
    if not state["masked"]:
        return values, None
    mask = np.unpackbits(np.frombuffer(state["masked"], "u1"), count=values.size)
    return values, mask.view(bool).reshape(values.shape)


def unpack_stream(state: Any) -> tuple[dict[str, Any], Array, Array | None]:
    """Raises ``ValueError``, ``TypeError`` or ``KeyError`` on anything but a sound state."""
    if not isinstance(state, dict):
        raise TypeError(f"it is a {type(state).__name__}, not a dict")
    if state["version"] not in (1, 2):
        raise ValueError(
            f"its format version is {state['version']!r}, and this release reads up to "
            f"{NEWEST_VERSION}; a newer fastmedian may read it"
        )
    settings, samples, masked = state["settings"], state["samples"], state["masked"]
    if state["checksum"] != _checksum(settings, samples, masked):
        raise ValueError("it is damaged")
    if state["version"] == 2:
        return settings, *_unpack_channels(state)
    if len(samples) != 8 * len(masked):
        raise ValueError("it is damaged")
    return settings, np.frombuffer(samples, "<f8").astype(float), np.frombuffer(masked, "u1") != 0
