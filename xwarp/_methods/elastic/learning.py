"""Learn the model from a pilot sample, and choose among its forms by their evidence."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import resolution, starts, trust, units
from xwarp._methods.elastic.blank import blank_model
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.noise import is_noise
from xwarp._methods.elastic.parameters import CLEAR_EVIDENCE
from xwarp._methods.elastic.refine import Solution, refine
from xwarp._methods.elastic.update import Estimate, first_estimate, improve
from xwarp._methods.model import Model, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import Curves
from xwarp._statistics.request import Request

_TRIAL_ROUNDS, _MOST_ROUNDS = 2, 12
_STEPS = 3  # of Gauss–Newton in a round
_SETTLED_CHANGE = 0.5  # of a spread's logarithm, over the root of the curves: within its own error
_SETTLED, _SETTLED_IF_PLAIN = 0.01, 0.05  # gains in deviance for each value
# Gains in deviance for each curve.
_BY_CHANCE = 0.5  # of warps and a template that adapt to each other
_BY_WIGGLES = 50.0  # of warps that line up the slowest noise
_FREE_ENDS = 3.0  # of ends that also take up what the model lacks
_BEYOND_DOUBT = 25.0  # of warps, such that no other explanation need be tried
# Share of the variance. Less cannot become features, and a compressed scale would only turn the
# warps from a spectrum's peaks to its baseline.
_NEGLIGIBLE_NOISE = 0.05
_PROBED = 16  # curves, on which free ends are tried first
_CUT = 0.05  # of the span, beyond which a lacking end is more than a gap


def learn(pilot: Pilot, request: Request) -> Model:
    curves = pilot.curves
    if len(curves) < 2:
        return Unwarped()
    blank = partial(blank_model, curves, pilot.bandwidth, request)
    best = _learn(blank(request.ends == "free" and not request.period), curves, request)
    ragged = _is_ragged(curves)
    # Ends that are let go would evade a stiffness that the user has set.
    if (
        request.ends == "auto"
        and not request.period
        and (ragged or (not request.stiffness and _ends_pull(best, curves)))
    ):
        free = _learn(blank(True), curves, request)
        # A first or last visit is seldom a true end, so for sparse curves the burden is reversed.
        burden = -1 if resolution.is_sparse(curves) else 0 if ragged else 1
        if free.gain_over(best) > CLEAR_EVIDENCE + burden * _FREE_ENDS * len(curves):
            best = free
    if best.unexplained > _NEGLIGIBLE_NOISE:
        compression = units.suggest_compression(best.model.standard(curves))
        if np.isfinite(compression[1]).any():
            compressed = _learn(blank(best.model.free, compression), curves, request)
            best = compressed if compressed.gain_over(best) > CLEAR_EVIDENCE else best
    lacking = np.abs(best.nodes[:, [0, -1]] - np.hstack(curves.spans())).max()
    return replace(
        best.model,
        some_cut=bool(lacking > _CUT * (best.model.end - best.model.start)),
        remembered=best.model.memory_of(curves, best.final) if best.final else None,
    )


def _learn(blank: Elastic, given: Curves, request: Request) -> Estimate:
    """One form of the model, with warps or without."""
    curves = blank.standard(given)
    rounds = _Rounds(curves, learn_stiffness=request.stiffness is None)
    pinned = np.full((len(curves), 2), not (blank.free or blank.period))
    searched = first_estimate(blank, curves, starts.searched(blank, curves, pinned), pinned)
    best = rounds.repeat(searched, _TRIAL_ROUNDS)
    best = _plain(best, rounds) if _timing_is_plain(best) else _doubted(best, blank, rounds)
    return best._replace(misfit=best.misfit + blank.change_of_units(given))


class _Rounds(NamedTuple):
    curves: Curves  # in standard units
    learn_stiffness: bool

    def repeat(self, estimate: Estimate, count: int, steps: int = _STEPS) -> Estimate:
        for _ in range(count):
            estimate = improve(estimate, self.curves, steps, self.learn_stiffness)
        return estimate

    def gain(self, before: Estimate, after: Estimate) -> float:
        return after.gain_over(before) / int(self.curves.counts.sum() * len(after.model.template))

    def settle(self, best: Estimate, rematch: bool) -> Estimate:
        """With `rematch`, fresh starts are tried as long as they find other matches."""
        small = _SETTLED_CHANGE / np.sqrt(len(self.curves))
        for done in range(1, _MOST_ROUNDS + 1):
            if rematch:
                contest = best.model.contest(self.curves, (best.nodes, best.pinned))
                rematch = contest.differs_from(best.nodes) and done < _MOST_ROUNDS // 3
                nodes = contest.best.unknowns[:, : best.model.nodes]
                best = best._replace(nodes=nodes, pinned=contest.pinned)
            before, best = best, self.repeat(best, 1)
            still = self.gain(before, best) < _SETTLED and _change(before.model, best.model) < small
            if still and not rematch:
                break
        return best


def _plain(best: Estimate, rounds: _Rounds) -> Estimate:
    """Fresh starts seldom find other matches, so they come last and double as the final match."""
    if _is_ragged(rounds.curves):  # only fresh starts show which curves were cut off
        return rounds.settle(best, rematch=True)
    before, best = best, rounds.repeat(best, 1)
    if not best.has_odd_warp:  # which may be a slip, and must not shape the model
        if rounds.gain(before, best) > _SETTLED_IF_PLAIN:
            best = rounds.settle(best, rematch=False)
        contest = best.model.contest(rounds.curves)
        if not contest.differs_from(best.nodes) and (contest.pinned == best.pinned).all():
            return best._replace(nodes=contest.best.unknowns[:, : best.model.nodes], final=contest)
    return rounds.settle(best, rematch=True)


def _doubted(best: Estimate, blank: Elastic, rounds: _Rounds) -> Estimate:
    """The search may have followed noise, so warps are also grown from none, or left out."""
    curves, doubt = rounds.curves, _BEYOND_DOUBT * len(rounds.curves)
    nodes = starts.straight(blank, curves, best.pinned)
    unwarped = rounds.repeat(first_estimate(blank, curves, nodes, best.pinned), 2, steps=0)
    if is_noise(best.model.overcount) or best.gain_over(unwarped) < doubt:
        cautious = rounds.repeat(unwarped, _TRIAL_ROUNDS)
        if best.gain_over(cautious) < _gain_from_wiggles(best.model, cautious.model, curves):
            best = cautious
    best = rounds.settle(best, rematch=True)
    if not rounds.learn_stiffness or best.gain_over(unwarped) >= doubt:
        return best

    nodes = starts.straight(best.model, curves, best.pinned)
    unwarped = rounds.repeat(best._replace(nodes=nodes), 3, steps=0)
    # As in an F-test, the larger model gives the overcount. It counts by half: smooth residuals
    # tell more about timing than it admits, and small warps do less harm than missed timing.
    gain = best.gain_over(unwarped, overcount=best.model.overcount**0.5)
    if gain >= CLEAR_EVIDENCE + _BY_CHANCE * len(curves):
        return best
    names = "speed_penalty", "drift_penalty", "bend_penalty"
    supple = {name: getattr(blank, name) for name in names}
    return unwarped._replace(model=replace(unwarped.model, warps_differ=False, **supple))


def _gain_from_wiggles(searched: Elastic, cautious: Elastic, curves: Curves) -> float:
    """What searched warps may gain just by lining up the slow noise that cautious ones leave.

    Such noise is often smoother than the model's, so the evidence takes its wiggles for features.
    """
    if cautious.correlation_time <= searched.correlation_time or not is_noise(searched.overcount):
        return 0.0
    return _BY_WIGGLES * len(curves) * float(cautious.persistence(np.array(curves.step))) ** 2


def _is_ragged(curves: Curves) -> bool:
    spans = np.hstack(curves.spans())
    return bool(np.ptp(spans, axis=0).max() > _CUT * np.ptp(spans))


def _timing_is_plain(estimate: Estimate) -> bool:
    """Only slow noise can pass for timing, and it would leave residuals that are correlated."""
    model, delays = estimate.model, estimate.nodes - estimate.nodes.mean(axis=0)
    explained = np.sort(delays**2 @ model.steepness)[len(delays) // 2]
    is_white = model.correlation_time * model.cells < 0.5 * (model.end - model.start)
    return bool(is_white and explained > CLEAR_EVIDENCE * model.noise.mean())


def _change(before: Elastic, after: Elastic) -> float:
    """The largest, in the logarithms of the noise's variance and of the warps' spreads."""
    noise = np.log(after.noise / before.noise).mean()
    modes = slice(int(after.warp_freedom) + 1)  # those that the data decide
    prior = np.log((after.penalties @ after.spectrum) / (before.penalties @ before.spectrum))[modes]
    return float(max(abs(noise), np.abs(prior).max() / 2))


def _ends_pull(estimate: Estimate, given: Curves) -> bool:
    """Whether the curves gain from ends that are let go, with all else as it is."""
    some = slice(None, None, -(-len(given) // _PROBED))
    spread, curves = estimate.model.usual_delay, estimate.model.standard(given.take(some))
    model = replace(estimate.model, start_spread=spread, end_spread=spread)
    nodes, pinned, objective = estimate.nodes[some], estimate.pinned[some], estimate.model.objective
    loose = refine(model, objective, curves, nodes, np.zeros_like(pinned), 4)
    if estimate.final:
        held = Solution(*(np.ascontiguousarray(one[some]) for one in estimate.final.best))
    else:  # with as many steps, or the gain would only be that of converging further
        held = refine(model, objective, curves, nodes, pinned, 4)
    gain = held.deviance(model.overcount) - loose.deviance(model.overcount)
    say, _, _ = trust.judge(model, curves, held)  # a stray gains from any freedom
    return bool(np.average(gain, weights=say) > _FREE_ENDS / 6)
