"""The priors' part of the objective: the table of terms that `objective.py` lays out."""

import numpy as np

from xwarp._methods.elastic.objective import Objective, Terms
from xwarp._numerics.kernel import helper, inlined
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats, Ints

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
    for term in range(len(sizes)):
        total = -ends[term] if term < 2 else 0.0
        for a in range(sizes[term]):
            total += mixes[term, a] * unknowns[columns[term, a]]
        out[VALUE, 3 * cells + term] = total


@inlined
def _linearised(
    unknowns: Floats, slots: Ints, cells: int, k: int
) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
    """The rows of the four nodes around a cell, and how those move its three terms.

    Differences are mirrored at the ends, where a node that is lacking so has no effect.
    """
    first, last = np.uintp(max(k - 1, 0)), np.uintp(min(k + 2, cells))
    left, right = np.uintp(k), np.uintp(k + 1)
    here = 1 / (unknowns[right] - unknowns[left])
    before = 1 / (unknowns[left] - unknowns[first]) if k > 0 else 0.0
    after = 1 / (unknowns[last] - unknowns[right]) if k < cells - 1 else 0.0
    drift = here if k > 0 else 0.0
    bend = drift + (here if k < cells - 1 else 0.0)
    return (
        (slots[first], slots[left], slots[right], slots[last]),
        (0.0, -here, here, 0.0),
        (before, -before - drift, drift, 0.0),
        (-before, before + bend, -bend - after, after),
    )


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


@inlined
def change_of_variables(unknowns: Floats, nodes: int, state: Floats) -> float:
    """The deviance that a warp gains on the way from its log-speeds to its nodes."""
    cells, span, total = nodes - 1, unknowns[nodes - 1] - unknowns[0], 0.0
    for k in range(cells):
        total += state[VALUE, k]
    return 2 * (total + cells * np.log(span / cells)) - np.log(span * span / cells)


@helper
def penalty(state: Floats) -> float:
    total = 0.0
    for term in range(state.shape[1]):
        total += state[PRECISION, term] * state[VALUE, term] ** 2
    return total


@helper
def add_terms(
    objective: Objective, unknowns: Floats, state: Floats, matrix: Floats, descent: Floats
) -> None:
    columns, sizes, mixes, _ = objective.terms
    slots, base, cells = objective.slots, objective.envelope.base, objective.constants.nodes - 1
    for k in range(cells):
        rows, speed, drift, bend = _linearised(unknowns, slots, cells, k)
        second, third = np.uintp(cells + k), np.uintp(2 * cells + k)
        weights = state[PRECISION, k], state[PRECISION, second], state[PRECISION, third]
        values = state[VALUE, k], state[VALUE, second], state[VALUE, third]
        for a in range(4):
            x, y, z = weights[0] * speed[a], weights[1] * drift[a], weights[2] * bend[a]
            descent[np.uintp(rows[a])] -= x * values[0] + y * values[1] + z * values[2]
            for b in range(a + 1):
                matrix[entry(base, rows[a], rows[b])] += x * speed[b] + y * drift[b] + z * bend[b]
    for term in range(len(sizes)):
        weight, value = state[PRECISION, 3 * cells + term], state[VALUE, 3 * cells + term]
        for a in range(sizes[term]):
            row, pull = slots[np.uintp(columns[term, a])], weight * mixes[term, a]
            descent[np.uintp(row)] -= pull * value
            for b in range(a + 1):
                matrix[entry(base, row, slots[np.uintp(columns[term, b])])] += pull * mixes[term, b]


@helper
def set_variances(objective: Objective, unknowns: Floats, inverse: Floats, state: Floats) -> None:
    columns, sizes, mixes, _ = objective.terms
    slots, base, cells = objective.slots, objective.envelope.base, objective.constants.nodes - 1
    for k in range(cells):
        rows, speed, drift, bend = _linearised(unknowns, slots, cells, k)
        x = y = z = 0.0
        for a in range(4):
            for b in range(a + 1):
                covariance = inverse[entry(base, rows[a], rows[b])] * (1 if a == b else 2)
                x += speed[a] * speed[b] * covariance
                y += drift[a] * drift[b] * covariance
                z += bend[a] * bend[b] * covariance
        state[VARIANCE, k], state[VARIANCE, cells + k], state[VARIANCE, 2 * cells + k] = x, y, z
    for term in range(len(sizes)):
        total = 0.0
        for a in range(sizes[term]):
            row = slots[np.uintp(columns[term, a])]
            for b in range(a + 1):
                covariance = inverse[entry(base, row, slots[np.uintp(columns[term, b])])]
                total += mixes[term, a] * mixes[term, b] * covariance * (1 if a == b else 2)
        state[VARIANCE, 3 * cells + term] = total
