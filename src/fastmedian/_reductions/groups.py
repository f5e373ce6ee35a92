"""Medians and quantiles by group."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .._core import group_reduction
from .._shared.types import Axes, Interpolation, NanPolicy, Ties


class GroupResult(NamedTuple):
    groups: Any
    values: Any


def _named(result: Any) -> Any:
    return GroupResult._make(result) if type(result) is tuple else result


def groupmedian(
    x: object,
    by: object,
    axis: Axes = None,
    *,
    weights: ArrayLike | None = None,
    groups: object = None,
    ties: Ties = "mean",
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    workers: int | None = None,
) -> Any:
    """Compute the exact median of each group of samples.

    Parameters
    ----------
    x : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out.
    by : array_like, name, pandas.Grouper, frame, or list of these
        A key for each sample: numbers, text, dates or categories. A sample whose key is missing is
        in no group. A name is that of a column, index level or coordinate of `x`. A frame, or a
        list of names and arrays, is a compound key.
    axis : int, str or tuple of them, optional
        The axes whose shape `by` has. By default all, the rows of a frame, or the dimensions of a
        labelled key.
    weights : array_like or str, optional
        As the weights of `wmedian`.
    groups : array_like, optional
        Which groups to report, and in what order. By default those that occur, ascending, and
        categories in their own order. They are matched to the keys by value.
    ties, nan_policy
        As in `wmedian`. Unlike in pandas, NaN propagates by default.
    min_count : int, optional
        A group with fewer samples left gives NaN, or is masked.
    workers : int, optional
        The most threads to use, as in `movmedian`.

    Returns
    -------
    groups : ndarray
        The keys; a structured array for a compound key.
    values : ndarray
        With the groups in place of `axis`, or of the first axis of `x` in it.
        Integers and bool give float64, unless `ties` picks a
        sample and none of `groups`, `weights` and `min_count` is given.

    Notes
    -----
    A pandas or xarray `x` gives one labelled object instead, as their own ``groupby`` does.

    Examples
    --------
    >>> groups, values = fm.groupmedian([1, 10, 2, 30, 9], ["a", "b", "a", "b", "a"])
    >>> groups, values
    (array(['a', 'b'], dtype='<U1'), array([ 2., 20.]))
    """
    return _named(
        group_reduction(
            x=x,
            by=by,
            axis=axis,
            weights=weights,
            groups=groups,
            nan_policy=nan_policy,
            min_count=min_count,
            workers=workers,
            q=0.5,
            ties=ties,
            is_median=True,
        )
    )


def groupquantile(
    x: object,
    by: object,
    q: ArrayLike,
    axis: Axes = None,
    *,
    interpolation: Interpolation = "linear",
    weights: ArrayLike | None = None,
    groups: object = None,
    nan_policy: NanPolicy = "propagate",
    min_count: int = 1,
    workers: int | None = None,
) -> Any:
    """Compute exact quantiles of each group of samples.

    Parameters
    ----------
    x, by
        As in `groupmedian`.
    q : float or sequence of float
        Quantiles, from 0 to 1. A sequence adds a leading axis to the values.
    axis
        As in `groupmedian`.
    interpolation : str, optional
        Any method of `numpy.quantile`. With `weights`, it must be ``"inverted_cdf"`` or
        ``"averaged_inverted_cdf"``.
    weights, groups, nan_policy, min_count, workers
        As in `groupmedian`.

    Returns
    -------
    groups, values : ndarray
        As in `groupmedian`. For a sequence `q`, pandas gets rows of (key, quantile), and xarray a
        last dimension ``quantile``.

    Examples
    --------
    >>> fm.groupquantile([1, 10, 2, 30, 9], [0, 1, 0, 1, 0], [0.25, 1]).values
    array([[ 1.5, 15. ],
           [ 9. , 30. ]])
    """
    return _named(
        group_reduction(
            x=x,
            by=by,
            axis=axis,
            weights=weights,
            groups=groups,
            nan_policy=nan_policy,
            min_count=min_count,
            workers=workers,
            q=q,
            interpolation=interpolation,
        )
    )
