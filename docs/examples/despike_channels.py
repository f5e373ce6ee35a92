"""Despike a simulated feed of 64 electrodes as its blocks arrive, and save a plot."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastmedian as fm

CHANNELS, RATE, BLOCK = 64, 1000, 32
rng = np.random.default_rng(0)
seconds = np.arange(128 * BLOCK) / RATE
rhythms = 20 * np.sin(2 * np.pi * rng.uniform(1, 4, CHANNELS) * seconds[:, None])
clean = (rhythms + rng.normal(0, 4, rhythms.shape)).astype("float32")
spikes = rng.random(clean.shape) < 0.004
feed = np.where(spikes, clean + rng.choice([-90, 90], clean.shape), clean).astype("float32")

level = fm.MovingMedian(15, nan_policy="omit", shape=(CHANNELS,), dtype="float32")
spread = fm.MovingMedian(501, nan_policy="omit", shape=(CHANNELS,), dtype="float32")


def despike(block):
    median = level.push(block)
    distance = np.abs(block - median)
    is_spike = distance > 6 * 1.4826 * spread.push(distance)
    return np.where(is_spike, median, block)


filtered = np.concatenate([despike(block) for block in np.split(feed, len(feed) // BLOCK)])

changed = filtered != feed
print(f"found {(changed & spikes).sum()} of {spikes.sum()} spikes", end="; ")
print(f"changed {(changed & ~spikes).sum()} of {(~spikes).sum()} good samples")
assert changed[spikes].mean() > 0.99
assert changed[~spikes].mean() < 0.001

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
offsets, shown = 170 * np.arange(4), np.s_[-1000:, :4]
raw = axes.plot(seconds[-1000:], feed[shown] + offsets, color="C3", linewidth=0.8)
kept = axes.plot(seconds[-1000:], filtered[shown] + offsets, color="C0", linewidth=1)
axes.set(xlabel="seconds", ylabel="channel", yticks=offsets, yticklabels=range(4))
axes.set_title(f"Four of {CHANNELS} channels, despiked in blocks of {BLOCK} samples")
figure.legend([raw[0], kept[0]], ["feed", "despiked"], loc="outside right upper")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "despike_channels.png", dpi=100)
