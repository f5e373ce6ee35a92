"""Remove impulse noise from a 16-bit photograph, and save a before-and-after picture."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import camera

from fastmedian import ndimage

clean = camera().astype(np.uint16) * 257
rng = np.random.default_rng(0)
impulses = rng.choice(np.array([0, 65535], np.uint16), clean.shape)
noisy = np.where(rng.random(clean.shape) < 0.3, impulses, clean)

restored = ndimage.median_filter(noisy, size=5)

before, after = (np.abs(image - clean.astype(float)).mean() for image in (noisy, restored))
print(f"mean error: {before:.0f} before, {after:.0f} after")
assert after < before / 5

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
titles = ["30% impulse noise", "median_filter(noisy, size=5)"]
for panel, image, title in zip(panels, [noisy, restored], titles, strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=65535)
    panel.set_title(title)
    panel.axis("off")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "denoise_image.png", dpi=90)
