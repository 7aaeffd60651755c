"""Registration methods, and the choice among them.

A method learns from a pilot sample and returns a *matcher*: a function from curves to nodes.
Row i of the nodes holds the times hᵢ(u₁) ≤ hᵢ(u₂) ≤ … at which curve i passes a common series of
stages, or NaN if it tells nothing about timing. Centring and all results follow in `_core`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xwarp._core.curves import Curves, join
from xwarp._core.request import Request
from xwarp._core.smoothing import noise_level
from xwarp._core.survey import Survey
from xwarp._methods import landmark, linear, shift
from xwarp._methods.bandwidth import choose_bandwidth
from xwarp._typing import Floats, Ints

Matcher = Callable[[Curves], Floats]


@dataclass(frozen=True)
class Plan:
    """How to match the curves of one or more batch slices."""

    slices: Ints
    method: str
    matcher: Matcher
    bandwidth: float = 0.0
    stiffness: float = np.nan
    noise: Floats | None = None  # (channel, stretch of time) variance, if the mean is denoised

    @property
    def inverts_exactly(self) -> bool:
        """Whether the curves have inverses of their own, which the inverse mean then averages."""
        return isinstance(self.matcher, linear.Linear) and self.matcher.monotone


def make_plans(survey: Survey, slices: Ints, request: Request, new: Survey | None) -> list[Plan]:
    """Learn from the surveyed curves, so as to match them and any `new` ones."""
    monotone = survey.monotone
    if new is not None:
        monotone = monotone & ~((survey.rises | new.rises) & (survey.falls | new.falls))
    if not request.rescale and not monotone[slices].all():
        raise ValueError(
            "rescale=False matches curves by raw level, so they must all rise or all fall. "
            "Use rescale=True, or make them monotone, as np.maximum.accumulate does."
        )
    plans = []
    if request.method in ("auto", "linear") and len(request.bandwidths or ()) <= 1:
        together, slices = slices[monotone[slices]], slices[~monotone[slices]]
        if together.size:
            bandwidth = request.bandwidths[0] if request.bandwidths else 0.0
            matcher = linear.learn_monotone(survey, together, request.rescale, bandwidth)
            plans.append(Plan(together, "linear", matcher, bandwidth))
    for index in slices:
        pilot = survey.pilot_of(index)
        # One curve, or clean ones, cannot show how the new curves vary.
        if new is not None and (len(pilot) == 1 or survey.monotone[index] != monotone[index]):
            pilot = join(pilot, new.pilot_of(index), 1)
        plans.append(_plan_slice(survey, index, pilot, bool(monotone[index]), request))
    return plans


def unwarped(curves: Curves) -> Floats:
    return np.hstack(curves.spans(with_dropouts=True))


def _plan_slice(
    survey: Survey, index: int, pilot: Curves, monotone: bool, request: Request
) -> Plan:
    slices, method = np.array([index]), request.method
    if method == "auto":
        method = "linear" if monotone else "elastic"
    if method == "landmark":
        return Plan(slices, method, landmark.match)
    if len(pilot) < 2 and not (method == "linear" and len(pilot)):
        return Plan(slices, method, unwarped)

    noise = noise_level(pilot)
    bandwidth = choose_bandwidth(pilot, request, noise, monotone)
    variance, stiffness = noise[:, None] ** 2, np.nan
    matcher: Matcher
    if method == "linear" and monotone:
        matcher = linear.learn_monotone(survey, slices, request.rescale, bandwidth)
    elif method == "linear":
        matcher = linear.learn(pilot, bandwidth)
    elif method == "shift":
        matcher = shift.learn(pilot, bandwidth)
    elif method == "analytic":
        from xwarp._methods import analytic  # SciPy's splines are slow to import

        matcher = analytic.learn(pilot, bandwidth, monotone)
    else:
        from xwarp._methods import elastic

        matcher, variance = elastic.learn(pilot, bandwidth, noise, request.stiffness)
        stiffness = matcher.prior.stiffness
    denoised = bandwidth > 0 and not monotone
    # Where the grid is denser than the curves, neighbouring points share one sample's noise.
    covered = (request.grid >= pilot.starts.mean()) & (request.grid <= pilot.ends.mean())
    variance = variance * max(1, covered.sum() / pilot.counts.mean())
    return Plan(slices, method, matcher, bandwidth, stiffness, variance if denoised else None)
