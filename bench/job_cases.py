"""Whole jobs that no other module has, and the titles of all that lead the figures."""

import os
from functools import partial
from unittest import mock

import numpy as np

import fastmedian as fm
from image_cases import diplib_peer, on_a_crop, ours, scipy_peer
from inputs import disk, photograph
from race import Case, Runner


def separation():
    """The patch is made and undone within each timed call."""
    from librosa.decompose import hpss

    spectrogram = np.random.default_rng(0).rayleigh(size=(1025, 1300)).astype("f4", order="F")

    def patched():
        with mock.patch.dict(os.environ, FASTMEDIAN_NUM_THREADS="1"), fm.patch():
            return hpss(spectrogram)

    return Runner(patched, spectrogram.size), {
        "librosa": Runner(partial(hpss, spectrogram), spectrogram.size)
    }


def illumination():
    from skimage.filters import rank

    image, footprint = photograph("uint16") >> 6, disk(101)
    padded = lambda crop: rank.median(np.pad(crop, 50, "edge"), footprint)[50:-50, 50:-50]  # noqa: E731
    peer = on_a_crop(padded, image, 101, 300**2)
    peer.samples = 400**2
    return ours(image, footprint=footprint), {"scikit-image": peer}


def cosmic_rays():
    image = photograph("float32")
    return ours(image, size=11), diplib_peer(image, 11) | scipy_peer(image, 11, size=11)


CASES = [
    Case("jobs/separation", separation),
    Case("jobs/illumination", illumination),
    Case("jobs/cosmic-rays", cosmic_rays),
]

JOBS = {
    "jobs/separation": "Audio separation: all of `hpss`, patched",
    "axis/uint16/50-frames": "Stacking 50 telescope frames",
    "clipping/31-float32-frames": "Sigma-clipped mean of 31 exposures",
    "axis/int16/rows-of-384": "Referencing 384 electrodes",
    "axis/float32/three-quantiles": "Compositing 60 cloudy scenes",
    "groups/5000": "Medians of 5000 regions",
    "series/by/20": "A panel of 4000 prices, window 20",
    "rank/panel/252": "Rolling ranks of 600 prices, window 252",
    "series/time-window/100": "A light curve with uneven times",
    "moving/noise/101": "Smoothing a sensor, window 101",
    "series/percentile_filter/500": "The baseline of a calcium trace",
    "series/frames/25": "The background of a video, over 25 frames",
    "jobs/illumination": "Illumination: a disk of radius 50",
    "jobs/cosmic-rays": "Cosmic rays: 11x11 on float32",
    "image/volume/5": "Denoising a volume, 5x5x5",
    "image/float32/3": "Hot pixels: 3x3 on float32",
    "short/wmedian/100": "An L1 solver's inner loop, 100 points",
}
