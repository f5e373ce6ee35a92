"""A user's type checker sees arrays, accepts ordinary calls, and catches misspelt options."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_sample_script(tmp_path):
    """With --strict, mypy also fails on each `type: ignore` that hides no error."""
    script = Path(__file__).with_name("typed_sample.py")
    options = ["--strict", "--config-file=", "--follow-imports=silent", f"--cache-dir={os.devnull}"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, script],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stdout
    assert subprocess.run([sys.executable, script]).returncode == 0
