"""Learn the template from the curves on its clock, and give it anchors."""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic import constants, resolution
from xwarp._methods.elastic.anchors import find_anchors, parted_at_baseline
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.batches import pooled
from xwarp._numerics.curves import Curves
from xwarp._numerics.missing import missing_like
from xwarp._numerics.spline import Splines, fit_splines, knot_values
from xwarp._typing import Floats, Ints


def first_template(model: Elastic, curves: Curves, stages: Floats) -> Splines:
    """A spline for each channel of each slice. `stages` are the samples' template times."""
    values = curves.by_slice(len(model))
    # A curve's mean shows its offset only if it runs from start to end.
    partial = (resolution.ragged(curves, len(model)) & ~model.tied).max(axis=1, keepdims=True)
    values = values - ~partial[..., None, None] * np.nanmean(values, axis=3, keepdims=True)
    variance = model.noise.variance[..., 0] + partial * 2 * model.sizes.offset
    weights = missing_like(_weights(model, curves) / variance[:, None, :, None], values)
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
    t_dof = np.maximum(model.noise.t_dof, constants.TEMPLATE_TAIL)[:, None, None, None]
    variance = found.fit.noise * found.noise_scales[..., None]
    residuals = found.fit.residual
    squares = residuals**2 * _precisions(model, curves) + 1e-100
    weights = _weights(model, curves) * (t_dof + 1) / (t_dof * variance + squares)
    return _fit(model, stages, found.fit.level + residuals + common, weights, penalties)


def _weights(model: Elastic, curves: Curves) -> Floats:
    """The factor on each value's precision, by which the template keeps only the clear features.

    Dependent noise tells less: about as much as white noise on quick features, and on slow ones as
    if only a share of the samples were there. The root of that share lies between.
    """
    slices = len(model)
    noise = model.noise
    samples = curves.counts.reshape(slices, -1).sum(axis=1)
    share_of_one_curve = resolution.point_counts(curves, slices) / samples
    # The tanh is (1 − ρ) / (1 + ρ).
    uncorrelated = np.tanh(curves.steps(slices) / (2 * noise.correlation_time + 1e-9))
    independent_share = uncorrelated / noise.inflation
    factor = np.minimum(constants.TEMPLATE_CURVES * share_of_one_curve, 1) * np.sqrt(
        independent_share
    )
    return np.asarray(factor[:, None, None, None] * _precisions(model, curves))


def _precisions(model: Elastic, curves: Curves) -> Floats | float:
    weights = curves.value_weights
    return 1.0 if weights is None else weights.reshape(len(model), -1, *weights.shape[1:])


def _fit(
    model: Elastic, stages: Floats, values: Floats, weights: Floats, penalties: Floats | None
) -> Splines:
    """From (slice, curve, channel, sample) values. It goes on from earlier `penalties`, if any."""
    cells = len(model.knots) - 1
    stages = stages.reshape(len(model), -1)
    values = pooled(values)
    weights = pooled(weights)
    if model.period:  # samples also serve one cycle earlier or later, so that the ends join
        stages = np.hstack([stages, stages + np.where(stages < 0.5, 1, -1)])
        values = np.tile(values, 2)
        weights = np.tile(weights, 2)
    places = stages * model.cells + model.margin
    is_inside = (places >= -1e-6) & (places <= cells + 1e-6)
    places = np.where(is_inside, places, np.nan)
    values = np.where(is_inside[:, None], values, np.nan).reshape(-1, stages.shape[1])
    runs = _reached_cells(places, cells)
    return fit_splines(
        at=(np.fmax(places, 0) - runs[:, :1]) / np.diff(runs),
        values=values,
        weights=weights.reshape(values.shape),
        cells=cells,
        rounds=3 if penalties is None else 1,
        penalties=None if penalties is None else penalties.reshape(-1, cells),
        runs=runs,
    )


def _reached_cells(places: Floats, cells: int) -> Ints:
    """Only those are fitted, four at least: a spline would run wild in empty margins."""
    first = (np.fmin.reduce(places, axis=1) + 1e-6).astype(np.intp)
    stop = np.ceil(np.fmax.reduce(places, axis=1) - 1e-6).astype(np.intp)
    first = np.maximum(np.minimum(first, stop - 4), 0)
    stop = np.minimum(np.maximum(stop, first + 4), cells)
    return np.column_stack([first, stop])


def with_template(model: Elastic, splines: Splines) -> Elastic:
    """And with anchors where the new template has its features."""
    slices, channels, knots = model.sizes.heights.shape
    levels = knot_values(splines.coefficients)
    known_knots = model.knots.searchsorted(model.template.known + np.array([-1e-9, 1e-9]))
    is_anchor = find_anchors(levels, splines.variance, known_knots.repeat(channels, axis=0))
    heights = np.where(is_anchor, 0.05 + 0.04 * levels**2, 0)  # vague variances
    earlier = model.sizes.heights.reshape(-1, knots)
    if earlier.any():
        heights[is_anchor] = _inherited(earlier, heights)
        pivots = model.knots.searchsorted(model.sizes.pivot_time.ravel())
        heights = parted_at_baseline(levels, heights, pivots)
    coefficients = splines.coefficients.reshape(slices, channels, -1)
    return replace(
        model,
        template=model.template._replace(coefficients=coefficients),
        sizes=model.sizes._replace(heights=heights.reshape(slices, channels, -1)),
        detail=splines.effective_dof.reshape(slices, channels).max(axis=1),
    )


def _inherited(earlier: Floats, vague: Floats) -> Floats:
    """Each anchor's variance, from the nearest earlier one. A new anchor goes only half the way."""

    def positions(variances: Floats) -> Ints:
        """With the rows laid end to end, too far apart to be confused."""
        rows, knots = np.nonzero(variances)
        return rows * 2 * variances.shape[1] + knots

    def nearest(among: Ints, to: Ints) -> Ints:
        return np.searchsorted((among[1:] + among[:-1]) / 2, to)

    new = positions(vague)
    old = positions(earlier)
    parents = nearest(old, new)
    is_the_same = nearest(new, old)[parents] == np.arange(len(new))
    variances = earlier[earlier > 0][parents]
    return np.where(is_the_same, variances, np.sqrt(variances * vague[vague > 0]))
