"""A Dask graph that reads its source once for each pass."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import dask.array
import numpy as np
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xwarp._core.curves import Block, Sample
from xwarp._core.request import AXES, Request
from xwarp._core.summary import Results
from xwarp._core.threads import as_task

_FAN_IN = 4
# For each chunk along the batch dimensions, a task for each chunk of curves.
Chunks = dict[tuple[int, ...], list[TaskRef]]


class Graph:
    def __init__(self, token: str) -> None:
        self._token, self._count = token, 0
        self._tasks: dict[Any, Task] = {}  # those of the layer that is still open
        self._needs: list[Any] = []

    def add(self, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        self._count += 1
        key = (f"xwarp-{function.__name__.strip('_')}-{self._token}", self._count)
        self._tasks[key] = Task(key, _run, function, *arguments)
        return TaskRef(key)

    def reduce(self, merge: Callable[..., Any], parts: list[TaskRef]) -> TaskRef:
        while len(parts) > 1:
            parts = [
                self.add(merge, *parts[k : k + _FAN_IN]) for k in range(0, len(parts), _FAN_IN)
            ]
        return parts[0]

    def read(self, sample: Sample, after: list[TaskRef] | None = None) -> Chunks:
        """Tasks that give blocks. With `after`, the source is read anew once those are done."""
        values = sample.values
        if after:
            values = bind(values, self._close(self.add(_wait, *after)), seed=self._layer_name)
            sample = replace(sample, names=sample.names[:0])  # the first pass raised any errors
        self._needs.append(values)
        spans = [
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))] for sizes in values.chunks
        ]
        blocks: Chunks = {}
        for index in np.ndindex(values.numblocks[:-2]):
            labels = sample.labels_of(tuple(spans[axis][k] for axis, k in enumerate(index)))
            block = self.add(_block, labels, TaskRef((values.name, *index, 0, 0)))
            blocks.setdefault(index[:-1], []).append(block)
        return blocks

    def array(self, name: str, sources: Chunks, values: Any, request: Request) -> Any:
        """The named result, picked from those of the given tasks and chunked like `values`."""
        if self._tasks:
            self._close(next(iter(sources.values()))[0])
        label, batch_chunks = f"xwarp-{name}-result-{self._token}", values.chunks[:-3]
        layer: dict[Any, Task] = {}
        for index, row in sources.items():
            batch = tuple(sizes[k] for sizes, k in zip(batch_chunks, index, strict=True))
            for k, source in enumerate(row):
                key = (label, *index, *(k if axis == "curve" else 0 for axis in AXES[name]))
                layer[key] = Task(key, _pick, source, name, batch)
        sizes = zip(AXES[name], request.shape(name, *values.shape[-3:]), strict=True)
        inner = [values.chunks[-3] if axis == "curve" else (size,) for axis, size in sizes]
        graph = HighLevelGraph.from_collections(label, layer, self._needs)
        return dask.array.Array(graph, label, (*batch_chunks, *inner), request.dtype(name))

    @property
    def _layer_name(self) -> str:
        return f"xwarp-layer-{self._count}-{self._token}"

    def _close(self, last: TaskRef) -> Delayed:
        graph = HighLevelGraph.from_collections(self._layer_name, self._tasks, self._needs)
        closed = Delayed(last.key, graph, layer=self._layer_name)
        self._tasks, self._needs = {}, [closed]
        return closed


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    with as_task():
        return function(*arguments)


def _block(labels: Sample, values: Any) -> Block:
    return replace(labels, values=values).block()


def _wait(*results: object) -> None:
    return None


def _pick(results: Results, name: str, batch: tuple[int, ...]) -> Any:
    return results[name].reshape((*batch, *results[name].shape[1:]))
