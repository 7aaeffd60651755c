"""The schedule of learning, for many slices in lock-step.

1. Each slice's *candidates* are learned side by side for a few rounds, as if they were more slices.
2. The one with the best evidence goes on. Every third round matches its curves afresh, since the
   others only refine a match, and a sharper template may show a better one elsewhere.
3. Rounds end when the delays stop moving. A slice that has converged leaves the active set.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, ends, resolution
from xwarp._methods.elastic.candidates import Candidates
from xwarp._methods.elastic.inflation import with_absorbed_noise
from xwarp._methods.elastic.update import Estimate, improve, improve_afresh
from xwarp._methods.model import Learned, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.batches import alike, joined, take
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
    candidates = Candidates.of(pilot, request)
    estimate, curves = candidates.begin(pilot, cells, request)
    for done in range(constants.TRIAL_ROUNDS):
        # Warps that are grown from none wait a round, in which slow noise is learned as such.
        estimate, report = improve(estimate, curves, candidates.searched | (done > 0), request)
    best = candidates.winners(pilot, estimate, report)
    return take(estimate, best), curves.of_slices(best, len(estimate.model))


def _converge(estimate: Estimate, curves: Curves, request: Request) -> _Learned:
    active = np.arange(len(estimate.model))
    outcomes = []
    for done in range(1, constants.MOST_ROUNDS + 1):
        if (done - 1) % constants.TRIAL_ROUNDS == 0:
            estimate, report = improve_afresh(estimate, curves, request)
        else:
            estimate, report = improve(estimate, curves, np.ones(len(active), bool), request)
        estimate = estimate._replace(model=with_absorbed_noise(estimate.model, curves))
        # Anchors come and go, which never lets the delays rest, so the tolerance grows.
        converged = report.move < constants.SETTLED * max(1, done / constants.TRIAL_ROUNDS)
        leaves = converged | (done == constants.MOST_ROUNDS)
        if not leaves.any():
            continue
        outcomes.append(take(_Learned(active, estimate, report.reliability, converged), leaves))
        stay = np.flatnonzero(~leaves)
        if not stay.size:
            break
        estimate = take(estimate, stay)
        curves = curves.of_slices(stay, len(active))
        active = active[stay]
    whole = joined(outcomes)
    return take(whole, np.argsort(whole.slices))
