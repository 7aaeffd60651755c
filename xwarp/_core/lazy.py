"""Run the stages on Dask arrays.

If each chunk holds all curves of its slices, it is one task. Otherwise each pass is a map over
chunks and a tree reduction, and reads the source anew, so that the sample never sits in one place.
"""

from dataclasses import replace
from functools import reduce
from typing import Any

import dask.array
from dask.base import tokenize

from xwarp._core import eager, stages
from xwarp._core.curves import Block, Sample
from xwarp._core.graph import Chunks, Graph
from xwarp._core.request import AXES, Request
from xwarp._core.summary import Results
from xwarp._core.survey import Survey, survey
from xwarp._methods import Plan


def estimate(sample: Sample, request: Request, reference: Sample | None) -> dict[str, Any]:
    """Dask arrays with the sample's batch axes, followed by those in `AXES`."""
    curve_chunks = -1 if request.method == "nearest" else None
    sample = _chunked(sample, curve_chunks, reference)
    reference = _chunked(reference, curve_chunks, sample) if reference else None
    ordered = replace(request, wanted=frozenset()), sorted(request.wanted)
    graph = Graph(tokenize(vars(sample), ordered, reference and vars(reference)))
    if all(some.values.numblocks[-3] == 1 for some in (sample, reference) if some):
        warps = aligned = slices = _one_task_each(graph, sample, request, reference)
    else:
        warps, aligned, slices = _three_passes(graph, sample, request, reference)

    def sources(name: str) -> Chunks:
        return aligned if name == "aligned" else warps if "curve" in AXES[name] else slices

    return {
        name: graph.array(name, sources(name), sample.values, request) for name in request.wanted
    }


def _one_task_each(
    graph: Graph, sample: Sample, request: Request, reference: Sample | None
) -> Chunks:
    against = graph.read(reference) if reference else {}
    return {
        index: [graph.add(eager.estimate, block, request, *against.get(index, []))]
        for index, (block,) in graph.read(sample).items()
    }


def _three_passes(
    graph: Graph, sample: Sample, request: Request, reference: Sample | None
) -> tuple[Chunks, Chunks, Chunks]:
    """Tasks that give the warps, the aligned curves, and the results for whole slices."""

    def surveys(some: Sample) -> dict[tuple[int, ...], Any]:
        return {
            index: graph.reduce(_merge_surveys, [graph.add(survey, block) for block in blocks])
            for index, blocks in graph.read(some).items()
        }

    facts, new = surveys(reference or sample), surveys(sample) if reference else {}
    plans = {at: graph.add(stages.learn, facts[at], request, new.get(at)) for at in facts}

    timings, kept = {}, {}
    for at, blocks in graph.read(reference or sample, after=list(plans.values())).items():
        matches = [graph.add(stages.match, block, plans[at]) for block in blocks]
        tallies = [graph.add(stages.tally_nodes, found, request) for found in matches]
        tally = graph.reduce(stages.merge, tallies)
        timings[at] = graph.add(stages.set_clocks, facts[at], plans[at], tally, request)
        kept[at] = [
            graph.add(_keep_if_costly, found, plans[at]) for found in matches if not reference
        ]

    warps, aligned, slices = {}, {}, {}
    waits_for = [*timings.values(), *(found for row in kept.values() for found in row)]
    for at, blocks in graph.read(sample, after=waits_for).items():
        jobs = [
            (block, graph.add(_match_again, block, plans[at], *kept[at][k : k + 1]), timings[at])
            for k, block in enumerate(blocks)
        ]
        warps[at] = [graph.add(stages.warp, *job, request) for job in jobs]
        moved = [graph.add(stages.align, *job, request) for job in jobs]
        aligned[at] = [graph.add(_rows, both) for both in moved]
        tally = graph.reduce(stages.merge, [graph.add(_tally, both) for both in moved])
        slices[at] = [graph.add(stages.finish, facts[at], timings[at], tally, request)]
    return warps, aligned, slices


def _chunked(sample: Sample, curve_chunks: int | None, like: Sample | None) -> Sample:
    """Whole along channels and time, and chunked along batch dimensions like the other sample."""
    values = dask.array.asarray(sample.values)
    batch = getattr(like and like.values, "chunks", values.chunks)[:-3]
    return replace(
        sample, values=values.rechunk((*batch, curve_chunks or values.chunks[-3], -1, -1))
    )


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
