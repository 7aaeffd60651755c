"""A model for each batch slice."""

from dataclasses import dataclass, replace

import numpy as np

from xwarp import _methods
from xwarp._messages import warn
from xwarp._methods.model import Model
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import join
from xwarp._numerics.grain import rounding_variance
from xwarp._progress import show
from xwarp._statistics.denoise import Noise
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
    noise: Noise | None = None  # if the mean is denoised


def learn(survey: Survey, request: Request, new: Survey | None) -> list[Plan]:
    """Learn from the surveyed curves, so as to match them and any `new` ones."""
    slices, monotone = (
        survey.usable_slices(2 if new is None else 1, request.batched),
        survey.monotone,
    )
    if new is not None:
        slices = np.intersect1d(slices, new.usable_slices(1, request.batched))
        monotone = monotone & ~((survey.rises | new.rises) & (survey.falls | new.falls))
    if new is None and survey.disjoint[slices].any():
        warn(
            "The curves follow each other and hardly overlap in time, so their mean lies in "
            "between. Count each curve's time from its own start: subtract its first time."
        )
        request = replace(request, ends="fixed") if request.ends == "auto" else request
    method, plans = _methods.load(request.method), []
    if hasattr(method, "learn_together"):
        if not request.rescale and not monotone[slices].all():
            raise ValueError(
                "rescale=False matches curves by raw level, so they must all rise or all fall. "
                "Use rescale=True, or make them monotone, as np.maximum.accumulate does."
            )
        if found := method.learn_together(survey, slices[monotone[slices]], request):
            together, model = found
            model = model.changed(max_shift=request.max_shift)
            plans.append(Plan(together, _methods.name_of(model, request.method), model))
            slices = np.setdiff1d(slices, together)
    for index in slices:
        stop_if_cancelled()
        if not request.batched:
            show("learning the model")
        curves = survey.pilot_of(index)
        # One curve, or clean ones, cannot show how the new curves vary.
        if new is not None and (len(curves) == 1 or survey.monotone[index] != monotone[index]):
            curves = join(curves, new.pilot_of(index), 1)
        pilot = Pilot(curves, bool(monotone[index]), survey, index, request)
        model = method.learn(pilot, request).changed(max_shift=request.max_shift)
        name = _methods.name_of(model, request.method)
        plans.append(Plan(np.array([index]), name, model, _noise(model, pilot, request.grid)))
    return plans


def _noise(model: Model, pilot: Pilot, grid: Floats) -> Noise | None:
    if (known := model.noise_in(pilot)) is None:
        return None
    (variance, overcount, trust), curves = known, pilot.curves
    covered = np.diff(np.searchsorted(grid, np.hstack(curves.spans()))).sum()
    density = max(1, covered / curves.counts.sum())
    cells = int(max(min(4 * float(np.ptp(grid)) / (model.bandwidth + 1e-9), len(grid)), 128))
    bounds = (extreme.reduce(curves.values, axis=(0, 2)) for extreme in (np.fmin, np.fmax))
    rounding = np.minimum(rounding_variance(pilot.grain), pilot.noise**2)
    lowest, highest = bounds
    return Noise(variance, overcount, trust, density, cells, lowest, highest, rounding)
