"""Despike Seattle's hourly temperatures of 2010 (NOAA), and save a plot.

The record is clean, so a faulty logger is simulated: it drops readings and adds spikes.
"""

import sys

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
from vega_datasets import local_data

import fastmedian as fm

rng = np.random.default_rng(0)
record = local_data.seattle_temps().sample(frac=0.85, random_state=rng).sort_index()
times, truth = record["date"].to_numpy(), record["temp"].to_numpy()
spikes = rng.random(len(truth)) < 0.02
logged = truth + spikes * rng.choice([-1, 1], len(truth)) * rng.uniform(15, 30, len(truth))

filtered, outliers = fm.hampel(logged, np.timedelta64(13, "h"), times=times)

print(f"found {(outliers & spikes).sum()} of {spikes.sum()} spikes", end="; ")
print(f"changed {(outliers & ~spikes).sum()} of {(~spikes).sum()} good readings")
assert outliers[spikes].mean() > 0.8
assert outliers[~spikes].mean() < 0.02

shown = (times >= np.datetime64("2010-05-01")) & (times < np.datetime64("2010-05-15"))
figure, axes = plt.subplots(figsize=(8, 3.4), layout="constrained")
axes.plot(times[shown], logged[shown], color="0.7", label="logged")
axes.plot(times[shown], filtered[shown], label="filtered")
axes.plot(times[shown & outliers], logged[shown & outliers], "x", color="C3", label="outliers")
axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%d %b"))
axes.set(ylabel="temperature (°F)", title="Seattle, 2010: a Hampel filter over 13 hours")
figure.legend(loc="outside right upper")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "despike_series.png", dpi=100)
