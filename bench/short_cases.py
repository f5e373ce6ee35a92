"""Whole calls on small inputs, with default workers. No call repeats a shape or a value."""

import statistics
from functools import partial

import numpy as np

import fastmedian as fm
from inputs import photograph
from loops import Loop, about, lengths, loop_case, sides


def noise(rng, n):
    return (rng.standard_normal(n),)


def median(function=fm.median):
    import bottleneck

    return Loop(noise, function, {"Bottleneck": bottleneck.median})


def weighted_median():
    def by_sorting(x, w):
        order = x.argsort()
        running = w[order].cumsum()
        return x[order[running.searchsorted(running[-1] / 2)]]

    def draw(rng, n):
        return rng.standard_normal(n), rng.random(n)

    return Loop(draw, fm.wmedian, {"NumPy, by sorting": by_sorting})


def moving_median():
    import bottleneck

    return Loop(
        lambda rng, n: (rng.standard_normal(n), 5),
        fm.movmedian,
        {"Bottleneck": bottleneck.move_median},
        lambda theirs, ours: (theirs[4:], ours[2:-2]),
    )


def with_new_q(rng, n):
    return rng.standard_normal(n), rng.random()


def lower_quantile():
    def by_partition(x, q):
        rank = int(q * (len(x) - 1))
        return np.partition(x, rank)[rank]

    return Loop(
        with_new_q, lambda x, q: fm.quantile(x, q, method="lower"), {"np.partition": by_partition}
    )


def linear_quantile():
    def interpolated(order, x, q):
        rank, share = divmod(q * (len(x) - 1), 1)
        low, high = order(x, int(rank))
        return low + (high - low) * share

    def by_partition(x, rank):
        return np.partition(x, (rank, rank + 1))[rank : rank + 2].tolist()

    def by_sorting(x, rank):
        return np.sort(x)[rank : rank + 2].tolist()

    orders = {"np.partition": by_partition, "np.sort": by_sorting}
    peers = {name: partial(interpolated, order) for name, order in orders.items()}
    return Loop(with_new_q, fm.quantile, peers, tolerance=1e-13)


def deviation():
    from bottleneck import median

    return Loop(noise, fm.mad, {"Bottleneck": lambda x: median(np.abs(x - median(x)))})


def of_a_list(peers):
    return Loop(lambda rng, n: (rng.standard_normal(n).tolist(),), fm.median, peers)


def of_a_series():
    import pandas as pd

    return Loop(
        lambda rng, n: (pd.Series(rng.standard_normal(n)),), fm.median, {"pandas": pd.Series.median}
    )


def of_a_masked_array():
    from bottleneck import median

    def draw(rng, n):
        return (np.ma.MaskedArray(rng.standard_normal(n), rng.random(n) < 0.1),)

    return Loop(draw, fm.median, {"Bottleneck": lambda x: median(x.compressed())})


def frame(rng, n):
    import pandas as pd

    return (pd.DataFrame(rng.standard_normal((n, 4)), columns=list("abcd")),)


def of_a_frame():
    return Loop(frame, lambda x: fm.median(x, 0), {"pandas": lambda x: x.median()})


def rolling(draw):
    return Loop(
        draw,
        lambda x: fm.movmedian(x, 5, 0, align="trailing", min_count=5),
        {"pandas": lambda x: x.rolling(5).median()},
    )


def rolling_series():
    import pandas as pd

    return rolling(lambda rng, n: (pd.Series(rng.standard_normal(n)),))


def groups():
    import pandas as pd

    def draw(rng, n):
        x = rng.standard_normal(n)
        return x, rng.integers(0, 10, n), pd.Series(x)

    def by_sorting(x, keys, _):
        ordered, counts = x[np.lexsort((x, keys))], np.bincount(keys)
        counts = counts[counts > 0]
        starts = counts.cumsum() - counts
        return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2

    return Loop(
        draw,
        lambda x, keys, _: fm.groupmedian(x, keys).values,
        {"np.lexsort": by_sorting, "pandas": lambda _, keys, column: column.groupby(keys).median()},
    )


def time_window():
    import pandas as pd

    def draw(rng, n):
        x, times = rng.standard_normal(n), rng.integers(1, 2 * 10**6, n).cumsum().astype("M8[us]")
        return x, times, pd.Series(x, times), pd.Timedelta(int(rng.integers(5e6, 2e7)), "us")

    return Loop(
        draw,
        lambda x, times, _, span: fm.movmedian(x, span, times=times, align="trailing"),
        {"pandas": lambda x, times, column, span: column.rolling(span).median()},
    )


def new_window():
    from bottleneck import move_median

    return Loop(
        lambda rng, n: (rng.standard_normal(n), n // 2 - 110),
        lambda x, w: fm.movmedian(x, w, align="trailing"),
        {"Bottleneck": lambda x, w: move_median(x, w, 1)},
    )


def line_filter():
    import scipy.ndimage

    return Loop(
        lambda rng, n: (rng.standard_normal(n), 51),
        fm.ndimage.median_filter,
        {"SciPy": scipy.ndimage.median_filter},
    )


def cut_out(rng, image, shape):
    top, left = rng.integers(0, np.subtract(image.shape, shape))
    return image[top : top + shape[0], left : left + shape[1]].copy()


def thumbnail():
    import cv2

    image = photograph("uint8")
    return Loop(
        lambda rng, shape: (cut_out(rng, image, shape), 3),
        lambda x, size: fm.ndimage.median_filter(x, size, mode="nearest"),
        {"OpenCV": cv2.medianBlur},
    )


def new_footprint():
    import scipy.ndimage

    image = photograph("float32")

    def draw(rng, shape):
        return cut_out(rng, image, shape), None, rng.permutation(25).reshape(5, 5) < 13

    return Loop(draw, fm.ndimage.median_filter, {"SciPy": scipy.ndimage.median_filter})


def patched():
    import scipy.ndimage

    return Loop(
        lambda rng, n: (rng.standard_normal(n), 5),
        lambda x, size: scipy.ndimage.median_filter(x, size),
        {"SciPy": scipy.ndimage.median_filter},  # taken before the patch, so it stays SciPy's
        context=fm.patch,
    )


LENGTHS = (20, 100, 300, 1000, 3000)

CASES = [
    *(loop_case(f"short/median/{n}", median, about(n), 1 if n == 20 else 2) for n in LENGTHS),
    *(loop_case(f"short/wmedian/{n}", weighted_median, about(n), 3) for n in LENGTHS),
    *(loop_case(f"short/movmedian/{n}", moving_median, about(n), 5) for n in LENGTHS),
    loop_case("short/wmedian-no-weights/200", partial(median, fm.wmedian), about(200), 1),
    loop_case("short/quantile/lower/200", lower_quantile, about(200), 1),
    loop_case("short/quantile/linear/200", linear_quantile, about(200), 1),
    *(loop_case(f"short/mad/{n}", deviation, about(n), 1) for n in (20, 300)),
    loop_case(
        "short/list/15", partial(of_a_list, {"statistics": statistics.median}), about(15), 0.4
    ),
    loop_case(
        "short/list/10^5", partial(of_a_list, {"NumPy": np.median}), about(10**5, count=2), 2
    ),
    loop_case("short/series/100-350", of_a_series, lengths(100, 350), 3),
    loop_case("short/masked/100-350", of_a_masked_array, lengths(100, 350), 1),
    loop_case("short/frame/100x4", of_a_frame, about(100, count=20), 1),
    loop_case("short/rolling-series/1000", rolling_series, about(1000, count=20), 5),
    loop_case("short/rolling-frame/100x4", partial(rolling, frame), about(100, count=20), 1),
    loop_case("short/groups/300", groups, about(300, count=20), 1),
    loop_case("short/time-window/300", time_window, about(300, count=20), 1),
    loop_case("short/new-window/300", new_window, about(300), 1),
    loop_case("short/median_filter/1000", line_filter, about(1000), 5),
    loop_case("short/image/20-45", thumbnail, sides(20, 45), 1),
    loop_case("short/image/56-72", thumbnail, sides(56, 72), 1),
    loop_case("short/new-footprint/20-45", new_footprint, sides(20, 45), 1),
    loop_case("short/patched/100", patched, about(100), 1),
]
