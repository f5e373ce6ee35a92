"""What the launcher patches, in the program and in its children."""

import os
import sys
from pathlib import Path

import pytest

import fastmedian as fm

from .cases import LAUNCHER, PACKAGES, PATCH_STATE, new_interpreter, posix_only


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


@pytest.mark.slow
def test_under_a_host_such_as_a_profiler(launched, tmp_path):
    assert launched("print(is_patched())", ["-m", "cProfile", "-o", "profile"]) == ["True"]
    assert b"is_patched" in (tmp_path / "profile").read_bytes()
