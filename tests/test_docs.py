"""Every example runs."""

import doctest
import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastmedian as fm

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "docs" / "examples"
PUBLIC = [getattr(m, name) for m in (fm, fm.ndimage, fm.signal) for name in m.__all__]
PUBLIC = [public for public in PUBLIC if callable(public)]
PUBLIC += [fm.MovingMedian.push, fm.MovingMedian.reset]


def check(test):
    assert test.examples
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_docstring(public):
    names = {"fm": fm, "np": np}
    check(doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0))


def run(script, *arguments):
    return subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)


@pytest.mark.slow
def test_the_examples_with_pictures(tmp_path):
    """In one process, as their imports take longer than they do."""
    names = [each.stem for each in EXAMPLES.glob("*.py") if "savefig" in each.read_text("utf-8")]
    assert len(names) >= 8
    code = f"""import runpy, sys
for name in {names}:
    sys.argv[1:] = [{str(tmp_path)!r} + f"/{{name}}.png"]
    runpy.run_path({str(EXAMPLES)!r} + f"/{{name}}.py", run_name="__main__")"""
    done = run("-c", code)
    assert done.returncode == 0, done.stderr
    assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in names)


@pytest.mark.slow
def test_regression_reaches_the_optimum():
    done = run(EXAMPLES / "lad_regression.py")
    assert done.returncode == 0, done.stderr
    ours, linprog = (float(line.split()[-1]) for line in done.stdout.splitlines())
    assert ours == pytest.approx(linprog, rel=1e-9)


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_page(page):
    text = page.read_text("utf-8").replace("```", "")
    check(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0))


def test_the_api_page_is_current_and_whole():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert runpy.run_path(ROOT / "docs/write_api.py")["page"]() == page, "run docs/write_api.py"
    assert all(f"{public.__name__}`\n" in page for public in PUBLIC)


def test_each_call_of_a_peer_equals_ours():
    rng = np.random.default_rng(0)
    x, weights = rng.random((2, 50))
    names = {"x": x, "weights": weights, "keys": rng.integers(0, 3, 50), "w": 5, "fm": fm, "np": np}
    names |= {name: importlib.import_module(name) for name in ("scipy", "bottleneck", "polars")}
    names["pd"] = pd
    names["astropy"] = __import__("astropy.stats")
    names["series"] = pd.Series(x, pd.date_range("2024", periods=50, freq="4min"))
    names["sliding_window_view"] = np.lib.stride_tricks.sliding_window_view
    rows = re.findall(
        r"^\| `(.+?)` \| `(.+?)`", (ROOT / "docs/from-peers.md").read_text("utf-8"), re.M
    )
    assert len(rows) > 10
    for theirs, ours in rows:
        if not theirs.startswith("cv2"):  # the benchmarks check that one
            np.testing.assert_allclose(eval(ours, names), eval(theirs, names), 1e-15, err_msg=ours)


def test_quickstart():
    done = run(EXAMPLES / "quickstart.py")
    assert done.returncode == 0, done.stderr
    assert fm.runtime_info()["isa"] in done.stdout


@pytest.mark.parametrize("dtype", [">i2", "f4"])
def test_quickstart_filters_a_file(tmp_path, dtype):
    x = (np.arange(600).reshape(2, 300) % 17).astype(dtype)
    np.save(tmp_path / "x.npy", x)
    done = run(EXAMPLES / "quickstart.py", tmp_path / "x.npy", "--output", tmp_path / "y.npy")
    assert done.returncode == 0, done.stderr
    np.testing.assert_array_equal(np.load(tmp_path / "y.npy"), fm.movmedian(x, 11))


def test_quickstart_explains_a_bad_file(tmp_path):
    (tmp_path / "text.npy").write_text("1, 2, 3")
    (tmp_path / "empty.npy").touch()
    np.save(tmp_path / "complex.npy", [1j])
    np.savez(tmp_path / "archive.npz", x=[1.0])
    for name in ("text.npy", "empty.npy", "complex.npy", "archive.npz", "absent.npy"):
        done = run(EXAMPLES / "quickstart.py", tmp_path / name)
        assert done.returncode == 1
        assert name in done.stderr
        assert "Traceback" not in done.stderr
