"""Learn how much curves differ in size and in timing, from the terms of their objectives.

Each update sets a variance to the spread that was found, over the share of it that the data and
not the prior decided (MacKay, 1992; for overlapping penalties, Wood and Fasiolo, 2017). A curve
counts by its `say`.
"""

from typing import Any

import numpy as np

from xwarp._methods.elastic import samples
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.noise import tail_of
from xwarp._methods.elastic.parameters import UNKNOWN
from xwarp._methods.elastic.priors import PRECISION, VALUE, VARIANCE
from xwarp._methods.elastic.refine import Solution
from xwarp._numerics.spline import knot_values
from xwarp._typing import Floats, Ints

_FASTEST_CHANGE = 10.0  # of a variance, in one round
_FASTEST_REBALANCING = 2.0  # of the penalties on warps, in one round
_LIGHTEST_TAIL = 15.0  # for heights, so that a first absent peak is still possible
_MODEST_OFFSET = 3.0  # in standard units: no larger than the features themselves
_ROUGHEST = 5.0  # times the median roughness, beyond which a warp counts no more
_STIFFEST, _LOOSEST = 1e5, 0.1  # penalty on the slowest change of speed
_SMOOTHEST = 100  # cells between nodes, over which bending may be penalised before rounding bites


def learn_sizes(model: Elastic, found: Solution, say: Floats) -> dict[str, Any]:
    terms, count = found.terms[:, :, 3 * model.nodes - 1 :], len(model.template)
    precisions = model.objective.terms.precisions[3 * model.nodes - 1 :]
    variances = np.maximum(_change(terms, say) / precisions, 1e-4 * model.noise.min())
    channels, knots = np.nonzero(model.heights)
    heights = np.zeros(model.heights.shape)
    heights[channels, knots] = variances[: len(knots)]
    tilt, offset, gain = variances[len(knots) :].reshape(3, count)

    # Gains and tilts turn about the anchor at which curves agree best.
    times, own = model.knots[knots], found.unknowns[:, model.nodes :]
    departures = own[:, : len(knots)] + own[:, len(knots) + channels] * (times - 0.5)
    spreads = (departures - say @ departures / say.sum()) ** 2 + terms[:, VARIANCE, : len(knots)]
    pivots = _calmest(say @ spreads, channels)

    level = knot_values(model.template)[channels[pivots], knots[pivots]]
    if model.warp_freedom < UNKNOWN:  # later, its level moves until offset and gain are unrelated
        offsets, gains = terms[:, VALUE, -2 * count :].reshape(-1, 2, count).swapaxes(0, 1)
        weights = say[:, None] * terms[:, PRECISION, -2 * count : -count] * gains
        unsure = say @ (terms[:, PRECISION, -2 * count : -count] * terms[:, VARIANCE, -count:])
        squares = (weights * gains).sum(axis=0) + unsure / 3
        level = model.pivot_level - (weights * offsets).sum(axis=0) / squares

    # The tail shows in the values that the data decide, each over the spread expected of it.
    decided = 1 - terms[:, PRECISION] * terms[:, VARIANCE]
    clear = decided > 0.5
    scaled = (terms[:, VALUE] * np.sqrt(precisions))[clear] / np.sqrt(decided[clear])
    return {
        "heights": heights,
        "tilt": tilt,
        "offset": offset,
        "gain": gain,
        "pivot_level": level,
        "pivot_time": times[pivots],
        "height_tail": min(tail_of(scaled), _LIGHTEST_TAIL)
        if len(scaled) > 20
        else model.height_tail,
    }


def common_departure(model: Elastic, found: Solution, say: Floats) -> Floats:
    """What the mean of the heights and tilts adds to each sample. It belongs to the template."""
    count, own = len(model.template), found.terms[:, :, 3 * model.nodes - 1 :]
    # A curve counts less at an anchor where it is far out, as by an absent or an extra peak.
    weights = say[:, None] * own[:, PRECISION]
    # Offsets that dwarf the features are taken off, or those weights would make a shape of them.
    channels, departures = np.nonzero(model.heights)[0], found.unknowns[:, model.nodes :].copy()
    calmest = _calmest(departures[:, : len(channels)].var(axis=0), channels)
    offsets = departures[:, calmest[channels]]
    offsets -= offsets.clip(-_MODEST_OFFSET, _MODEST_OFFSET)
    departures[:, : len(channels)] -= offsets
    mean = (weights * departures).sum(axis=0) / weights.sum(axis=0)
    # Nor may the error of their mean carry the template far from 0, about which gains are vague.
    mean[: len(channels)] += say @ offsets / (say.sum() + model.offset[channels])
    leg = np.fmax(found.samples[:, :, samples.LEG], 0).astype(np.intp)
    share, place = found.samples[:, :, samples.SHARE], found.samples[:, :, samples.PLACE]
    tilt = mean[-3 * count : -2 * count, None] * (place / (model.nodes - 1) - 0.5)
    return mean[leg] + share * np.diff(mean)[leg] + tilt


def learn_warps(model: Elastic, found: Solution, say: Floats, penalties: bool) -> dict[str, float]:
    """The degrees of freedom of a warp, and if asked its `penalties`."""
    terms = found.terms[:, :, : 3 * (model.nodes - 1)].reshape(len(say), 3, 3, -1)
    shares, weights = model.penalties[:, None] * model.spectrum, say / say.sum()
    undecided = weights @ (terms[:, PRECISION] * terms[:, VARIANCE]).sum(axis=2)
    decided = np.maximum((shares / shares.sum(axis=0)).sum(axis=1) - undecided, 1e-6)
    seen = found.unknowns[:, : model.nodes].var(axis=0).mean()
    squared = float(seen + weights @ found.variance.mean(axis=1))
    learned = {"warp_freedom": float(decided.sum()), "total_delay": float(np.sqrt(max(squared, 0)))}
    if not penalties:
        return learned
    decided *= 1 - 1 / len(say)
    squares = (terms[:, PRECISION] * terms[:, VALUE] ** 2).sum(axis=2)
    squares = (
        weights @ np.minimum(squares, _ROUGHEST * np.sort(squares, axis=0)[len(say) // 2]) + 1e-12
    )
    overall = decided.sum() / squares.sum()
    # The penalties can nearly stand in for each other, so their balance would shift too slowly.
    balance = ((decided / squares / overall) ** 3).clip(
        1 / _FASTEST_REBALANCING, _FASTEST_REBALANCING
    )
    least_drift = balance[2] * model.bend_penalty * ((model.nodes - 1) / _SMOOTHEST) ** 2
    balance[1] = max(balance[1], least_drift / model.drift_penalty)
    balance *= squares.sum() / (balance @ squares)
    new = model.penalties * balance * min(max(overall, 1 / _FASTEST_CHANGE), _FASTEST_CHANGE)
    slowest = new @ np.pi ** np.array([-2.0, 0, 2])
    new *= min(max(slowest, _LOOSEST), _STIFFEST) / slowest
    return learned | {"speed_penalty": new[0], "drift_penalty": new[1], "bend_penalty": new[2]}


def learn_ends(model: Elastic, found: Solution, say: Floats) -> dict[str, float]:
    if model.free or model.period:
        # Ends are seen only through the warps, so their variances are moved twice as far.
        change = _change(found.terms[:, :, 3 * model.nodes - 3 : 3 * model.nodes - 1], say)
        spreads = change * [model.start_spread, model.end_spread]
    else:
        ends, middle = np.sort(found.unknowns[:, [0, model.nodes - 1]], axis=0), len(say) // 2
        spreads = 1.48 * np.sort(np.abs(ends - ends[middle]), axis=0)[middle]
    start, end = spreads.clip(0.1 * (model.end - model.start) / model.cells, 0.5)
    return {"start_spread": start, "end_spread": end}


def _calmest(spreads: Floats, channels: Ints) -> Ints:
    """For each channel, the anchor whose spread is least."""
    return np.lexsort([spreads, channels])[channels.searchsorted(np.arange(channels[-1] + 1))]


def _change(terms: Floats, say: Floats) -> Floats:
    """The factor on each term's variance."""
    decided = say @ np.maximum(1 - terms[:, PRECISION] * terms[:, VARIANCE], 0)
    decided *= 1 - 1 / len(say)  # their mean went into the template or the clock
    change = (say @ (terms[:, PRECISION] * terms[:, VALUE] ** 2) + 0.1) / (decided + 0.1)
    return np.minimum(np.maximum(change, 1 / _FASTEST_CHANGE), _FASTEST_CHANGE**2)
