"""Runs a script or a module with SciPy's rank filters replaced by fastmedian's.
With --numpy, NumPy's medians, quantiles and percentiles run on its kernels too."""

import os
import runpy
import sys

from ._launcher.command_line import USAGE, UsageError, asks_for_numpy, read_program
from ._launcher.handover import inherited_variables, numpy_variables
from ._patching import patch


def _run_in_this_process(program: list[str], *, numpy: bool) -> None:
    """For a host that a fresh interpreter would lose, as in ``python -m cProfile -m fastmedian``.

    Without one, the package has handed the process over before this module runs.
    """
    os.environ.update(inherited_variables())
    is_module = program[0] == "-m"
    sys.argv[:] = program[is_module:]
    target = sys.argv[0]
    if not is_module and not sys.flags.safe_path:  # as Python itself would have it
        sys.path[0] = os.path.dirname(os.path.realpath(target))
    patch(numpy=numpy)
    if is_module:
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(target, run_name="__main__")


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(USAGE, __doc__, sep="\n\n")
        return 0
    try:
        program = read_program(arguments)
    except UsageError as error:
        print(f"fastmedian: {error}", file=sys.stderr)
        return 2
    os.environ.update(numpy_variables(arguments))
    _run_in_this_process(program, numpy=asks_for_numpy(arguments))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
