"""The learned model, which matches any curve to its template."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from xwarp._methods.elastic import constants, rhythm, trust, units
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.multistart import Multistart
from xwarp._methods.elastic.objective import Anchors, Objective
from xwarp._methods.elastic.resolution import capacity
from xwarp._methods.elastic.samples import predict
from xwarp._methods.elastic.solution import Solution
from xwarp._methods.elastic.warps import continued, continued_count, with_steady_delay
from xwarp._methods.model import Match, Size
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.survey import varying_rows
from xwarp._methods.verdicts import Uncertainty, Verdict
from xwarp._numerics.batches import put, take
from xwarp._numerics.curves import Curves
from xwarp._tasks.threads import run_all
from xwarp._typing import Floats, Ints

_VALUES_PER_TASK = 2**16
_FAR_VARIANCE = 10.0  # where warps are continued to: their speed is known to about 40%
_HEAVY_NOISE = 0.1  # variance, under which the template is too smooth for the mean to lean on


class _Outcome(NamedTuple):
    """A row for each curve."""

    unknowns: Floats
    uncertainty: Uncertainty
    verdict: Verdict

    @classmethod
    def blank(cls, rows: int, unknowns: int, nodes: int) -> "_Outcome":
        return cls(
            np.full((rows, unknowns), np.nan),
            Uncertainty(np.full((rows, nodes), np.nan), np.full(rows, np.nan)),
            Verdict(*np.full((len(Verdict._fields), rows), np.nan)),
        )


@dataclass(frozen=True, kw_only=True)
class Elastic(Parameters):
    stacks: ClassVar[bool] = True

    asked_ends: tuple[str, str] = ("auto", "auto")  # the option, for the curves to be matched
    some_cut: bool = False  # whether a curve of the pilot lacked an end that is otherwise tied

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return capacity(size)

    @cached_property
    def anchors(self) -> Anchors:
        return Anchors.of(self)

    @cached_property
    def objective(self) -> Objective:
        return Objective.of(self, self.anchors)

    @property
    def stiffness(self) -> Floats:
        """That of the random walk whose slowest change of speed is as large as here."""
        return np.sqrt(self.warps.slowest_penalty)

    @property
    def ends(self) -> str:
        return "cyclic" if self.period else "free" if self.free or self.some_cut else "fixed"

    def is_sound(self, nodes: int) -> bool:
        coefficients = self.template.coefficients
        heights = self.sizes.heights
        finite = coefficients, heights, *self.bounds
        positive = (
            self.units.unit,
            self.units.scale,
            self.noise.variance,
            self.noise.t_dof,
            self.span,
            self.warps.slowest_penalty,
        )
        return bool(
            self.noise.variance.shape == heights.shape == coefficients[..., 2:].shape
            and 0 <= 2 * self.margin < heights.shape[2] - 4
            and self.nodes > 3
            and nodes == continued_count(self.nodes, self.free, bool(self.period))
            and all(np.isfinite(array).all() for array in finite)
            and all((array > 0).all() for array in positive)
            and (heights >= 0).all()
            and ((heights > 0).sum(axis=2) >= 2).all()
        )

    def as_reference(self, clock: Floats, request: Request) -> Self:
        return replace(self, asked_ends=request.ends)

    def noise_in(self, pilot: Pilot) -> tuple[None, Floats, Floats]:
        heaviness = self.noise.variance.mean(axis=(1, 2)) / _HEAVY_NOISE
        return None, self.noise.inflation, 1 / (1 + heaviness**2)

    def persistence(self, lags: Floats) -> Floats:
        times = np.maximum(self.noise.correlation_time, 1e-9)
        return np.exp(-lags / times[self.owners(len(lags)), None])

    def precisions(self, curves: Curves) -> Floats:
        return units.precisions(curves, self.units.weight[self.owners(len(curves))])

    def fitted(self, effects: Floats, times: Floats) -> Floats:
        if not (self.free or self.period):  # max_shift can ask for times far beyond the template
            times = times.clip(effects[:, :1], effects[:, self.nodes - 1, None])
        owners = self.owners(len(effects))
        standard = predict(self.objective, owners, effects, self.nodes, self.period, times)
        return units.restored(standard, take(self.units, owners))

    def match(self, curves: Curves) -> Match:
        """A constant curve tells nothing about timing, and its rows are NaN."""
        varying = varying_rows(curves)
        owners = self.owners(len(curves))
        outcome = _Outcome.blank(len(curves), self.objective.system.slots.shape[1], self.nodes)

        def match_rows(rows: Ints) -> None:
            put(outcome, rows, self._match(curves.take(rows), owners[rows]))

        tasks = min(1 + len(varying) * curves.values[0].size // _VALUES_PER_TASK, len(varying))
        run_all(match_rows, np.array_split(varying, tasks) if tasks else [], stage="matching")
        nodes = outcome.unknowns[:, : self.nodes].copy()
        variance, sweep = outcome.uncertainty
        is_cyclic = bool(self.period)
        if self.free or is_cyclic:
            nodes = self._continued(nodes, owners)
            variance = _continued_variance(variance, nodes.shape[1], is_cyclic)
        return Match(nodes, Uncertainty(variance, sweep), outcome.unknowns, outcome.verdict)

    def _continued(self, nodes: Floats, owners: Ints) -> Floats:
        if self.revised and not self.period:
            return with_steady_delay(nodes, self.span[owners, None])
        return continued(nodes, bool(self.period))

    def _match(self, given: Curves, owners: Ints) -> _Outcome:
        own_units = take(self.units, owners)
        curves = units.standard(given, own_units)
        search = Multistart(self, self.objective, curves, owners)
        search.run(self.asked_ends)
        best = search.best
        weight, belonging, plausibility = trust.judge(self, curves, owners, best)
        deviance = best.misfit + constants.USUAL_INFLATION * best.complexity
        deviance += units.change_of_units(given, own_units)
        if own_units.rhythm.any():
            whole = units.with_rhythm(given, own_units)
            deviance += rhythm.price(whole, own_units.rhythm, best.fit.residual, best.correlation)
        verdict = Verdict(weight, belonging, search.clarity * plausibility, -deviance / 2)
        return _Outcome(best.unknowns, self._uncertainty(best, curves, owners), verdict)

    def _uncertainty(self, best: Solution, curves: Curves, owners: Ints) -> Uncertainty:
        nodes = best.unknowns[:, : self.nodes]
        variance = np.maximum(best.node_variance, 0)

        # The correlation of neighbouring errors follows from the variance of their difference.
        of_difference = best.roughness.variance[:, 0] * np.diff(nodes) ** 2
        product = np.sqrt(variance[:, 1:] * variance[:, :-1])
        correlation = (variance[:, 1:] + variance[:, :-1] - of_difference) / (2 * product + 1e-300)
        starts, ends = curves.spans()
        is_seen = (nodes[:, 1:] > starts) & (nodes[:, :-1] < ends)
        is_loose = product > 1e-10 * product.max(axis=1, keepdims=True)
        counts = (is_seen & is_loose) | bool(self.period)
        sweep = (np.arccos(correlation.clip(-1, 1)) * counts).sum(axis=1)

        # A warp that was not applied is as unsure as the timing that could have been there.
        was_frozen = variance.max(axis=1) < 1e-25
        profile = 1 if self.free or self.period else 2 * np.sin(np.pi * self.stages) ** 2
        variance[was_frozen] = self.warps.total_delay[owners[was_frozen], None] ** 2 * profile
        sweep[was_frozen] = np.pi
        return Uncertainty(variance, sweep)


def _continued_variance(variance: Floats, count: int, cyclic: bool) -> Floats:
    if cyclic:
        return variance[:, np.arange(count) % (variance.shape[1] - 1)]
    far = np.full(len(variance), _FAR_VARIANCE)
    return np.column_stack([far, variance, far])
