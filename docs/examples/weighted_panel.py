"""Each firm's usual rate of investment over its past five years, weighted by its capital."""

import sys

import matplotlib.pyplot as plt
from statsmodels.datasets import grunfeld

import fastmedian as fm

firms = grunfeld.load_pandas().data.sort_values("year")  # so that the firms interleave
firms["rate"] = firms.invest / firms.value
firms["usual"] = fm.movmedian(
    firms.rate,
    5,
    times=firms.year,
    by=firms.firm,
    weights=firms.capital,
    align="trailing",
    closed="left",
)

figure, axes = plt.subplots(figsize=(7.5, 3), layout="constrained")
for name in ("General Electric", "Goodyear", "Union Oil"):
    own = firms[firms.firm == name]
    (line,) = axes.step(own.year, own.usual, where="mid", label=name)
    axes.plot(own.year, own.rate, ".", color=line.get_color())
axes.set(ylabel="investment / market value", xticks=range(1935, 1956, 5))
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "weighted_panel.png", dpi=90)
