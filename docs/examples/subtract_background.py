"""Find what moves in a video by subtracting the median of its last frames, and save a picture.

The video is simulated: two discs cross a photograph, under sensor noise and fading light.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import fastmedian as fm

rng = np.random.default_rng(0)
scene = 40 + 0.6 * data.camera()[64:448:2, ::2]
rows, columns = np.indices(scene.shape)


def video():
    for time in range(40):
        bright = (rows - 150) ** 2 + (columns - 5 * time) ** 2 < 14**2
        dark = (rows - 20 - time // 2) ** 2 + (columns - 340 + 4 * time) ** 2 < 11**2
        lit = np.select([bright, dark], [245, 15], scene * (1 - time / 500))
        yield (lit + rng.integers(-6, 7, scene.shape)).astype("uint8"), bright | dark


stream = fm.MovingMedian(25, ties="low", shape=scene.shape, dtype="uint8")
for frame, discs in video():  # noqa: B007
    background = stream.push(frame)
    moving = np.abs(frame.astype("int16") - background) > 25

print(f"found {(moving & discs).sum()} of {discs.sum()} moving pixels", end="; ")
print(f"mistook {(moving & ~discs).sum()} of {(~discs).sum()} others")
assert moving[discs].mean() > 0.99
assert moving[~discs].mean() < 0.001

figure, panels = plt.subplots(1, 3, figsize=(8, 2.3), layout="constrained")
pictures = {"The last frame": frame, "The median of 25": background, "What differs": 255 * moving}
for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "subtract_background.png", dpi=100)
