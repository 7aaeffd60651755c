"""Learn how much curves differ in size and in timing.

Each update sets a variance to the spread that was found, over the share of it that the data and
not the prior decided (MacKay, 1992; for overlapping penalties, Wood and Fasiolo, 2017). Solutions
and weights are given as (slice, curve, ...).
"""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import UNKNOWN, Parameters, Sizes, Warps
from xwarp._methods.elastic.noise import tails_of
from xwarp._methods.elastic.objective import Anchors, Objective, Unknowns
from xwarp._methods.elastic.priors import Penalised
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.trust import middle
from xwarp._typing import Floats

_PENALTY_RANGE = (0.1, 1e5)  # on the slowest change of speed
_SMOOTHEST = 100  # cells between nodes, over which bending may be penalised before rounding bites


def total(weights: Floats, values: Floats) -> Floats:
    """The weighted sum over each slice's curves."""
    return np.asarray(np.einsum("sc,sc...->s...", weights, values))


def changes(terms: Penalised, weights: Floats) -> Floats:
    """The factor on each term's variance."""
    decided = total(weights, np.maximum(1 - terms.precision * terms.variance, 0))
    decided *= 1 - 1 / weights.shape[1]  # their mean went into the template or the clock
    change = (total(weights, terms.precision * terms.value**2) + 0.1) / (decided + 0.1)
    return np.asarray(change.clip(1 / constants.FASTEST_CHANGE, constants.FASTEST_CHANGE**2))


def learn_sizes(
    model: Parameters,
    anchors: Anchors,
    objective: Objective,
    found: Solution,
    weights: Floats,
    change: Floats,
) -> Sizes:
    old, channels, precisions = model.sizes, anchors.real.shape[1], objective.terms.precisions
    least = 1e-4 * model.noise.variance.min(axis=(1, 2))[:, None]
    variances = Unknowns.of(np.maximum(change / precisions, least), 2, channels)
    value, precision, variance = (Unknowns.of(one, 2, channels) for one in found.terms)
    heights = np.zeros(old.heights.shape)
    heights[old.heights > 0] = variances.heights[anchors.real]

    # Gains and tilts turn about the anchor at which curves agree best.
    times, own = model.knots[anchors.knots], Unknowns.of(found.unknowns, model.nodes, channels)
    departures = own.heights + own.tilts[..., None] * (times[:, None] - 0.5)
    departures -= total(weights / weights.sum(axis=1, keepdims=True), departures)[:, None]
    spreads = total(weights, departures**2 + variance.heights)
    time, level = _at_calmest(spreads, anchors, times, anchors.levels)
    # After the first round, that level moves until offset and gain are unrelated.
    pulls = precision.offsets * value.gains
    squares = total(weights, pulls * value.gains + precision.offsets * variance.gains / 3)
    moved = old.pivot_level - total(weights, pulls * value.offsets) / squares
    level = np.where(model.warps.freedom[:, None] < UNKNOWN, moved, level)

    # The tail shows in the values that the data decide, each over the spread expected of it.
    decided = (1 - found.terms.precision * found.terms.variance)[..., 2:]
    scaled = found.terms.value[..., 2:] * np.sqrt(
        precisions[:, None, 2:] / np.maximum(decided, 0.5)
    )
    clear = (decided > 0.5).reshape(len(model), -1)
    tail = np.minimum(tails_of(scaled.reshape(clear.shape), clear), constants.LIGHTEST_SIZE_TAIL)
    tail = np.where(clear.sum(axis=1) > 20, tail, old.tail)
    return Sizes(heights, variances.tilts, variances.offsets, variances.gains, level, time, tail)


def common_departure(
    model: Parameters, anchors: Anchors, found: Solution, weights: Floats
) -> Floats:
    """What the mean of the heights and tilts adds to each sample. It belongs to the template."""
    slices, channels, most = anchors.real.shape
    own = Unknowns.of(found.unknowns, model.nodes, channels)
    # A curve counts less at an anchor where it is far out, as by an absent or an extra peak.
    precision = Unknowns.of(weights[..., None] * found.terms.precision, 2, channels)
    # Offsets that dwarf the features are taken off, or those weights would make a shape of them.
    calmest = np.where(anchors.real, own.heights.var(axis=1), np.inf).argmin(axis=2)
    offsets = np.take_along_axis(own.heights, calmest[:, None, :, None], axis=3)
    offsets -= offsets.clip(-constants.MODEST_OFFSET, constants.MODEST_OFFSET)
    heights = (precision.heights * (own.heights - offsets)).sum(axis=1) / precision.heights.sum(
        axis=1
    )
    # Nor may the error of their mean carry the template far from 0, about which gains are vague.
    heights += (
        total(weights, offsets) / (weights.sum(axis=1)[:, None] + model.sizes.offset)[..., None]
    )
    tilts = (precision.tilts * own.tilts).sum(axis=1) / precision.tilts.sum(axis=1)
    legs = found.fit.leg.astype(np.intp) + most * np.arange(slices * channels).reshape(
        slices, 1, -1, 1
    )
    floor, stage = heights.take(legs), found.fit.place[:, :, :1] / (model.nodes - 1)
    lift = heights.take(legs + 1) - floor
    return np.asarray(floor + found.fit.share * lift + tilts[:, None, :, None] * (stage - 0.5))


def learn_warps(
    model: Parameters, found: Solution, weights: Floats, stiffness_is_set: bool
) -> Warps:
    old, count, rough = model.warps, weights.shape[1], found.rough
    weights, modes = weights / weights.sum(axis=1, keepdims=True), model.mode_penalties
    undecided = total(weights, (rough.precision * rough.variance).sum(axis=3))
    decided = np.maximum((modes / modes.sum(axis=1, keepdims=True)).sum(axis=2) - undecided, 1e-6)
    seen = found.unknowns[..., : model.nodes].var(axis=1).mean(axis=1)
    total_delay = np.sqrt(np.maximum(seen + total(weights, found.node_variance.mean(axis=2)), 0))
    learned = old._replace(freedom=decided.sum(axis=1), total_delay=total_delay)
    if stiffness_is_set:
        return learned

    decided *= 1 - 1 / count
    squares = (rough.precision * rough.value**2).sum(axis=3)
    squares = (
        total(weights, np.minimum(squares, constants.ROUGHEST * middle(squares)[:, None])) + 1e-12
    )
    found_total, decided_total = squares.sum(axis=1), decided.sum(axis=1)
    prior = constants.WARP_PRIOR / count
    pull = np.minimum(old.slowest_penalty / constants.PRIOR_STIFFNESS**2, constants.MOST_PULL)
    overall = (decided_total + prior) / (found_total + prior * pull)
    overall = overall.clip(1 / constants.FASTEST_CHANGE, constants.FASTEST_CHANGE)
    # The penalties can nearly stand in for each other, so their balance would shift too slowly.
    balance = ((decided / squares * (found_total / decided_total)[:, None]) ** 3).clip(0.5, 2)
    least_drift = balance[:, 2] * old.penalties[:, 2] * ((model.nodes - 1) / _SMOOTHEST) ** 2
    balance[:, 1] = np.maximum(balance[:, 1], least_drift / old.penalties[:, 1])
    factors = balance * (overall * found_total / (balance * squares).sum(axis=1))[:, None]
    new = learned._replace(penalties=old.penalties * factors)
    bounded = (
        new.penalties * (new.slowest_penalty.clip(*_PENALTY_RANGE) / new.slowest_penalty)[:, None]
    )
    # The first round only smooths the start's rough warps, which say nothing of stiffness.
    return new._replace(penalties=np.where(old.freedom[:, None] < UNKNOWN, bounded, old.penalties))


def _at_calmest(spreads: Floats, anchors: Anchors, *quantities: Floats) -> list[Floats]:
    """Each quantity at the anchor whose spread is least, as (slice, channel)."""
    calmest = np.where(anchors.real, spreads, np.inf).argmin(axis=2)[..., None]
    return [np.take_along_axis(one, calmest, axis=2)[..., 0] for one in quantities]
