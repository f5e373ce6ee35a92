"""Moving medians and quantiles of a series that arrives in pieces."""

import copyreg
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _dispatch
from .._base.arguments import INTERPOLATIONS, NAN_POLICIES, TIES, choice, integer, quantiles
from .._base.arrays import Array, Samples, as_samples, refuse_nan
from .._base.calls import Arrays, Call
from .._base.operands import Operands, Options, run_steps
from .._base.options import (
    Interpolation,
    NanPolicy,
    Ties,
)
from .._containers import apply, plain_number
from . import stored
from .lines import Outputs, line_steps
from .window import Window, checked_min_count

_MOST_SAMPLES = 1 << 62  # no stream gets this far, so longer windows all behave alike


class _Settings(NamedTuple):
    w: int
    min_count: int
    rank_kind: str
    q: float
    nan_policy: str
    arguments: dict[str, Any]  # the constructor's, as plain values


def _checked(arguments: dict[str, Any], *, is_median: bool) -> _Settings:
    w = integer("w", arguments["w"], least=1)
    plain: dict[str, Any] = {"w": w}
    if is_median:
        plain["ties"] = choice("ties", arguments["ties"], TIES)
        kind = TIES[plain["ties"]]
    else:
        plain["q"] = quantiles(plain_number("q", arguments["q"]))
        if isinstance(plain["q"], list):
            raise TypeError(f"q must be one number; got {arguments['q']!r}")
        kind = plain["interpolation"] = choice(
            "interpolation", arguments["interpolation"], INTERPOLATIONS
        )
    plain["nan_policy"] = choice("nan_policy", arguments["nan_policy"], NAN_POLICIES)
    plain["min_count"] = checked_min_count(arguments["min_count"], w)
    counts = min(w, _MOST_SAMPLES), min(plain["min_count"], _MOST_SAMPLES)
    return _Settings(*counts, kind, plain.get("q", 0.5), plain["nan_policy"], plain)


def _window(stream: _core.Stream) -> tuple[_Settings, int, Array, Array]:
    settings, changes, values, masked = stream._snapshot()
    return settings, changes, np.frombuffer(values), np.frombuffer(masked, bool)


def _push_as_array(stream: _core.Stream, pushed: Operands) -> bool:
    """Filter the window and the block as one array, and start afresh from its end.

    That fails, and changes nothing, if another thread has pushed meanwhile.
    """
    settings, changes, old_values, old_mask = _window(stream)
    w, min_count, kind, q, nan_policy, _ = settings
    values, mask = np.concatenate([old_values, pushed.samples]), pushed.mask
    if mask is not None or old_mask.any():
        new_mask = np.zeros(len(pushed.samples), bool) if mask is None else mask
        mask = np.concatenate([old_mask, new_mask])
    operands = pushed._replace(samples=values, mask=mask)
    options = Options(nan_policy == "omit", min_count, None, None)
    window = Window(w - 1, 0, "shrink")
    steps = line_steps(operands, 0, window, (kind, q), "auto", options, Outputs(len(old_values)))
    run_steps(operands, steps)
    return stream._replace(settings, values[-w:], None if mask is None else mask[-w:], changes)


def _push(stream: _core.Stream, data: Array, mask: Array | None, is_masked_array: bool) -> Any:
    if data.ndim > 1:
        raise ValueError(f"values must be a number or a 1-D array; got shape {data.shape}")
    values = np.require(data.reshape(-1), np.float64, ["C", "A"])
    mask = None if mask is None else np.ascontiguousarray(mask)
    if stream._settings.nan_policy == "raise":
        refuse_nan("values", Samples(values, mask, is_masked_array))
    results = np.empty(len(values))
    too_few = np.empty(len(values), bool) if is_masked_array else None
    pushed = Operands(values, mask, results, too_few)
    as_array = _dispatch.pushes_as_array(len(values), stream._length())
    if not (as_array and _push_as_array(stream, pushed)):
        stream._extend(values, mask, results, too_few)
    if too_few is not None:
        return np.ma.MaskedArray(results, too_few).reshape(data.shape)[()]
    return results if data.ndim else results.item()


@dataclass
class _Push(Call):
    stream: _core.Stream

    names = Arrays("values")
    takes_lone_objects = True

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        return partial(_push, self.stream, *as_samples("values", arrays.x))


class _Stream(_core.Stream):
    def _start(self, arguments: dict[str, Any], values: Array, mask: Array | None) -> None:
        settings = _checked(arguments, is_median=isinstance(self, MovingMedian))
        if len(values) > settings.w:
            raise ValueError(f"it has {len(values)} samples for a window of {settings.w}")
        self._replace(settings, values, mask)

    def _push_any(self, pushed: ArrayLike | None) -> Any:
        if type(pushed) is np.ndarray or (
            type(pushed) is int and abs(pushed) < 1 << 63
        ):  # there is nothing to unwrap
            return _core.strictly(_push, self, *as_samples("values", pushed))
        return apply(_Push, (self,), pushed, None, None, None)

    def reset(self) -> None:
        """Empty the window, and keep the settings.

        Examples
        --------
        >>> median = fm.MovingMedian(3)
        >>> median.push([5, 5])
        array([5., 5.])
        >>> median.reset()
        >>> median.push(1.0)
        1.0
        """
        self._replace(self._settings, np.empty(0), None)

    def __repr__(self) -> str:
        arguments = ", ".join(
            f"{name}={value!r}" for name, value in self._settings.arguments.items()
        )
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        settings, _, values, mask = _window(self)
        return stored.pack(settings.arguments, values, mask)

    def __setstate__(self, state: object) -> None:
        try:
            self._start(*stored.unpack(state))
        except (KeyError, TypeError, ValueError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"cannot restore this {type(self).__name__} state: {reason}") from None


class MovingMedian(_Stream):
    """The median of the last ``w`` samples of a series that is pushed in pieces.

    However the series is cut, the outputs equal ``movmedian(series, w, align="trailing")``. The
    object takes O(w) memory, can be shared by threads, and copies and pickles.

    Parameters
    ----------
    w : int
        Samples in the window, at least 1.
    ties, nan_policy, min_count
        As in `movmedian`.

    Examples
    --------
    >>> median = fm.MovingMedian(3)
    >>> median.push([5, 1, 2])
    array([5., 3., 2.])
    >>> median.push(9.0)
    2.0
    """

    def __init__(
        self,
        w: int,
        *,
        ties: Ties = "mean",
        nan_policy: NanPolicy = "propagate",
        min_count: int = 1,
    ) -> None:
        arguments = {"w": w, "ties": ties, "nan_policy": nan_policy, "min_count": min_count}
        self._start(arguments, np.empty(0), None)


class MovingQuantile(_Stream):
    """A quantile of the last ``w`` samples of a series that is pushed in pieces.

    It is to `movquantile` what `MovingMedian` is to `movmedian`.

    Parameters
    ----------
    w : int
        Samples in the window, at least 1.
    q : float
        One quantile, from 0 to 1.
    interpolation, nan_policy, min_count
        As in `movquantile`.

    Examples
    --------
    >>> fm.MovingQuantile(4, 0.75).push([10, 20, 30, 40, 50])
    array([10. , 17.5, 25. , 32.5, 42.5])
    """

    def __init__(
        self,
        w: int,
        q: float,
        *,
        interpolation: Interpolation = "linear",
        nan_policy: NanPolicy = "propagate",
        min_count: int = 1,
    ) -> None:
        arguments = {"w": w, "q": q, "interpolation": interpolation}
        self._start(
            arguments | {"nan_policy": nan_policy, "min_count": min_count}, np.empty(0), None
        )
