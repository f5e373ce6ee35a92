"""What is asked of the installed NumPy, whose rules have changed between versions."""

from typing import Any

import numpy as np

from .. import _core
from .._shared.types import Array, DType, Interpolation
from .._shared.warn import warn


def warn_of_cast(results: Array, mask: Array | None, out: Array) -> None:
    """NumPy's own cast warns of a result that `out` cannot hold, such as a NaN among integers."""
    if not np.can_cast(results.dtype, out.dtype):
        (results if mask is None else results[~mask]).astype(out.dtype)


def numpy_dtype(
    source: DType, q: float | Array, *, method: Interpolation, in_percent: bool
) -> DType:
    stand_in = np.dtype(np.uint8) if source.kind == "b" else source
    function = np.percentile if in_percent else np.quantile
    found: DType = function(np.zeros(2, stand_in), q, method=method).dtype
    return source if found == stand_in else found


def rounds_plain_q(in_percent: bool) -> bool:
    """Whether it turns a Python number q into the float dtype of the samples."""
    function, whole = (np.percentile, 100) if in_percent else (np.quantile, 1)
    return bool(function(np.arange(2, dtype=np.float32), (1 - 1e-9) * whole, method="lower"))


def renamed_method(function: str, method: Interpolation, old: Interpolation) -> Interpolation:
    """``interpolation`` is the old name of ``method``, which the installed NumPy may still take."""
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0.dev0":
        raise TypeError(
            f"{function}() got an unexpected keyword argument 'interpolation'; as in NumPy "
            f"{np.__version__}, pass method={old!r}"
        )
    warn(
        f"the `interpolation=` argument to {function} was renamed to `method=`, as in NumPy",
        DeprecationWarning,
    )
    if method != "linear":
        raise TypeError(f"pass method or interpolation, not both; got method={method!r} as well")
    return old


def hand_to_numpy(call: _core.NumPyCall, *, x: object, weights: object, out: object) -> Any:
    options: dict[str, object] = {"axis": call.axis, "out": out}
    if call.keeps_dims():
        options["keepdims"] = True
    if not call.is_median:
        options |= {"q": call.q, "method": call.method}
    if weights is not None:
        options["weights"] = weights
    name = "median" if call.is_median else "percentile" if call.counts_in_percent else "quantile"
    return getattr(np, "nan" * call.omits_nan + name)(x, **options)
