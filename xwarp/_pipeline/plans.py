"""A model for each batch slice."""

from dataclasses import dataclass

import numpy as np

from xwarp import _methods
from xwarp._methods.model import Model
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import join
from xwarp._statistics.request import Request
from xwarp._statistics.survey import Survey
from xwarp._threads import stop_if_cancelled
from xwarp._typing import Floats, Ints


@dataclass(frozen=True)
class Plan:
    """How to match the curves of one or more batch slices."""

    slices: Ints
    method: str
    model: Model
    noise: Floats | None = None  # (channel, stretch of time) variance, if the mean is denoised


def learn(survey: Survey, request: Request, new: Survey | None) -> list[Plan]:
    """Learn from the surveyed curves, so as to match them and any `new` ones."""
    slices, monotone = (
        survey.usable_slices(2 if new is None else 1, request.batched),
        survey.monotone,
    )
    if new is not None:
        slices = np.intersect1d(slices, new.usable_slices(1, request.batched))
        monotone = monotone & ~((survey.rises | new.rises) & (survey.falls | new.falls))
    method, plans = _methods.load(request.method), []
    if hasattr(method, "learn_together"):
        if not request.rescale and not monotone[slices].all():
            raise ValueError(
                "rescale=False matches curves by raw level, so they must all rise or all fall. "
                "Use rescale=True, or make them monotone, as np.maximum.accumulate does."
            )
        together = slices[monotone[slices]]
        if together.size and (model := method.learn_together(survey, together, request)):
            plans.append(Plan(together, _methods.name_of(model, request.method), model))
            slices = slices[~monotone[slices]]
    for index in slices:
        stop_if_cancelled()
        curves = survey.pilot_of(index)
        # One curve, or clean ones, cannot show how the new curves vary.
        if new is not None and (len(curves) == 1 or survey.monotone[index] != monotone[index]):
            curves = join(curves, new.pilot_of(index), 1)
        pilot = Pilot(curves, bool(monotone[index]), survey, index, request)
        model = method.learn(pilot, request)
        name = _methods.name_of(model, request.method)
        plans.append(Plan(np.array([index]), name, model, _noise(model, pilot, request.grid)))
    return plans


def _noise(model: Model, pilot: Pilot, grid: Floats) -> Floats | None:
    if not model.bandwidth or pilot.monotone or (variance := model.noise_variance(pilot)) is None:
        return None
    # Where the grid is denser than the curves, neighbouring points share one sample's noise.
    covered = (grid >= pilot.curves.starts.mean()) & (grid <= pilot.curves.ends.mean())
    return variance * max(1, covered.sum() / pilot.curves.counts.mean())
