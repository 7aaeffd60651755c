"""One round of learning: warps and sizes given the model, and then the model given those."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, ends, resolution, trust, variances
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.noise import learn_noise
from xwarp._methods.elastic.objective import Anchors, Objective
from xwarp._methods.elastic.refine import Solution, Start, refine
from xwarp._methods.elastic.template import first_template, next_template, with_template
from xwarp._methods.elastic.variances import total
from xwarp._methods.elastic.warps import recentre
from xwarp._methods.request import Request
from xwarp._numerics.batches import mapped, where
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats


class Estimate(NamedTuple):
    """Models in the making, with the pilot's warps centred on their clocks."""

    model: Elastic
    nodes: Floats  # (slice, curve, node)
    tied: Flags  # (slice, curve, end)
    last_nodes: Floats  # as the last round left them, before any fresh starts
    smoothness: Floats  # (slice, channel, cell) the penalties of the template's spline


class Report(NamedTuple):
    """How a round went."""

    misfit: Floats  # (slice, curve)
    complexity: Floats
    belonging: Floats
    move: Floats  # (slice,) of the delays, over their standard error
    reliability: Floats
    residuals: Floats  # (row, channel, sample)
    carried: Floats


def first_estimate(blank: Elastic, curves: Curves, nodes: Floats, tied: Flags) -> Estimate:
    """A vague model around the given warps."""
    model, nodes, stages = _recentred(blank, curves, nodes, np.ones(nodes.shape[:2]))
    splines = first_template(model, curves, stages)
    smoothness = splines.penalties.reshape(len(model), curves.values.shape[1], -1)
    return Estimate(with_template(model, splines), nodes, tied, nodes, smoothness)


def improve(
    estimate: Estimate, curves: Curves, moves: Flags, request: Request
) -> tuple[Estimate, Report]:
    """The warps stay as they are in a slice unless it `moves`."""
    old, (slices, count, _) = estimate.model, estimate.nodes.shape
    owners, anchors = old.owners(len(curves)), Anchors.of(old)
    objective, steps = Objective.of(old, anchors), constants.STEPS * moves[owners]
    start = Start(estimate.nodes.reshape(len(curves), -1), estimate.tied.reshape(-1, 2), steps)
    rows = refine(old, objective, curves, owners, start)
    found = mapped(lambda one: one.reshape(slices, count, *one.shape[1:]), rows)
    limits, (weights, belonging, _) = trust.learn_limits(old, curves, owners, rows)
    nodes, change = found.unknowns[..., : old.nodes], variances.changes(found.terms, weights)

    warps = variances.learn_warps(old, found, weights, request.stiffness is not None)
    model = replace(old, limits=limits, warps=where(moves, warps, old.warps))
    spreads = ends.learn_spreads(model, curves, nodes, change[:, :2])
    bounds = old.bounds._replace(spreads=where(moves, spreads, old.bounds.spreads))
    model = replace(model, bounds=bounds)
    model, nodes, newly_tied = ends.tie_tight(model, curves, nodes)
    model, nodes, stages = _recentred(model, curves, nodes, weights * ends.usualness(old, found))
    model = replace(
        model,
        noise=learn_noise(old, curves, rows, stages, belonging),
        sizes=variances.learn_sizes(old, anchors, objective, found, weights, change),
    )
    common = variances.common_departure(old, anchors, found, weights)
    splines = next_template(model, curves, stages, found, common, estimate.smoothness)

    roughness = total(weights, (found.rough.precision * found.rough.value**2).sum(axis=(2, 3)))
    filled = roughness / (warps.freedom * weights.sum(axis=1) * (1 - 1 / count))
    move, reliability = _progress(old, curves, found, estimate.last_nodes, weights, filled)
    move[ends.are_tightening(old, model)] = np.inf
    complexity = (
        found.complexity + splines.complexity.reshape(slices, -1).sum(axis=1)[:, None] / count
    )
    model, tied = with_template(model, splines), estimate.tied | newly_tied
    return (
        Estimate(model, nodes, tied, nodes, splines.penalties.reshape(estimate.smoothness.shape)),
        Report(
            found.misfit, complexity, belonging, move, reliability, rows.fit.residual, rows.carried
        ),
    )


def _progress(
    model: Elastic, curves: Curves, found: Solution, before: Floats, weights: Floats, filled: Floats
) -> tuple[Floats, Floats]:
    """How far the delays moved, and their reliability. A time counts by the template's slope.

    If the prior is right, the squared correlation with the true delays is s / (s + 1), where s is
    the variance of the found delays over that of their errors. If the warps have `filled` only a
    share q of the roughness that it expects, that becomes 1 − 1 / (s + q). Delays that are known
    to be nil are reliable too.
    """
    nodes, spans = found.unknowns[..., : model.nodes], resolution.spans(curves, len(model))
    seen = bool(model.period) | (nodes >= spans[..., :1]) & (nodes <= spans[..., 1:])
    weights = weights[..., None] * (np.sqrt(model.steepness[:, None]) + 1e-9) * (seen + 1e-9)
    weights /= weights.sum(axis=(1, 2), keepdims=True)

    def variance(of: Floats) -> Floats:
        centre = (weights * of).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        return np.asarray((weights * (of - centre) ** 2).sum(axis=(1, 2)))

    cell, shown = model.span / model.cells, variance(nodes)
    hidden = (weights * np.maximum(found.node_variance, 0)).sum(axis=(1, 2)) + 1e-100
    move = np.sqrt(variance(nodes - before) / (hidden + constants.NIL_DELAY**2 * (shown + cell**2)))
    signal = (shown + (constants.NIL_DELAY * cell) ** 2) / hidden
    return move, 1 - 1 / np.maximum(signal + filled, 1)


def _recentred(
    model: Elastic, curves: Curves, nodes: Floats, weights: Floats
) -> tuple[Elastic, Floats, Floats]:
    """Make the mean warp the template's clock. Gives new nodes and each sample's template time."""
    clock = total(weights / weights.sum(axis=1, keepdims=True), nodes)
    kept = model.tied | bool(model.period)
    times = np.where(kept, clock[:, [0, -1]], model.bounds.times)
    even = times[:, :1] + np.diff(times) * model.stages
    centred, stages = recentre(
        nodes.reshape(len(curves), -1), clock, even, curves.times, bool(model.period)
    )
    centred = centred.reshape(nodes.shape)
    centred[..., [0, -1]] = np.where(kept[:, None], nodes[..., [0, -1]], centred[..., [0, -1]])
    # Towards a loose end, the template is known as far as two curves reach.
    first = np.sort(stages[:, 0].reshape(weights.shape))[:, 1]
    last = np.sort(stages[np.arange(len(curves)), curves.counts - 1].reshape(weights.shape))[:, -2]
    reach = np.column_stack([first, last]).clip(model.knots[0], model.knots[-1])
    known = np.where(kept, [0.0, 1.0], reach)
    known[np.diff(known)[:, 0] * model.cells < 3] = 0, 1
    bounds, template = model.bounds._replace(times=times), model.template._replace(known=known)
    return replace(model, bounds=bounds, template=template), centred, stages
