"""The arguments of NumPy's medians and quantiles, with its dtypes, warnings and exception types."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._base.arguments import INTERPOLATIONS, PICKS_A_SAMPLE, WEIGHTED_INTERPOLATIONS, reduced_axes
from .._base.arrays import FLOAT64, Array, DType, Samples, is_supported, native, result_dtype
from .._base.calls import Arrays
from .._base.operands import Operands
from .._base.threads import check_workers
from .._base.warn import warn
from .calls import Checked, SelectionCall, read_pairs
from .pairs import Pairs
from .reductions import Selection, prepare_reduction, result_shape
from .slices import Ranking

_NO_VALUE = np._NoValue
_MOST_WARNINGS = 64  # NumPy gives one for each slice, which can take longer than the call


class _NumPySelection(Selection):
    def pairs(self, samples: Samples, weights: Samples | None) -> Pairs:
        return super().pairs(samples, weights)._replace(checks_nan_weights=True)

    def bad_weight(self, pairs: Pairs, corner: tuple[int, ...]) -> ValueError:
        found = str(super().bad_weight(pairs, corner)).partition("; ")[2]
        if "weight -" in found:
            return ValueError(f"Weights must be non-negative; {found}")
        return ValueError(f"Weights included NaN, inf or were all zero; {found}")

    def report_empty(self, operands: Operands | None) -> None:
        count = 1
        if operands is not None and self.dtype.kind == "f":
            count = int(np.isnan(operands.output.reshape(len(self.q), -1)[0]).sum())
        if self.ranking.by_weight:
            has_numbers = self.nan_policy != "omit" or self.dtype.kind != "f"
            if operands is not None and not has_numbers:
                has_numbers = int(np.isnan(operands.samples).all(self.axes).sum()) < count
            if has_numbers:
                raise ValueError("Weights included NaN, inf or were all zero in a slice")
        if self.dtype.kind != "f":
            raise IndexError(f"a slice of a is empty, and {self.dtype} has no NaN")
        for _ in range(min(count, _MOST_WARNINGS)):
            warn("All-NaN slice encountered", RuntimeWarning)


@lru_cache(maxsize=512)
def _numpy_dtype(function: str, dtype: DType, q_kind: Any, method: str) -> DType:
    """Asked of the installed NumPy, whose rules have changed. ``q_kind`` is a type or a dtype."""
    q = np.zeros(1, q_kind) if isinstance(q_kind, np.dtype) else q_kind(0)
    stand_in = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    found: DType = getattr(np, function)(np.zeros(2, stand_in), q, method=method).dtype
    return dtype if found == stand_in else found


@lru_cache(maxsize=2)
def _rounds_plain_q(function: str) -> bool:
    """Whether the installed NumPy turns a Python number q into the float dtype of the samples."""
    almost_all = (1 - 1e-9) * (100 if function == "percentile" else 1)
    return bool(getattr(np, function)(np.arange(2, dtype=np.float32), almost_all, method="lower"))


def renamed_method(function: str, method: Any, interpolation: Any) -> Any:
    """``interpolation`` is the old name of ``method``, which the installed NumPy may still take."""
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0.dev0":
        raise TypeError(
            f"{function}() got an unexpected keyword argument 'interpolation'; as in NumPy "
            f"{np.__version__}, pass method={interpolation!r}"
        )
    warn(
        f"the `interpolation=` argument to {function} was renamed to `method=`, as in NumPy",
        DeprecationWarning,
    )
    if method != "linear":
        raise TypeError(f"pass method or interpolation, not both; got method={method!r} as well")
    return interpolation


def _check_out(out: Any, shape: list[int], dtype: DType, casting: Any, is_masked: bool) -> None:
    if not isinstance(out, np.ndarray) or (is_masked and not np.ma.isMA(out)):
        kind = "a masked array, as a is one" if is_masked else "a NumPy array"
        raise TypeError(f"out must be {kind}; got {type(out).__name__}")
    if list(out.shape) != shape and (shape or out.size != 1):  # NumPy lets a scalar broadcast
        raise ValueError(f"out must have shape {tuple(shape)}; got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out must be writeable; got a read-only array")
    if not np.can_cast(dtype, out.dtype, casting):
        raise TypeError(f"out must have a dtype that {dtype} casts to; got {out.dtype}")


@dataclass
class NumPyCall(SelectionCall):
    is_bare: bool  # neither labelled nor lazy, so that NumPy's own function could stand in
    function: str  # "median", "quantile" or "percentile"
    omits_nan: bool
    q: Any
    method: Any

    names = Arrays("a", "weights", out="out")
    unit_rule = "keep"
    pure_numbers = ("q",)

    @property
    def counts_in_percent(self) -> bool:
        return self.function == "percentile"

    def note_container(self) -> None:
        self.is_bare = False

    def fallback(self, arrays: Arrays) -> Any:
        options: dict[str, Any] = {"axis": self.axis, "out": arrays.out}
        if self.keeps_dims:
            options["keepdims"] = True
        if self.function != "median":
            options |= {"q": self.q, "method": self.method}
        if arrays.weights is not None:
            options["weights"] = arrays.weights
        return getattr(np, "nan" * self.omits_nan + self.function)(arrays.x, **options)

    @property
    def keeps_dims(self) -> bool:
        return self.keepdims is not _NO_VALUE and bool(self.keepdims)

    @property
    def quantile_labels(self) -> list[float] | None:
        if self.function == "median" or (q := self._fractions(FLOAT64)).ndim == 0:
            return None
        if q.ndim > 1:
            raise ValueError(f"q must be a number or a 1-D sequence here; got shape {q.shape}")
        return list(q.astype(float).tolist())

    def _fractions(self, dtype: DType) -> Array:
        q, is_percent = np.asarray(self.q), self.function == "percentile"
        if not is_supported(q.dtype):
            q = np.asarray(q, float) if q.dtype.kind in "fO" else q
        if q.dtype.kind not in "biuf":
            raise TypeError(f"q must be a number or a sequence of numbers; got {self.q!r}")
        if type(self.q) in (int, float) and dtype.kind == "f" and _rounds_plain_q(self.function):
            q = q.astype(dtype)
        q = np.asarray(q / 100) if is_percent else q
        if not all(0 <= each <= 1 for each in q.ravel().tolist()):
            limits = (
                "Percentiles must be in the range [0, 100]"
                if is_percent
                else "Quantiles must be in the range [0, 1]"
            )
            raise ValueError(f"{limits}; got q={self.q!r}")
        if q.ndim > 2:
            raise ValueError(f"q must be a scalar or 1d; got shape {q.shape}")
        return q

    def _check_weights(
        self, shape: tuple[int, ...], given: tuple[int, ...], axes: tuple[int, ...]
    ) -> None:
        if self.method not in WEIGHTED_INTERPOLATIONS:
            raise ValueError(
                "Only method 'inverted_cdf' supports weights, as does 'averaged_inverted_cdf'; "
                f"got method={self.method!r}"
            )
        if given == shape or not self.is_bare:
            return
        if self.axis is None:
            raise TypeError(
                f"Axis must be specified when shapes of a and weights differ; "
                f"got {shape} and {given}"
            )
        if given != tuple(shape[axis] for axis in axes):
            raise ValueError(
                "Shape of weights must be consistent with shape of a along specified axis; "
                f"got {given} for {shape} and axis={self.axis}"
            )

    def checked(self, arrays: Arrays) -> Checked:
        samples, weights, is_masked = read_pairs(arrays, self.names)
        source, shape = native(samples.data.dtype), samples.data.shape
        axis = (
            tuple(self.axis)
            if isinstance(self.axis, range) or np.ndim(self.axis) == 1
            else self.axis
        )
        axes = reduced_axes(axis, len(shape))
        q, ranking = np.array(0.5), Ranking("midpoint", False)
        dtype = result_dtype(source, picks_a_sample=False)
        if self.function != "median":
            # With weights, NumPy's own sums are rounded as q is, so that rounding cancels.
            q = self._fractions(source if weights is None else FLOAT64)
            if weights is not None:
                self._check_weights(shape, weights.data.shape, axes)
            if not isinstance(self.method, str) or self.method not in INTERPOLATIONS:
                raise ValueError(
                    f"{self.method!r} is not a valid method. Use one of: {INTERPOLATIONS}"
                )
            q_kind: Any = type(self.q) if type(self.q) in (int, float) else q.dtype
            if source.kind != "m":
                dtype = _numpy_dtype(self.function, source, q_kind, str(self.method))
            ranking = Ranking(str(self.method), False, q.itemsize if q.dtype.kind == "f" else 8)
            if weights is not None:
                ranking = Ranking(WEIGHTED_INTERPOLATIONS[self.method], True)
                dtype = result_dtype(source, picks_a_sample=ranking.kind == "lower")
            elif dtype.kind not in "fm" and self.method not in PICKS_A_SAMPLE:
                ranking = ranking._replace(kind="lower")  # q holds integers, so these are extremes
        rules = (
            axes,
            self.keeps_dims,
            "omit" if self.omits_nan else "propagate",
            check_workers(self.workers),
        )
        fractions = [float(each) for each in q.ravel().tolist()]
        return (
            samples,
            weights,
            _NumPySelection(fractions, q.shape, ranking, *rules, dtype, is_masked, self.corner),
        )

    def _is_numpys(self, arrays: Arrays) -> bool:
        """NumPy has no use for a mask, so a masked array is never handed to it."""
        x, weights = arrays.x, arrays.weights
        if type(x) is not np.ndarray or not (weights is None or type(weights) is np.ndarray):
            return False
        is_own = is_supported(x.dtype) or (x.dtype.kind == "m" and not self.is_bare)
        if not is_own or not (weights is None or is_supported(weights.dtype)):
            return True
        is_exotic = type(self.q) is not float and np.asarray(self.q).dtype.char in "Og"
        return self.is_bare and (x.size == 0 or is_exotic)

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        if self._is_numpys(arrays):
            check_workers(self.workers)
            return partial(self.fallback, arrays)
        return super().prepare(arrays)

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        samples, weights, wanted = self.checked(arrays)
        if arrays.out is not None:
            is_strict = self.function != "median" and not self.omits_nan and weights is None
            shape, casting = (
                result_shape(samples.data.shape, wanted),
                "same_kind" if is_strict and wanted.dtype.kind == "f" else "unsafe",
            )
            _check_out(arrays.out, shape, wanted.dtype, casting, wanted.is_masked)
        return prepare_reduction(samples, weights, wanted, arrays.out)
