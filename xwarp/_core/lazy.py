"""Run the stages on Dask arrays.

If each chunk holds all curves of its slices, it is one task. Otherwise each pass is a map over
chunks and a tree reduction, and reads the source anew, so that the sample never sits in one place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xwarp._core import eager, stages
from xwarp._core.curves import Block, Sample
from xwarp._core.request import AXES, Request
from xwarp._core.summary import Results
from xwarp._core.survey import Survey, survey
from xwarp._core.threads import as_task
from xwarp._methods import Plan

_FAN_IN = 4
Index = tuple[int, ...]  # of a chunk along the batch dimensions


def estimate(sample: Sample, request: Request, reference: Sample | None) -> dict[str, Any]:
    """Dask arrays with the sample's batch axes, followed by those in `AXES`."""
    curve_chunks = -1 if request.method == "nearest" else None
    sample = _chunked(sample, curve_chunks, reference)
    reference = _chunked(reference, curve_chunks, sample) if reference else None
    ordered = replace(request, wanted=frozenset()), sorted(request.wanted)
    graph = _Graph(tokenize(vars(sample), ordered, reference and vars(reference)))
    whole = all(some.values.numblocks[-3] == 1 for some in (sample, reference) if some)
    tasks = (_one_task_each if whole else _three_passes)(graph, sample, request, reference)
    return {name: graph.array(name, tasks, sample, request) for name in request.wanted}


@dataclass
class _Tasks:
    """The tasks whose results hold those for one chunk of slices."""

    slices: TaskRef
    aligned: list[TaskRef]  # one per chunk of curves
    warps: list[TaskRef]


class _Graph:
    """A task graph that grows layer by layer."""

    def __init__(self, token: str) -> None:
        self._token, self._count = token, 0
        self._tasks: dict[Any, Task] = {}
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

    def read(
        self, sample: Sample, after: list[TaskRef] | None = None
    ) -> dict[Index, list[TaskRef]]:
        """Blocks by chunk of slices. With `after`, the source is read again once those are done."""
        values = sample.values
        if after:
            values = bind(values, self._close(self.add(_wait, *after)), seed=self._count)
            sample = replace(sample, names=sample.names[:0])  # the first pass raised any errors
        self._needs.append(values)
        edges, blocks = np.cumsum([0, *values.chunks[-3]]), {}
        for index in np.ndindex(values.numblocks[:-3]):
            where = tuple(
                slice(sum(sizes[:k]), sum(sizes[: k + 1]))
                for sizes, k in zip(values.chunks, index, strict=False)
            )
            blocks[index] = [
                self.add(
                    _block,
                    sample.labels_of(where, slice(*edges[k : k + 2])),
                    TaskRef((values.name, *index, k, 0, 0)),
                )
                for k in range(len(edges) - 1)
            ]
        return blocks

    def array(self, name: str, tasks: dict[Index, _Tasks], sample: Sample, request: Request) -> Any:
        if self._tasks:
            self._close(next(iter(tasks.values())).slices)
        values, label = sample.values, f"xwarp-{name}-result-{self._token}"
        layer: dict[Any, Task] = {}
        shape = request.shape(name, *values.shape[-3:])
        inner = [
            values.chunks[-3] if axis == "curve" else (size,)
            for axis, size in zip(AXES[name], shape, strict=True)
        ]
        for index, found in tasks.items():
            batch = tuple(sizes[k] for sizes, k in zip(values.chunks, index, strict=False))
            sources = (
                found.warps
                if name.startswith("warps")
                else found.aligned
                if name == "aligned"
                else [found.slices]
            )
            for k, source in enumerate(sources):
                key = (label, *index, *(k if axis == "curve" else 0 for axis in AXES[name]))
                layer[key] = Task(key, _pick, source, name, batch)
        graph = HighLevelGraph.from_collections(label, layer, self._needs)
        return dask.array.Array(graph, label, (*values.chunks[:-3], *inner), request.dtype(name))

    def _close(self, last: TaskRef) -> Delayed:
        name = f"xwarp-layer-{self._count}-{self._token}"
        closed = Delayed(
            last.key, HighLevelGraph.from_collections(name, self._tasks, self._needs), layer=name
        )
        self._tasks, self._needs = {}, [closed]
        return closed


def _one_task_each(
    graph: _Graph, sample: Sample, request: Request, reference: Sample | None
) -> dict[Index, _Tasks]:
    against, tasks = graph.read(reference) if reference else {}, {}
    for index, blocks in graph.read(sample).items():
        results = graph.add(eager.estimate, blocks[0], request, *against.get(index, []))
        tasks[index] = _Tasks(results, [results], [results])
    return tasks


def _three_passes(
    graph: _Graph, sample: Sample, request: Request, reference: Sample | None
) -> dict[Index, _Tasks]:
    def surveys(some: Sample) -> dict[Index, TaskRef]:
        return {
            index: graph.reduce(_merge_surveys, [graph.add(survey, block) for block in blocks])
            for index, blocks in graph.read(some).items()
        }

    facts, new = surveys(reference or sample), surveys(sample) if reference else {}
    plans = {
        index: graph.add(stages.learn, facts[index], request, new.get(index)) for index in facts
    }

    timings, kept = {}, {}
    for index, blocks in graph.read(reference or sample, after=list(plans.values())).items():
        matches = [graph.add(stages.match, block, plans[index]) for block in blocks]
        tally = graph.reduce(
            stages.merge, [graph.add(stages.tally_nodes, found, request) for found in matches]
        )
        timings[index] = graph.add(stages.set_clocks, facts[index], plans[index], tally, request)
        kept[index] = (
            []
            if reference
            else [graph.add(_keep_if_costly, found, plans[index]) for found in matches]
        )

    tasks = {}
    waits_for = [*timings.values(), *(found for row in kept.values() for found in row)]
    for index, blocks in graph.read(sample, after=waits_for).items():
        warps, aligned = [], []
        for k, block in enumerate(blocks):
            found = graph.add(_match_again, block, plans[index], *kept[index][k : k + 1])
            warps.append(graph.add(stages.warp, block, found, timings[index], request))
            aligned.append(graph.add(stages.align, block, found, timings[index], request))
        tally = graph.reduce(stages.merge, [graph.add(_tally, both) for both in aligned])
        slices = graph.add(stages.finish, facts[index], timings[index], tally, request)
        tasks[index] = _Tasks(slices, [graph.add(_rows, both) for both in aligned], warps)
    return tasks


def _chunked(sample: Sample, curve_chunks: int | None, like: Sample | None) -> Sample:
    """Whole along channels and time, and chunked along batch dimensions like the other sample."""
    values = dask.array.asarray(sample.values)
    batch = getattr(like and like.values, "chunks", values.chunks)[:-3]
    return replace(
        sample, values=values.rechunk((*batch, curve_chunks or values.chunks[-3], -1, -1))
    )


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    with as_task():
        return function(*arguments)


def _block(labels: Sample, values: Any) -> Block:
    return replace(labels, values=values).block()


def _wait(*results: object) -> None:
    return None


def _merge_surveys(*surveys: Survey) -> Survey:
    return reduce(Survey.merge, surveys)


def _keep_if_costly(matches: stages.Matches, plans: list[Plan]) -> stages.Matches | None:
    """The closed form's nodes are quicker to find again than to keep."""
    return None if all(plan.method == "linear" for plan in plans) else matches


def _match_again(
    block: Block, plans: list[Plan], kept: stages.Matches | None = None
) -> stages.Matches:
    return kept or stages.match(block, plans)


def _rows(aligned: tuple[Results, stages.Tally]) -> Results:
    return aligned[0]


def _tally(aligned: tuple[Results, stages.Tally]) -> stages.Tally:
    return aligned[1]


def _pick(results: Results, name: str, batch: tuple[int, ...]) -> Any:
    return results[name].reshape((*batch, *results[name].shape[1:]))
