"""Least-absolute-deviation regression of food expenditure on income, from Engel's 1857 data.

Among the lines through one data point, the best has the weighted median of the slopes to the
others. That line passes through a second point, so turn about that one next, until nothing
improves. Alternating between slope and intercept instead stalls short of the optimum.
"""

import numpy as np
from scipy.optimize import linprog
from statsmodels.datasets import engel

import fastmedian as fm


def fit_by_medians(x, y):
    pivot, best = np.abs(x - np.median(x)).argmin(), (0, 0, np.inf)
    while True:
        others = np.flatnonzero(x != x[pivot])
        run = x[others] - x[pivot]
        slopes = (y[others] - y[pivot]) / run
        slope = fm.wmedian(slopes, np.abs(run), ties="low")
        intercept = y[pivot] - slope * x[pivot]
        loss = np.abs(y - intercept - slope * x).sum()
        if loss >= best[2]:
            return best
        pivot, best = others[(slopes == slope).argmax()], (intercept, slope, loss)


def fit_by_linear_programming(x, y):
    """Each residual is the difference of two non-negative parts, whose sum is minimised."""
    n = len(x)
    solution = linprog(
        np.r_[0, 0, np.ones(2 * n)],
        A_eq=np.column_stack([np.ones(n), x, np.eye(n), -np.eye(n)]),
        b_eq=y,
        bounds=[(None, None)] * 2 + [(0, None)] * (2 * n),
    )
    return *solution.x[:2], solution.fun


data = engel.load_pandas().data
for name, fit in [("weighted medians", fit_by_medians), ("linprog", fit_by_linear_programming)]:
    intercept, slope, loss = fit(data["income"].to_numpy(), data["foodexp"].to_numpy())
    print(f"{name:17} food = {intercept:.4f} + {slope:.6f} * income, total deviation {loss:.6f}")
