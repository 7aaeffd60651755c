"""How far the delays moved in a round, and how reliable they are."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, ends, resolution
from xwarp._methods.elastic.model import Parameters, Warps
from xwarp._methods.elastic.over_curves import weighted_sum
from xwarp._methods.elastic.solution import Solution
from xwarp._methods.elastic.update import Estimate, Report
from xwarp._numerics.curves import Curves
from xwarp._typing import Floats


class Progress(NamedTuple):
    """In each slice."""

    move: Floats  # of the delays, over their standard error
    reliability: Floats

    @classmethod
    def of(cls, before: Estimate, after: Estimate, report: Report, curves: Curves) -> "Progress":
        weights = report.judgement.weight
        delays = _Delays.of(before.model, curves, report.found, weights)
        are_tightening = ends.are_tightening(before.model, after.model)
        return cls(
            move=np.where(are_tightening, np.inf, delays.move_since(before.nodes)),
            reliability=delays.reliability(_filled_share(report.found, weights, after.model.warps)),
        )


class _Delays(NamedTuple):
    """As (slice, curve, node). A node counts by the template's slope there, if it was seen."""

    nodes: Floats
    weights: Floats  # they add up to 1 in each slice
    error_variance: Floats  # (slice,)
    cell: Floats  # (slice,)

    @classmethod
    def of(cls, model: Parameters, curves: Curves, found: Solution, weights: Floats) -> "_Delays":
        nodes = found.unknowns[..., : model.nodes]
        spans = resolution.spans(curves, len(model))
        is_seen = bool(model.period) | ((nodes >= spans[..., :1]) & (nodes <= spans[..., 1:]))
        slopes = np.sqrt(model.steepness[:, None])
        weights = weights[..., None] * (slopes + 1e-9) * (is_seen + 1e-9)
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        error_variance = (weights * np.maximum(found.node_variance, 0)).sum(axis=(1, 2)) + 1e-100
        return cls(nodes, weights, error_variance, model.span / model.cells)

    def move_since(self, earlier_nodes: Floats) -> Floats:
        """Over the delays' standard error."""
        negligible = constants.NIL_DELAY**2 * (self._variance(self.nodes) + self.cell**2)
        return np.sqrt(
            self._variance(self.nodes - earlier_nodes) / (self.error_variance + negligible)
        )

    def reliability(self, filled: Floats) -> Floats:
        """The expected squared correlation with the true delays.

        If the prior is right, that is s / (s + 1), where s is the variance of the found delays over
        that of their errors. If the warps have `filled` only a share q of the roughness that it
        expects, that becomes 1 − 1 / (s + q). Delays that are known to be nil are reliable too.
        """
        variance = self._variance(self.nodes) + (constants.NIL_DELAY * self.cell) ** 2
        return 1 - 1 / np.maximum(variance / self.error_variance + filled, 1)

    def _variance(self, values: Floats) -> Floats:
        """Among the curves."""
        weights = self.weights
        mean = (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        return np.asarray((weights * (values - mean) ** 2).sum(axis=(1, 2)))


def _filled_share(found: Solution, weights: Floats, warps: Warps) -> Floats:
    """Of the roughness that the prior expects of the found warps."""
    squares = (found.roughness.precision * found.roughness.value**2).sum(axis=(2, 3))
    expected = warps.effective_dof * weights.sum(axis=1) * (1 - 1 / weights.shape[1])
    return np.asarray(weighted_sum(weights, squares) / expected)
