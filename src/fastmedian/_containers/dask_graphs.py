"""Pieces of Dask graphs that windows and reductions share."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .masks import is_masked_array

Graph = dict[Any, Any]


def empty_like(values: Any, shape: tuple[int, ...]) -> Any:
    """A call on this checks the arguments at once, and tells the kind of the result."""
    if values is None:
        return None
    empty = np.zeros(shape, values.dtype)
    return np.ma.array(empty) if is_masked_array(values._meta) else empty


def chunked_like(values: Any, chunks: Iterable[tuple[int, ...]]) -> Any:
    """``values`` broadcasts to an array with these chunks."""
    pairs = zip(values.shape, chunks, strict=True)
    return values.rechunk(tuple(own if n == sum(own) else (n,) for n, own in pairs))


def _after(gate: object, value: Any) -> Any:
    return value


def computed_again(arrays: list[Any], gate: Any, token: str) -> tuple[Graph, dict[Any, Any]]:
    """Tasks that make the chunks anew once ``gate`` is done, and the new key for each old one.

    A scheduler holds a chunk until its last use, so two passes over one task would hold the whole
    array. Data that the graph or a cluster holds anyway is shared.
    """
    try:
        from dask._task_spec import Alias, DataNode, Task, TaskRef, convert_legacy_graph
    except ImportError:  # this Dask keeps the chunks between the passes
        return {}, {}
    from dask.core import flatten
    from dask.utils import key_split

    graph = convert_legacy_graph({k: v for array in arrays for k, v in array.dask.items()})
    pending = [key for array in arrays for key in flatten(array.__dask_keys__())]
    renamed: dict[Any, Any] = {}
    while pending:
        key = pending.pop()
        if key in graph and key not in renamed and not isinstance(graph[key], DataNode):
            renamed[key] = f"{key_split(key)}-again-{token}", len(renamed)
            pending += sorted(graph[key].dependencies, key=str)
    tasks = {}
    for key, new in renamed.items():
        node = graph[key]
        if isinstance(node, Alias):
            node = Alias(new, renamed.get(node.target, node.target))
        else:
            node = node.substitute(renamed, key=new)
        is_first_step = renamed.keys().isdisjoint(graph[key].dependencies)
        tasks[new] = Task(new, _after, TaskRef(gate), node) if is_first_step else node
    return tasks, renamed
