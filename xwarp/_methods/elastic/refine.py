"""Gauss–Newton refinement of each curve's warp and heights against a template.

A curve's unknowns are its times at evenly spaced template times (the nodes), followed by its
departures from the template at the anchors (the heights). It minimises

    misfit + stiffness² ∫ (d log h′ / du)² du + heightsᵀ precision heights.

The misfit is the logarithm of the squared residuals, as under Student's noise: a curve that fits
badly, for now or for good, is given a stiffer warp.
"""

from typing import NamedTuple

import numpy as np

from xwarp._core.banded import factorise, solve
from xwarp._core.curves import Curves
from xwarp._core.kernel import helper, kernel
from xwarp._core.spline import basis
from xwarp._methods.elastic.template import Template
from xwarp._typing import Floats, Ints

_PINNED = 1e30
_NUDGE = 1.05
_CONVERGED = 0.01


class Prior(NamedTuple):
    stiffness: float
    precision: Floats  # (anchor, anchor) of the heights
    variance: Floats  # (channel,) of the noise
    memory: float  # samples per independent value of the noise


class Match(NamedTuple):
    nodes: Floats  # (curve, node)
    heights: Floats  # (curve, anchor)
    cost: Floats  # (curve,)
    roughness: Floats  # (curve,) ∫ (d log h′ / du)² du
    log_determinant: Floats  # (curve,) of the Hessian
    freedom: Floats  # (curve,) how many of the warp's parameters the data decide
    height_factor: Floats  # (curve, anchor, anchor) Cholesky factor of the heights' precision


def refine(curves: Curves, nodes: Floats, template: Template, prior: Prior, steps: int) -> Match:
    """Improve the given nodes; with no steps, fit the heights alone."""
    count, anchors = nodes.shape[1], len(template.places)
    size = count + anchors
    unknowns = np.hstack([nodes, np.zeros((len(nodes), anchors))])
    first = np.where(np.arange(size) < count, np.arange(size) - 2, 0).clip(0)
    reports, factors = np.empty((4, len(nodes))), np.zeros((len(nodes), anchors, anchors))
    _refine(
        curves.times,
        curves.values,
        curves.counts,
        template,
        1 / (prior.variance * prior.memory),
        prior.memory,
        prior.stiffness**2,
        np.ascontiguousarray(prior.precision),
        steps,
        first,
        np.empty((size, size)),
        np.empty((2, size)),
        np.empty((5, *curves.values.shape[1:])),
        unknowns,
        reports,
        factors,
    )
    cost, roughness, log_determinant, freedom = reports
    nodes, heights = unknowns[:, :count], unknowns[:, count:]
    return Match(nodes, heights, cost, roughness, log_determinant, freedom, factors)


def explain(curves: Curves, nodes: Floats, heights: Floats, template: Template) -> Floats:
    """Each sample's residual, and the template's value there, as (2, curve, channel, sample)."""
    out = np.full((len(curves), 5, *curves.values.shape[1:]), np.nan)
    _explain(curves.times, curves.values, curves.counts, template, np.hstack([nodes, heights]), out)
    return out[:, :2].swapaxes(0, 1)


@helper
def _compare(
    time: Floats, value: Floats, count: int, template: Template, unknowns: Floats, out: Floats
) -> None:
    """Per sample: residual, template value, derivative in time, and place among nodes and anchors."""
    coefficients, places, levels, offsets = template
    nodes, cells = len(unknowns) - len(places), coefficients.shape[1] - 3
    for channel in range(len(value)):
        node, anchor, spline = 0, offsets[channel], coefficients[channel]
        for j in range(count):
            while node < nodes - 2 and unknowns[node + 1] <= time[j]:
                node += 1
            speed = 1 / (unknowns[node + 1] - unknowns[node])
            place = node + min((time[j] - unknowns[node]) * speed, 1 - 1e-12)
            at = place / (nodes - 1)
            while anchor < offsets[channel + 1] - 2 and places[anchor + 1] <= at:
                anchor += 1
            cell, weights, slopes = basis(at, cells)
            shape = slope = 0.0
            for k in range(4):
                shape += weights[k] * spline[np.uintp(cell + k)]
                slope += slopes[k] * spline[np.uintp(cell + k)]
            rise = levels[anchor + 1] - levels[anchor]
            per_rise = rise / (rise * rise + 1e-12)
            share = (shape - levels[anchor]) * per_rise
            low, high = unknowns[nodes + anchor], unknowns[nodes + anchor + 1]
            out[0, channel, j] = value[channel, j] - shape - low - share * (high - low)
            out[1, channel, j] = shape
            out[2, channel, j] = slope * (1 + per_rise * (high - low)) * speed / (nodes - 1)
            out[3, channel, j] = place
            out[4, channel, j] = share


@kernel
def _explain(
    times: Floats, values: Floats, counts: Ints, template: Template, unknowns: Floats, out: Floats
) -> None:
    for row in range(len(values)):
        _compare(
            times[row % len(times)], values[row], counts[row], template, unknowns[row], out[row]
        )


@helper
def _measure(
    samples: Floats, count: int, weights: Floats, precision: Floats, unknowns: Floats
) -> tuple[float, float, float]:
    """The weighted squared residuals, the warp's roughness and the heights' penalty."""
    nodes = len(unknowns) - len(precision)
    squares = roughness = unusual = 0.0
    for channel in range(len(weights)):
        for j in range(count):
            squares += weights[channel] * samples[0, channel, j] * samples[0, channel, j]
    for k in range(1, nodes - 1):
        change = np.log((unknowns[k + 1] - unknowns[k]) / (unknowns[k] - unknowns[k - 1]))
        roughness += (nodes - 1) * change * change
    for a in range(len(precision)):
        for b in range(len(precision)):
            unusual += unknowns[nodes + a] * precision[a, b] * unknowns[nodes + b]
    return squares, roughness, unusual


@helper
def _add_samples(
    samples: Floats,
    count: int,
    template: Template,
    weights: Floats,
    trust: float,
    matrix: Floats,
    descent: Floats,
) -> None:
    _, places, _, offsets = template
    nodes = len(descent) - len(places)
    for channel in range(len(weights)):
        anchor, weight = offsets[channel], trust * weights[channel]
        for j in range(count):
            slope, place, share = (
                samples[2, channel, j],
                samples[3, channel, j],
                samples[4, channel, j],
            )
            while anchor < offsets[channel + 1] - 2 and places[anchor + 1] <= place / (nodes - 1):
                anchor += 1
            node = int(place)
            columns = (node, node + 1, nodes + anchor, nodes + anchor + 1)
            effects = (slope * (place - node - 1), slope * (node - place), 1 - share, share)
            for a in range(4):
                row, effect = np.uintp(columns[a]), weight * effects[a]
                descent[row] += effect * samples[0, channel, j]
                for b in range(a + 1):
                    matrix[row, np.uintp(columns[a] - columns[b])] += effect * effects[b]


@helper
def _start_from_priors(
    unknowns: Floats,
    penalty: float,
    precision: Floats,
    frozen: bool,
    first: Ints,
    matrix: Floats,
    descent: Floats,
) -> None:
    nodes = len(unknowns) - len(precision)
    for i in range(len(first)):
        descent[i] = 0.0
        for offset in range(i - first[i] + 1):
            matrix[i, offset] = 0.0
        if i < nodes and (frozen or i == 0 or i == nodes - 1):
            matrix[i, 0] = _PINNED
    for k in range(1, 1 if frozen else nodes - 1):
        left, right = 1 / (unknowns[k] - unknowns[k - 1]), 1 / (unknowns[k + 1] - unknowns[k])
        effects, change = (left, -left - right, right), np.log(left / right)
        for a in range(3):
            descent[k - 1 + a] -= penalty * (nodes - 1) * effects[a] * change
            for b in range(a + 1):
                matrix[k - 1 + a, a - b] += penalty * (nodes - 1) * effects[a] * effects[b]
    for a in range(len(precision)):
        for b in range(len(precision)):
            descent[nodes + a] -= precision[a, b] * unknowns[nodes + b]
            if b <= a:
                matrix[nodes + a, a - b] += precision[a, b]


@kernel
def _refine(
    times: Floats,
    values: Floats,
    counts: Ints,
    template: Template,
    weights: Floats,
    memory: float,
    penalty: float,
    precision: Floats,
    steps: int,
    first: Ints,
    matrix: Floats,
    vectors: Floats,
    samples: Floats,
    solutions: Floats,
    reports: Floats,
    factors: Floats,
) -> None:
    descent, trial = vectors[0], vectors[1]
    nodes = len(first) - len(precision)
    for row in range(len(values)):
        time, value, count, unknowns = (
            times[row % len(times)],
            values[row],
            counts[row],
            solutions[row],
        )
        independent = count * len(weights) / memory
        cost, trust, roughness, log_determinant, gain = np.inf, 1.0, 0.0, 0.0, np.inf
        for i in range(len(first)):
            descent[i] = 0.0
        # Step -1 only measures the start, and step 0 moves the heights alone.
        for step in range(-1, steps + 1):
            if step >= 0:
                _start_from_priors(unknowns, penalty, precision, step == 0, first, matrix, descent)
                _add_samples(samples, count, template, weights, trust, matrix, descent)
                log_determinant = factorise(matrix, first)
                solve(matrix, first, descent)
            descent[0] = descent[nodes - 1] = 0.0
            length = 1.0
            for k in range(nodes - 1):  # no cell may lose more than 70% of its width in one step
                shrinks = (descent[k] - descent[k + 1]) / (unknowns[k + 1] - unknowns[k])
                length = min(length, 0.7 / max(shrinks, 0.7))
            for attempt in range(6):
                if attempt == 5:
                    length = 0.0
                for i in range(len(first)):
                    trial[i] = unknowns[i] + length * descent[i]
                _compare(time, value, count, template, trial, samples)
                squares, roughness, unusual = _measure(samples, count, weights, precision, trial)
                misfit = 2 * independent * np.log1p(squares / independent)
                gain = cost - (misfit + penalty * roughness + unusual)
                if gain >= 0 or attempt == 5:
                    cost = misfit + penalty * roughness + unusual
                    trust = 2 / (1 + squares / independent)
                    break
                length /= 3
            for i in range(len(first)):
                unknowns[i] = trial[i]
            if step > 0 and gain < _CONVERGED:
                break
        # The warp's freedom is how the log-determinant answers to a nudge of the penalty.
        nudged = 0.0
        for scale in (_NUDGE, 1.0):
            _start_from_priors(
                unknowns, scale * penalty, precision, steps == 0, first, matrix, descent
            )
            _add_samples(samples, count, template, weights, trust, matrix, descent)
            nudged, log_determinant = log_determinant, factorise(matrix, first)
        reports[0, row], reports[1, row] = cost, roughness
        reports[2, row] = log_determinant - (nodes if steps == 0 else 2) * np.log(_PINNED)
        reports[3, row] = nodes - 2 - (nudged - log_determinant) / np.log(_NUDGE)
        for a in range(len(precision)):
            for b in range(a + 1):
                factors[row, a, b] = matrix[nodes + a, a - b]
