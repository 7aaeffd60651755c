"""Learn the template from the curves on its clock, and give it anchors."""

import numpy as np

from xwarp._methods.elastic.anchors import find_anchors, parted_at_baseline
from xwarp._methods.elastic.matching import Elastic
from xwarp._numerics.spline import Spline, fit_spline, knot_values
from xwarp._typing import Floats


def fit_template(
    model: Elastic,
    stages: Floats,
    values: Floats,
    weights: Floats,
    carried: Floats,
    before: list[Spline] | None,
) -> list[Spline]:
    """A spline for each channel. `stages` are the samples' template times."""
    total = len(model.knots) - 1
    if model.period:  # samples also serve one cycle earlier or later, so that the ends join
        stages = np.concatenate([stages, stages + np.where(stages < 0.5, 1, -1)])
        values, weights, carried = (
            np.concatenate([one, one]) for one in (values, weights, carried)
        )
    places = stages * model.cells + model.margin
    inside = np.abs(places - total / 2) <= total / 2 + 1e-6
    follows = np.zeros(inside.shape, bool)
    follows[:, 1:] = inside[:, :-1] & (np.abs(stages[:, 1:] - stages[:, :-1]) < 0.4)
    carried = carried * (inside & follows & (carried > 0.01))
    # Only the cells that samples reach are fitted: a spline would run wild in empty margins.
    first, last = int(places[inside].min() + 1e-6), int(np.ceil(places[inside].max() - 1e-6))
    first, last = max(min(first, last - 4), 0), min(max(last, first + 4), total)
    at, splines = np.where(inside, (places - first) / (last - first), 0), []
    for channel in range(values.shape[1]):
        own = np.where(inside, values[:, channel], np.nan), weights[:, channel]
        penalties = before[channel].penalties[first:last] if before else None
        spline = fit_spline(at, *own, last - first, 1 if before else 3, penalties, carried)
        splines.append(spline.widened(first, total - last))
    return splines


def with_template(model: Elastic, splines: list[Spline]) -> Elastic:
    """Each anchor takes its variance from the nearest earlier one, or else gets a vague one."""
    template = np.array([spline.coefficients for spline in splines])
    variance, levels = np.array([spline.variance for spline in splines]), knot_values(template)
    known = slice(*np.searchsorted(model.knots, [model.known_from - 1e-9, model.known_to + 1e-9]))
    anchors = np.zeros(levels.shape, bool)
    anchors[:, known] = find_anchors(levels[:, known], variance[:, known])
    heights, earlier = anchors * (0.05 + 0.04 * levels**2), model.heights > 0
    if earlier.any():
        # Channels are laid end to end, too far apart to be confused.
        here, there = (
            rows * 2 * levels.shape[1] + knots
            for rows, knots in map(np.nonzero, (anchors, earlier))
        )
        nearest = np.searchsorted((there[1:] + there[:-1]) / 2, here)
        mutual = np.searchsorted((here[1:] + here[:-1]) / 2, there)[nearest] == np.arange(len(here))
        inherited = model.heights[earlier][nearest]
        heights[anchors] = np.where(mutual, inherited, np.sqrt(inherited * heights[anchors]))
        heights = parted_at_baseline(levels, heights, model.knots.searchsorted(model.pivot_time))
    return model.changed(
        template=template, heights=heights, detail=max(spline.freedom for spline in splines)
    )
