"""The default: the closed form for whole monotone curves, and the elastic method for all others."""

import numpy as np

from xwarp._methods import linear, load
from xwarp._methods.model import Model
from xwarp._methods.pilot import Pilot
from xwarp._numerics import lean
from xwarp._statistics.request import Request
from xwarp._statistics.survey import Survey
from xwarp._typing import Flags, Ints

_SHORT = 0.95  # of the longest span, and of the longer curves' mean rise
_STUNTED = 0.7  # of that rise, in any one curve


def learn(pilot: Pilot, request: Request) -> Model:
    if pilot.monotone and not _may_be_cut(pilot.survey, request)[pilot.index]:
        return linear.learn(pilot, request)
    model: Model = load("elastic").learn(pilot, request)
    return linear.learn(pilot, request) if pilot.monotone and model.ends == "fixed" else model


def learn_together(survey: Survey, slices: Ints, request: Request) -> tuple[Ints, Model] | None:
    return linear.learn_together(survey, slices[~_may_be_cut(survey, request)[slices]], request)


def _may_be_cut(survey: Survey, request: Request) -> Flags:
    """For each slice: whether its shorter curves also rise less, as those that are cut off do."""
    pilot, slices = survey.pilot, len(survey.count)
    spans = lean.filled(pilot.ends - pilot.starts).reshape(slices, -1)
    long = spans >= _SHORT * spans.max(axis=1, keepdims=True)
    short = ~long & (spans > 0) & (request.ends == "auto")
    if not short.any():
        return np.zeros(slices, bool)
    rises = lean.filled(np.abs(pilot.last_values - pilot.values[..., 0])[:, 0]).reshape(slices, -1)
    whole = (long * rises).sum(axis=1, keepdims=True) / long.sum(axis=1, keepdims=True)
    lower = (short * (rises - _SHORT * whole)).sum(axis=1) < 0
    return lower | (short & (rises < _STUNTED * whole)).any(axis=1)
