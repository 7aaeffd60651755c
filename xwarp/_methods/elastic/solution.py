"""What minimising a curve's deviance gives."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.priors import Penalised
from xwarp._methods.elastic.samples import Fit
from xwarp._numerics.curves import Curves
from xwarp._typing import Floats


class Solution(NamedTuple):
    """A row for each curve. Past its last sample, all is 0."""

    unknowns: Floats
    node_variance: Floats  # this and other variances are posterior ones
    misfit: Floats  # −2 log density of its innovations
    complexity: Floats  # what the priors and Laplace's approximation add to that
    penalty_scale: Floats  # κ
    noise_scales: Floats  # (row, channel) s
    fit: Fit
    roughness: Penalised
    terms: Penalised
    # As (row, channel, sample).
    correlation: Floats  # ρ
    least_square: Floats  # the variance of a value that repeats
    leverage: Floats  # the share of its innovation that the fit takes up
    fit_variance: Floats

    @classmethod
    def blank(cls, model: Parameters, objective: Objective, curves: Curves) -> "Solution":
        rows, channels, samples = curves.values.shape
        # The system's allocator keeps one large block for the next round, but not many small ones.
        of_samples = np.zeros((10, rows, channels, samples))
        residual, level, slope, leg, share, noise = of_samples[:6]
        correlation, least_square, leverage, fit_variance = of_samples[6:]
        return cls(
            unknowns=np.zeros((rows, objective.system.slots.shape[1])),
            node_variance=np.zeros((rows, model.nodes)),
            misfit=np.zeros(rows),
            complexity=np.zeros(rows),
            penalty_scale=np.zeros(rows),
            noise_scales=np.full((rows, channels), np.inf),
            fit=Fit(residual, level, slope, leg, share, noise, place=np.zeros((rows, 2, samples))),
            roughness=Penalised.blank(rows, 3, model.nodes - 1),
            terms=Penalised.blank(rows, objective.terms.precisions.shape[1]),
            correlation=correlation,
            least_square=least_square,
            leverage=leverage,
            fit_variance=fit_variance,
        )

    def deviance(self, inflation: Floats) -> Floats:
        """−2 log of each curve's evidence."""
        return self.misfit / inflation + self.complexity
