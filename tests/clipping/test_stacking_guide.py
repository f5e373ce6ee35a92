"""The recipes of docs/stacking.md give what they say they replace."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData
from numpy.testing import assert_allclose, assert_array_equal

import fastmedian as fm

GUIDE = Path(__file__).parents[2] / "docs" / "stacking.md"
CUBE = (1000 + 9 * np.random.default_rng(0).standard_t(3, (15, 64, 96))).round()


def run(heading, **names):
    section = GUIDE.read_text("utf-8").partition(f"## {heading}\n")[2].partition("\n## ")[0]
    names |= {"fm": fm, "np": np}
    for code in re.findall(r"```python\n(?!>>>)(.*?)```", section, re.S):
        exec(code, names)
    return names


def test_fits_files_and_a_background(tmp_path):
    paths = [tmp_path / f"{number}.fits" for number in range(len(CUBE))]
    for path, frame in zip(paths, CUBE, strict=True):
        fits.writeto(path, frame.astype("u2"))
    found = run("From FITS files to one image", paths=paths)
    kept = fm.sigma_clip(CUBE, axis=0)
    assert_allclose(found["image"], kept.mean(0))
    assert_allclose(found["uncertainty"], kept.std(0, ddof=1) / np.sqrt(kept.count(0)))
    assert run("A background", image=found["image"])["mesh"].shape == (2, 3)


def test_ccdproc():
    ccdproc = pytest.importorskip("ccdproc")
    ccds = [
        CCDData(frame, unit="adu") for frame in CUBE + np.random.default_rng(0).random(CUBE.shape)
    ]
    found, combiner = run("ccdproc", ccds=ccds), ccdproc.Combiner(ccds)
    median = combiner.median_combine()
    assert_array_equal(found["combined"].data, median.data)
    assert_allclose(found["combined"].uncertainty.array, median.uncertainty.array)
    combiner.sigma_clipping()
    average = combiner.average_combine()
    assert_allclose(found["average"].value, average.data)
    assert_allclose(found["average_error"].value, average.uncertainty.array)


def test_photutils():
    background = pytest.importorskip("photutils.background")
    expected = background.Background2D(CUBE[0], 32, bkg_estimator=background.MedianBackground())
    found = run("photutils", image=CUBE[0])["sky"]
    assert_array_equal(found.background, expected.background)
    assert_allclose(found.background_rms, expected.background_rms)
