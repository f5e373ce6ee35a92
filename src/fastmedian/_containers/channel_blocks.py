"""Reads what is pushed to a stream of channels, which go by position and have one dtype."""

from collections.abc import Callable

from .._core import StreamSettings
from .._shared.types import Array
from .adapters import take_apart
from .alignment import is_reordering
from .parts import Columns, Parts, Reading, is_instance


def read_channel_block(
    given: object, *, settings: StreamSettings, cast: Callable[[Array], Array]
) -> Parts:
    """The settings remember the labels that the channels first came with."""
    is_frame = is_instance(given, "pandas", "DataFrame")  # whose columns can be had one by one
    samples = take_apart("values", given, Reading.LABELLED if is_frame else Reading.SAMPLES)
    if isinstance(samples.values, Columns):  # joined as they are, one column could round another
        blocks = list(map(cast, samples.values.blocks))
        samples.values = Columns(samples.values.positions, blocks).joined()
    if samples.labels and settings.shape:
        own = samples.labels.indexes[-len(settings.shape) :]
        if any(map(is_reordering, settings.notes.setdefault("labels", own), own)):
            raise ValueError(
                "values has the labels of an earlier push in another order, but channels go by "
                "position; reindex it, or pass an array"
            )
    return samples
