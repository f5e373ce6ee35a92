"""Marks the days that were unusually warm or cold for the two months before them."""

import sys

import matplotlib.pyplot as plt
from vega_datasets import local_data

import fastmedian as fm

high = local_data.seattle_weather().set_index("date").temp_max
standing = fm.movrank(high, "60D", align="trailing", pct=True, min_count=30)
high, standing = high["2014":], standing["2014":]

figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7.5, 4), layout="constrained")
above.plot(high, color="0.6", linewidth=0.8)
above.plot(high[standing > 0.95], ".", color="C3", label="rank above 95%")
above.plot(high[standing <= 0.05], ".", color="C0", label="rank up to 5%")
above.set(ylabel="daily high, °C")
above.legend(loc="upper left", bbox_to_anchor=(0.36, 1), fontsize="small")
below.plot(standing, color="0.3", linewidth=0.6)
below.set(ylabel="rank in 60 days")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "rank_signal.png", dpi=90)
