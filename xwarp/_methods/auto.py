"""The default: the closed form for whole monotone curves, and the elastic method for all others."""

import numpy as np

from xwarp._methods import linear, load
from xwarp._methods.model import Learned
from xwarp._methods.pauses import scatters_pauses
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.survey import Survey
from xwarp._typing import Flags, Ints

_SHORT = 0.95  # of the longest span, and of the longer curves' mean rise
_STUNTED = 0.7  # of that rise, in any one curve


def learn_together(pilot: Pilot, request: Request) -> list[Learned]:
    """Monotone curves come here if some may be cut off. The elastic method tells if they are."""
    everyone = np.arange(len(pilot.slices))
    asked = (
        everyone[_may_be_cut(pilot.survey, request)[pilot.slices]] if pilot.monotone else everyone
    )
    found = load("elastic").learn_together(pilot.part(asked), request) if asked.size else []
    found = [learned._replace(slices=asked[learned.slices]) for learned in found]
    if not pilot.monotone:
        return found
    found = [learned for learned in found if learned.model.ends != "fixed"]
    whole = np.setdiff1d(everyone, [k for learned in found for k in learned.slices])[:, None]
    return found + [Learned(row, linear.learn(pilot.part(row), request)) for row in whole]


def learn_monotone(survey: Survey, slices: Ints, request: Request) -> Learned | None:
    slices = slices[~_may_be_cut(survey, request)[slices]]
    if slices.size:
        survey.names.warn(
            "The curves{where} rise in steps of different heights, which the closed form for "
            "monotone curves takes for timing. Pass {method='elastic'} to allow for heights, or "
            "{method='linear'} if it is timing.",
            slices[scatters_pauses(survey, slices)],
        )
    return linear.learn_monotone(survey, slices, request)


def _may_be_cut(survey: Survey, request: Request) -> Flags:
    """For each slice: whether its shorter curves also rise less, as those that are cut off do."""
    pilot = survey.pilot
    slices = len(survey.count)
    spans = np.nan_to_num(pilot.ends - pilot.starts).reshape(slices, -1)
    long = spans >= _SHORT * spans.max(axis=1, keepdims=True)
    short = ~long & (spans > 0) & ("auto" in request.ends)
    if not short.any():
        return np.zeros(slices, bool)
    rises = np.nan_to_num(np.abs(pilot.last_values - pilot.values[..., 0])[:, 0]).reshape(
        slices, -1
    )
    whole = (long * rises).sum(axis=1, keepdims=True) / long.sum(axis=1, keepdims=True)
    lower = (short * (rises - _SHORT * whole)).sum(axis=1) < 0
    return lower | (short & (rises < _STUNTED * whole)).any(axis=1)
