"""How the launcher reads its own arguments and the interpreter's."""

import pytest

from fastmedian._launcher.command_line import Interpreter, read_program

from .cases import LAUNCHER


@pytest.mark.parametrize(
    ("command", "options", "module"),
    [
        ("-uIm fastmedian -O", ["-uI"], "fastmedian"),
        ("-W -m -Xm -mfastmedian", ["-W", "-m", "-Xm"], "fastmedian"),
        ("-m cProfile -m fastmedian", [], "cProfile"),
        ("-c code -m fastmedian", [], None),
        ("-u job.py -m fastmedian", ["-u"], None),
    ],
)
def test_reading_the_interpreters_options(command, options, module):
    interpreter = Interpreter(["python", *command.split()])
    assert (interpreter.options, interpreter.module) == (options, module)


def test_a_module_that_imports_fastmedian_is_not_launched(python, write):
    write("app/__init__.py", "import fastmedian")
    write("app/__main__.py", "print('app')")
    assert python("-m", "app", write("job.py", "print('job')")) == (0, "app\n", "")


@pytest.mark.parametrize(
    "arguments", [[], ["-m"], ["--fast"], ["no_such.py"], ["--numpy"]], ids=str
)
def test_bad_command_lines(python, arguments):
    status, _, errors = python(*LAUNCHER, *arguments)
    assert status == 2
    assert errors.startswith("fastmedian: ")


def test_the_module_may_be_joined_to_its_option():
    assert read_program(["-mjob", "-x"]) == ["-m", "job", "-x"]
