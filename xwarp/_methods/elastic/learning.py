"""Learn one form of the model from a pilot sample, with warps or without."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import resolution, starts
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.noise import is_noise
from xwarp._methods.elastic.parameters import CLEAR_EVIDENCE
from xwarp._methods.elastic.refine import getting_ready
from xwarp._methods.elastic.update import Estimate, first_estimate, improve
from xwarp._numerics.curves import Curves
from xwarp._statistics.request import Request
from xwarp._typing import Flags

_TRIAL_ROUNDS, _MOST_ROUNDS = 2, 12
_STEPS = 3  # of Gauss–Newton in a round
_SETTLED_CHANGE = 0.5  # of a spread's logarithm, over the root of the curves: within its own error
_SETTLED, _SETTLED_IF_PLAIN = 0.01, 0.05  # gains in deviance for each value
# Gains in deviance for each curve.
_BY_CHANCE = 0.5  # of warps and a template that adapt to each other
_BY_WIGGLES = 70.0  # of warps that line up the smoothest noise
_BEYOND_DOUBT = 25.0  # of warps, such that no other explanation need be tried
_LEFT_OF_NOISE = 0.08  # at least, by warps that line it up; real features leave less


def learn_form(blank: Elastic, given: Curves, request: Request) -> Estimate:
    curves = blank.standard(given)
    rounds = _Rounds(curves, learn_stiffness=request.stiffness is None)
    pinned = np.full((len(curves), 2), not (blank.free or blank.period))
    if rounds.learn_stiffness and resolution.hides_timing(curves):
        best = _unwarped(blank, pinned, rounds)
        best = best._replace(model=best.model.changed(warps_differ=False))
    else:
        with getting_ready(blank, curves):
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


def _unwarped(blank: Elastic, pinned: Flags, rounds: _Rounds) -> Estimate:
    nodes = starts.straight(blank, rounds.curves, pinned)
    return rounds.repeat(first_estimate(blank, rounds.curves, nodes, pinned), 2, steps=0)


def _plain(best: Estimate, rounds: _Rounds) -> Estimate:
    """Fresh starts seldom find other matches, so they come last and double as the final match."""
    if resolution.is_ragged(rounds.curves):  # only fresh starts show which curves were cut off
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
    unwarped = _unwarped(blank, best.pinned, rounds)
    looks_right = is_noise(best.model.overcount)
    if looks_right or best.gain_over(unwarped) < doubt:
        cautious = rounds.repeat(unwarped, _TRIAL_ROUNDS)
        # Searched warps hide slow noise for many rounds, and would lose for that alone. But where
        # the model lacks something, the evidence favours warps that make up for it.
        if looks_right and cautious.model.correlation_time > best.model.correlation_time:
            best = rounds.repeat(_with_noise_of(cautious.model, best), _TRIAL_ROUNDS)
        # Where noise is smoother than the model's, the evidence takes its wiggles for features.
        may_be_noise = looks_right and best.unexplained > _LEFT_OF_NOISE * cautious.unexplained
        burden = may_be_noise * _BY_WIGGLES * len(curves) * cautious.smoothness
        best = best if best.gain_over(cautious) > burden else cautious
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
    return unwarped._replace(model=unwarped.model.changed(warps_differ=False, **supple))


def _with_noise_of(other: Elastic, estimate: Estimate) -> Estimate:
    names = "noise", "correlation_time", "tail", "overcount"
    noise = {name: getattr(other, name) for name in names}
    return estimate._replace(model=estimate.model.changed(**noise))


def _timing_is_plain(estimate: Estimate) -> bool:
    """Only slow noise can pass for timing, and it would leave residuals that are correlated."""
    model, delays = estimate.model, estimate.nodes - estimate.nodes.mean(axis=0)
    explained = np.sort(delays**2 @ model.steepness)[len(delays) // 2]
    return bool(model.noise_is_white and explained > CLEAR_EVIDENCE * model.noise.mean())


def _change(before: Elastic, after: Elastic) -> float:
    """The largest, in the logarithms of the noise's variance and of the warps' spreads."""
    noise = np.log(after.noise / before.noise).mean()
    modes = slice(int(after.warp_freedom) + 1)  # those that the data decide
    prior = np.log((after.penalties @ after.spectrum) / (before.penalties @ before.spectrum))[modes]
    return float(max(abs(noise), np.abs(prior).max() / 2))
