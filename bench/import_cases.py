"""The import and a first call, in a fresh process, against the import of NumPy."""

import os
import statistics
import subprocess
import sys
import tempfile

import fastmedian as fm
from race import Case

PROGRAM = """
from time import perf_counter_ns as now
start = now()
import numpy as np
between = now()
import fastmedian as fm
found = fm.median(np.array([3.0, 1.0, 2.0]))
end = now()
assert found == 2
print(end - between, between - start)
"""


def time_imports(case, rounds):
    with tempfile.TemporaryDirectory() as bytecode:
        # Both packages get warm .pyc files, even where Python may not write them beside the source.
        environment = os.environ | {
            "PYTHONPYCACHEPREFIX": bytecode,
            "PYTHONDONTWRITEBYTECODE": "",
            "FASTMEDIAN_ISA": fm.runtime_info()["isa"],
        }
        command = [sys.executable, "-c", case.build()]
        runs = [subprocess.check_output(command, env=environment) for _ in range(1 + 2 * rounds)]
    ours, numpy = zip(*(map(int, run.split()) for run in runs[1:]), strict=True)
    return {"fastmedian": statistics.median(ours), "import numpy": statistics.median(numpy)}


CASES = [Case("short/import", lambda: PROGRAM, 5, time_imports, "call")]
