"""Includes point down, so no kernel can call up into the entry points."""

import graphlib
import re
from pathlib import Path

CSRC = Path(__file__).parent.parent / "csrc"
LAYERS = [
    "",
    "base",
    "simd",
    "sorting",
    "tiles",
    "selection",
    "clipping",
    "moving",
    "image",
    "entry",
]
INCLUDES = {
    path.relative_to(CSRC).as_posix(): re.findall(r'#include "(.+)"', path.read_text("utf-8"))
    for path in CSRC.rglob("*.[ch]")
}


def layer(name):
    return LAYERS.index(name.rpartition("/")[0])


def test_no_include_points_up():
    assert len(INCLUDES) > 50
    assert [(a, b) for a, names in INCLUDES.items() for b in names if layer(b) > layer(a)] == []


def test_there_is_no_circle():
    assert set(graphlib.TopologicalSorter(INCLUDES).static_order()) == set(INCLUDES)
