"""Moving medians along one axis."""

from numpy.typing import ArrayLike

from . import _core
from ._arguments import NAN_POLICIES, TIES, axis_index, choice
from ._arrays import (
    Array,
    Destination,
    as_samples,
    check_out,
    fill_value,
    refuse_nan,
    result_dtype,
)
from ._lines import Operands, Options, filter_lines
from ._threads import check_workers
from ._window import check_padded_size, checked_min_count, moving_window

_METHODS = ("auto", *_core.METHODS)


def movmedian(
    x: ArrayLike,
    w: int,
    axis: int | None = None,
    *,
    mode: str | None = None,
    cval: float = 0.0,
    align: str = "center",
    origin: int = 0,
    ties: str = "mean",
    nan_policy: str = "propagate",
    min_count: int = 1,
    method: str = "auto",
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """Compute the exact median of a window that moves along one axis.

    Parameters
    ----------
    x : array_like
        Samples: bool, integers, float16, float32 or float64. Masked samples are left out.
    w : int
        Samples in the window, at least 1. It may exceed the length of the data.
    axis : int, optional
        The axis to move along; by default the last.
    mode : str, optional
        What lies beyond the ends: SciPy's ``"reflect"``, ``"mirror"``, ``"nearest"``, ``"wrap"``
        and ``"constant"`` with their ``grid-*`` aliases; ``"shrink"`` cuts the window there, and
        ``"valid"`` gives whole windows only. The default is ``"reflect"`` for a centred window of
        samples and ``"shrink"`` for any other.
    cval : number, optional
        The padding of ``mode="constant"``, cast to the dtype of `x`.
    align : {"center", "trailing", "leading"}, optional
        The window at ``i`` covers ``i - w//2 .. i + (w-1)//2``, ends at ``i``, or starts there.
    origin : int, optional
        Shifts a centred window toward the start, as in SciPy.
    ties : {"mean", "low", "high"}, optional
        Of an even count: the mean of the two middle samples, the lower or the higher.
    nan_policy : {"propagate", "omit", "raise"}, optional
        A window with a NaN gives NaN, leaves it out, or is a `ValueError`.
    min_count : int, optional
        A window with fewer samples left gives NaN. Padding counts.
    method : {"auto", "array", "heap"}, optional
        The algorithm. All give the same values; see `choose_method`.
    workers : int, optional
        The most threads to use; -1 is all. By default the CPUs that this process may use, capped
        by ``FASTMEDIAN_NUM_THREADS``, else ``OMP_NUM_THREADS``.
    out : ndarray, optional
        Receives the result, whose shape and dtype it must have. It may overlap `x`.

    Returns
    -------
    ndarray
        Floats keep their dtype. Integers and bool keep theirs with ``ties="low"`` or ``"high"``
        and ``min_count <= 1``, and otherwise give float64. A masked `x` gives a masked array,
        masked where too few samples remain.

    Examples
    --------
    >>> fm.movmedian([9, 1, 8, 2, 7], 3)
    array([9., 8., 2., 7., 7.])
    >>> fm.movmedian([1, np.nan, 3, 8, 2], 3, align="trailing", nan_policy="omit")
    array([1. , 1. , 2. , 5.5, 3. ])
    """
    samples = as_samples("x", x)
    data = samples.data
    if data.ndim == 0:
        raise ValueError("x must have at least one dimension; got a 0-d array")
    axis = data.ndim - 1 if axis is None else axis_index(axis, data.ndim)
    window = moving_window(w, mode, align, origin)
    check_padded_size("w", window.size, data.size, window.mode)
    options = Options(
        TIES[choice("ties", ties, TIES)],
        0.5,
        choice("nan_policy", nan_policy, NAN_POLICIES) == "omit",
        checked_min_count(min_count, window.size),
        fill_value(cval, data.dtype) if window.mode == "constant" else None,
        check_workers(workers),
    )
    choice("method", method, _METHODS)
    positions = window.positions(data.shape[axis])
    shape = (*data.shape[:axis], positions.stop - positions.start, *data.shape[axis + 1 :])
    dtype = result_dtype(data.dtype, picks_a_sample=ties != "mean" and options.min_count == 1)
    if out is not None:
        check_out(out, shape, dtype, masked=samples.is_masked_array)
    if nan_policy == "raise":
        refuse_nan("x", samples, options.fill)

    destination = Destination(samples, shape, dtype, out)
    filter_lines(Operands.of(samples, destination), axis, window, method, options)
    return destination.deliver()
