"""One round of estimation: warps and heights given the model, then the model given those."""

from dataclasses import dataclass

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.interpolate import interpolate
from xwarp._core.spline import Spline, fit_spline
from xwarp._methods.elastic.refine import Match, Prior, explain, refine
from xwarp._methods.elastic.template import Template
from xwarp._typing import Floats

_LOOSEST, _STIFFEST = 0.3, 300.0
_LEAST_VARIANCE = 1e-7
_MOST_CELLS = 512


@dataclass(frozen=True)
class Model:
    """All in standard units, with warps centred on the identity."""

    nodes: Floats  # (curve, node)
    splines: list[Spline]  # one per channel
    template: Template
    stiffness: float
    covariance: Floats  # (anchor, anchor) of the heights
    variance: Floats  # (channel,) of the noise
    memory: float = 1.0
    complexity: float = 0.0  # Occam's factor for warps, heights and template, as a deviance

    @property
    def prior(self) -> Prior:
        return Prior(self.stiffness, np.linalg.inv(self.covariance), self.variance, self.memory)

    def deviance(self, samples: int, memory: float) -> float:
        """Minus twice the log of the evidence, by Laplace's approximation."""
        return float(samples / memory * np.log(self.variance).sum()) + self.complexity


def first_model(curves: Curves, nodes: Floats, stiffness: float) -> Model:
    """A vague model around the given warps."""
    at, nodes = _recentre(curves, nodes)
    offsets = np.nanmean(curves.values, axis=2, keepdims=True)
    vague = np.full(curves.values.shape[1], 0.05)
    splines, template = _fit_template(curves, at, curves.values - offsets, vague, None)
    same_channel = template.channels[:, None] == template.channels
    shift = (offsets**2).mean(axis=0)[template.channels] * same_channel
    return Model(nodes, splines, template, stiffness, shift + 0.25 * np.eye(len(shift)), vague)


def improve(model: Model, curves: Curves, steps: int, learn_stiffness: bool) -> Model:
    """With no steps, the warps stay as they are."""
    prior = model.prior
    match = refine(curves, model.nodes, model.template, prior, steps)
    covariance, height_freedom = _height_covariance(match, model.covariance)
    warp_freedom = float(match.freedom.clip(0).sum()) if steps else 0.0
    shape_freedom = sum(spline.freedom for spline in model.splines)

    # The mean of the heights belongs to the template.
    heights = match.heights - match.heights.mean(axis=0)
    residuals, shapes = explain(curves, match.nodes, heights, model.template)
    at, nodes = _recentre(curves, match.nodes)
    noise = model.variance * model.memory
    splines, template = _fit_template(curves, at, shapes + residuals, noise, model.splines)

    residuals = explain(curves, match.nodes, match.heights, model.template)[0]
    variance, memory = _noise(curves, residuals, warp_freedom + height_freedom + shape_freedom)

    stiffness = model.stiffness
    if learn_stiffness and steps:
        freedom = warp_freedom * (1 - 1 / len(curves))
        learned = np.sqrt(freedom / (_trimmed(match.roughness).sum() + 1e-12))
        stiffness = float(np.clip(learned, max(_LOOSEST, stiffness / 2), _STIFFEST))

    closest = template.closest_anchors(model.template)
    covariance = covariance[np.ix_(closest, closest)]
    own_share = 1e-6 if np.array_equal(closest, np.arange(len(model.covariance))) else 0.1
    covariance += np.diag(own_share * covariance.diagonal() + 1e-4 * variance[template.channels])
    complexity = _complexity(match, prior, steps) + 3 * shape_freedom
    return Model(nodes, splines, template, stiffness, covariance, variance, memory, complexity)


def _recentre(curves: Curves, nodes: Floats) -> tuple[Floats, Floats]:
    """Make the mean warp the template's clock: gives each sample's place on it, and new nodes."""
    clock = nodes.mean(axis=0)
    even = np.linspace(0, 1, nodes.shape[1])
    return interpolate(curves.times, nodes, clock), interpolate(even, clock, nodes)


def _fit_template(
    curves: Curves, at: Floats, values: Floats, noise: Floats, before: list[Spline] | None
) -> tuple[list[Spline], Template]:
    cells = int(np.clip(curves.counts.max() - 1, 4, _MOST_CELLS))
    splines = [
        fit_spline(at, values[:, c], np.full(at.shape, 1 / noise[c]), cells, 1, before[c])
        if before
        else fit_spline(at, values[:, c], np.full(at.shape, 1 / noise[c]), cells, 2)
        for c in range(len(noise))
    ]
    freedom = np.array([spline.freedom for spline in splines])
    return splines, Template.of(splines, np.sqrt(noise * freedom / curves.counts.sum()))


def _trimmed(sizes: Floats) -> Floats:
    """Sizes by curve, capped so that a few odd curves cannot set a parameter."""
    return np.minimum(sizes, 6 * np.sort(sizes, axis=0)[len(sizes) // 2])


def _noise(curves: Curves, residuals: Floats, freedom: float) -> tuple[Floats, float]:
    """Each channel's variance, and by how much sums of neighbours vary more than white noise."""
    residuals = np.where(np.isnan(residuals), 0, residuals)
    squares = np.einsum("rcs,rcs->rc", residuals, residuals) + 1e-30
    capped = _trimmed(squares)
    memory, sums = 1.0, residuals * np.sqrt(capped / squares / capped.sum(axis=0))[..., None]
    while sums.shape[2] >= 16:
        sums = sums[..., :-1:2] + sums[..., 1::2]
        memory = max(memory, float(np.einsum("rcs,rcs->", sums, sums)) / squares.shape[1])
    samples = curves.counts.sum()
    left = max(samples - memory * freedom / squares.shape[1], 0.3 * samples)
    return np.maximum(capped.sum(axis=0) / left, _LEAST_VARIANCE), memory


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
