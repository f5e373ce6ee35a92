"""Simulated exposures in FITS files, combined and levelled; and a composite of cloudy scenes."""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from astropy.io import fits
from scipy.ndimage import gaussian_filter, zoom

import fastmedian as fm

SIDE, BOX = 192, 32
rng = np.random.default_rng(1)
y, x = np.mgrid[:SIDE, :SIDE]


def write_exposures(folder):
    """Stars on a sloping sky, with cosmic rays and a satellite's trail."""
    points = (rng.random(x.shape) < 0.002) * 3000 * rng.random(x.shape) ** 3
    sky = 100 + 0.08 * x + 0.04 * y + gaussian_filter(points, 1.3)
    for number in range(20):
        frame = rng.poisson(sky) + 4000 * (rng.random(x.shape) < 0.004)
        frame += 900 * (abs(y - 0.6 * x - 40) < 1) * (number == 0)
        fits.writeto(folder / f"exposure_{number:02}.fits", frame.astype("f4"))


def blobs(size):
    smooth = gaussian_filter(rng.standard_normal(x.shape), size, mode="wrap")
    return smooth / smooth.std()


def cloudy_scenes():
    """Bright clouds over fields, with 0 beyond the edge of each pass."""
    land = 1200 + 150 * np.round(1.5 * blobs(9)) + 40 * blobs(1)
    for _ in range(30):
        scene = land + rng.normal(0, 30, x.shape) + 5000 * (blobs(10) - 0.8).clip(0, 1)
        yield (scene * (x + 0.3 * y > rng.uniform(-350, 90))).astype("u2")


with tempfile.TemporaryDirectory() as folder:
    write_exposures(Path(folder))
    frames = [fits.getdata(path, memmap=True) for path in sorted(Path(folder).glob("*.fits"))]
    image, scatter, count = fm.clipped_mean(frames, axis=0)
    first, plain = np.array(frames[0]), np.mean(frames, axis=0)
    del frames
uncertainty = scatter / np.sqrt(count - 1)

boxes = image.reshape(SIDE // BOX, BOX, SIDE // BOX, BOX)
mesh = fm.sigma_clipped_stats(boxes, axis=(1, 3)).median
background = zoom(mesh, BOX, order=1, mode="nearest", grid_mode=True)

scenes = list(cloudy_scenes())
clear = fm.sigma_clipped_stats(scenes, mask_value=0, axis=0, stdfunc="mad_std", sigma=2.5).mean

sky_levels, land_levels = (90, 160), (500, 2600)
panels = [
    ("One of 20 exposures", first, sky_levels),
    ("Their mean", plain, sky_levels),
    ("Their clipped mean", image, sky_levels),
    ("Its uncertainty", uncertainty, (1, 5)),
    ("Its background", background, sky_levels),
    ("Less the background", image - background, (-10, 60)),
    ("One of 30 scenes", max(scenes, key=lambda scene: (scene == 0).sum()), land_levels),
    ("Their mean, without 0", np.ma.masked_equal(scenes, 0).mean(0), land_levels),
    ("Their clipped mean, without 0", clear, land_levels),
]
figure, grid = plt.subplots(3, 3, figsize=(7.2, 7.7), layout="constrained")
for axes, (title, values, (low, high)) in zip(grid.flat, panels, strict=True):
    axes.imshow(values, "gray", vmin=low, vmax=high)
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "stack_frames.png", dpi=90)
