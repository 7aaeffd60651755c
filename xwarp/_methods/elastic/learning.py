"""The schedule of learning, for many slices in lock-step.

1. Each slice's *candidates* are learned side by side for two rounds, as if they were more slices.
   If that leaves the choice open, they get a third.
2. The one with the best evidence goes on. Every third round matches its curves afresh, since the
   others only refine a match, and a sharper template may show a better one elsewhere.
3. Rounds end when the delays stop moving. A slice that has converged leaves the active set.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, ends, resolution
from xwarp._methods.elastic.candidates import Candidates
from xwarp._methods.elastic.inflation import with_absorbed_noise
from xwarp._methods.elastic.progress import Progress
from xwarp._methods.elastic.update import Estimate, improve, improve_afresh
from xwarp._methods.model import Learned, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.batches import alike, joined, replaced, take
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats, Ints


class _Learned(NamedTuple):
    slices: Ints
    estimate: Estimate
    reliability: Floats
    converged: Flags


def learn_together(pilot: Pilot, request: Request) -> list[Learned]:
    if pilot.count < 2:
        return [Learned(np.arange(len(pilot.slices)), Unwarped())]
    cells = resolution.cell_counts(pilot.curves, pilot.bandwidths)
    found = []
    for group in alike(cells):
        estimate, curves = _best_candidates(pilot.part(group), int(cells[group[0]]), request)
        outcome = _converge(estimate, curves, request)
        for rows, model in ends.by_kind(outcome.estimate.model, curves, outcome.estimate.nodes):
            found.append(
                Learned(group[rows], model, outcome.reliability[rows], outcome.converged[rows])
            )
    return found


def _best_candidates(pilot: Pilot, cells: int, request: Request) -> tuple[Estimate, Curves]:
    def judged_round(
        some: Candidates, estimate: Estimate, curves: Curves
    ) -> tuple[Estimate, Floats]:
        estimate, report = improve(estimate, curves, request)
        return estimate, some.costs(pilot, estimate, report)

    candidates = Candidates.of(pilot, request)
    estimate, curves = candidates.begin(pilot, cells, request)
    # Warps that are grown from none wait a round, in which slow noise is learned as such.
    estimate = improve(estimate, curves, request, moves=candidates.searched)[0]
    estimate, costs = judged_round(candidates, estimate, curves)

    rivals = np.flatnonzero(candidates.are_undecided(costs, estimate))
    if rivals.size:
        further, their_costs = judged_round(
            take(candidates, rivals), *_part(estimate, curves, rivals)
        )
        costs[rivals] = their_costs
        estimate = replaced(estimate, rivals, further)
    return _part(estimate, curves, candidates.winners(costs))


def _part(estimate: Estimate, curves: Curves, rows: Ints) -> tuple[Estimate, Curves]:
    return take(estimate, rows), curves.of_slices(rows, len(estimate.model))


def _converge(estimate: Estimate, curves: Curves, request: Request) -> _Learned:
    active = np.arange(len(estimate.model))
    outcomes = []
    for done in range(1, constants.MOST_ROUNDS + 1):
        is_afresh = (done - 1) % constants.ROUNDS_PER_MATCH == 0
        estimate, (move, reliability) = _round(estimate, curves, request, is_afresh)
        # Anchors come and go, which never lets the delays rest, so the tolerance grows.
        converged = move < constants.SETTLED * max(1, done / constants.ROUNDS_PER_MATCH)
        leaves = converged | (done == constants.MOST_ROUNDS)
        if not leaves.any():
            continue
        outcomes.append(take(_Learned(active, estimate, reliability, converged), leaves))
        stay = np.flatnonzero(~leaves)
        if not stay.size:
            break
        estimate, curves = _part(estimate, curves, stay)
        active = active[stay]
    whole = joined(outcomes)
    return take(whole, np.argsort(whole.slices))


def _round(
    before: Estimate, curves: Curves, request: Request, is_afresh: bool
) -> tuple[Estimate, Progress]:
    after, report = (improve_afresh if is_afresh else improve)(before, curves, request)
    progress = Progress.of(before, after, report, curves)
    return after._replace(model=with_absorbed_noise(after.model, curves)), progress
