"""The order of the passes, for threads and Dask alike."""

from collections.abc import Callable
from functools import reduce
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

from xwarp._fit import passes, plans
from xwarp._fit.stored import Stored
from xwarp._fit.survey import survey, vouch
from xwarp._methods.request import Request
from xwarp._methods.survey import Survey


class Runner(Protocol):
    """Does each step at once, or notes it down. Its values are results, or promises of them."""

    def read(self, source: Any, *after: Any) -> Any:
        """The source's blocks. They need not be read before the values in `after` are there."""

    def map(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A call for each block, or else one for all the curves of some batch slices."""

    def reduce(self, merge: Callable[..., Any], parts: Any) -> Any:
        """Merge over the blocks of the same batch slices."""

    def keep(self, matches: Any, plans: Any) -> Any:
        """The matches, or None where they are better found again than held."""


class Outcome(NamedTuple):
    warps: Any  # results for each block
    aligned: Any
    verdicts: Any
    slices: Any  # results for whole slices


def run_passes(run: Runner, sample: Any, request: Request, reference: Any) -> Outcome:
    """The reference may be a fit's stored models, or curves that set the models and the clocks."""

    def surveyed(source: Any) -> Any:
        return run.reduce(_merge_surveys, run.map(survey, run.read(source), request))

    basis = reference or sample
    kept = None
    if isinstance(reference, Stored):
        facts = surveyed(sample)
        timings = run.map(passes.restore, run.read(reference), facts, request)
        models = run.map(passes.plans_of, timings)
    else:
        facts = surveyed(basis)
        models = run.map(plans.learn, facts, request, reference and surveyed(sample))
        matches = run.map(passes.match, run.map(vouch, run.read(basis, models), facts), models)
        moments = run.reduce(passes.merge, run.map(passes.node_moments, matches, request))
        timings = run.map(passes.set_clocks, facts, models, moments, request)
        kept = None if reference else run.keep(matches, models)

    blocks = run.read(sample, timings, kept)
    blocks = blocks if reference else run.map(vouch, blocks, facts)
    job = blocks, run.map(passes.recall, blocks, models, kept), timings, request
    aligned = run.map(passes.align, *job)
    moments = run.reduce(passes.merge, run.map(itemgetter(1), aligned))
    slices = run.map(passes.finish, facts, timings, moments, request)
    return Outcome(
        run.map(passes.warp, *job),
        run.map(itemgetter(0), aligned),
        run.map(passes.judge, *job),
        slices,
    )


def _merge_surveys(*surveys: Survey) -> Survey:
    return reduce(Survey.merge, surveys)
