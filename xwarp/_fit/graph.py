"""The `Runner` that builds a Dask graph."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import dask
import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from xwarp._fit.blocks import Block, Sample
from xwarp._fit.means import Results
from xwarp._fit.passes import Matches
from xwarp._fit.plans import Plan
from xwarp._fit.stored import Stored
from xwarp._messages import gathered
from xwarp._methods.request import Request
from xwarp._tasks.threads import as_task

_FAN_IN = 4


@dataclass(frozen=True)
class Promise:
    """For each chunk along the batch dimensions, one task, or one for each chunk of curves."""

    tasks: dict[tuple[int, ...], list[TaskRef]]

    def at(self, batch: tuple[int, ...], chunk: int) -> TaskRef:
        row = self.tasks[batch]
        return row[chunk if len(row) > 1 else 0]


class Graph:
    def __init__(self, token: str) -> None:
        self._token = token
        self._tasks: dict[Any, Any] = {}
        self._sources: list[Any] = []
        self._built: HighLevelGraph | None = None

    def read(self, source: Sample | Stored, *after: Promise | None) -> Promise:
        if isinstance(source, Stored):
            return self._read_models(source)
        arrays = [array for array in (source.values, source.value_weights) if array is not None]
        self._sources.extend(arrays)
        earlier = (promise.tasks.values() for promise in after if promise)
        waits = [task for rows in earlier for row in rows for task in row]
        copies: dict[Any, Any] = {}
        for array in arrays if waits else ():
            copies |= self._read_again(array, self._add(_wait, *waits))
        blocks: dict[tuple[int, ...], list[TaskRef]] = {}
        for index, labels in _chunks_of(source):
            keys = [(array.name, *index, 0, 0) for array in arrays]
            block = self._add(_block, labels, *(TaskRef(copies.get(key, key)) for key in keys))
            blocks.setdefault(index[:-1], []).append(block)
        return Promise(blocks)

    def names(self, source: Sample) -> Promise:
        """Those of each block's curves."""
        tasks: dict[tuple[int, ...], list[TaskRef]] = {}
        for index, labels in _chunks_of(source):
            tasks.setdefault(index[:-1], []).append(self._add(_once, None, labels.names))
        return Promise(tasks)

    def map(self, function: Callable[..., Any], *arguments: Any) -> Promise:
        promises = [argument for argument in arguments if isinstance(argument, Promise)]

        def call(batch: tuple[int, ...], chunk: int) -> TaskRef:
            own = (
                argument.at(batch, chunk) if isinstance(argument, Promise) else argument
                for argument in arguments
            )
            return self._add(function, *own)

        widest = max(promises, key=lambda promise: len(next(iter(promise.tasks.values()))))
        return Promise(
            {at: [call(at, k) for k in range(len(row))] for at, row in widest.tasks.items()}
        )

    def reduce(self, merge: Callable[..., Any], parts: Promise) -> Promise:
        def tree(row: list[TaskRef]) -> list[TaskRef]:
            while len(row) > 1:
                row = [self._add(merge, *row[k : k + _FAN_IN]) for k in range(0, len(row), _FAN_IN)]
            return row

        return Promise({batch: tree(row) for batch, row in parts.tasks.items()})

    def keep(self, matches: Promise, plans: Promise) -> Promise:
        return self.map(_keep_if_costly, matches, plans)

    def array(self, name: str, source: Promise, sample: Sample, request: Request) -> Any:
        """The named result, picked from those of the given tasks and chunked like the sample."""
        steps = f"xwarp-steps-{self._token}"
        label = f"xwarp-{name}-result-{self._token}"
        if self._built is None:
            self._built = HighLevelGraph.from_collections(steps, self._tasks, self._sources)
        batch_chunks = sample.values.chunks[:-3]
        layer: dict[Any, Task] = {}
        for index, row in source.tasks.items():
            batch = tuple(sizes[k] for sizes, k in zip(batch_chunks, index, strict=True))
            for k, task in enumerate(row):
                key = (label, *index, *(k if axis == "curve" else 0 for axis in request.axes(name)))
                layer[key] = Task(key, _pick, task, name, batch)
        sizes = zip(request.axes(name), request.shape(name, *sample.shape[-3:]), strict=True)
        inner = [sample.values.chunks[-3] if axis == "curve" else (size,) for axis, size in sizes]
        graph = HighLevelGraph(
            {**self._built.layers, label: layer}, {**self._built.dependencies, label: {steps}}
        )
        return dask.array.Array(graph, label, (*batch_chunks, *inner), request.dtype(name))

    def _add(self, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        name = getattr(function, "__name__", "part").strip("_")
        key = (f"xwarp-{name}-{self._token}", len(self._tasks))
        self._tasks[key] = Task(key, _run, function, *arguments)
        return TaskRef(key)

    def _read_models(self, models: Stored) -> Promise:
        arrays = models.arrays.values()
        empty = replace(models, arrays=dict.fromkeys(models.arrays))
        self._sources.extend(arrays)

        def block(batch: tuple[int, ...]) -> TaskRef:
            keys = ((array.name, *batch, *[0] * (array.ndim - len(batch))) for array in arrays)
            return self._add(_models, empty, *map(TaskRef, keys))

        batches = np.ndindex(models.arrays["model_span"].numblocks[:-1])
        return Promise({batch: [block(batch)] for batch in batches})

    def _read_again(self, values: Any, after: TaskRef) -> dict[Any, Any]:
        """Copy the tasks that make the values, with the first ones held back. Gives the new keys.

        Otherwise every chunk would be held from the first pass to the last. Data that are in
        memory anyway are not copied. `dask.graph_manipulation.bind` would miss slicing tasks.
        """
        with dask.config.set({"optimization.fuse.active": True}):
            tasks = dict(dask.array.optimize(values.dask, values.__dask_keys__()))
        name = f"xwarp-read-{len(self._tasks)}-{self._token}"
        computed = (key for key, task in tasks.items() if not isinstance(task, DataNode))
        copies = {key: (name, k) for k, key in enumerate(computed)}
        for key, copy in copies.items():
            task = tasks[key]
            if task.dependencies & copies.keys():
                self._tasks[copy] = task.substitute(copies, key=copy)
            else:
                self._tasks[copy] = Task(copy, _once, after, task.substitute(copies, key=copy))
        return copies


def _chunks_of(source: Sample) -> Iterator[tuple[tuple[int, ...], Sample]]:
    """The position of each chunk along the batch axes and the curves, and its labels."""
    edges = (pairwise(np.cumsum([0, *sizes])) for sizes in source.values.chunks)
    spans = [[slice(*ends) for ends in along] for along in edges]
    for index in np.ndindex(source.values.numblocks[:-2]):
        yield index, source.labels_of(tuple(spans[axis][k] for axis, k in enumerate(index)))


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    with as_task(), gathered():
        return function(*arguments)


def _block(labels: Sample, values: Any, value_weights: Any = None) -> Block:
    return replace(labels, values=values, value_weights=value_weights).block()


def _models(empty: Stored, *arrays: Any) -> Stored:
    return replace(empty, arrays=dict(zip(empty.arrays, arrays, strict=True))).block()


def _wait(*results: object) -> None:
    return None


def _once(waited: None, value: Any) -> Any:
    return value


def _keep_if_costly(matches: Matches, plans: list[Plan]) -> Matches | None:
    return None if all(plan.model.matches_quickly for plan in plans) else matches


def _pick(results: Results, name: str, batch: tuple[int, ...]) -> Any:
    return results[name].reshape((*batch, *results[name].shape[1:]))
