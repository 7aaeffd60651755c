"""Each curve's best warp among those refined from several starts, and how clearly it won."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, starts
from xwarp._methods.elastic.constants import CLEAR_EVIDENCE
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.refine import Start, refine
from xwarp._methods.elastic.scan import Bank
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.batches import put, take
from xwarp._numerics.curves import Curves
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats, Ints


class _Entry(NamedTuple):
    """Some curves, as refined from one start."""

    rows: Ints
    nodes: Floats
    costs: Floats


class Multistart:
    """For curves in standard units. A `surcharge` is a deviance that counts against a start."""

    def __init__(
        self,
        model: Parameters,
        objective: Objective,
        curves: Curves,
        owners: Ints,
        negligible_gain: float = 0.0,
    ) -> None:
        self._model = model
        self._curves = curves
        self._owners = owners
        self._objective = objective
        self._negligible_gain = negligible_gain
        self.best = Solution.blank(model, objective, curves)
        self.tied = np.zeros((len(curves), 2), bool)
        self._costs = np.full(len(curves), np.inf)
        self._entries: list[_Entry] = []

    def run(self, ends: tuple[str, str], current: tuple[Floats, Flags] | None = None) -> None:
        """`ends` is the option: whether a tied end may be cut off, and whether that needs evidence.

        While a model is learned, the `current` nodes and ends take the place of the scan.
        """
        asked = np.array(ends)
        is_unusual, end_deviance = starts.unusual_ends(self._model, self._curves, self._owners)
        tied = self._model.tied[self._owners] & ~(is_unusual & (asked == "free"))
        is_open = tied & (asked == "auto")
        may_be_cut = is_unusual & is_open

        # An odd length is either the record's, which needs clear evidence, or the curve's own pace.
        cut = np.flatnonzero(may_be_cut.any(axis=1))
        self._enter_all(cut, (tied & ~may_be_cut)[cut], np.full(len(cut), CLEAR_EVIDENCE))
        if_whole = (end_deviance * is_open).sum(axis=1) * may_be_cut.any(axis=1)
        everyone = np.arange(len(self._curves))
        if current:
            current_nodes, current_tied = current
            is_whole = (current_tied == tied).all(axis=1)
            self._enter(
                everyone, current_nodes, current_tied, np.where(is_whole, if_whole, CLEAR_EVIDENCE)
            )
        self._enter_all(everyone, tied, if_whole, scans=not current)

    @property
    def nodes(self) -> Floats:
        return self.best.unknowns[:, : self._model.nodes]

    @property
    def clarity(self) -> Floats:
        """From 0 if a warp that matches other features is as good, to 1 if none comes close.

        An odd warp may be making up for a shape that the model lacks, so it needs thrice the lead.
        """
        leads = np.full(len(self._costs), np.inf)
        odd = self.best.penalty_scale < self._model.limits.odd_penalty_scale[self._owners]
        for rows, nodes, costs in self._entries:
            rival = self._distance(rows, nodes) > constants.RIVAL_MATCH / (1 + odd[rows])
            leads[rows] = np.fmin(leads[rows], np.where(rival, costs - self._costs[rows], np.inf))
        return np.tanh(np.maximum(leads, 0) / np.where(odd, 3, 1) / (1.2 * CLEAR_EVIDENCE))

    @property
    def _unusual(self) -> Flags:
        """Whether the best warp so far needs its prior's heavy tail."""
        return self.best.penalty_scale <= 0.5

    @cached_property
    def _templates(self) -> Floats:
        return starts.template_sketches(self._model)

    @cached_property
    def _bank(self) -> Bank:
        return Bank.of(self._model, self._templates)

    def _enter_all(self, rows: Ints, tied: Flags, surcharge: Floats, scans: bool = True) -> None:
        """All starts for some curves, with these ends."""
        if not rows.size:
            return
        model = self._model
        owners = self._owners[rows]
        curves = smooth(self._curves.take(rows), model.bandwidth[owners])
        frame = starts.frames(model, curves, owners, tied)
        sketches = starts.sketches(model, curves, owners, frame)
        straight = starts.within(frame, model.stages)

        def enter(chosen: Flags, nodes: Floats, easing: int) -> None:
            self._enter(rows[chosen], nodes, tied[chosen], surcharge[chosen], easing)

        def enter_searched(chosen: Flags, wary: bool) -> None:
            places = starts.places(model, sketches[chosen], self._templates, owners[chosen], wary)
            nodes = starts.nodes_at(model, curves.take(chosen), frame[chosen], tied[chosen], places)
            enter(chosen, nodes, easing=3)

        if not model.warps_differ:
            self._enter(rows, straight, tied, surcharge, steps=0)
            surcharge = surcharge + 3 * CLEAR_EVIDENCE
        anchor_counts = np.count_nonzero(model.sizes.heights, axis=2)
        has_few_features = anchor_counts.min(axis=1) <= constants.SCANNED_ANCHORS
        suits_scan = has_few_features[owners] & model.warps_differ
        if scans and suits_scan.any():
            for choice in self._bank.choices(model, sketches, owners):
                chosen = choice.exists & suits_scan
                enter(chosen, starts.within(frame, choice.shares)[chosen], easing=4)
        if not suits_scan.all():
            enter_searched(~suits_scan, wary=True)
        enter_searched(np.ones(len(rows), bool), wary=False)
        # All those starts can be lured by one feature, so an unusual warp must also beat none.
        is_unusual = self._unusual[rows]
        enter(is_unusual, straight[is_unusual], easing=4)

    def _enter(
        self,
        rows: Ints,
        nodes: Floats,
        tied: Flags,
        surcharge: Floats,
        easing: int = 0,
        steps: int = constants.MOST_STEPS,
    ) -> None:
        """Refine some curves from a start, unless it is close to a good match that they have."""
        has_good_match = (
            np.isfinite(self._costs[rows])
            & ~self._unusual[rows]
            & (self.best.noise_scales[rows].mean(axis=1) < 2)
            & (self.tied[rows] == tied).all(axis=1)
        )
        is_new = ~(has_good_match & (self._distance(rows, nodes) < constants.SAME_MATCH))
        if not is_new.any():
            return
        model = self._model
        rows = rows[is_new]
        owners = self._owners[rows]
        most_steps = np.full(len(rows), steps)
        start = Start(nodes[is_new], tied[is_new], most_steps, easing, self._negligible_gain)
        found = refine(model, self._objective, self._curves.take(rows), owners, start)
        costs = found.deviance(model.noise.inflation[owners]) + surcharge[is_new]
        self._entries.append(_Entry(rows, found.unknowns[:, : model.nodes].copy(), costs))

        wins = (costs < self._costs[rows] - 2 * constants.SMALL_GAIN) | np.isinf(self._costs[rows])
        self._costs[rows[wins]] = costs[wins]
        self.tied[rows[wins]] = start.tied[wins]
        if wins.sum() == len(self._costs):  # which spares a copy
            self.best = found
        elif wins.any():
            put(self.best, rows[wins], take(found, wins))

    def _distance(self, rows: Ints, nodes: Floats) -> Floats:
        """From the best warps so far, by how much the template changes, to first order."""
        gaps = nodes - self.nodes[rows]
        if period := self._model.period:
            gaps -= period * np.round(gaps.mean(axis=1, keepdims=True) / period)
        return np.sqrt((gaps**2 * self._model.steepness[self._owners[rows]]).sum(axis=1))
