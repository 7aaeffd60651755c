"""Shift registration: hᵢ(t) = t + δᵢ, with δᵢ minimising the mean squared distance to the mean.

Ramsay and Silverman, Functional Data Analysis (2005), section 7.2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._methods.model import Match, Model, Size, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.moments import Moments
from xwarp._numerics.sliding import Overlap
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Floats
from xwarp._wording import Message

_LARGEST_SHIFT = 0.35  # of the span
_ROUNDS = 6
_SETTLED = 0.02  # of a step
# Nodes far outside the span, so that no curve's shift takes it beyond them.
_NODES = np.array([-2.0, 3.0])


@dataclass(frozen=True)
class Shift(Model):
    template: Floats  # at even times from the start to the end
    start: float
    end: float
    mark: float = np.inf  # the mean time of the curves' marks, if they have any

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": len(_NODES), "point": size.samples}

    @property
    def ends(self) -> str:
        return "free"

    @cached_property
    def grid(self) -> Floats:
        return np.linspace(self.start, self.end, self.template.shape[1])

    def is_sound(self, nodes: int) -> bool:
        return nodes == len(_NODES) and self.template.shape[1] > 1 and self.start < self.end

    def match(self, curves: Curves) -> Match:
        nodes = self.start + (self.end - self.start) * _NODES
        return Match(nodes + self.shifts(smooth(curves, self.bandwidth))[:, None])

    def shifts(self, curves: Curves) -> Floats:
        """To a curve's mark if it has one, and else to where it fits best."""
        shifts = np.full(len(curves), np.nan)
        if np.isfinite(self.mark):
            shifts = curves.landmarks[:, 0] - self.mark
        if (unmarked := np.isnan(shifts)).any():
            shifts[unmarked] = self._best_shifts(curves.take(unmarked))
        return shifts

    def _best_shifts(self, curves: Curves) -> Floats:
        """Narrow lines slip through a coarse scan, so the best whole lag is a second start."""
        farthest = _LARGEST_SHIFT * float(np.ptp(self.grid))
        broad = self._closed_in(curves, np.zeros(len(curves)), farthest, 28)
        narrow = self._closed_in(curves, self._best_lags(curves), self.grid[1] - self.grid[0], 3)
        gain = self._distance(curves, broad) - self._distance(curves, narrow)
        return np.where((gain > 1e-6) & (np.abs(narrow - broad) > 1e-5), narrow, broad)

    def _closed_in(self, curves: Curves, best: Floats, reach: float, tries: int) -> Floats:
        while reach > 1e-7:
            offsets = np.array(sorted(np.linspace(-reach, reach, 2 * tries + 1), key=abs))
            distances = [self._distance(curves, best + offset) for offset in offsets]
            best = best + offsets[np.argmin(distances, axis=0)]
            reach = reach / tries
            tries = 3
        return best

    def _best_lags(self, curves: Curves) -> Floats:
        """By the same distance, for all whole steps at once."""
        lags, _, own, theirs, shared = Overlap.of(evaluate(curves, self.grid), self.template[None])
        floor = 1e-9 * np.fmax.reduce(theirs, axis=2, keepdims=True) + 1e-300
        distances = ((own + theirs - 2 * shared + floor) / np.maximum(theirs, floor)).sum(axis=1)
        allowed = np.abs(lags) <= _LARGEST_SHIFT * len(self.grid)
        return np.asarray(
            lags[allowed][distances[:, allowed].argmin(axis=1)] * (self.grid[1] - self.grid[0])
        )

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
    mark = _mean_mark(curves)
    shifts = np.full(len(curves), np.inf)
    for _ in range(_ROUNDS):
        before = shifts
        shifts = Shift(template, start, end, mark).shifts(curves)
        if np.isfinite(before).all() and np.ptp(shifts - before) < _SETTLED * (grid[1] - grid[0]):
            break
        centre = 0 if np.isfinite(mark) else np.average(shifts, weights=weights)
        aligned = evaluate(curves, grid + (shifts - centre)[:, None])
        template = Moments.of(aligned[None], spread=False, weights=weights[:, None, None]).mean()[0]
    return Shift(template, start, end, mark, bandwidth=pilot.bandwidth)


def _mean_mark(curves: Curves) -> float:
    if (count := curves.landmarks.shape[1]) > 1:
        raise ValueError(
            Message(
                "A shift moves each curve to one mark, and {landmarks=} gives {count}. ",
                count=count,
            )
            + Message("Select one, or use {method='landmark'} to stretch the curves between them.")
        )
    if count and np.isnan(curves.landmarks).all():
        raise ValueError("The mark is missing in every curve. " + Message("Drop {landmarks=}."))
    return float(np.nanmean(curves.landmarks)) if count else np.inf
