"""One round of learning: warps and sizes given the model, and then the model given those."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, ends, sizes, trust
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.multistart import Multistart
from xwarp._methods.elastic.noise import learn_noise
from xwarp._methods.elastic.over_curves import weighted_mean
from xwarp._methods.elastic.refine import Start, refine
from xwarp._methods.elastic.solution import Solution
from xwarp._methods.elastic.stiffness import learn_warps
from xwarp._methods.elastic.template import first_template, next_template, with_template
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
    smoothness: Floats  # (slice, channel, cell) the penalties of the template's spline


class Report(NamedTuple):
    """How a round went, as (slice, curve, ...). It is large, so it should not outlive its use."""

    found: Solution  # under the model from before the round
    judgement: trust.Judgement
    complexity: Floats  # with each curve's share of the new template's


def first_estimate(blank: Elastic, curves: Curves, nodes: Floats, tied: Flags) -> Estimate:
    """A vague model around the given warps."""
    model, nodes, stages = _recentred(blank, curves, nodes, np.ones(nodes.shape[:2]))
    splines = first_template(model, curves, stages)
    smoothness = splines.penalties.reshape(len(model), curves.values.shape[1], -1)
    return Estimate(with_template(model, splines), nodes, tied, smoothness)


def improve(
    estimate: Estimate, curves: Curves, request: Request, moves: Flags | None = None
) -> tuple[Estimate, Report]:
    """If `moves` is given, the warps stay as they are in the other slices."""
    model = estimate.model
    moves = np.ones(len(model), bool) if moves is None else moves
    owners = model.owners(len(curves))
    start = Start(
        nodes=estimate.nodes.reshape(len(curves), -1),
        tied=estimate.tied.reshape(-1, 2),
        steps=constants.STEPS * moves[owners],
        negligible_gain=constants.SMALL_GAIN,
    )
    found = refine(model, model.objective, curves, owners, start)
    return _learn_from(found, estimate, curves, moves, request)


def improve_afresh(estimate: Estimate, curves: Curves, request: Request) -> tuple[Estimate, Report]:
    """As `improve`, but each curve's warp has to beat those from fresh starts."""
    model = estimate.model
    current = estimate.nodes.reshape(len(curves), -1), estimate.tied.reshape(-1, 2)
    owners = model.owners(len(curves))
    search = Multistart(model, model.objective, curves, owners, constants.SMALL_GAIN)
    search.run(model.asked_ends, current)
    estimate = estimate._replace(tied=search.tied.reshape(estimate.tied.shape))
    return _learn_from(search.best, estimate, curves, np.ones(len(model), bool), request)


def _learn_from(
    by_row: Solution, estimate: Estimate, curves: Curves, moves: Flags, request: Request
) -> tuple[Estimate, Report]:
    """The model, given each curve's warp and sizes."""
    old = estimate.model
    slices, count, _ = estimate.nodes.shape
    owners = old.owners(len(curves))

    # How much each curve has to say.
    found = mapped(lambda array: array.reshape(slices, count, *array.shape[1:]), by_row)
    limits, judgement = trust.learn_limits(old, curves, owners, by_row)
    weights = judgement.weight
    nodes = found.unknowns[..., : old.nodes]
    variance_factors = sizes.variance_factors(found.terms, weights)

    # The priors on warps and ends, and then the clock.
    warps = learn_warps(old, found, weights, stiffness_is_set=request.stiffness is not None)
    spreads = ends.learn_spreads(old, curves, nodes, variance_factors[:, :2], warps.total_delay)
    model = replace(
        old,
        limits=limits,
        warps=where(moves, warps, old.warps),
        bounds=old.bounds._replace(spreads=where(moves, spreads, old.bounds.spreads)),
    )
    model, nodes, newly_tied = ends.tie_tight(model, curves, nodes)
    model, nodes, stages = _recentred(model, curves, nodes, weights * ends.usualness(old, found))

    # The noise, the sizes and the template, on that clock.
    model = replace(
        model,
        noise=learn_noise(old, curves, by_row, stages, judgement.belonging),
        sizes=sizes.learn_sizes(old, old.anchors, old.objective, found, weights, variance_factors),
    )
    common = sizes.common_departure(old, old.anchors, found, weights)
    splines = next_template(model, curves, stages, found, common, estimate.smoothness)

    template_complexity = splines.complexity.reshape(slices, -1).sum(axis=1)
    complexity = found.complexity + template_complexity[:, None] / count
    improved = Estimate(
        model=with_template(model, splines),
        nodes=nodes,
        tied=estimate.tied | newly_tied,
        smoothness=splines.penalties.reshape(estimate.smoothness.shape),
    )
    return improved, Report(found, judgement, complexity)


def _recentred(
    model: Elastic, curves: Curves, nodes: Floats, weights: Floats
) -> tuple[Elastic, Floats, Floats]:
    """Make the mean warp the template's clock. Gives new nodes, and each sample's stage."""
    is_cyclic = bool(model.period)
    clock = weighted_mean(weights, nodes)
    keeps_its_node = model.tied | is_cyclic
    end_times = np.where(keeps_its_node, clock[:, [0, -1]], model.bounds.times)
    even_clock = end_times[:, :1] + np.diff(end_times) * model.stages
    centred, stages = recentre(
        nodes.reshape(len(curves), -1), clock, even_clock, curves.times, is_cyclic
    )
    centred = centred.reshape(nodes.shape)
    centred[..., [0, -1]] = np.where(
        keeps_its_node[:, None], nodes[..., [0, -1]], centred[..., [0, -1]]
    )

    # Towards a loose end, the template is known as far as two curves reach.
    first_stages = stages[:, 0].reshape(weights.shape)
    last_stages = stages[np.arange(len(curves)), curves.counts - 1].reshape(weights.shape)
    reach = np.column_stack([np.sort(first_stages)[:, 1], np.sort(last_stages)[:, -2]])
    known = np.where(keeps_its_node, [0.0, 1.0], reach.clip(model.knots[0], model.knots[-1]))
    is_too_short = np.diff(known)[:, 0] * model.cells < 3
    known[is_too_short] = 0, 1
    model = replace(
        model,
        bounds=model.bounds._replace(times=end_times),
        template=model.template._replace(known=known),
    )
    return model, centred, stages
