"""Shift registration: hᵢ(t) = t + δᵢ, with δᵢ minimising the mean squared distance to the mean.

Ramsay and Silverman, Functional Data Analysis (2005), section 7.2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._methods.model import Match, Model, Size, Unwarped, array, instant
from xwarp._methods.pilot import Pilot
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.smoothing import smooth
from xwarp._statistics.moments import Moments
from xwarp._statistics.request import Request
from xwarp._typing import Floats

_LARGEST_SHIFT = 0.35  # of the span
_ROUNDS = 6
# Nodes far outside the span, so that no curve's shift takes it beyond them.
_NODES = np.array([-2.0, 3.0])


@dataclass(frozen=True)
class Shift(Model):
    template: Floats = array("channel", "point")  # at even times from the start to the end
    start: float = instant()
    end: float = instant()

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": len(_NODES), "point": size.samples}

    @property
    def ends(self) -> str:
        return "free"

    @cached_property
    def grid(self) -> Floats:
        return np.linspace(self.start, self.end, self.template.shape[1])

    def match(self, curves: Curves) -> Match:
        nodes = self.start + (self.end - self.start) * _NODES
        return Match(nodes + self.shifts(smooth(curves, self.bandwidth))[:, None])

    def shifts(self, curves: Curves) -> Floats:
        """Scan all shifts, then close in on the best one."""
        best, reach, tries = np.zeros(len(curves)), _LARGEST_SHIFT * np.ptp(self.grid), 28
        while reach > 1e-7:
            offsets = np.array(sorted(np.linspace(-reach, reach, 2 * tries + 1), key=abs))
            distances = [self._distance(curves, best + offset) for offset in offsets]
            best, reach, tries = best + offsets[np.argmin(distances, axis=0)], reach / tries, 3
        return best

    def _distance(self, curves: Curves, shifts: Floats) -> Floats:
        """Squared distance where they overlap, as a share of the template's variance there.

        Otherwise it would pay to slide all features out of view.
        """
        errors = evaluate(curves, self.grid + shifts[:, None]) - self.template
        template = np.where(np.isnan(errors), np.nan, self.template)
        errors, template = (np.moveaxis(array, 2, 1) for array in (errors, template))
        spread = Moments.of(template).covariance()
        distances = Moments.of(errors).covariance() / np.where(spread > 0, spread, np.inf)
        return np.nan_to_num(distances.sum(axis=1), nan=np.inf).round(14)


def learn(pilot: Pilot, request: Request) -> Model:
    if len(pilot.curves) < 2:
        return Unwarped()
    curves = smooth(pilot.curves, pilot.bandwidth)
    weights = np.ones(len(curves)) if curves.weights is None else curves.weights
    start, end = np.average(np.hstack(curves.spans()), axis=0, weights=weights)
    grid = np.linspace(start, end, curves.counts.max())
    # A typical curve starts it off: the pointwise mean is too blurred when shifts are large.
    template = evaluate(curves.take(np.array([len(curves) // 2])), grid)[0]
    for _ in range(_ROUNDS):
        shifts = Shift(template, start, end).shifts(curves)
        aligned = evaluate(curves, grid + (shifts - np.average(shifts, weights=weights))[:, None])
        template = Moments.of(aligned[None], spread=False, weights=weights[:, None, None]).mean()[0]
    return Shift(template, start, end, bandwidth=pilot.bandwidth)
