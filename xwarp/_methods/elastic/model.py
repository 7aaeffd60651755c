"""One round of estimation: warps and heights given the model, then the model given those."""

from dataclasses import dataclass

import numpy as np

from xwarp._methods.elastic.noise import Noise, trimmed
from xwarp._methods.elastic.refine import Match, Prior, refine
from xwarp._methods.elastic.template import Template
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.spline import Spline, fit_spline
from xwarp._typing import Floats

_LOOSEST, _STIFFEST = 0.3, 300.0
_MOST_CELLS = 512
_WITNESSES = 3


@dataclass(frozen=True)
class Model:
    """All in standard units, with warps centred on the identity."""

    nodes: Floats  # (curve, node)
    splines: list[Spline]  # one per channel
    template: Template
    stiffness: float
    covariance: Floats  # of the heights
    noise: Noise
    complexity: float = 0.0  # Occam's factor for warps, heights and template, as a deviance
    usual_cost: float = np.inf  # per sample

    @property
    def prior(self) -> Prior:
        return Prior(self.stiffness, np.linalg.inv(self.covariance), self.noise)

    def gain_over(self, other: "Model", samples: int) -> float:
        """Twice the log of the ratio of evidences, by Laplace's approximation."""
        independent = samples / np.sqrt(self.noise.memory * other.noise.memory)
        fit = independent * (other.noise.log_variance - self.noise.log_variance).sum()
        return float(fit + other.complexity - self.complexity)


def first_model(curves: Curves, nodes: Floats, stiffness: float, noise: Floats) -> Model:
    """A vague model around the given warps, for noise of a given standard deviation."""
    at, nodes = _recentre(curves, nodes)
    offsets = np.nanmean(curves.values, axis=2, keepdims=True)
    vague = Noise.even(0.05 + noise**2)
    splines, template = _fit_template(curves, at, curves.values - offsets, vague, None)
    anchored = np.arange(len(template.channels)) < len(template.places)
    together = (template.channels[:, None] == template.channels) & anchored & anchored[:, None]
    covariance = (offsets**2).mean(axis=0)[template.channels] * together
    covariance += 0.25 * np.eye(len(covariance))
    return Model(nodes, splines, template, stiffness, covariance, vague)


def improve(model: Model, curves: Curves, steps: int, learn_stiffness: bool) -> Model:
    """With no steps, the warps stay as they are."""
    prior = model.prior
    match = refine(curves, model.nodes, model.template, prior, steps)
    covariance, height_freedom = _height_covariance(match, model.covariance)
    warp_freedom = float(np.maximum(match.freedom, 0).sum()) if steps else 0.0
    shape_freedom = sum(spline.freedom for spline in model.splines)
    noise = Noise.of(curves, match.residuals, warp_freedom + height_freedom + shape_freedom)

    # The mean of the heights belongs to the template.
    places = interpolate(curves.times, match.nodes, np.linspace(0, 1, match.nodes.shape[1]))
    common = model.template.departure(match.heights.mean(axis=0), places, match.shapes)
    at, nodes = _recentre(curves, match.nodes)
    values = match.shapes + match.residuals + common
    splines, template = _fit_template(curves, at, values, noise, model.splines)

    stiffness = model.stiffness
    if learn_stiffness and steps:
        freedom = warp_freedom * (1 - 1 / len(curves))
        learned = np.sqrt(freedom / (trimmed(match.roughness).sum() + 1e-12))
        stiffness = min(max(float(learned), _LOOSEST, stiffness / 2), _STIFFEST)

    closest = template.closest_heights(model.template)
    covariance = covariance[closest][:, closest]
    own_share = 1e-6 if np.array_equal(closest, np.arange(len(model.covariance))) else 0.1
    least = 1e-4 * noise.variance.mean(axis=1)[template.channels]
    covariance += np.diag(own_share * covariance.diagonal() + least)
    complexity = _complexity(match, prior, steps) + 3 * shape_freedom
    usual_cost = float(np.sort(match.cost / curves.counts)[len(curves) // 2])
    return Model(nodes, splines, template, stiffness, covariance, noise, complexity, usual_cost)


def _recentre(curves: Curves, nodes: Floats) -> tuple[Floats, Floats]:
    """Make the mean warp the template's clock: gives each sample's place on it, and new nodes."""
    clock = nodes.mean(axis=0)
    even = np.linspace(0, 1, nodes.shape[1])
    return interpolate(curves.times, nodes, clock), interpolate(even, clock, nodes)


def _fit_template(
    curves: Curves, at: Floats, values: Floats, noise: Noise, before: list[Spline] | None
) -> tuple[list[Spline], Template]:
    """The template keeps only what a few curves would show by themselves.

    A fainter feature cannot be told in any one curve, and warps would build it up out of noise.
    """
    cells = min(max(int(curves.counts.max()) - 1, 4), _MOST_CELLS)
    credit = min(1, _WITNESSES / len(curves))
    weights = np.broadcast_to(credit * noise.weights(curves.times), values.shape)
    rounds = 1 if before else 2
    splines = [
        fit_spline(at, values[:, c], weights[:, c], cells, rounds, before[c] if before else None)
        for c in range(values.shape[1])
    ]
    freedom = np.array([spline.freedom for spline in splines])
    variance = noise.variance.mean(axis=1) * noise.memory
    return splines, Template.of(splines, np.sqrt(variance * freedom / curves.counts.sum()))


def _height_covariance(match: Match, covariance: Floats) -> tuple[Floats, float]:
    """MacKay's update for a matrix: the spread found, over the share that the data decide."""
    curves, anchors = match.heights.shape
    root = np.linalg.cholesky(covariance)
    spread = np.linalg.inv(root.T @ match.height_factor)
    undecided = np.einsum("rka,rkb->ab", spread, spread) / curves
    shares, axes = np.linalg.eigh(undecided)
    decided = (1 - shares).clip(1e-3, 1)
    heights = np.linalg.solve(root, (match.heights - match.heights.mean(axis=0)).T)
    heights = root @ (axes / np.sqrt(decided)) @ axes.T @ heights
    found = heights @ heights.T / max(curves - 1, 1)
    # By chance alone some direction looks this much wider than it is (Marchenko and Pastur).
    found /= (1 + np.sqrt(anchors / curves)) ** 2
    # Few curves cannot span all anchors, so some of the old covariance is kept.
    kept = max(0.02, anchors / (anchors + 4 * curves))
    return (1 - kept) * found + kept * covariance, curves * float(decided.sum())


def _complexity(match: Match, prior: Prior, steps: int) -> float:
    curves, count = match.nodes.shape
    total = match.log_determinant.sum() - curves * np.linalg.slogdet(prior.precision)[1]
    total += np.einsum("ra,ab,rb->", match.heights, prior.precision, match.heights)
    if steps:
        penalty = prior.stiffness**2
        total += penalty * match.roughness.sum() + 2 * np.log(np.diff(match.nodes)).sum()
        total -= curves * (count - 2) * np.log(penalty * (count - 1))
    return float(total)
