"""Hands the process over to a fresh interpreter, which runs the program as ``python`` would."""

import os
import sys

from .command_line import Interpreter, UsageError, asks_for_numpy, read_program

_LAUNCHER = os.path.dirname(os.path.abspath(__file__))
_STARTUP = os.path.join(_LAUNCHER, "startup")


def inherited_variables() -> dict[str, str]:
    """What makes each Python that is started from here on run ``startup/sitecustomize.py``."""
    if os.pathsep in _STARTUP:
        return {}
    given = os.environ.get("PYTHONPATH")
    others = [each for each in given.split(os.pathsep) if each != _STARTUP] if given else []
    variables = {"PYTHONPATH": os.pathsep.join([_STARTUP, *others])}
    # `-m` finds a package in the current folder, where a script does not look.
    packages = os.path.dirname(os.path.dirname(_LAUNCHER))
    if sys.path[:1] == [packages] and packages not in sys.path[1:] and not sys.flags.safe_path:
        variables["FASTMEDIAN_LAUNCHED_BY"] = sys.executable
    return variables


def numpy_variables(arguments: list[str]) -> dict[str, str]:
    """What tells the hook of ``--numpy``. A plain launcher passes on what it has inherited."""
    return {"FASTMEDIAN_LAUNCHED_WITH_NUMPY": "1"} if asks_for_numpy(arguments) else {}


def _original_locale() -> dict[str, str]:
    """In the C locale, Python turns UTF-8 mode on and rewrites LC_CTYPE, which hides the cause."""
    is_asked_for = "utf8" in sys._xoptions or (
        os.environ.get("PYTHONUTF8") and not sys.flags.ignore_environment
    )
    is_implied = sys.flags.utf8_mode and not is_asked_for and sys.version_info < (3, 15)
    is_rewritten = os.environ.get("LC_CTYPE") in ("C.UTF-8", "C.utf8", "UTF-8")
    return {"LC_CTYPE": "C"} if is_implied and is_rewritten and not os.environ.get("LC_ALL") else {}


def _name_as_typed() -> str:
    """Python finds its environment from this name, so it must lead to the same file."""
    typed = sys.orig_argv[0]
    places = (os.path.abspath(os.path.join(folder, typed)) for folder in os.get_exec_path())
    return typed if next(filter(os.path.isfile, places), None) == sys.executable else sys.executable


def hand_over_if_launched() -> None:
    """Returns only if this process is not ``python -m fastmedian`` with a program to run."""
    interpreter = Interpreter(sys.orig_argv)
    if interpreter.module not in ("fastmedian", "fastmedian.__main__") or not sys.executable:
        return
    try:
        program = read_program(sys.argv[1:])
    except UsageError:
        return  # `__main__` reports it
    inherited = inherited_variables()
    if sys.flags.ignore_environment or sys.flags.no_site or not inherited:
        with open(os.path.join(_STARTUP, "run_without_site.py"), encoding="utf-8") as file:
            program = ["-c", file.read(), _STARTUP, str(len(interpreter.options)), *program]
    arguments = [*interpreter.options, *program]
    environment = {**os.environ, **inherited, **numpy_variables(sys.argv[1:]), **_original_locale()}
    # Nothing is flushed: whatever Python's start-up has written, it is about to write again.
    if os.name == "nt":
        from .child import run_as_child

        os._exit(run_as_child([sys.executable, *arguments], environment=environment))
    os.execve(sys.executable, [_name_as_typed(), *arguments], environment)
