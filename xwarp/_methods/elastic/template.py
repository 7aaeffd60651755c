"""Learn the template from the curves on its clock, and give it anchors."""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic import constants, resolution
from xwarp._methods.elastic.anchors import find_anchors, parted_at_baseline
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.refine import Solution
from xwarp._numerics.batches import pooled
from xwarp._numerics.curves import Curves
from xwarp._numerics.spline import Splines, fit_splines, knot_values
from xwarp._typing import Floats


def first_template(model: Elastic, curves: Curves, stages: Floats) -> Splines:
    """A spline for each channel of each slice. `stages` are the samples' template times."""
    values = curves.by_slice(len(model))
    # A curve's mean shows its offset only if it runs from start to end.
    partial = (resolution.ragged(curves, len(model)) & ~model.tied).max(axis=1, keepdims=True)
    values = values - ~partial[..., None, None] * np.nanmean(values, axis=3, keepdims=True)
    variance = model.noise.variance[..., 0] + partial * 2 * model.sizes.offset
    weights = _weights(model, curves) / variance[:, None, :, None] + 0 * values
    return _fit(model, stages, values, weights, None)


def next_template(
    model: Elastic,
    curves: Curves,
    stages: Floats,
    found: Solution,
    common: Floats,
    penalties: Floats,
) -> Splines:
    """From the curves without their own sizes, but with what those have in `common`.

    Values are weighed by their residuals and not by their innovations, and with a light tail.
    Otherwise a step that is not yet aligned, or the spikes of a neuron, would pass for glitches.
    """
    tail = np.maximum(model.noise.tail, constants.TEMPLATE_TAIL)[:, None, None, None]
    variance, residuals = found.fit.noise * found.noise_scales[..., None], found.fit.residual
    squares = residuals**2 * _precisions(model, curves) + 1e-100
    weights = _weights(model, curves) * (tail + 1) / (tail * variance + squares)
    return _fit(model, stages, found.fit.level + residuals + common, weights, penalties)


def _weights(model: Elastic, curves: Curves) -> Floats:
    """The factor on each value's precision, by which the template keeps only the clear features.

    Dependent noise tells less: about as much as white noise on quick features, and on slow ones as
    if only a share of the samples were there. The root of that share lies between.
    """
    slices, noise = len(model), model.noise
    each = resolution.point_counts(curves, slices) / curves.counts.reshape(slices, -1).sum(axis=1)
    # The tanh is (1 − ρ) / (1 + ρ).
    share = np.tanh(curves.steps(slices) / (2 * noise.correlation_time + 1e-9)) / noise.inflation
    factor = np.minimum(constants.TEMPLATE_CURVES * each, 1) * np.sqrt(share)
    return np.asarray(factor[:, None, None, None] * _precisions(model, curves))


def _precisions(model: Elastic, curves: Curves) -> Floats | float:
    weights = curves.value_weights
    return 1.0 if weights is None else weights.reshape(len(model), -1, *weights.shape[1:])


def _fit(
    model: Elastic, stages: Floats, values: Floats, weights: Floats, penalties: Floats | None
) -> Splines:
    """From (slice, curve, channel, sample) values. It goes on from earlier `penalties`, if any."""
    total, stages = len(model.knots) - 1, stages.reshape(len(model), -1)
    values, weights = pooled(values), pooled(weights)
    if model.period:  # samples also serve one cycle earlier or later, so that the ends join
        stages = np.hstack([stages, stages + np.where(stages < 0.5, 1, -1)])
        values, weights = np.tile(values, 2), np.tile(weights, 2)
    places = stages * model.cells + model.margin
    inside = np.abs(places - total / 2) <= total / 2 + 1e-6
    places = np.where(inside, places, np.nan)
    # Only the cells that samples reach are fitted: a spline would run wild in empty margins.
    first = (np.fmin.reduce(places, axis=1) + 1e-6).astype(np.intp)
    stop = np.ceil(np.fmax.reduce(places, axis=1) - 1e-6).astype(np.intp)
    first = np.maximum(np.minimum(first, stop - 4), 0)
    runs = np.column_stack([first, np.minimum(np.maximum(stop, first + 4), total)])
    values = np.where(inside[:, None], values, np.nan).reshape(-1, stages.shape[1])
    at, weights = np.fmax(places, 0) / total, weights.reshape(values.shape)
    rounds, earlier = (3, None) if penalties is None else (1, penalties.reshape(-1, total))
    return fit_splines(at, values, weights, total, rounds, earlier, runs=runs)


def with_template(model: Elastic, splines: Splines) -> Elastic:
    """Each anchor takes its variance from the nearest earlier one, or else gets a vague one."""
    levels, (slices, channels, knots) = knot_values(splines.coefficients), model.sizes.heights.shape
    runs = model.knots.searchsorted(model.template.known + np.array([-1e-9, 1e-9]))
    anchors = find_anchors(levels, splines.variance, runs.repeat(channels, axis=0))
    earlier = model.sizes.heights.reshape(-1, knots)
    heights = np.where(anchors, 0.05 + 0.04 * levels**2, 0)
    if earlier.any():
        # Rows are laid end to end, too far apart to be confused.
        here, there = (row * 2 * knots + knot for row, knot in map(np.nonzero, (anchors, earlier)))
        nearest = np.searchsorted((there[1:] + there[:-1]) / 2, here)
        mutual = np.searchsorted((here[1:] + here[:-1]) / 2, there)[nearest] == np.arange(len(here))
        inherited = earlier[earlier > 0][nearest]
        heights[anchors] = np.where(mutual, inherited, np.sqrt(inherited * heights[anchors]))
        pivots = model.knots.searchsorted(model.sizes.pivot_time.ravel())
        heights = parted_at_baseline(levels, heights, pivots)
    return replace(
        model,
        template=model.template._replace(
            coefficients=splines.coefficients.reshape(slices, channels, -1)
        ),
        sizes=model.sizes._replace(heights=heights.reshape(slices, channels, -1)),
        detail=splines.freedom.reshape(slices, channels).max(axis=1),
    )
