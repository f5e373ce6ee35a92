"""Reads the command line: the interpreter's options, and the program to run."""

import os

USAGE = """usage: python -m fastmedian [--numpy] script.py [args]
       python -m fastmedian [--numpy] -m module [args]
Options for the interpreter go first: python -u -m fastmedian script.py"""


class UsageError(Exception):
    pass


class Interpreter:
    """What ``sys.orig_argv`` says, up to and including ``-m module``."""

    def __init__(self, command: list[str]) -> None:
        self.options: list[str] = []
        self.module: str | None = None
        words = iter(command[1:])
        for word in words:
            if word == "--check-hash-based-pycs":
                self.options += [word, next(words, "")]
                continue
            if word.startswith("--") or not word.startswith("-") or word == "-":
                return
            # Flags may be run together, and end at the first that takes a value: -uWerror, -Im.
            end = next((i for i, letter in enumerate(word) if letter in "cmWX"), len(word))
            letter, value = word[end : end + 1], word[end + 1 :]
            if letter in ("c", "m"):
                self.options += [word[:end]] if end > 1 else []
                self.module = (value or next(words, "")) if letter == "m" else None
                return
            self.options += [word, next(words, "")] if letter and not value else [word]


def asks_for_numpy(arguments: list[str]) -> bool:
    return arguments[:1] == ["--numpy"]


def read_program(arguments: list[str]) -> list[str]:
    """The program and its arguments, as ``python`` takes them. Our own option comes first."""
    arguments = arguments[asks_for_numpy(arguments) :]
    if arguments and arguments[0].startswith("-m") and arguments[0] != "-m":
        arguments = ["-m", arguments[0][2:], *arguments[1:]]
    is_module = arguments[:1] == ["-m"]
    if arguments[:1] and not is_module and arguments[0].startswith("-"):
        raise UsageError(f"name a script or a module, not {arguments[0]!r}\n{USAGE}")
    if len(arguments) <= is_module or arguments[is_module].startswith("-"):
        raise UsageError(f"name a script or a module\n{USAGE}")
    if not is_module and not os.path.exists(arguments[0]):
        raise UsageError(f"cannot open {arguments[0]!r}: no such file")
    return arguments
