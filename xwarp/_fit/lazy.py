"""Run the passes on Dask arrays.

If each chunk holds all curves of its slices, it is one task. Otherwise each pass is a map over
chunks and a tree reduction, and reads the source anew, so that the sample never sits in one place.
"""

from dataclasses import replace
from typing import Any

import dask.array
from dask.base import tokenize

from xwarp._fit import eager
from xwarp._fit.blocks import Sample
from xwarp._fit.doubts import warn_of_doubts
from xwarp._fit.graph import Graph, Promise
from xwarp._fit.order import Outcome, run_passes
from xwarp._fit.stored import Stored
from xwarp._methods.request import Request


def estimate(sample: Sample, request: Request, reference: Sample | Stored | None) -> dict[str, Any]:
    """Dask arrays with the sample's batch axes, followed by those in `AXES`."""
    curves = reference if isinstance(reference, Sample) else None
    sample = _chunked(sample, curves)
    if isinstance(reference, Stored):
        reference = _chunked_models(reference, sample.values.chunks[:-3])
    elif curves:
        reference = curves = _chunked(curves, sample)
    ordered = replace(request, wanted=frozenset()), sorted(request.wanted)
    graph = Graph(tokenize(vars(sample), ordered, reference and vars(reference)))
    if all(some.values.numblocks[-3] == 1 for some in (sample, curves) if some):
        against = reference and graph.read(reference)
        outcome = Outcome(*[graph.map(eager.estimate, graph.read(sample), request, against)] * 4)
    else:
        outcome = run_passes(graph, sample, request, reference)
        warned = graph.map(warn_of_doubts, outcome.verdicts, graph.names(sample))
        outcome = outcome._replace(verdicts=warned)

    def source(name: str) -> Promise:
        if "curve" not in request.axes(name):
            return outcome.slices
        if name in ("trust", "score"):
            return outcome.verdicts
        return outcome.aligned if name == "aligned" else outcome.warps

    return {name: graph.array(name, source(name), sample, request) for name in request.wanted}


def _chunked(sample: Sample, like: Sample | None) -> Sample:
    """Whole along channels and time, and chunked along batch dimensions like the other sample."""
    values = dask.array.asarray(sample.values)
    batch = getattr(like and like.values, "chunks", values.chunks)[:-3]
    filled = [tuple(filter(None, sizes)) for sizes in (*batch, values.chunks[-3])]
    values = values.rechunk((*filled, -1, -1))
    weights = sample.value_weights
    if weights is not None:
        weights = dask.array.asarray(weights).rechunk(values.chunks)
    return replace(sample, values=values, value_weights=weights)


def _chunked_models(models: Stored, batch: tuple[tuple[int, ...], ...]) -> Stored:
    arrays = {
        name: dask.array.asarray(array).rechunk((*batch, *[-1] * (array.ndim - len(batch))))
        for name, array in models.arrays.items()
    }
    return replace(models, arrays=arrays)
