"""Each curve's best warp among those refined from several starts, and how clearly it won."""

import numpy as np

from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.parameters import CLEAR_EVIDENCE, Parameters
from xwarp._methods.elastic.refine import Solution, blank_solution, refine
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats, Ints

_STEPS = 30
_CLEARLY = 0.1  # a later start must gain this much deviance, so that rounding cannot decide
# How much the template changes between two warps, in standard units.
_SAME, _RIVAL = 0.15, 1.0
_ODD_BURDEN = 3.0  # times the lead that is asked of an ordinary warp


class Contest:
    def __init__(self, model: Parameters, objective: Objective, curves: Curves) -> None:
        self._model, self._objective, self.curves = model, objective, curves
        self.best: Solution = blank_solution(model, objective, curves)
        self.pinned = np.zeros((len(curves), 2), bool)
        self._costs = np.full(len(curves), np.inf)
        self._entries: list[tuple[Ints, Floats, Floats]] = []

    def enter(
        self,
        rows: Ints,
        nodes: Floats,
        pinned: Flags,
        odds: Floats,
        easing: int = 0,
        moves: bool = True,
    ) -> None:
        """Refine some curves from a start. `odds` is a deviance that counts against it."""
        settled = np.isfinite(self._costs[rows]) & ~self.unusual[rows]
        settled &= (self.best.sizes[rows].mean(axis=1) < 2) & (self.pinned[rows] == pinned).all(
            axis=1
        )
        new = ~(settled & (self._distance(rows, nodes) < _SAME))
        if not new.any():
            return
        model, rows, pinned = self._model, rows[new], pinned[new]
        curves, steps = self.curves.take(rows), _STEPS * moves
        found = refine(model, self._objective, curves, nodes[new], pinned, steps, easing=easing)
        costs = found.deviance(model.overcount) + odds[new]
        self._entries.append((rows, found.unknowns[:, : model.nodes], costs))
        wins = (costs < self._costs[rows] - _CLEARLY) | ~np.isfinite(self._costs[rows])
        self._costs[rows[wins]], self.pinned[rows[wins]] = costs[wins], pinned[wins]
        for ours, theirs in zip(self.best, found, strict=True):
            ours[rows[wins]] = theirs[wins]

    def differs_from(self, nodes: Floats) -> bool:
        """Whether any curve is now matched to other features, or with other ends."""
        return bool(self._distance(np.arange(len(nodes)), nodes).max() > _RIVAL / 2)

    @property
    def unusual(self) -> Flags:
        """Whether the best warp so far needs its prior's heavy tail."""
        return self.best.looseness <= 0.5

    @property
    def clarity(self) -> Floats:
        """From 0 if a warp that matches other features is as good, to 1 if none comes close.

        An odd warp may be making up for a shape that the model lacks, so more is asked of it.
        """
        leads = np.full(len(self._costs), np.inf)
        odd = self.best.looseness < self._model.odd_looseness
        for rows, nodes, costs in self._entries:
            rival = self._distance(rows, nodes) > np.where(odd[rows], _RIVAL / 2, _RIVAL)
            leads[rows] = np.fmin(leads[rows], np.where(rival, costs - self._costs[rows], np.inf))
        leads[odd] /= _ODD_BURDEN
        return np.tanh(np.maximum(leads, 0) / (1.2 * CLEAR_EVIDENCE))

    def _distance(self, rows: Ints, nodes: Floats) -> Floats:
        """From the best warps so far, to first order."""
        gaps = nodes - self.best.unknowns[rows, : self._model.nodes]
        if period := self._model.period:
            gaps -= period * np.round(gaps.mean(axis=1, keepdims=True) / period)
        return np.sqrt(gaps**2 @ self._model.steepness)
