"""Ways to run a program, with the launcher and without."""

import os
import subprocess
import sys
import textwrap

import pytest

from .cases import LAUNCHER, PACKAGES, PATCH_STATE, new_interpreter


@pytest.fixture
def python(tmp_path):
    def run(*arguments, variables=None, **options):
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **(variables or {})}
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env={name: value for name, value in environment.items() if value is not None},
            capture_output=True,
            text=True,
            timeout=300,
            **{"cwd": tmp_path, "input": "typed in", **options},
        )
        return done.returncode, done.stdout, done.stderr

    return run


@pytest.fixture
def write(tmp_path):
    def written(name, *parts):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("".join(map(textwrap.dedent, parts)))
        return name

    return written


@pytest.fixture
def alike(python):
    def outcome(*program, options=(), **keywords):
        expected = python(*options, *program, **keywords)
        assert python(*options, *LAUNCHER, *program, **keywords) == expected
        return expected

    return outcome


@pytest.fixture
def launched(python, write):
    """The words that a script prints."""

    def words(script, options=(), ours=(), **keywords):
        name = write("jobs/job.py", PATCH_STATE, script)
        status, printed, errors = python(*options, *LAUNCHER, *ours, name, **keywords)
        assert (status, errors) == (0, "")
        return printed.split()

    return words


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An interpreter that finds fastmedian without PYTHONPATH, however the tests find it."""
    return new_interpreter(tmp_path_factory.mktemp("installed"), PACKAGES)
