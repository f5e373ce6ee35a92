"""Shows how far a call has come."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from . import _late


def progress(callback: Callable[[int, int], object] | None = None) -> AbstractContextManager[None]:
    """Show the progress of each call that this thread makes within a ``with`` block.

    Parameters
    ----------
    callback : callable, optional
        ``callback(done, total)`` runs on the calling thread, about every 0.1 s and at the end of
        every call, when ``done`` reaches ``total``. An exception from it cancels the call. By
        default, a call that lasts over a second shows a tqdm bar on stderr.

    Returns
    -------
    context manager

    Examples
    --------
    >>> with fm.progress(lambda done, total: print(f"{done / total:.0%}")):
    ...     fm.median([1, 5, 2])
    100%
    np.float64(2.0)
    """
    block: AbstractContextManager[None] = _late.watch(callback)
    return block
