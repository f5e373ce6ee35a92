"""What the tests of the launcher share."""

import os
import venv
from pathlib import Path

import numpy as np
import pytest

import fastmedian as fm

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals, links or descriptors")

LAUNCHER = ["-m", "fastmedian"]
PACKAGES = [str(Path(each.__file__).parents[1]) for each in (fm, np)]

PATCH_STATE = """
def is_patched(function=None):
    import scipy.ndimage
    return "_stand_ins" in (function or scipy.ndimage.median_filter).__code__.co_filename
def is_numpy_patched():
    import numpy
    return "Detour" in repr(numpy.lib._function_base_impl._median)
"""


def new_interpreter(folder, packages):
    venv.create(folder, symlinks=os.name == "posix")
    (next(folder.glob("[Ll]ib/**/site-packages")) / "more.pth").write_text("\n".join(packages))
    return str(folder / ("bin/python" if os.name == "posix" else "Scripts/python.exe"))
