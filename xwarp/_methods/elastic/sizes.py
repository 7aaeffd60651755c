"""Learn how much curves differ in size.

Each update sets a variance to the spread that was found, over the share of it that the data and
not the prior decided (MacKay, 1992). Solutions and weights are given as (slice, curve, ...).
"""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import GAUSSIAN, Parameters, Sizes
from xwarp._methods.elastic.objective import Anchors, Objective, Unknowns
from xwarp._methods.elastic.over_curves import weighted_mean, weighted_sum
from xwarp._methods.elastic.priors import Penalised
from xwarp._methods.elastic.solution import Solution
from xwarp._methods.elastic.tails import t_dof_of
from xwarp._typing import Floats


def variance_factors(terms: Penalised, weights: Floats) -> Floats:
    """By which each term's variance should change."""
    count = weights.shape[1]
    dof = weighted_sum(weights, np.maximum(1 - terms.precision * terms.variance, 0))
    dof *= 1 - 1 / count  # their mean went into the template or the clock
    squares = weighted_sum(weights, terms.precision * terms.value**2)
    factors = (squares + 0.1) / (dof + 0.1)
    return np.asarray(factors.clip(1 / constants.FASTEST_CHANGE, constants.FASTEST_CHANGE**2))


def learn_sizes(
    model: Parameters,
    anchors: Anchors,
    objective: Objective,
    found: Solution,
    weights: Floats,
    factors: Floats,
) -> Sizes:
    old = model.sizes
    channels = anchors.real.shape[1]
    least = 1e-4 * model.noise.variance.min(axis=(1, 2))[:, None]
    variances = Unknowns.of_terms(np.maximum(factors / objective.terms.precisions, least), channels)
    heights = np.zeros(old.heights.shape)
    heights[old.heights > 0] = variances.heights[anchors.real]
    pivot_level, pivot_time = _pivot(model, anchors, found, weights)
    return Sizes(
        heights=heights,
        tilt=variances.tilts,
        offset=variances.offsets,
        gain=variances.gains,
        pivot_level=pivot_level,
        pivot_time=pivot_time,
        t_dof=_t_dof(found.terms, objective.terms.precisions, old.t_dof),
    )


def common_departure(
    model: Parameters, anchors: Anchors, found: Solution, weights: Floats
) -> Floats:
    """What the mean of the heights and tilts adds to each sample. It belongs to the template."""
    slices, channels, most = anchors.real.shape
    own = Unknowns.of(found.unknowns, model.nodes, channels)
    # A curve counts less at an anchor where it is far out, as by an absent or an extra peak.
    precision = Unknowns.of_terms(weights[..., None] * found.terms.precision, channels)

    # Offsets that dwarf the features are taken off, or those weights would make a shape of them.
    calmest = np.where(anchors.real, own.heights.var(axis=1), np.inf).argmin(axis=2)
    offsets = np.take_along_axis(own.heights, calmest[:, None, :, None], axis=3)
    offsets -= offsets.clip(-constants.MODEST_OFFSET, constants.MODEST_OFFSET)
    heights = np.average(own.heights - offsets, axis=1, weights=precision.heights)
    # Nor may the error of their mean carry the template far from 0, about which gains are vague.
    shrunk_count = weights.sum(axis=1)[:, None] + model.sizes.offset
    heights += weighted_sum(weights, offsets) / shrunk_count[..., None]
    tilts = np.average(own.tilts, axis=1, weights=precision.tilts)

    first_anchors = most * np.arange(slices * channels).reshape(slices, 1, channels, 1)
    legs = first_anchors + found.fit.leg.astype(np.intp)
    lifts = np.diff(heights, append=0)
    stages = found.fit.place[:, :, :1] / (model.nodes - 1)
    departure = heights.take(legs)
    departure += found.fit.share * lifts.take(legs)
    departure += tilts[:, None, :, None] * (stages - 0.5)
    return np.asarray(departure)


def _pivot(
    model: Parameters, anchors: Anchors, found: Solution, weights: Floats
) -> tuple[Floats, Floats]:
    """The level and the stage about which gains and tilts turn, as (slice, channel)."""
    channels = anchors.real.shape[1]
    own = Unknowns.of(found.unknowns, model.nodes, channels)
    value = Unknowns.of_terms(found.terms.value, channels)
    precision = Unknowns.of_terms(found.terms.precision, channels)
    variance = Unknowns.of_terms(found.terms.variance, channels)

    # That is the anchor at which the curves agree best.
    stages = model.knots[anchors.knots]
    departures = own.heights + own.tilts[..., None] * (stages[:, None] - 0.5)
    departures -= weighted_mean(weights, departures)[:, None]
    spreads = weighted_sum(weights, departures**2 + variance.heights)
    calmest = np.where(anchors.real, spreads, np.inf).argmin(axis=2)[..., None]
    stage = np.take_along_axis(stages, calmest, axis=2)[..., 0]
    level = np.take_along_axis(anchors.levels, calmest, axis=2)[..., 0]

    # After the first round, the level moves by the regression of offsets on gains.
    weighted_gains = precision.offsets * value.gains
    squares = weighted_gains * value.gains + precision.offsets * variance.gains / 3
    products = weighted_gains * value.offsets
    regressed = model.sizes.pivot_level - weighted_sum(weights, products) / weighted_sum(
        weights, squares
    )
    is_first_round = model.warps.effective_dof[:, None] >= GAUSSIAN
    return np.where(is_first_round, level, regressed), stage


def _t_dof(terms: Penalised, precisions: Floats, old: Floats) -> Floats:
    """The tail shows in the values that the data decide, each over the spread expected of it."""
    sizes = slice(2, None)  # the terms after those of the ends
    decided = (1 - terms.precision * terms.variance)[..., sizes]
    expected_precisions = precisions[:, None, sizes] / np.maximum(decided, 0.5)
    standardised = (terms.value[..., sizes] * np.sqrt(expected_precisions)).reshape(len(old), -1)
    is_clear = (decided > 0.5).reshape(len(old), -1)
    t_dof = np.minimum(t_dof_of(standardised, is_clear), constants.LIGHTEST_SIZE_TAIL)
    return np.where(is_clear.sum(axis=1) > 20, t_dof, old)
