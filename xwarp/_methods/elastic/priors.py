"""The priors' part of the deviance: the roughness of the warp, and the terms of sizes and ends."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.objective import System, Terms
from xwarp._numerics.kernel import helper
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats, Ints


class Penalised(NamedTuple):
    """Quantities whose squares are penalised: a curve's terms, or its roughness.

    The roughness is the log-speed with its first and second difference, as (order, cell).
    """

    value: Floats
    precision: Floats  # with the heavy tail allowed for
    variance: Floats  # of the value, given the curve

    @classmethod
    def blank(cls, *shape: int) -> "Penalised":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))


class WarpLaw(NamedTuple):
    t_dof: float
    effective_dof: float
    least_scale: float  # of the penalty


@helper
def penalised_of_row(some: Penalised, k: int) -> Penalised:
    return Penalised(some.value[k], some.precision[k], some.variance[k])


@helper
def set_roughness(nodes: Floats, out: Floats) -> None:
    cells = len(nodes) - 1
    per_step = cells / (nodes[cells] - nodes[0])
    for k in range(cells):
        out[0, k] = np.log((nodes[k + 1] - nodes[k]) * per_step)
    for k in range(cells):
        out[1, k] = out[0, k] - out[0, max(k - 1, 0)]
        out[2, k] = out[0, min(k + 1, cells - 1)] - out[0, k] - out[1, k]


@helper
def set_terms(unknowns: Floats, terms: Terms, ends: Floats, out: Floats) -> None:
    """`ends` holds the times at which the start and the end are expected."""
    for term in range(len(out)):
        total = -ends[term] if term < 2 else 0.0
        for a in range(3):
            total += terms.mixes[term, a] * unknowns[np.uintp(terms.columns[term, a])]
        out[term] = total


@helper
def reweigh_roughness(
    roughness: Penalised, precisions: Floats, law: WarpLaw, easing: float
) -> tuple[float, float]:
    """Loosen an unusual warp. Gives its mean penalty scale, and its deviance less constants.

    A long warp is judged stretch by stretch, or one kink would loosen all of it. The scales apply
    to the power `easing`.
    """
    cells = roughness.value.shape[1]
    stretches = max(min(int(law.effective_dof / constants.STRETCH_FREEDOM), cells // 24), 1)
    sum_of_logs = 0.0
    deviance = 0.0
    for stretch in range(stretches):
        first = cells * stretch // stretches
        stop = cells * (stretch + 1) // stretches
        squares = 0.0
        for order in range(3):
            for k in range(first, stop):
                squares += precisions[order] * roughness.value[order, np.uintp(k)] ** 2
        scale = (law.t_dof + law.effective_dof / stretches) / (law.t_dof + squares)
        log_scale = np.log(min(max(scale, law.least_scale), 1.0))
        sum_of_logs += log_scale
        log_scale *= easing
        scale = np.exp(log_scale)
        for order in range(3):
            for k in range(first, stop):
                roughness.precision[order, np.uintp(k)] = scale * precisions[order]
        deviance += scale * squares + law.t_dof * (scale - 1 - log_scale)
        deviance -= (stop - first - 1 / stretches) * log_scale
    return np.exp(sum_of_logs / stretches), deviance


@helper
def reweigh_terms(state: Penalised, precisions: Floats, of_ends: Floats, t_dof: float) -> None:
    """Loosen the terms that are far out."""
    for term in range(len(precisions)):
        precision = of_ends[term] if term < 2 else precisions[term]
        square = precision * state.value[term] ** 2
        state.precision[term] = precision * (t_dof + 1) / (t_dof + square)


@helper
def deviance_of_terms(values: Floats, precisions: Floats, of_ends: Floats, t_dof: float) -> float:
    """Less constants."""
    total = 0.0
    for term in range(len(precisions)):
        precision = of_ends[term] if term < 2 else precisions[term]
        total += np.log(1 + precision * values[term] ** 2 / t_dof)
    return (t_dof + 1) * total


@helper
def change_of_variables(nodes: Floats, log_speeds: Floats) -> float:
    """The deviance that a warp gains on the way from its log-speeds to its nodes."""
    cells = len(log_speeds)
    span = nodes[-1] - nodes[0]
    total = 0.0
    for k in range(cells):
        total += log_speeds[k]
    return 2 * (total + cells * np.log(span / cells)) - np.log(span * span / cells)


@helper
def penalty(roughness: Penalised, state: Penalised) -> float:
    total = 0.0
    for order in range(3):
        for k in range(roughness.value.shape[1]):
            total += roughness.precision[order, k] * roughness.value[order, k] ** 2
    for term in range(len(state.value)):
        total += state.precision[term] * state.value[term] ** 2
    return total


@helper
def _linearised(
    nodes: Floats, slots: Ints, k: int
) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
    """The rows of the four nodes around a cell, and how those move its roughness of each order.

    Differences are mirrored at the ends, where a node that is lacking so has no effect.
    """
    cells = len(nodes) - 1
    first = np.uintp(max(k - 1, 0))
    last = np.uintp(min(k + 2, cells))
    left = np.uintp(k)
    right = np.uintp(k + 1)
    here = 1 / (nodes[right] - nodes[left])
    before = 1 / (nodes[left] - nodes[first]) if k > 0 else 0.0
    after = 1 / (nodes[last] - nodes[right]) if k < cells - 1 else 0.0
    drift = here if k > 0 else 0.0
    bend = drift + (here if k < cells - 1 else 0.0)
    return (
        (slots[first], slots[left], slots[right], slots[last]),
        (0.0, -here, here, 0.0),
        (before, -before - drift, drift, 0.0),
        (-before, before + bend, -bend - after, after),
    )


@helper
def add_roughness(
    nodes: Floats, roughness: Penalised, system: System, matrix: Floats, descent: Floats
) -> None:
    base = system.envelope.base
    weights = roughness.precision
    values = roughness.value
    for k in range(len(nodes) - 1):
        rows, speed, drift, bend = _linearised(nodes, system.slots, k)
        for a in range(4):
            x = weights[0, k] * speed[a]
            y = weights[1, k] * drift[a]
            z = weights[2, k] * bend[a]
            descent[np.uintp(rows[a])] -= x * values[0, k] + y * values[1, k] + z * values[2, k]
            for b in range(a + 1):
                matrix[entry(base, rows[a], rows[b])] += x * speed[b] + y * drift[b] + z * bend[b]


@helper
def add_terms(
    terms: Terms, state: Penalised, system: System, matrix: Floats, descent: Floats
) -> None:
    columns, mixes, _ = terms
    slots = system.slots
    base = system.envelope.base
    for term in range(len(columns)):
        for a in range(3):
            row = slots[np.uintp(columns[term, a])]
            weight = state.precision[term] * mixes[term, a]
            descent[np.uintp(row)] -= weight * state.value[term]
            for b in range(a + 1 if weight else 0):
                matrix[entry(base, row, slots[np.uintp(columns[term, b])])] += (
                    weight * mixes[term, b]
                )


@helper
def set_roughness_variances(nodes: Floats, system: System, inverse: Floats, out: Floats) -> None:
    for k in range(len(nodes) - 1):
        rows, speed, drift, bend = _linearised(nodes, system.slots, k)
        of_speed = of_drift = of_bend = 0.0
        for a in range(4):
            for b in range(a + 1):
                covariance = inverse[entry(system.envelope.base, rows[a], rows[b])] * (1 + (a != b))
                of_speed += speed[a] * speed[b] * covariance
                of_drift += drift[a] * drift[b] * covariance
                of_bend += bend[a] * bend[b] * covariance
        out[0, k] = of_speed
        out[1, k] = of_drift
        out[2, k] = of_bend


@helper
def set_term_variances(terms: Terms, system: System, inverse: Floats, out: Floats) -> None:
    columns, mixes, _ = terms
    slots = system.slots
    base = system.envelope.base
    for term in range(len(columns)):
        total = 0.0
        for a in range(3):
            row = slots[np.uintp(columns[term, a])]
            for b in range(a + 1 if mixes[term, a] else 0):
                covariance = inverse[entry(base, row, slots[np.uintp(columns[term, b])])]
                total += mixes[term, a] * mixes[term, b] * covariance * (1 + (a != b))
        out[term] = total
