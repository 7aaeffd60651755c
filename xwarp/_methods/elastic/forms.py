"""Choose among the forms of the model: its ends, its scale, and a rhythm to take off."""

from functools import partial

import numpy as np

from xwarp._methods.elastic import resolution, rhythm, trust, units
from xwarp._methods.elastic.blank import blank_model
from xwarp._methods.elastic.learning import learn_form
from xwarp._methods.elastic.noise import is_noise
from xwarp._methods.elastic.parameters import CLEAR_EVIDENCE
from xwarp._methods.elastic.refine import Solution, refine
from xwarp._methods.elastic.update import Estimate
from xwarp._methods.model import Model, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import Curves
from xwarp._statistics.request import Request

_FREE_ENDS = 3.0  # gain in deviance for each curve, of ends that take up what the model lacks
# Share of the variance. Less cannot become features, and a compressed scale would only turn the
# warps from a spectrum's peaks to its baseline.
_NEGLIGIBLE_NOISE = 0.05
_UPSET, _STEADIED, _PHASED = 0.9, 1.02, 1.5  # factors on a rhythm's power
_PROBED = 16  # curves, on which free ends are tried first


def learn(pilot: Pilot, request: Request) -> Model:
    curves = pilot.curves
    if len(curves) < 2:
        return Unwarped()
    best = _clear_of_rhythm(_best_form(pilot, request), pilot, request)
    lacking = np.abs(best.nodes[:, [0, -1]] - np.hstack(curves.spans())).max()
    return best.model.changed(
        some_cut=bool(lacking > resolution.CUT * (best.model.end - best.model.start)),
        remembered=best.model.memory_of(curves, best.final) if best.final else None,
    )


def _best_form(pilot: Pilot, request: Request, rhythm_period: float = 0.0) -> Estimate:
    """With fixed ends or free ones, on the plain scale or a compressed one."""
    curves = pilot.curves
    blank = partial(blank_model, curves, pilot.bandwidth, request, rhythm=rhythm_period)
    best = learn_form(blank(request.ends == "free" and not request.period), curves, request)
    ragged = resolution.is_ragged(curves)
    # Ends that are let go would evade a stiffness that the user has set.
    if (
        request.ends == "auto"
        and not request.period
        and (ragged or (not request.stiffness and _ends_pull(best, curves)))
    ):
        free = learn_form(blank(True), curves, request)
        # A first or last visit is seldom a true end, so for sparse curves the burden is reversed.
        burden = -1 if resolution.is_sparse(curves) else 0 if ragged else 1
        if free.gain_over(best) > CLEAR_EVIDENCE + burden * _FREE_ENDS * len(curves):
            best = free
    hidden_by_warps = is_noise(best.model.overcount) and not best.model.noise_is_white
    if hidden_by_warps or best.unexplained > _NEGLIGIBLE_NOISE:
        compression = units.suggest_compression(best.model.standard(curves))
        if np.isfinite(compression[1]).any():
            compressed = learn_form(blank(best.model.free, compression), curves, request)
            best = compressed if compressed.gain_over(best) > CLEAR_EVIDENCE else best
    return best


def _clear_of_rhythm(best: Estimate, pilot: Pilot, request: Request) -> Estimate:
    """A rhythm keeps the calendar's time if warps can only upset it.

    If it does not, but the first warps have slipped on it, those without it are also the better.
    """
    curves = best.model.standard(pilot.curves)
    if not (period := rhythm.suggest_period(curves)):
        return best
    pace, phase = rhythm.steadiness(curves, period, best.aligned_times(curves))
    only_shifted = pace < 1 / _UPSET and phase > _PHASED
    if pace > _UPSET and phase > _STEADIED and not only_shifted:
        return best
    clear = _best_form(pilot, request, period)
    _, unaided = rhythm.steadiness(curves, period, clear.aligned_times(curves))
    # Shifts can bring any hum into phase. Waves are the curves' own if the features go halfway.
    return clear if min(pace, unaided / max(phase, 1) ** 0.5) < _UPSET else best


def _ends_pull(estimate: Estimate, given: Curves) -> bool:
    """Whether the curves gain from ends that are let go, with all else as it is."""
    some = slice(None, None, -(-len(given) // _PROBED))
    spread, curves = estimate.model.usual_delay, estimate.model.standard(given.take(some))
    model = estimate.model.changed(start_spread=spread, end_spread=spread)
    nodes, pinned, objective = estimate.nodes[some], estimate.pinned[some], estimate.model.objective
    loose = refine(model, objective, curves, nodes, np.zeros_like(pinned), 4)
    if estimate.final:
        held = Solution(*(np.ascontiguousarray(one[some]) for one in estimate.final.best))
    else:  # with as many steps, or the gain would only be that of converging further
        held = refine(model, objective, curves, nodes, pinned, 4)
    gain = held.deviance(model.overcount) - loose.deviance(model.overcount)
    say, _, _ = trust.judge(model, curves, held)  # a stray gains from any freedom
    return bool(np.average(gain, weights=say) > _FREE_ENDS / 6)
