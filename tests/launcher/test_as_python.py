"""A launched program runs as it would under `python`."""

import os
import py_compile
import signal
import subprocess
import sys
import zipfile

import pytest

from .cases import LAUNCHER, PACKAGES, posix_only

# All that a program can ask about how it was started.
SURROUNDINGS = """
import sys
print(sorted(name for name in sys.modules if name.startswith(("numpy", "scipy", "fastmedian"))))
print({name: type(value).__name__ for name, value in sorted(globals().items())})
print(__name__, __file__, __doc__, __package__, __spec__ and __spec__.name, __debug__)
print(vars(sys.modules["__main__"]) is globals(), "sitecustomize" in sys.modules)
print(sys.argv, sys.orig_argv[1:], sys.path, sys.executable, sys.prefix)
print(sys.flags, sys.warnoptions, sys._xoptions, sys.stdout.write_through, sys.stdout.encoding)
import os
print(sorted(item for item in os.environ.items() if item[0] != "PYTHONPATH"))
print(sys.stdin.read())
def fail():
    raise LookupError("as planned")
fail()
"""

# Each has the exit status that it should end with, so that two alike failures do not pass.
SCRIPTS = {
    "pending jobs of a pool": (
        0,
        """
        import concurrent.futures, os, time
        def job(number):
            time.sleep(0.02)
            os.write(1, b"job %d " % number)
        if __name__ == "__main__":
            pool = concurrent.futures.ProcessPoolExecutor(1)
            for number in range(8):
                pool.submit(job, number)
        """,
    ),
    "OMP_NUM_THREADS before NumPy": (
        0,
        """
        import os, sys
        assert "numpy" not in sys.modules
        os.environ["OMP_NUM_THREADS"] = "1"
        import numpy
        print(sys.platform == "linux" and len(os.listdir("/proc/self/task")))
        """,
    ),
    "main outlasts its last line": (
        0,
        """
        import atexit, pickle, threading
        class Result:
            def __del__(self):
                print("deleted")
        def late():
            threading.main_thread().join()
            print(pickle.dumps(kept))
        kept = Result()
        atexit.register(lambda: print(pickle.dumps(kept)))
        threading.Thread(target=late).start()
        """,
    ),
    "stack": (
        0,
        "import traceback, warnings; traceback.print_stack(); warnings.warn('w', None, 2)",
    ),
    "modules at the start": (0, "import sys; print(sorted(sys.modules))"),
    "a status": (7, "raise SystemExit(7)"),
    "a message": (1, "raise SystemExit('gave up')"),
    "no clean-up": (9, "import os; print('lost'); os._exit(9)"),
    "bad syntax": (1, "def f(:"),
    "SciPy": (
        1,
        """
        import importlib.util, inspect, pickle, sys
        print(importlib.util.find_spec("scipy.ndimage").loader.is_package("scipy.ndimage"))
        from scipy import ndimage
        print("scipy.signal" in sys.modules)
        print(type(ndimage.__loader__), type(ndimage.__spec__.loader))
        f = ndimage.median_filter
        print(f([2, 80, 6, 3], 3), f([2, float("nan"), 6], 3))
        print(f.__name__, f.__module__, f.__doc__, f.__defaults__)
        print(inspect.isfunction(f), inspect.signature(f), inspect.getsource(f))
        print(pickle.loads(pickle.dumps(f)) is f)
        f([1, 2])
        """,
    ),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs_as_under_python(alike, write, name):
    expected_status, script = SCRIPTS[name]
    status, printed, _ = alike(write("job.py", script), variables={"OPENBLAS_NUM_THREADS": None})
    assert status == expected_status
    assert name != "pending jobs of a pool" or printed.count("job") == 8


@pytest.mark.parametrize(
    "name", ["pending jobs of a pool", "main outlasts its last line", "a message", "bad syntax"]
)
def test_a_script_runs_as_under_python_in_isolated_mode(alike, write, monkeypatch, installed, name):
    monkeypatch.setattr(sys, "executable", installed)
    expected_status, script = SCRIPTS[name]
    assert alike(write("job.py", script), options=["-I"])[0] == expected_status


@pytest.mark.parametrize("options", [[], ["-E"], ["-P"]], ids=str)
@pytest.mark.parametrize("form", ["script", "module", "package", "folder", "zip", "bytecode"])
def test_each_form_of_program(alike, write, monkeypatch, installed, tmp_path, options, form):
    monkeypatch.setattr(sys, "executable", installed)
    script = write("app/__main__.py", SURROUNDINGS)
    write("job.py", SURROUNDINGS)
    py_compile.compile(tmp_path / script, tmp_path / "app.pyc")
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        archive.write(tmp_path / script, "__main__.py")
    program = {
        "script": [script],
        "module": ["-m", "job"],
        "package": ["-m", "app"],
        "folder": ["app"],
        "zip": ["app.zip"],
        "bytecode": ["app.pyc"],
    }[form]
    _, _, errors = alike(*program, "-m", "a b", "", "--help", options=options)
    is_hidden = options == ["-P"] and program[0] == "-m"
    assert ("No module named" if is_hidden else "LookupError: as planned") in errors


@pytest.mark.parametrize(
    "options",
    [
        "-u -OO -B",
        "-W error -Wignore::FutureWarning -bb",
        "-X dev -Xutf8 --check-hash-based-pycs always",
        "-I",
        "-S",
        "-sSPu",
    ],
)
def test_interpreter_options(alike, write, monkeypatch, installed, options):
    monkeypatch.setattr(sys, "executable", installed)
    variables = {"PYTHONPATH": os.pathsep.join(PACKAGES)}
    _, _, errors = alike(
        write("job.py", SURROUNDINGS), options=options.split(), variables=variables
    )
    assert "LookupError: as planned" in errors


@pytest.mark.parametrize(
    "variables",
    [
        {"PYTHONPATH": None},
        {"PYTHONPATH": ""},
        {"PYTHONPATH": os.pathsep + "relative"},
        {"LANG": None, "LC_ALL": None, "LC_CTYPE": None},
        {"LC_ALL": "C"},
    ],
    ids=str,
)
def test_environments(alike, write, monkeypatch, installed, variables):
    monkeypatch.setattr(sys, "executable", installed)
    assert "as planned" in alike(write("jobs/job.py", SURROUNDINGS), variables=variables)[2]


def test_the_prompt_after_a_script(alike, write):
    assert alike(write("job.py", "x = 6"), options=["-i"], input="x * 7\n")[1] == "42\n"


def test_the_launcher_itself_imports_no_numpy(python, write):
    imports = python("-X", "importtime", *LAUNCHER, write("job.py"))[2]
    assert "handover" in imports
    assert "numpy" not in imports


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_signals_reach_the_program(write, tmp_path, name):
    script = """
        import os, signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print(os.getpid(), flush=True)
        for _ in range(3000):
            time.sleep(0.1)
    """
    command = [sys.executable, *LAUNCHER, write("job.py", script)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        pid = int(process.stdout.readline())
        process.send_signal(getattr(signal, name))
    assert (pid, process.returncode) == (process.pid, -getattr(signal, name))


@posix_only
def test_open_descriptors_pass_through(alike, write, tmp_path):
    with open(tmp_path / write("data.txt", "kept"), "rb") as data:
        script = write("job.py", f"import os; print(os.pread({data.fileno()}, 9, 0))")
        assert alike(script, pass_fds=[data.fileno()])[1] == "b'kept'\n"


@posix_only
def test_the_child_that_stands_for_exec_on_windows(python):
    child = "import os; os.kill(os.getppid(), 2); print(input(), os.environ['A']); exit(7)"
    code = (
        "import sys; from fastmedian._launcher.child import run_as_child\n"
        f"exit(run_as_child([sys.executable, '-c', {child!r}], environment=dict(A='b')))"
    )
    assert python("-c", code) == (7, "typed in b\n", "")


def test_another_sitecustomize_runs(alike, write, tmp_path):
    write("site/sitecustomize.py", "import sys; sys.runs = getattr(sys, 'runs', 0) + 1")
    script = write("job.py", "import sys; print(sys.runs, sys.modules['sitecustomize'])")
    variables = {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *PACKAGES])}
    assert alike(script, variables=variables)[1].startswith("1 <module 'sitecustomize'")
