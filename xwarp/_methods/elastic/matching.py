"""The learned model, which matches any curve to its template."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from xwarp._methods.elastic import rhythm, starts, trust, units
from xwarp._methods.elastic.contest import Contest
from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.parameters import CLEAR_EVIDENCE, Parameters
from xwarp._methods.elastic.priors import VARIANCE
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.resolution import capacity
from xwarp._methods.elastic.samples import CARRIED, RESIDUAL, predict
from xwarp._methods.elastic.scan import Bank
from xwarp._methods.elastic.warps import continued
from xwarp._methods.model import Match, Size, transient
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import Curves
from xwarp._numerics.smoothing import smooth
from xwarp._statistics.clock import Uncertainty, Verdict
from xwarp._statistics.request import Request
from xwarp._statistics.survey import varying_rows
from xwarp._threads import run_all
from xwarp._typing import Flags, Floats, Ints

_VALUES_PER_TASK = 2**14
_FAR_VARIANCE = 10.0  # where warps are continued to: their speed is known to about 40%
_HEAVY_NOISE = 0.1  # variance in standard units
# Scores from different fits need one overcount. This is the geometric mean over 54 real samples.
_OVERCOUNT = 1.4
_MOST_SCANNED_ANCHORS = 40  # in a channel; the scan is too coarse for more features


@dataclass(frozen=True, kw_only=True)
class Elastic(Parameters):
    remembered: dict[bytes, Floats] | None = transient()  # matches, by their curves' fingerprints

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return capacity(size)

    @property
    def stiffness(self) -> float:
        """That of the random walk whose slowest change of speed is as large as here."""
        if not self.warps_differ:
            return np.inf
        return float(np.sqrt(self.slowest_penalty))

    @property
    def ends(self) -> str:
        return "cyclic" if self.period else "free" if self.free or self.some_cut else "fixed"

    def persistence(self, lags: Floats) -> Floats:
        return np.exp(-lags / max(self.correlation_time, 1e-9))

    def noise_in(self, pilot: Pilot) -> tuple[None, float, float]:
        """Under heavy noise the template is too smooth to lean on."""
        return None, self.overcount, 1 / (1 + (float(self.noise.mean()) / _HEAVY_NOISE) ** 2)

    def as_reference(self, clock: Floats, request: Request) -> Self:
        cuts = request.ends != "fixed"
        return self.changed(may_cut=cuts, trusts_ends=request.ends != "free", remembered=None)

    def fitted(self, effects: Floats, times: Floats) -> Floats:
        if not (self.free or self.period):  # max_shift can ask for times far beyond the template
            times = times.clip(effects[:, :1], effects[:, self.nodes - 1, None])
        standard = predict(self.objective, effects, times)
        values = units.expanded(self.centre[:, None] + self.scale[:, None] * standard, self.knee)
        return self.floor[:, None] + self.unit[:, None] * values

    def match(self, curves: Curves) -> Match:
        """A constant curve tells nothing about timing, and its rows are NaN."""
        rows, size = varying_rows(curves), len(self.objective.slots)
        found = np.full((len(curves), size + self.nodes + 5), np.nan)
        if self.remembered:
            for row, fingerprint in enumerate(curves.fingerprints()):
                found[row] = self.remembered.get(fingerprint, np.nan)
            rows = rows[np.isnan(found[rows, 0])]

        def match_rows(rows: Ints) -> None:
            some = curves.take(rows)
            found[rows] = self._outcome(some, self.contest(self.standard(some)))

        tasks = min(1 + len(rows) * curves.values[0].size // _VALUES_PER_TASK, len(rows))
        run_all(match_rows, np.array_split(rows, tasks) if tasks else [], stage="matching")
        unknowns, variance, rest = np.split(found, [size, size + self.nodes], axis=1)
        nodes, cyclic = unknowns[:, : self.nodes], bool(self.period)
        if self.free or cyclic:
            nodes = continued(nodes, cyclic)
            variance = _continued_variance(variance, nodes.shape[1], cyclic)
        return Match(
            nodes.copy(), Uncertainty(variance, rest[:, 0]), unknowns.copy(), Verdict(*rest.T[1:])
        )

    def memory_of(self, curves: Curves, contest: Contest) -> dict[bytes, Floats]:
        """If this is `remembered`, the contest need not be held again to match these curves."""
        return dict(zip(curves.fingerprints(), self._outcome(curves, contest), strict=True))

    def standard(self, curves: Curves) -> Curves:
        return rhythm.without_rhythm(self._in_standard_units(curves), self.rhythm)

    def change_of_units(self, curves: Curves) -> Floats:
        """What each curve's deviance gains on the way from standard units back to its own."""
        slopes = units.log_slopes(self._scaled(curves), self.knee)
        return 2 * (curves.counts * np.log(self.unit * self.scale).sum() - slopes)

    def contest(self, curves: Curves, current: tuple[Floats, Flags] | None = None) -> Contest:
        """Refine curves in standard units from several starts, and keep each one's best warp."""
        contest, everyone = Contest(self, self.objective, curves), np.arange(len(curves))
        smoothed = smooth(curves, self.bandwidth)
        pinned = np.full((len(curves), 2), not (self.free or self.period))
        odds: Floats = np.zeros(len(curves))
        if self.may_cut and pinned.any():
            short, unusual = starts.falls_short(self, curves)
            if not self.trusts_ends:
                pinned = ~short
            elif short.any():
                odds, rows = unusual, np.flatnonzero(short.any(axis=1))
                self._enter(contest, smoothed, rows, ~short[rows], CLEAR_EVIDENCE)
        if current and self.warps_differ:
            nodes, held = current
            contest.enter(
                everyone, nodes, held, np.where((held == pinned).all(1), odds, CLEAR_EVIDENCE)
            )
        self._enter(contest, smoothed, everyone, pinned, odds)
        return contest

    @cached_property
    def objective(self) -> Objective:
        return Objective.of(self)

    @cached_property
    def _sketch(self) -> Floats:
        return starts.template_sketch(self)

    @cached_property
    def _bank(self) -> Bank | None:
        few = np.count_nonzero(self.heights, axis=1).min() <= _MOST_SCANNED_ANCHORS
        return Bank.of(self, self._sketch) if few and self.warps_differ else None

    def _scaled(self, curves: Curves) -> Floats:
        capped = curves.values.clip(self.lowest[:, None], self.highest[:, None])
        return (capped - self.floor[:, None]) / self.unit[:, None]

    def _in_standard_units(self, curves: Curves) -> Curves:
        values = units.compressed(self._scaled(curves), self.knee)
        return curves.with_values((values - self.centre[:, None]) / self.scale[:, None])

    def _enter(
        self, contest: Contest, smoothed: Curves, rows: Ints, pinned: Flags, odds: Floats | float
    ) -> None:
        """All starts for some curves, with these ends. `odds` is a deviance against those."""
        smoothed, odds = smoothed.take(rows), np.broadcast_to(odds, len(rows))
        sketches = starts.sketches(self, smoothed, pinned)
        if not self.warps_differ:
            contest.enter(rows, starts.straight(self, smoothed, pinned), pinned, odds, moves=False)
            odds = odds + 3 * CLEAR_EVIDENCE
        if self._bank:
            for found, shares in self._bank.best(sketches):
                nodes = starts.scanned(self, smoothed, pinned, shares)
                contest.enter(rows[found], nodes[found], pinned[found], odds[found], easing=4)
        for wary in (False,) if self._bank else (True, False):
            places = starts.places(self, sketches, self._sketch, wary)
            nodes = starts.nodes_at(self, smoothed, pinned, places)
            contest.enter(rows, nodes, pinned, odds, easing=3)
        # All those starts can be lured by one feature, so an unusual warp must also beat none.
        if (lured := contest.unusual[rows]).any():
            nodes = starts.straight(self, smoothed, pinned)
            contest.enter(rows[lured], nodes[lured], pinned[lured], odds[lured], easing=4)

    def _outcome(self, curves: Curves, contest: Contest) -> Floats:
        """The unknowns, the nodes' variances and the verdict, side by side."""
        best = contest.best
        say, belongs, plausible = trust.judge(self, contest.curves, best)
        score = self._score(curves, best)
        variance, sweep = self._uncertainty(best, curves)
        clarity = contest.clarity * plausible
        return np.column_stack([best.unknowns, variance, sweep, say, belongs, clarity, score])

    def _score(self, curves: Curves, best: Solution) -> Floats:
        deviance = best.misfit + self.change_of_units(curves) + _OVERCOUNT * best.complexity
        if self.rhythm:
            noise = best.samples[:, :, RESIDUAL], best.samples[:, :, CARRIED]
            deviance += rhythm.price(self._in_standard_units(curves), self.rhythm, *noise)
        return -deviance / 2

    def _uncertainty(self, best: Solution, curves: Curves) -> Uncertainty:
        """Warps that were not applied are as unsure as the timing that could have been there."""
        nodes, variance = best.unknowns[:, : self.nodes], np.maximum(best.variance, 0)
        steps = best.terms[:, VARIANCE, : self.nodes - 1] * np.diff(nodes) ** 2
        both = np.sqrt(variance[:, 1:] * variance[:, :-1])
        cosines = (variance[:, 1:] + variance[:, :-1] - steps) / (2 * both + 1e-300)
        starts, ends = curves.spans()
        seen = (
            (both > 1e-10 * both.max(axis=1, keepdims=True))
            & (nodes[:, 1:] > starts)
            & (nodes[:, :-1] < ends)
        )
        sweep = (np.arccos(cosines.clip(-1, 1)) * (seen | bool(self.period))).sum(axis=1)
        held = variance.max(axis=1) < 1e-25
        shape = 1 if self.free or self.period else 2 * np.sin(np.pi * self.stages) ** 2
        variance[held], sweep[held] = self.total_delay**2 * shape, np.pi
        return Uncertainty(variance, sweep)


def _continued_variance(variance: Floats, count: int, cyclic: bool) -> Floats:
    if cyclic:
        return variance[:, np.arange(count) % (variance.shape[1] - 1)]
    far = np.full(len(variance), _FAR_VARIANCE)
    return np.column_stack([far, variance, far])
