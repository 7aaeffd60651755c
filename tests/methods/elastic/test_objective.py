"""The elastic kernel against a dense transcription of its objective, with finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import BSpline
from scipy.linalg import null_space

import xwarp
from xwarp._methods.elastic import Elastic, units
from xwarp._methods.elastic.objective import Anchors, Objective
from xwarp._methods.elastic.refine import Start, refine
from xwarp._numerics.batches import take
from xwarp._numerics.curves import pack_rows

GAUSSIAN = {"t_dof": 1e7, "height_dof": 1e7}
CASES = {
    "Gaussian": GAUSSIAN,
    "heavy tails": {"t_dof": 4.0, "height_dof": 4.0},
    "correlated": GAUSSIAN | {"correlation_time": 0.02},
}


class Dense:
    """One curve with fixed ends. Its unknowns are the inner nodes and all that follow the nodes."""

    def __init__(self, model, time, values, size):
        self.model, self.time, self.values = model, time, values
        self.variance = size * model.noise.variance[0, 0, 0]
        knots = np.arange(-3, model.cells + 4) / model.cells
        self.template = BSpline(knots, model.template.coefficients[0, 0], 3)
        self.anchors = np.flatnonzero(model.sizes.heights[0, 0]) / model.cells

    def split(self, unknowns):
        inner, heights, rest = np.split(unknowns, [self.model.nodes - 2, -3])
        return np.r_[self.time[0], inner, self.time[-1]], heights, *rest

    def innovations(self, unknowns):
        """Each over its scale, and the logarithms of the scales."""
        nodes, heights, tilt, _, _ = self.split(unknowns)
        stage = np.interp(self.time, nodes, np.linspace(0, 1, len(nodes)))
        shape, levels = self.template(stage), self.template(self.anchors)
        leg = np.searchsorted(self.anchors, stage, "right").clip(1, len(levels) - 1) - 1
        share = (shape - levels[leg]) / np.diff(levels)[leg]
        fitted = shape + heights[leg] + share * np.diff(heights)[leg] + tilt * (stage - 0.5)
        residuals = self.values - fitted
        correlation = np.r_[
            0, np.exp(-np.diff(self.time) / (self.model.noise.correlation_time + 1e-12))
        ]
        scales = np.sqrt(self.variance * (1 - correlation**2))
        return (residuals - correlation * np.roll(residuals, 1)) / scales, np.log(scales)

    def log_speeds(self, unknowns):
        nodes = self.split(unknowns)[0]
        return np.log(np.diff(nodes) * (len(nodes) - 1) / np.ptp(nodes))

    def roughness(self, speeds):
        """The squares of these add up to the warp's penalty."""
        cells, drift = len(speeds), np.diff(speeds)
        bend = np.diff(np.r_[0, drift, 0])
        weights = np.sqrt(self.model.warps.penalties[0] * [1 / cells, cells, cells**3])
        return np.r_[weights[0] * speeds, weights[1] * drift, weights[2] * bend]

    def sizes(self, unknowns):
        """Each over its scale, and the logarithms of the scales."""
        model, (_, heights, tilt, offset, gain) = take(self.model.sizes, 0), self.split(unknowns)
        at_pivot = offset + gain * model.pivot_level + tilt * (model.pivot_time - 0.5)
        own = heights - offset - gain * self.template(self.anchors)
        variances = np.r_[model.heights[model.heights > 0], model.tilt, model.offset, model.gain]
        return np.r_[own, tilt, at_pivot, gain] / np.sqrt(variances), np.log(variances) / 2

    def residuals(self, unknowns):
        rough = self.roughness(self.log_speeds(unknowns))
        return np.r_[self.innovations(unknowns)[0], self.sizes(unknowns)[0], rough]

    def misfit(self, unknowns):
        scaled, log_scales = self.innovations(unknowns)
        return -2 * (stats.t.logpdf(scaled, self.model.noise.t_dof) - log_scales).sum()

    def cost(self, unknowns):
        of_sizes = -2 * stats.t.logpdf(self.sizes(unknowns)[0], self.model.sizes.t_dof).sum()
        rough = self.roughness(self.log_speeds(unknowns))
        return self.misfit(unknowns) + of_sizes + rough @ rough

    def curvature(self, unknowns):
        """Of Gauss and Newton."""
        jacobian = derivative(self.residuals, unknowns)
        return jacobian.T @ jacobian


def derivative(function, at, step=1e-7):
    steps = step * np.eye(len(at))
    return np.array([function(at + h) - function(at - h) for h in steps]).T / (2 * step)


@pytest.fixture(scope="module")
def learned():
    data = xwarp.simulate("peaks", curves=8, warps="smooth", amplitude=0.2, noise=0.04).observed
    models = []
    with pytest.MonkeyPatch.context() as patch:
        match = Elastic.match
        patch.setattr(Elastic, "match", lambda *both: models.append(both[0]) or match(*both))
        data.warp.warps(ends="fixed")
    return models[0], pack_rows(data.time.values.copy(), data.values[:, None])


def solved(learned, changes):
    """The kernel's solution, and for each curve the dense objective and its unknowns."""
    model, given = learned
    law = {"correlation_time": 0.0} | changes
    one, variance = np.ones(1), np.full_like(model.noise.variance, model.noise.variance.mean())
    noise = model.noise._replace(
        variance=variance,
        inflation=one,
        t_dof=law["t_dof"] * one,
        correlation_time=law["correlation_time"] * one,
    )
    sizes, warps = (
        model.sizes._replace(t_dof=law["height_dof"] * one),
        model.warps._replace(t_dof=1e9 * one),
    )
    model, owners = replace(model, noise=noise, sizes=sizes, warps=warps), model.owners(len(given))
    curves = units.standard(given, take(model.units, owners))
    start = Start(model.match(given).nodes, np.ones((len(given), 2), bool), np.full(len(given), 50))
    found = refine(model, Objective.of(model, Anchors.of(model)), curves, owners, start)
    pairs = [
        (Dense(model, curves.times[0], values[0], size[0]), np.delete(own, [0, model.nodes - 1]))
        for values, size, own in zip(curves.values, found.noise_scales, found.unknowns, strict=True)
    ]
    return found, pairs


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_vanishes_at_the_solution(learned, case):
    def decrement(dense, unknowns):
        """The deviance that a Newton step would gain."""
        gradient = derivative(dense.cost, unknowns) / 2
        return gradient @ np.linalg.solve(dense.curvature(unknowns), gradient)

    for dense, unknowns in solved(learned, CASES[case])[1]:
        assert decrement(dense, unknowns) < 0.05
        assert decrement(dense, unknowns + 1e-3) > 0.5


@pytest.mark.parametrize("case", CASES)
def test_the_misfit_is_students_density(learned, case):
    found, pairs = solved(learned, CASES[case])
    np.testing.assert_allclose(found.misfit, [dense.misfit(at) for dense, at in pairs], atol=1e-3)


@pytest.mark.parametrize(("case", "tolerance"), [("Gaussian", 1e-3), ("correlated", 0.2)])
def test_the_variances_of_the_nodes_invert_the_curvature(learned, case, tolerance):
    """Under correlated noise the kernel's curvature is an approximation."""
    found, pairs = solved(learned, CASES[case])
    for variance, (dense, unknowns) in zip(found.node_variance[:, 1:-1], pairs, strict=True):
        expected = np.linalg.inv(dense.curvature(unknowns)).diagonal()[: len(variance)]
        np.testing.assert_allclose(variance, expected, rtol=tolerance)


def test_the_evidence_is_laplaces(learned):
    found, pairs = solved(learned, GAUSSIAN)
    for row, (dense, unknowns) in enumerate(pairs):
        cells, size = dense.model.nodes - 1, found.noise_scales[row, 0]
        # The prior of a warp is Gaussian in the log-speeds, less their mean.
        basis = null_space(np.ones((1, cells)))
        root = np.array([dense.roughness(column) for column in basis.T])
        to_speeds = basis.T @ derivative(dense.log_speeds, unknowns)[:, : cells - 1]
        priors = dense.residuals(unknowns)[len(dense.time) :]
        expected = (
            priors @ priors
            + 2 * dense.sizes(unknowns)[1].sum()
            - np.linalg.slogdet(root @ root.T)[1]
            - 2 * np.linalg.slogdet(to_speeds)[1]
            + np.linalg.slogdet(dense.curvature(unknowns))[1]
            + 10 * (np.log(size) + 1 / size - 1)  # the prior on the curve's size of noise
        )
        assert found.complexity[row] == pytest.approx(expected, abs=0.01)
