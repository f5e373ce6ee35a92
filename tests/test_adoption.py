"""patch(), and SciPy's other names."""

import copy
import inspect
import pickle
import subprocess
import sys
import types
import warnings

import cloudpickle
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import scipy.signal

import fastmedian as fm

RNG = np.random.default_rng(0)
IMAGE = RNG.normal(100, 10, (60, 70))
GAPPY = np.where(RNG.random(IMAGE.shape) < 0.05, np.nan, IMAGE)
MASKED = np.ma.masked_greater(IMAGE, 110)
LABELS = RNG.integers(0, 5, IMAGE.shape)


def outcome(call):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            result = call()
        except Exception as error:
            return (type(error), str(error)), None
    return (type(result), [(w.category, str(w.message)) for w in warned]), result


def runs_ours(call):
    """Checks that a patch changes nothing, and says whether fastmedian ran."""
    expected_kind, expected = outcome(call)
    reports = []
    with fm.patch(), fm.progress(lambda *report: reports.append(report)):
        kind, actual = outcome(call)
    assert kind == expected_kind
    np.testing.assert_array_equal(actual, expected, strict=True)
    return bool(reports)


CALLS = {
    "median_filter": lambda x: scipy.ndimage.median_filter(x, 4, mode="constant", cval=3),
    "rank_filter": lambda x: scipy.ndimage.rank_filter(input=x, rank=-2, size=3, axes=(0,)),
    "percentile_filter": lambda x: scipy.ndimage.percentile_filter(x, 30, 5, None, "f4"),
    "medfilt": lambda x: scipy.signal.medfilt(x, 5),
    "medfilt2d": lambda x: scipy.signal.medfilt2d(x),
    "order_filter": lambda x: scipy.signal.order_filter(x, np.ma.masked_less(np.eye(3), 2), 1),
    "median": lambda x: scipy.ndimage.median(x),
    "median of a region": lambda x: scipy.ndimage.median(x, LABELS, 2),
    "median of regions": lambda x: scipy.ndimage.median(x, LABELS, [1, 4, 2]),
}
TAKEN = {
    **{dtype: IMAGE.astype(dtype) for dtype in ("f8", "f4", "u1", "i2", "u8")},
    "list": IMAGE.tolist(),
    "frame": pd.DataFrame(IMAGE),
}
LEFT = {"NaN": GAPPY, "float16": IMAGE.astype("f2"), "complex": IMAGE + 0j, "empty": IMAGE[:0]}


@pytest.mark.parametrize("name", CALLS)
def test_patched_calls_give_what_scipy_gives(monkeypatch, name):
    monkeypatch.setattr("fastmedian._thresholds.PATCHED_REGIONS_FROM", 1)
    call = CALLS[name]
    for kind, x in TAKEN.items():
        assert runs_ours(lambda x=x: call(x)), kind
    runs_ours(lambda: call(da.from_array(IMAGE)))  # SciPy computes it, and may then call ndimage
    for kind, x in LEFT.items():
        assert not runs_ours(lambda x=x: call(x)), kind
    assert runs_ours(lambda: call(MASKED)) == ("filt" in name)
    for x in (IMAGE.astype(">f4"), IMAGE[0].astype(">f4"), IMAGE[0].astype(">i2"), IMAGE > 100):
        if name != "medfilt2d":  # which misreads the other byte order
            runs_ours(lambda x=x: call(x))


@pytest.mark.parametrize(
    "options",
    [
        {"mode": "constant", "cval": np.nan},
        {"mode": "shrink"},
        {"mode": ["shrink", "wrap"]},
        {"output": bool},
        {"output": "f2"},
        {"nan_policy": "omit"},
        {"ties": "low"},
        {"origin": 7},
        {"mode": "constant", "cval": 300, "input": LABELS.astype("u1")},
    ],
    ids=str,
)
def test_calls_that_are_left_to_scipy(options):
    assert not runs_ours(
        lambda: scipy.ndimage.median_filter(**{"input": IMAGE, "size": 3} | options)
    )


def test_warnings_outputs_and_absent_labels(monkeypatch):
    monkeypatch.setattr("fastmedian._thresholds.PATCHED_REGIONS_FROM", 1)
    assert runs_ours(lambda: scipy.ndimage.median_filter(IMAGE, 3, np.ones((3, 3))))
    assert runs_ours(lambda: scipy.signal.medfilt(IMAGE[:2], 3))
    runs_ours(lambda: scipy.ndimage.median(IMAGE, LABELS, [1, 9]))
    runs_ours(lambda: scipy.ndimage.median(IMAGE, LABELS, 9))
    output = np.empty_like(IMAGE)
    with fm.patch():
        assert scipy.ndimage.median_filter(IMAGE, 3, output=output) is output


def test_patches_nest_and_reach_every_module(monkeypatch):
    held = {"filter": scipy.ndimage.median_filter, "median": np.median}
    early, late = types.ModuleType("early"), types.ModuleType("late")
    early.renamed = held["filter"]
    monkeypatch.setitem(sys.modules, "early", early)
    with pytest.raises(ZeroDivisionError), fm.patch():
        assert early.renamed is scipy.ndimage.median_filter is not held["filter"]
        assert np.median is held["median"]
        assert pickle.loads(pickle.dumps(early.renamed)) is early.renamed
        fm.patch()
        late.median_filter = scipy.ndimage.median_filter
        monkeypatch.setitem(sys.modules, "late", late)
        fm.unpatch()
        assert late.median_filter is not held["filter"]
        _ = 1 / 0
    fm.unpatch()
    assert early.renamed is late.median_filter is scipy.ndimage.median_filter is held["filter"]


@pytest.mark.parametrize("has_nan", [False, True])
def test_scikit_image(has_nan):
    from skimage import filters, morphology

    x = GAPPY if has_nan else IMAGE
    for image in (x, np.ma.array(x, mask=MASKED.mask)):
        assert runs_ours(lambda i=image: filters.median(i, morphology.disk(4))) != has_nan


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("has_nan", [False, True])
@pytest.mark.slow
def test_librosa(has_nan):
    hpss = pytest.importorskip("librosa.decompose").hpss
    spectrogram = (GAPPY if has_nan else IMAGE).astype("f4")
    assert runs_ours(lambda: hpss(spectrogram)) != has_nan


@pytest.mark.parametrize("has_nan", [False, True])
def test_ccdproc(has_nan):
    ccdproc = pytest.importorskip("ccdproc")
    frame = (GAPPY if has_nan else IMAGE) + 500 * (
        np.arange(IMAGE.size).reshape(IMAGE.shape) % 97 == 0
    )
    for x in (frame, np.ma.array(frame, mask=MASKED.mask)):
        assert runs_ours(lambda x=x: ccdproc.cosmicray_median(x, 10.0, mbox=11, rbox=5)) != has_nan


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)


REPLACED = {
    "scipy.ndimage": ["median", "median_filter", "percentile_filter", "rank_filter"],
    "scipy.signal": ["medfilt", "medfilt2d", "order_filter"],
}


def references():
    return [getattr(sys.modules[module], name) for module in REPLACED for name in REPLACED[module]]


def test_references_pickle_whenever_they_were_taken(tmp_path):
    originals, pickles = references(), []
    homes = [function.__module__ for function in originals]

    def check(*taken):
        for functions in taken:
            pickles.append(cloudpickle.dumps(functions))
            pickles.extend(pickle.dumps(functions, protocol) for protocol in (0, 2, 5))
            assert list(map(inspect.unwrap, copy.deepcopy(functions))) == unwrapped
        for each in pickles:
            assert list(map(inspect.unwrap, pickle.loads(each))) == unwrapped

    unwrapped = list(map(inspect.unwrap, originals))
    check(originals)
    with fm.patch():
        during = references()
        check(originals, during)
    check(originals, during, references())
    with fm.patch():
        check(originals, during)
    assert references() == originals != during
    assert [function.__module__ for function in originals] == homes

    (tmp_path / "pickles").write_bytes(pickle.dumps(pickles))
    done = python(
        "-c",
        "import pickle, sys\n"
        "sys.modules['fastmedian'] = sys.modules['cloudpickle'] = None\n"
        "opened = {tuple(pickle.loads(each)) for each in pickle.load(open('pickles', 'rb'))}\n"
        "print(*(function.__name__ for functions in opened for function in functions))",
        cwd=tmp_path,
    )
    assert done.stdout.split() == [function.__name__ for function in originals], done.stderr


def test_a_stand_in_passes_for_a_function():
    theirs = scipy.signal.medfilt
    with fm.patch():
        ours = scipy.signal.medfilt
        assert inspect.isfunction(ours)
        assert (repr(ours), ours.__doc__) == (repr(theirs), theirs.__doc__)
        assert inspect.getfullargspec(ours)[:6] == inspect.getfullargspec(theirs)[:6]
        assert type("Series", (list,), {"smooth": ours})([2, 80, 6]).smooth(3)[1] == 6
    assert ours([2, 80, 6])[1] == 6


@pytest.mark.parametrize("name", ["ndimage", "signal"])
def test_other_names_are_scipys(name):
    ours, theirs = getattr(fm, name), getattr(scipy, name)
    for each in set(theirs.__all__) - set(ours.__all__):
        if each not in sys.modules[theirs.__name__].__dict__ or callable(getattr(theirs, each)):
            assert getattr(ours, each) is getattr(theirs, each)
    with pytest.raises(AttributeError, match=f"nor has scipy.{name}"):
        _ = ours.no_such_filter


def test_without_scipy():
    done = python(
        "-c",
        "import sys, fastmedian as fm\n"
        "assert not hasattr(fm.ndimage, '__path__') and 'scipy' not in sys.modules\n"
        "sys.modules['scipy'] = None\n"
        "with fm.patch(): fm.ndimage.gaussian_filter",
    )
    assert done.stderr.splitlines()[-1].startswith("AttributeError")
    assert "SciPy is not installed" in done.stderr


def test_a_patch_can_be_entered_again_or_decorate():
    original, again = scipy.ndimage.median_filter, fm.patch()
    for _ in range(2):
        with again:
            assert scipy.ndimage.median_filter is not original
            assert "SciPy, in force" in repr(again)
        assert scipy.ndimage.median_filter is original

    @fm.patch()
    def is_patched():
        return scipy.ndimage.median_filter is not original

    assert (is_patched(), is_patched.__wrapped__()) == (True, False)


def test_only_a_plain_function_is_decorated():
    def generator():
        yield

    async def coroutine():
        pass

    async def both():
        yield

    original = scipy.ndimage.median_filter
    for other in (generator, coroutine, both, dict):
        with pytest.raises(TypeError, match="only plain functions"):
            fm.patch()(other)
        assert scipy.ndimage.median_filter is original


def test_reusing_a_patch_ends_no_other():
    original = scipy.ndimage.median_filter
    with fm.patch():
        outer, reused = fm.patch(), fm.patch()
        with reused, reused:
            pass
        assert "undone" in repr(reused)
        decorator = fm.patch()
        assert [decorator(abs)(-1), decorator(len)("ab")] == [1, 2]
        assert "in force" in repr(outer)
        fm.unpatch()
        assert "undone" in repr(outer)
    assert scipy.ndimage.median_filter is original
