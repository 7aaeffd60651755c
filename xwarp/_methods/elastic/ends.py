"""Learn how loose each end is. Nodes are given as (slice, curve, node).

An end that the user leaves open starts loose. Its spread is learned like any variance, and once
that is negligible, the end is tied.
"""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic import constants, resolution
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.over_curves import MAD_TO_SD, median
from xwarp._methods.elastic.solution import Solution
from xwarp._methods.elastic.warps import made_increasing
from xwarp._numerics.batches import alike, take
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats, Ints


def learn_spreads(
    model: Elastic, curves: Curves, nodes: Floats, factors: Floats, total_delay: Floats
) -> Floats:
    """The `factors` are for the ends' variances.

    Those are seen only through the warps, so they are applied to the spreads, which doubles their
    effect.
    """
    ends = nodes[..., [0, -1]]
    of_tied_ends = MAD_TO_SD * median(np.abs(ends - median(ends)[:, None]))
    for_few = constants.CLEAR_EVIDENCE / nodes.shape[1]  # chance goes further among few curves
    doubt = np.where(_is_open(model), constants.END_DOUBT + for_few, 1)
    spreads = np.where(model.tied, of_tied_ends, model.bounds.spreads * factors / doubt)

    # Sizes can stand in for the delay of an end, so that of a window would tighten if it were let.
    look_cut = _look_cut(model, curves, total_delay)
    is_free = (np.array(model.asked_ends) == "free") | (_is_open(model) & look_cut)
    share = constants.CYCLE_SHIFT if model.period else is_free * constants.FREE_END
    least_if_free = share * total_delay[:, None]
    least = np.fmax(0.1 * model.span[:, None] / model.cells, least_if_free)
    return np.asarray(spreads.clip(least, 0.5))


def usualness(model: Elastic, found: Solution) -> Floats:
    """Each curve's weight in the usual ends, by Student's law.

    If one that has run off dragged the clock, all others would seem to need a loose end too.
    """
    precisions = found.terms.precision[..., :2]
    shares = precisions / precisions.max(axis=1, keepdims=True)
    return np.asarray(np.where(model.tied[:, None], 1, shares).min(axis=2))


def tie_tight(model: Elastic, curves: Curves, nodes: Floats) -> tuple[Elastic, Floats, Flags]:
    """Tie the tight ends that all curves share. Also gives which curves' ends those are."""
    cell = (model.span / model.cells)[:, None]
    negligible = constants.TIGHT_END * np.maximum(model.warps.total_delay[:, None], cell)
    tight = (model.bounds.spreads < negligible) & _is_open(model) & ~model.tied
    if not tight.any():
        return model, nodes, tight[:, None]
    tight &= ~resolution.ragged(curves, len(model))
    own = resolution.spans(curves, len(model))
    newly = tight[:, None] & (np.abs(own - model.bounds.times[:, None]) < cell[:, None] / 2)
    # The other nodes stay, or narrow peaks would lose their match.
    moved = nodes.copy()
    moved[..., [0, -1]] = np.where(newly, own, nodes[..., [0, -1]])
    moved = made_increasing(moved.reshape(len(curves), -1), constants.SLOWEST_SPEED)
    nodes = np.where(newly.any(axis=2, keepdims=True), moved.reshape(nodes.shape), nodes)
    return replace(model, bounds=model.bounds._replace(tied=model.tied | tight)), nodes, newly


def are_tightening(before: Elastic, after: Elastic) -> Flags:
    """Where an end is flat, its spread may fall all the way while the delays hardly move."""
    falls = after.bounds.spreads < before.bounds.spreads / constants.END_DOUBT**0.25
    return np.asarray((falls & ~after.tied & _is_open(after)).any(axis=1))


def by_kind(model: Elastic, curves: Curves, nodes: Floats) -> list[tuple[Ints, Elastic]]:
    """The slices whose ends are alike, and their model."""
    overruns = (nodes[..., [0, -1]] - resolution.spans(curves, len(model))) * [1, -1]
    some_run_on = overruns.max(axis=(1, 2)) > 0.5 * model.span / model.cells
    is_fixed = model.tied.all(axis=1) & ~some_run_on
    some_are_cut = is_fixed & (-overruns.min(axis=(1, 2)) > constants.CUT * model.span)
    kinds = []
    for slices in alike(is_fixed, some_are_cut):
        own = take(model, slices)
        if is_fixed[slices[0]]:
            own = _fixed(own, bool(some_are_cut[slices[0]]))
        kinds.append((slices, own))
    return kinds


def _look_cut(model: Elastic, curves: Curves, total_delay: Floats) -> Flags:
    """Whether the curves are in mid-change at an end, and differ there as by their delays."""
    steepness = model.steepness[:, [0, -1]] * 2 * (model.nodes - 1)
    values = np.stack([curves.values[..., 0], curves.last_values], axis=2)
    variance = values.reshape(len(model), -1, *values.shape[1:]).var(axis=1).mean(axis=1)
    is_steep = steepness > constants.STEEP_END * model.steepness.sum(axis=1, keepdims=True)
    return np.asarray(is_steep & (variance > steepness * total_delay[:, None] ** 2))


def _is_open(model: Elastic) -> Flags:
    return np.asarray((np.array(model.asked_ends) == "auto") & model.free)


def _fixed(model: Elastic, some_cut: bool) -> Elastic:
    """Between tied ends, the template needs no margins."""
    inner = slice(model.margin, -model.margin or None)
    return replace(
        model,
        template=model.template._replace(coefficients=model.template.coefficients[..., inner]),
        sizes=model.sizes._replace(heights=model.sizes.heights[..., inner]),
        noise=model.noise._replace(variance=model.noise.variance[..., inner]),
        margin=0,
        free=False,
        some_cut=some_cut,
    )
