"""A second copy of the tasks that make an array, which waits for a gate.

A scheduler holds a chunk until its last use, so two passes over one task would hold the whole
array. ``dask.graph_manipulation.bind`` does not serve: it does not rename what task objects refer
to, it drops annotations, and it copies peer-to-peer transfers, which can run only once.
"""

from collections import defaultdict
from functools import partial
from typing import Any

from dask.core import flatten, get, get_dependencies, istask, literal
from dask.graph_manipulation import chunks
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.utils import key_split

from .dask_graphs import Graph


def _run_under_old_keys(key: Any, task: Any, inputs: list[Any], *values: Any) -> Any:
    given = {each: (literal(value),) for each, value in zip(inputs, values, strict=True)}
    return get({**given, key: task}, [key])[0]


def _is_barrier(key: Any) -> bool:
    """The task that joins the two halves of a peer-to-peer rechunk or shuffle."""
    return isinstance(key, str) and key.startswith("shuffle-barrier-")


class SecondCopy:
    """Data that the graph or a cluster holds anyway is shared, as is what a transfer delivers."""

    def __init__(self, arrays: list[Any], token: str) -> None:
        self._token, self._source = token, HighLevelGraph.merge(*(each.dask for each in arrays))
        self._tasks: Graph = {}
        self._layer_of: dict[Any, str] = {}
        for name, layer in self._source.layers.items():
            self._tasks.update(layer)
            self._layer_of.update(dict.fromkeys(layer, name))
        self.new_keys: dict[Any, Any] = {}
        pending = [key for array in arrays for key in flatten(array.__dask_keys__())]
        seen = set()
        while pending:
            key = pending.pop()
            if key not in seen:
                seen.add(key)
                inputs = self._inputs(self._tasks[key])
                if self._can_run_again(key, inputs):
                    self.new_keys[key] = f"{key_split(key)}-again-{token}", len(self.new_keys)
                    pending += inputs

    def _inputs(self, task: Any) -> list[Any]:
        return [] if task is None else sorted(get_dependencies(self._tasks, task=task), key=str)

    def _can_run_again(self, key: Any, inputs: list[Any]) -> bool:
        # A future is its own input, or one that the graph does not hold.
        if any(each == key or each not in self._tasks or _is_barrier(each) for each in inputs):
            return False
        return bool(inputs or istask(self._tasks[key]))

    def _rewired(self, key: Any, part: Any) -> Any:
        """A task, or a part of one, that reads the copies of its inputs."""
        if type(part) is tuple and istask(part):
            return part[0], *(self._rewired(key, each) for each in part[1:])
        if type(part) is list:
            return [self._rewired(key, each) for each in part]
        inputs = self._inputs(part)
        if self.new_keys.keys().isdisjoint(inputs):
            return part
        if type(part) in (str, tuple) and inputs == [part]:
            return self.new_keys[part]
        new_inputs = [self.new_keys.get(each, each) for each in inputs]
        return partial(_run_under_old_keys, key, part, inputs), *new_inputs

    def _new_layer_of(self, key: Any) -> str:
        name = self._layer_of[key]
        return f"{name}-again-{self._token}" if key in self.new_keys else name

    def _annotations(self, layer: str, keys: list[Any]) -> dict[str, Any] | None:
        """One that is a function is asked about the keys that it was written for."""
        given = self._source.layers[layer].annotations or {}
        return {
            name: {self.new_keys[key]: value(key) for key in keys}.get if callable(value) else value
            for name, value in given.items()
        } or None

    def layers(self, gate: str) -> tuple[dict[str, Any], dict[str, set[str]]]:
        """And what each depends on. ``gate`` names both a task and its layer."""
        keys_by_layer = defaultdict(list)
        for key in self.new_keys:
            keys_by_layer[self._layer_of[key]].append(key)
        layers, dependencies = {}, {}
        for old_name, keys in keys_by_layer.items():
            name, tasks = self._new_layer_of(keys[0]), {}
            needed: set[str] = set()
            for key in keys:
                inputs, task = self._inputs(self._tasks[key]), self._rewired(key, self._tasks[key])
                needed.update(map(self._new_layer_of, inputs))
                if self.new_keys.keys().isdisjoint(inputs):
                    task = chunks.bind, task, gate
                    needed.add(gate)
                tasks[self.new_keys[key]] = task
            layers[name], dependencies[name] = MaterializedLayer(tasks), needed - {name}
            layers[name].annotations = self._annotations(old_name, keys)
        return layers, dependencies
