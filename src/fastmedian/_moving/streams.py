"""Moving medians and quantiles of a series, or of channels or frames, that arrive in pieces."""

import copyreg
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _core, _late
from .._core import StreamSettings
from .._shared.types import Array, Interpolation, NanPolicy, Ties


def _push_doubles(stream: _core.Stream, given: Array) -> Any:
    _core.check_dtype("values", given.dtype)
    if given.ndim > 1:
        raise ValueError(f"values must be a number or a 1-D array; got shape {given.shape}")
    values = np.require(np.asarray(given).reshape(-1), np.float64, ["C", "A"])
    is_masked = type(given) is not np.ndarray
    mask = np.ma.getmaskarray(given).flatten() if is_masked else None
    if stream._settings.nan_policy == "raise" and _core.has_nan(values, mask):
        raise _core.nan_error("values")
    results, too_few = np.empty(len(values)), np.empty(len(values), bool) if is_masked else None
    if not stream._extend(values, mask, results, too_few):
        return None
    if too_few is not None:
        return np.ma.MaskedArray(results, too_few).reshape(given.shape)[()]
    return results if given.ndim else results.item()


def _push(stream: _core.Stream, given: Array) -> Any:
    """For an ndarray, masked or not."""
    while True:  # again only if another thread has given the stream other settings
        if (channels := stream._channels) is None:
            results = _push_doubles(stream, given)
        else:
            results = _late.push_channels(stream, channels, given)
        if results is not None:
            return results


class _Stream(_core.Stream):
    def _restore(self, arguments: dict[str, Any], values: Array, mask: Array | None) -> None:
        settings = StreamSettings(arguments, is_median=isinstance(self, MovingMedian))
        if len(values) > settings.w:
            raise ValueError(f"it has {len(values)} samples for a window of {settings.w}")
        if len(values) and (values.shape[1:], values.dtype) != (settings.shape, settings.dtype):
            raise ValueError("its samples do not fit its settings")
        if settings.has_channels:
            self._adopt(_late.restored_channels(settings, values, mask))
        else:
            self._replace(settings, values, mask)

    def _push_any(self, pushed: ArrayLike | None) -> Any:
        if type(pushed) is np.ndarray or (type(pushed) is int and abs(pushed) < 1 << 63):
            return _core.strictly(_push, self, np.asarray(pushed))
        settings = self._settings
        unwrap = partial(_late.unwrap_push, notes=settings.notes)
        if settings.dtype.kind != "f":
            pushed = _late.whole_numbers(pushed, settings.dtype)
        if settings.has_channels:
            cast = partial(_late.cast_for_channels, dtype=settings.dtype)
            read = partial(_late.read_channel_block, settings=settings, cast=cast)
            unwrap = partial(unwrap, read=read)
        return _core.strictly(unwrap, partial(_push, self), pushed)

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
        settings = self._settings
        settings.notes.clear()
        if settings.has_channels:
            _late.reset_channels(self, settings)
        else:
            self._empty(settings)

    def __repr__(self) -> str:
        arguments = ", ".join(
            f"{name}={value!r}" for name, value in self._settings.arguments().items()
        )
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        _, settings, length, values, masked = self._snapshot()
        samples = np.frombuffer(values, settings.dtype)
        state: dict[str, Any] = _late.pack_stream(settings.arguments(), length, samples, masked)
        return state

    def __setstate__(self, state: object) -> None:
        try:
            self._restore(*_late.unpack_stream(state))
        except (KeyError, TypeError, ValueError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"cannot restore this {type(self).__name__} state: {reason}") from None


class MovingMedian(_Stream):
    """The median of the last ``w`` samples of a series that is pushed in pieces.

    However the series is cut, the outputs equal ``movmedian(series, w, 0, align="trailing")``.
    The object takes O(w) memory, can be shared by threads, and copies and pickles.

    Parameters
    ----------
    w : int
        Samples in the window, at least 1.
    ties, nan_policy, min_count
        As in `movmedian`.
    shape : int or tuple of int
        Of one sample, such as ``(64,)`` for channels or ``(480, 640)`` for video. Each element is
        a series of its own.
    dtype : dtype
        What the window is kept in. Results have the dtype that `movmedian` gives for it.

    Raises
    ------
    MemoryError
        With a `shape` or a `dtype`, if about twice the window does not fit in memory.

    Examples
    --------
    >>> median = fm.MovingMedian(3)
    >>> median.push([5, 1, 2])
    array([5., 3., 2.])
    >>> median.push(9.0)
    2.0
    >>> pair = fm.MovingMedian(3, ties="low", shape=(2,), dtype="uint8")
    >>> pair.push([[5, 10], [1, 30], [2, 20]])[-1]
    array([ 2, 20], dtype=uint8)
    """

    def __init__(
        self,
        w: int,
        *,
        ties: Ties = "mean",
        nan_policy: NanPolicy = "propagate",
        min_count: int = 1,
        shape: int | Sequence[int] = (),
        dtype: DTypeLike = "float64",
    ) -> None:
        arguments = {
            "w": w, "ties": ties, "nan_policy": nan_policy, "min_count": min_count,
            "shape": shape, "dtype": dtype,
        }  # fmt: skip
        self._empty(StreamSettings(arguments, is_median=True))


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
    shape, dtype
        As in `MovingMedian`.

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
        shape: int | Sequence[int] = (),
        dtype: DTypeLike = "float64",
    ) -> None:
        arguments = {
            "w": w, "q": q, "interpolation": interpolation, "nan_policy": nan_policy,
            "min_count": min_count, "shape": shape, "dtype": dtype,
        }  # fmt: skip
        self._empty(StreamSettings(arguments, is_median=False))
