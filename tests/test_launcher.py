"""`python -m fastmedian`, against `python`."""

import os
import py_compile
import signal
import subprocess
import sys
import textwrap
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

import fastmedian as fm
from fastmedian._launcher.command_line import Interpreter, read_program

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


def new_interpreter(folder, packages):
    venv.create(folder, symlinks=os.name == "posix")
    (next(folder.glob("[Ll]ib/**/site-packages")) / "more.pth").write_text("\n".join(packages))
    return str(folder / ("bin/python" if os.name == "posix" else "Scripts/python.exe"))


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


def test_the_prompt_after_a_script(alike, write):
    assert alike(write("job.py", "x = 6"), options=["-i"], input="x * 7\n")[1] == "42\n"


def test_the_launcher_itself_imports_no_numpy(python, write):
    imports = python("-X", "importtime", *LAUNCHER, write("job.py"))[2]
    assert "handover" in imports
    assert "numpy" not in imports


def test_a_module_that_imports_fastmedian_is_not_launched(python, write):
    write("app/__init__.py", "import fastmedian")
    write("app/__main__.py", "print('app')")
    assert python("-m", "app", write("job.py", "print('job')")) == (0, "app\n", "")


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


@pytest.mark.parametrize("options", [[], ["-I"]], ids=str)
def test_workers_are_patched(launched, monkeypatch, installed, options):
    monkeypatch.setattr(sys, "executable", installed)
    script = """
        import multiprocessing
        if __name__ == "__main__":
            for method in {"spawn", "forkserver"} & {*multiprocessing.get_all_start_methods()}:
                with multiprocessing.get_context(method).Pool(1) as pool:
                    print(pool.apply(is_patched))
            print(is_patched())
    """
    assert launched(script, options) == ["True"] * (3 if os.name == "posix" else 2)


def test_a_subprocess_is_patched(launched):
    script = """
        import subprocess, sys
        if sys.argv[1:]:
            print(is_patched())
        else:
            subprocess.run([sys.executable, __file__, "child"], cwd="/")
    """
    assert launched(script) == ["True"]


def test_numpy_is_patched_in_a_program_and_its_workers(launched, monkeypatch, installed):
    """In isolated mode, where a worker inherits least."""
    monkeypatch.setattr(sys, "executable", installed)
    script = """
        import multiprocessing, sys
        if __name__ == "__main__":
            print("numpy" in sys.modules or "fastmedian" in sys.modules)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(is_numpy_patched))
            import fastmedian as fm
            print(is_numpy_patched(), "scipy" in sys.modules)
            fm.unpatch()
            print(is_numpy_patched())
    """
    assert launched(script, ["-I"], ["--numpy"]) == ["False", "True", "True", "False", "False"]


@pytest.mark.parametrize(("outer", "inner"), [(["--numpy"], []), ([], ["--numpy"])], ids=str)
def test_a_launcher_within_another_keeps_the_wider_patch(launched, outer, inner):
    script = f"""
        import subprocess, sys
        if sys.argv[1:]:
            print(is_numpy_patched())
        else:
            subprocess.run([sys.executable, *{LAUNCHER + inner}, __file__, "child"])
    """
    assert launched(script, ours=outer) == ["True"]


def test_numpy_is_patched_under_a_host(launched, write):
    write(
        "host.py",
        "import runpy, sys; sys.modules['scipy'] = None; del sys.argv[1:3]\n",
        "runpy.run_module('fastmedian', run_name='__main__')",
    )
    script = """
        import subprocess, sys
        print(is_numpy_patched(), flush=True)
        if not sys.argv[1:]:
            subprocess.run([sys.executable, __file__, "child"])
    """
    assert launched(script, ["host.py"], ["--numpy"]) == ["True", "True"]


def test_another_python_is_unharmed(launched, write, monkeypatch, installed, tmp_path):
    monkeypatch.setattr(sys, "executable", installed)
    write("theirs/scipy/ndimage.py", "median_filter = 'untouched'")
    other = new_interpreter(tmp_path / "other", [str(tmp_path / "theirs")])
    code = "import scipy.ndimage, sys; print(scipy.ndimage.median_filter, 'numpy' in sys.modules)"
    script = f"import subprocess; subprocess.run([{other!r}, '-c', {code!r}], check=True)"
    assert launched(script, variables={"PYTHONPATH": None}) == ["untouched", "False"]


@posix_only
def test_fastmedian_in_the_current_folder_alone(python, write, monkeypatch, tmp_path):
    folder = tmp_path / "current"
    folder.mkdir()
    (folder / "fastmedian").symlink_to(Path(fm.__file__).parent)
    (tmp_path / "site").mkdir()
    for each in [*Path(PACKAGES[1]).glob("numpy*"), *Path(PACKAGES[1]).glob("scipy*")]:
        (tmp_path / "site" / each.name).symlink_to(each)
    monkeypatch.setattr(
        sys, "executable", new_interpreter(tmp_path / "v", [str(tmp_path / "site")])
    )
    script = tmp_path / write("job.py", PATCH_STATE, "print(is_patched())")
    outcome = python(*LAUNCHER, script, cwd=folder, variables={"PYTHONPATH": None})
    assert outcome == (0, "True\n", "")


def test_another_sitecustomize_runs(alike, write, tmp_path):
    write("site/sitecustomize.py", "import sys; sys.runs = getattr(sys, 'runs', 0) + 1")
    script = write("job.py", "import sys; print(sys.runs, sys.modules['sitecustomize'])")
    variables = {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *PACKAGES])}
    assert alike(script, variables=variables)[1].startswith("1 <module 'sitecustomize'")


def test_patch_and_unpatch_within_a_launched_program(launched):
    script = """
        import sys, warnings
        from scipy.ndimage import rank_filter
        print(is_patched(rank_filter), "scipy.signal" in sys.modules)
        import fastmedian as fm, scipy.signal
        with warnings.catch_warnings(action="ignore"):
            from scipy.ndimage.filters import median_filter
        with fm.patch():
            pass
        print(is_patched(), is_patched(scipy.signal.medfilt), is_patched(median_filter))
        fm.unpatch()
        print(is_patched(), is_patched(scipy.signal.medfilt), is_patched(rank_filter))
    """
    assert launched(script) == ["True", "False"] + ["True"] * 3 + ["False"] * 3


def test_unpatch_before_scipy_is_imported(launched):
    assert launched("import fastmedian as fm; fm.unpatch(); print(is_patched())") == ["False"]


def test_under_a_host_such_as_a_profiler(launched, tmp_path):
    assert launched("print(is_patched())", ["-m", "cProfile", "-o", "profile"]) == ["True"]
    assert b"is_patched" in (tmp_path / "profile").read_bytes()


@pytest.mark.parametrize(
    "arguments", [[], ["-m"], ["--fast"], ["no_such.py"], ["--numpy"]], ids=str
)
def test_bad_command_lines(python, arguments):
    status, _, errors = python(*LAUNCHER, *arguments)
    assert status == 2
    assert errors.startswith("fastmedian: ")


def test_the_module_may_be_joined_to_its_option():
    assert read_program(["-mjob", "-x"]) == ["-m", "job", "-x"]
