"""The priors' part of the objective: the table of terms that `objective.py` lays out."""

import numpy as np

from xwarp._methods.elastic.objective import Objective, Terms
from xwarp._numerics.kernel import helper
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats

# What is known of each term, as rows of one array.
VALUE = 0
PRECISION = 1  # with its heavy tail allowed for
VARIANCE = 2  # of its value, given the curve
TERM_FIELDS = 3

_FREEDOM_OF_STRETCH = 6.0


@helper
def evaluate_terms(unknowns: Floats, nodes: int, terms: Terms, ends: Floats, out: Floats) -> None:
    """`ends` holds the times at which the start and the end are expected."""
    cells, columns, sizes, mixes = nodes - 1, terms.columns, terms.sizes, terms.mixes
    per_step = cells / (unknowns[cells] - unknowns[0])
    for k in range(cells):
        out[VALUE, k] = np.log((unknowns[k + 1] - unknowns[k]) * per_step)
    for k in range(cells):
        drift = out[VALUE, k] - out[VALUE, max(k - 1, 0)]
        out[VALUE, cells + k] = drift
        out[VALUE, 2 * cells + k] = out[VALUE, min(k + 1, cells - 1)] - out[VALUE, k] - drift
    for term in range(3 * cells, len(sizes)):
        total = -ends[term - 3 * cells] if term < 3 * cells + 2 else 0.0
        for a in range(sizes[term]):
            total += mixes[term, a] * unknowns[columns[term, a]]
        out[VALUE, term] = total


@helper
def linearise(unknowns: Floats, nodes: int, mixes: Floats) -> None:
    """How each node moves the log-speed and its differences."""
    cells = nodes - 1
    before, here = 0.0, 1 / (unknowns[1] - unknowns[0])
    for k in range(cells):
        after = 1 / (unknowns[k + 2] - unknowns[k + 1]) if k < cells - 1 else 0.0
        drift, bend = cells + k, 2 * cells + k
        mixes[k, 0], mixes[k, 1] = -here, here
        if k == 0:
            mixes[bend, 0], mixes[bend, 1], mixes[bend, 2] = here, -here - after, after
        else:
            mixes[drift, 0], mixes[drift, 1], mixes[drift, 2] = before, -before - here, here
            middle = 2 * here if k < cells - 1 else here
            mixes[bend, 0], mixes[bend, 1] = -before, before + middle
            mixes[bend, 2], mixes[bend, 3] = -middle - after, after
        before, here = here, after


@helper
def reweigh_terms(objective: Objective, state: Floats, easing: float) -> tuple[float, float]:
    """Loosen the terms that are far out. Gives the mean factor on the warp's, and the deviance.

    A long warp is judged stretch by stretch, or one kink would loosen all of it. The factors apply
    to the power `easing`. The deviance leaves out constants, and the warp's change of variables.
    """
    precisions, constants = objective.terms.precisions, objective.constants
    cells, tail, warp_tail = constants.nodes - 1, constants.height_tail, constants.warp_tail
    stretches = max(min(int(constants.warp_freedom / _FREEDOM_OF_STRETCH), cells // 24), 1)
    freedom, overall, total, of_warp = constants.warp_freedom / stretches, 1.0, 0.0, 3 * cells
    for stretch in range(stretches):
        first, last, roughness = (
            cells * stretch // stretches,
            cells * (stretch + 1) // stretches,
            0.0,
        )
        for order in range(3):
            for term in range(order * cells + first, order * cells + last):
                roughness += precisions[term] * state[VALUE, term] ** 2
        factor = min(
            max((warp_tail + freedom) / (warp_tail + roughness), constants.least_factor), 1.0
        )
        overall, factor = overall * factor ** (1 / stretches), factor**easing
        for order in range(3):
            for term in range(order * cells + first, order * cells + last):
                state[PRECISION, term] = factor * precisions[term]
        total += factor * roughness + warp_tail * (factor - 1 - np.log(factor))
        total -= (last - first - 1 / stretches) * np.log(factor)
    for term in range(of_warp, len(precisions)):
        share = tail / (tail + precisions[term] * state[VALUE, term] ** 2)
        state[PRECISION, term] = precisions[term] * share * (tail + 1) / tail
        if share < 1:
            total -= (tail + 1) * np.log(share)
    return overall, total


@helper
def penalty(state: Floats) -> float:
    total = 0.0
    for term in range(state.shape[1]):
        total += state[PRECISION, term] * state[VALUE, term] ** 2
    return total


@helper
def add_terms(objective: Objective, state: Floats, matrix: Floats, descent: Floats) -> None:
    columns, sizes, mixes, _ = objective.terms
    slots, base = objective.slots, objective.envelope.base
    for term in range(len(sizes)):
        for a in range(sizes[term]):
            row, pull = slots[np.uintp(columns[term, a])], state[PRECISION, term] * mixes[term, a]
            descent[np.uintp(row)] -= pull * state[VALUE, term]
            for b in range(a + 1):
                matrix[entry(base, row, slots[np.uintp(columns[term, b])])] += pull * mixes[term, b]


@helper
def set_variances(objective: Objective, inverse: Floats, state: Floats) -> None:
    columns, sizes, mixes, _ = objective.terms
    slots, base = objective.slots, objective.envelope.base
    for term in range(len(sizes)):
        total = 0.0
        for a in range(sizes[term]):
            row = slots[np.uintp(columns[term, a])]
            for b in range(a + 1):
                covariance = inverse[entry(base, row, slots[np.uintp(columns[term, b])])]
                total += mixes[term, a] * mixes[term, b] * covariance * (1 if a == b else 2)
        state[VARIANCE, term] = total
