"""Gauss–Newton refinement of each curve's warp and heights against a template.

A curve's unknowns are its times at evenly spaced template times (the nodes), followed by its
departures from the template (the heights: one at each anchor, and a tilt for each channel). It
minimises

    misfit + stiffness² ∫ (d log h′ / du)² du + heightsᵀ precision heights.

The misfit is the logarithm of the squared residuals, as under Student's noise: a curve that fits
badly, for now or for good, is given a stiffer warp.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic.noise import Noise
from xwarp._methods.elastic.template import Template
from xwarp._numerics.banded import factorise, solve
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import helper, kernel
from xwarp._numerics.spline import basis
from xwarp._typing import Floats, Ints

_PINNED = 1e30
_NUDGE = 1.05
_CONVERGED = 0.05
# What is known of each sample: the residual, the template's value, the slope in observed time,
# the place among the nodes, and the share of the way from one anchor's level to the next.
_RESIDUAL, _SHAPE, _SLOPE, _PLACE, _SHARE = range(5)

# Where each row of the matrix starts, the matrix, the right-hand side, the changes of log-speed.
System = tuple[Ints, Floats, Floats, Floats]


class Prior(NamedTuple):
    stiffness: float
    precision: Floats  # (height, height)
    noise: Noise


class Match(NamedTuple):
    nodes: Floats  # (curve, node)
    heights: Floats  # (curve, height)
    residuals: Floats  # (curve, channel, sample)
    shapes: Floats  # the template at each sample
    height_factor: Floats  # (curve, height, height) Cholesky factor of the heights' precision
    cost: Floats  # (curve,)
    roughness: Floats  # ∫ (d log h′ / du)² du
    log_determinant: Floats  # of the Hessian
    freedom: Floats  # how many of the warp's parameters the data decide


def refine(
    curves: Curves, nodes: Floats, template: Template, prior: Prior, steps: int, judge: bool = True
) -> Match:
    """Improve the given nodes; with no steps, fit the heights alone.

    Unless asked to `judge`, it leaves out what only learning needs: the Hessian and the freedom.
    """
    rows, count = nodes.shape
    heights = len(prior.precision)
    size = count + heights
    unknowns = np.zeros((rows, size))
    unknowns[:, :count] = nodes
    first = np.where(np.arange(size) < count, np.maximum(np.arange(size) - 2, 0), 0)
    samples = np.full((rows, 5, *curves.values.shape[1:]), np.nan)
    reports, factors = np.zeros((4, rows)), np.zeros((rows, heights, heights))
    _refine(
        (curves.times, curves.values, curves.counts, prior.noise.weights(curves.times)),
        template,
        (prior.stiffness**2, np.ascontiguousarray(prior.precision), prior.noise.memory),
        steps,
        judge,
        (first, np.empty((size, size)), np.empty(size), np.empty(size)),
        (unknowns, samples, reports, factors),
    )
    found = unknowns[:, :count], unknowns[:, count:], samples[:, _RESIDUAL], samples[:, _SHAPE]
    return Match(*found, factors, *reports)


@helper
def _compare(
    time: Floats, value: Floats, weights: Floats, template: Template, unknowns: Floats, out: Floats
) -> float:
    """Describe each sample, and return the weighted sum of squared residuals."""
    coefficients, places, levels, offsets = template
    nodes, cells = len(unknowns) - len(places) - len(value), coefficients.shape[1] - 3
    squares, per_node = 0.0, 1 / (nodes - 1)
    for channel in range(len(value)):
        node, anchor, tilt = -1, offsets[channel] - 1, unknowns[nodes + len(places) + channel]
        start = stop = until = -np.inf
        speed = level = per_rise = low = lift = 0.0
        for j in range(len(time)):
            while time[j] >= stop:
                node += 1
                start, stop = unknowns[node], unknowns[node + 1] if node < nodes - 2 else np.inf
                speed = 1 / (unknowns[node + 1] - start)
            place = node + min((time[j] - start) * speed, 1 - 1e-12)
            at = place * per_node
            while at >= until:
                anchor += 1
                until, level, low = places[anchor + 1], levels[anchor], unknowns[nodes + anchor]
                rise, lift = levels[anchor + 1] - level, unknowns[nodes + anchor + 1] - low
                per_rise = rise / (rise * rise + 1e-12)
            cell, heights, slopes = basis(at, cells)
            shape = slope = 0.0
            for k in range(4):
                shape += heights[k] * coefficients[channel, np.uintp(cell + k)]
                slope += slopes[k] * coefficients[channel, np.uintp(cell + k)]
            share = (shape - level) * per_rise
            residual = value[channel, j] - shape - low - share * lift - tilt * (at - 0.5)
            out[_RESIDUAL, channel, j], out[_SHAPE, channel, j] = residual, shape
            out[_SLOPE, channel, j] = (slope * (1 + per_rise * lift) + tilt) * speed * per_node
            out[_PLACE, channel, j], out[_SHARE, channel, j] = place, share
            squares += weights[channel, j] * residual * residual
    return squares


@helper
def _penalties(unknowns: Floats, precision: Floats, changes: Floats) -> tuple[float, float]:
    """The warp's roughness and the heights' penalty. Keeps the changes of log-speed."""
    nodes = len(unknowns) - len(precision)
    roughness = unusual = 0.0
    for k in range(1, nodes - 1):
        changes[k] = np.log((unknowns[k + 1] - unknowns[k]) / (unknowns[k] - unknowns[k - 1]))
        roughness += (nodes - 1) * changes[k] * changes[k]
    for a in range(len(precision)):
        for b in range(len(precision)):
            unusual += unknowns[nodes + a] * precision[a, b] * unknowns[nodes + b]
    return roughness, unusual


@helper
def _add_priors(
    unknowns: Floats, penalty: float, precision: Floats, pinned: bool, system: System
) -> None:
    """Start the normal equations. The ends are pinned, and all nodes if `pinned`."""
    first, matrix, descent, changes = system
    nodes = len(unknowns) - len(precision)
    for i in range(len(first)):
        descent[i] = 0.0
        for offset in range(i - first[i] + 1):
            matrix[i, offset] = 0.0
        if i < nodes and (pinned or i == 0 or i == nodes - 1):
            matrix[i, 0] = _PINNED
    for k in range(1, 1 if pinned else nodes - 1):
        left, right = 1 / (unknowns[k] - unknowns[k - 1]), 1 / (unknowns[k + 1] - unknowns[k])
        effects = (left, -left - right, right)
        for a in range(3):
            descent[k - 1 + a] -= penalty * (nodes - 1) * effects[a] * changes[k]
            for b in range(a + 1):
                matrix[k - 1 + a, a - b] += penalty * (nodes - 1) * effects[a] * effects[b]
    for a in range(len(precision)):
        for b in range(len(precision)):
            descent[nodes + a] -= precision[a, b] * unknowns[nodes + b]
            if b <= a:
                matrix[nodes + a, a - b] += precision[a, b]


@helper
def _add_samples(
    samples: Floats, count: int, weights: Floats, trust: float, template: Template, system: System
) -> None:
    _, matrix, descent, _ = system
    _, places, _, offsets = template
    nodes = len(descent) - len(places) - len(weights)
    per_node = 1 / (nodes - 1)
    for channel in range(len(weights)):
        anchor, tilt = offsets[channel], nodes + len(places) + channel
        for j in range(count):
            slope, place = samples[_SLOPE, channel, j], samples[_PLACE, channel, j]
            node, at, share = int(place), place * per_node, samples[_SHARE, channel, j]
            while at >= places[anchor + 1]:
                anchor += 1
            columns = (node, node + 1, nodes + anchor, nodes + anchor + 1, tilt)
            effects = (
                slope * (place - node - 1),
                slope * (node - place),
                1 - share,
                share,
                at - 0.5,
            )
            weight, residual = trust * weights[channel, j], samples[_RESIDUAL, channel, j]
            for a in range(5):
                row, effect = np.uintp(columns[a]), weight * effects[a]
                descent[row] += effect * residual
                for b in range(a + 1):
                    matrix[row, np.uintp(columns[a] - columns[b])] += effect * effects[b]


@kernel
def _refine(
    data: tuple[Floats, Floats, Ints, Floats],
    template: Template,
    prior: tuple[float, Floats, float],
    steps: int,
    judge: bool,
    system: System,
    out: tuple[Floats, Floats, Floats, Floats],
) -> None:
    times, values, counts, all_weights = data
    penalty, precision, memory = prior
    first, matrix, descent, changes = system
    solutions, all_samples, reports, factors = out
    nodes = len(first) - len(precision)
    for row in range(len(values)):
        count, unknowns, samples = counts[row], solutions[row], all_samples[row]
        time, weights = times[row % len(times), :count], all_weights[row % len(times)]
        independent = count * len(weights) / memory
        cost, trust, roughness = np.inf, 1.0, 0.0
        # Step -1 only measures the start, and step 0 moves the heights alone.
        for step in range(-1, steps + 1):
            length = moved = gain = 0.0
            if step >= 0:
                _add_priors(unknowns, penalty, precision, step == 0, system)
                _add_samples(samples, count, weights, trust, template, system)
                factorise(matrix, first)
                solve(matrix, first, descent)
                if not np.isfinite(descent[0]):  # any NaN ends up here, and must not index memory
                    break
                descent[0] = descent[nodes - 1] = 0.0
                length = 1.0
                for k in range(nodes - 1):  # no cell may lose over 70% of its width at once
                    shrinks = (descent[k] - descent[k + 1]) / (unknowns[k + 1] - unknowns[k])
                    length = min(length, 0.7 / max(shrinks, 0.7))
            for attempt in range(5):
                for i in range(len(first) if step >= 0 else 0):
                    unknowns[i] += (length - moved) * descent[i]
                squares = _compare(time, values[row], weights, template, unknowns, samples)
                roughness, unusual = _penalties(unknowns, precision, changes)
                misfit = 2 * independent * np.log1p(squares / independent)
                gain = cost - (misfit + penalty * roughness + unusual)
                if gain >= 0 or length == 0:
                    cost = misfit + penalty * roughness + unusual
                    trust = 2 / (1 + squares / independent)
                    break
                moved, length = length, length / 3 if attempt < 3 else 0.0
            if step > 0 and gain < _CONVERGED:
                break
        reports[0, row], reports[1, row] = cost, roughness
        if not judge:
            continue
        # The warp's freedom is how the log-determinant answers to a nudge of the penalty.
        nudged = log_determinant = 0.0
        for scale in (_NUDGE, 1.0):
            _add_priors(unknowns, scale * penalty, precision, steps == 0, system)
            _add_samples(samples, count, weights, trust, template, system)
            nudged, log_determinant = log_determinant, factorise(matrix, first)
        reports[2, row] = log_determinant - (nodes if steps == 0 else 2) * np.log(_PINNED)
        reports[3, row] = nodes - 2 - (nudged - log_determinant) / np.log(_NUDGE)
        for a in range(len(precision)):
            for b in range(a + 1):
                factors[row, a, b] = matrix[nodes + a, a - b]
