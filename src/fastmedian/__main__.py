"""Runs a script or a module with SciPy's rank filters replaced by fastmedian's."""

import os
import runpy
import sys

from ._patching import patch

USAGE = """usage: python -m fastmedian script.py [args]
       python -m fastmedian -m module [args]"""


def _refuse(message: str) -> int:
    print(f"fastmedian: {message}", file=sys.stderr)
    return 2


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(USAGE, __doc__, sep="\n\n")
        return 0
    is_module = arguments[:1] == ["-m"]
    if len(arguments) <= is_module or arguments[is_module].startswith("-"):
        return _refuse(f"name a script or a module\n{USAGE}")
    sys.argv[:] = arguments[is_module:]
    target = sys.argv[0]
    if not is_module and not os.path.exists(target):
        return _refuse(f"cannot open {target!r}: no such file")
    if not is_module and not sys.flags.safe_path:  # as Python itself would have it
        sys.path[0] = os.path.dirname(os.path.realpath(target))
    patch()
    if is_module:
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(target, run_name="__main__")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
