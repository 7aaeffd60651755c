"""One round of learning: warps and heights given the model, and then the model given those."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import samples, trust, variances
from xwarp._methods.elastic.contest import Contest
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.noise import learn_noise
from xwarp._methods.elastic.parameters import UNKNOWN
from xwarp._methods.elastic.refine import refine
from xwarp._methods.elastic.resolution import point_count
from xwarp._methods.elastic.template import fit_template, with_template
from xwarp._methods.elastic.warps import continued, recentre
from xwarp._numerics import lean
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.spline import Spline
from xwarp._typing import Flags, Floats

# The template keeps what this many curves would show by themselves. A fainter feature cannot be
# told in any one curve, and warps would build it up out of noise.
_TEMPLATE_CURVES = 6


class Estimate(NamedTuple):
    """A model in the making, with the pilot's warps centred on its clock."""

    model: Elastic
    nodes: Floats  # (curve, node)
    pinned: Flags  # (curve, end)
    splines: list[Spline]
    template_weight: float  # of a sample
    # For each curve.
    misfit: Floats | float = np.inf
    complexity: Floats | float = 0.0
    belonging: Floats | float = 1.0
    residuals: Floats = np.empty((0, 0, 0))  # (curve, channel, sample)
    has_odd_warp: bool = False
    final: Contest | None = None  # from fresh starts, under this very model

    def gain_over(self, other: "Estimate", overcount: float | None = None) -> float:
        """Twice the log of the ratio of evidences, by default with the two's mean overcount.

        A curve that is a stray under both models must not choose between them.
        """
        overcount = overcount or (self.model.overcount * other.model.overcount) ** 0.5
        gains = (other.misfit - self.misfit) / overcount + other.complexity - self.complexity
        return float(np.sum(gains * np.maximum(self.belonging, other.belonging)))

    @property
    def unexplained(self) -> float:
        """As a share of the variance."""
        return float(lean.mean(self.residuals**2, (0, 1, 2)))

    @property
    def smoothness(self) -> float:
        """How much each step of the residuals repeats the last. The model's noise gives 0."""
        steps = lean.filled(np.diff(self.residuals))
        return max(float(np.vdot(steps[..., 1:], steps[..., :-1])), 0) / (
            np.vdot(steps, steps) + 1e-300
        )

    def aligned_times(self, curves: Curves) -> Floats:
        nodes = continued(self.nodes, bool(self.model.period))
        return interpolate(curves.times, nodes, nodes.mean(axis=0)) + 0 * curves.times


def first_estimate(blank: Elastic, curves: Curves, nodes: Floats, pinned: Flags) -> Estimate:
    """A vague model around the given warps."""
    weight = min(1, _TEMPLATE_CURVES * point_count(curves) / curves.counts.sum())
    model, nodes, stages = _recentred(blank, curves, nodes, np.ones(len(curves)))
    values, variance = curves.values, model.noise[:, :1]
    if blank.free:  # a curve's mean shows its offset only if it runs from start to end
        variance = variance + 2 * model.offset[:, None]
    else:
        values = values - lean.mean(values, 2, keepdims=True)
    weights = np.broadcast_to(weight / variance, values.shape)
    splines = fit_template(model, stages, values, weights, np.zeros(stages.shape), None)
    return Estimate(with_template(model, splines), nodes, pinned, splines, weight)


def improve(estimate: Estimate, curves: Curves, steps: int, learn_stiffness: bool) -> Estimate:
    """With no steps, the warps stay as they are."""
    old = estimate.model
    found = refine(old, old.objective, curves, estimate.nodes, estimate.pinned, steps)
    learned, say, belonging = trust.learn_usual(old, curves, found)
    model, nodes, stages = _recentred(old, curves, found.unknowns[:, : old.nodes], say)
    noise = learn_noise(old, curves, found, stages, belonging)
    learned |= noise.parameters | variances.learn_sizes(old, found, say)
    if steps:
        # The first round only smooths the search's rough warps, which say nothing of stiffness.
        learned |= variances.learn_warps(
            old, found, say, learn_stiffness and old.warp_freedom < UNKNOWN
        )
        learned |= variances.learn_ends(old, found, say)

    values = found.samples[:, :, samples.SHAPE] + found.samples[:, :, samples.RESIDUAL]
    values += variances.common_departure(old, found, say)
    weights = noise.weights * estimate.template_weight
    splines = fit_template(model, stages, values, weights, noise.carried, estimate.splines)
    # The template's parameters are charged as by the Bayesian information criterion.
    of_template = np.log(4 * len(curves)) * sum(spline.freedom for spline in estimate.splines)
    return estimate._replace(
        model=with_template(model.changed(**learned), splines),
        nodes=nodes,
        splines=splines,
        misfit=found.misfit,
        complexity=found.complexity + of_template / len(curves),
        belonging=belonging,
        residuals=found.samples[:, :, samples.RESIDUAL].copy(),
        has_odd_warp=bool(found.looseness.min() < learned["odd_looseness"]),
    )


def _recentred(
    model: Elastic, curves: Curves, nodes: Floats, say: Floats
) -> tuple[Elastic, Floats, Floats]:
    """Make the mean warp the template's clock. Gives new nodes and each sample's template time."""
    clock = say @ nodes / say.sum()
    start, end = (model.start, model.end) if model.free else (clock[0], clock[-1])
    even = start + (end - start) * model.stages
    centred, stages = recentre(nodes, clock, even, curves.times, bool(model.period))
    if not model.free:
        centred[:, 0], centred[:, -1] = nodes[:, 0], nodes[:, -1]
        return model.changed(start=start, end=end), centred, stages
    # The template is known as far as two curves reach.
    first = max(np.sort(stages[:, 0])[1], model.knots[0])
    last = min(np.sort(stages[np.arange(len(curves)), curves.counts - 1])[-2], model.knots[-1])
    if (last - first) * model.cells < 3:
        first, last = 0.0, 1.0
    return model.changed(known_from=first, known_to=last), centred, stages
