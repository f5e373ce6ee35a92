"""A centre-weighted median removes impulse noise but keeps the thin lines that a plain one erases.

With a weight of 5 among eight neighbours of weight 1, a pixel survives if two of them agree with
it. A pixel on a line has two such neighbours; an impulse has none.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from fastmedian import ndimage

clean = np.full((120, 120), 128, np.uint8)
clean[20::40, :] = clean[:, 20::40] = 220
np.fill_diagonal(clean, 220)
lines = clean > 128
rng = np.random.default_rng(0)
noisy = np.where(rng.random(clean.shape) < 0.02, rng.choice([0, 255], clean.shape), clean)

taps = [[1, 1, 1], [1, 5, 1], [1, 1, 1]]
images = {
    "noisy": noisy,
    "3x3 median": ndimage.median_filter(noisy, 3),
    "centre-weighted median": ndimage.weighted_median_filter(noisy, taps),
}
kept = {name: (image[lines] > 128).mean() for name, image in images.items()}
wrong = {name: (image != clean)[~lines].sum() for name, image in images.items()}
for name in images:
    print(f"{name:23} keeps {kept[name]:4.0%} of the lines, with {wrong[name]} specks")
assert kept["centre-weighted median"] > 0.9 > 0.2 > kept["3x3 median"]
assert wrong["centre-weighted median"] < wrong["noisy"] / 4

figure, panels = plt.subplots(1, 3, figsize=(8.4, 3.1), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set_title(name)
    panel.axis("off")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "keep_thin_lines.png", dpi=100)
