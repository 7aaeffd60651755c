"""A model for each batch slice."""

from dataclasses import dataclass, replace

import numpy as np

from xwarp import _methods
from xwarp._fit import doubts
from xwarp._fit.denoise import CurveNoise
from xwarp._methods.model import Learned, Model
from xwarp._methods.pilot import Pilot, pilots
from xwarp._methods.request import Request
from xwarp._methods.survey import Survey
from xwarp._numerics.curves import confirmed_range
from xwarp._numerics.grain import rounding_variance
from xwarp._tasks.progress import show
from xwarp._tasks.threads import stop_if_cancelled
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import Message, in_python


@dataclass(frozen=True)
class Plan:
    """How to match the curves of one or more batch slices."""

    slices: Ints
    method: str
    model: Model
    noise: CurveNoise | None = None  # if the mean is denoised
    reliability: Floats | float = np.nan
    converged: Flags | bool = True


def learn(survey: Survey, request: Request, new: Survey | None) -> list[Plan]:
    """Learn from the surveyed curves, so as to match them and any `new` ones."""
    slices = survey.usable_slices(2 if new is None else 1)
    monotone = survey.monotone
    if not survey.names.batch:
        show("learning the model")
    if new is not None:
        slices = np.intersect1d(slices, new.usable_slices(1))
        monotone = monotone & ~((survey.rises | new.rises) & (survey.falls | new.falls))
    disjoint = survey.disjoint[slices] & (new is None)
    survey.names.warn(
        "The curves{where} follow each other and hardly overlap in time, so their mean lies in "
        "between. Count each curve's time from its own start: ",
        slices[disjoint],
        advice=in_python("subtract its first time.", "pass --since-start."),
    )
    start, end = ("fixed" if end == "auto" else end for end in request.ends)
    plans = _learn(survey, slices[~disjoint], monotone, new, request)
    plans += _learn(survey, slices[disjoint], monotone, new, replace(request, ends=(start, end)))
    for plan in plans:
        doubts.warn_of_learning(plan.slices, plan.reliability, plan.converged, survey.names)
    return plans


def _learn(
    survey: Survey, slices: Ints, monotone: Flags, new: Survey | None, request: Request
) -> list[Plan]:
    method = _methods.load(request.method)
    plans = []

    def plan(slices: Ints, learned: Learned, noise: CurveNoise | None) -> Plan:
        model = replace(learned.model, max_shift=request.max_shift)
        name = _methods.name_of(model, request.method)
        reliability = 1.0 if model.inverts_exactly else learned.reliability
        return Plan(slices, name, model, noise, reliability, learned.converged)

    if hasattr(method, "learn_monotone") and slices.size:
        if not request.rescale and not monotone[slices].all():
            raise ValueError(
                Message(
                    "{rescale=False} matches curves by raw level, so they must all rise or all "
                    "fall, and do not{where}. ",
                    where=survey.names.where(slices[~monotone[slices]]),
                )
                + Message("Use {rescale=True}, or make them monotone")
                + in_python(", as np.maximum.accumulate does.", ".")
            )
        if learned := method.learn_monotone(survey, slices[monotone[slices]], request):
            plans.append(plan(learned.slices, learned, None))
            slices = np.setdiff1d(slices, learned.slices)
    for pilot in pilots(survey, slices, monotone, new, request):
        doubts.warn_of_values(pilot, request)
        for learned in _learned(pilot, request):
            own = pilot.part(learned.slices)
            plans.append(plan(own.slices, learned, _noise(learned.model, own, request)))
    return plans


def _learned(pilot: Pilot, request: Request) -> list[Learned]:
    method = _methods.load(request.method)
    found = []
    if hasattr(method, "learn_together"):
        return list(method.learn_together(pilot, request))
    for row in np.arange(len(pilot.slices))[:, None]:
        stop_if_cancelled()
        with pilot.survey.names.blaming(pilot.slices[row[0]]):
            found.append(Learned(row, method.learn(pilot.part(row), request)))
    return found


def _noise(model: Model, pilot: Pilot, request: Request) -> CurveNoise | None:
    if (known := model.noise_in(pilot)) is None:
        return None
    curves = pilot.curves
    slices = len(pilot.slices)
    grid = request.grid
    variance, inflation, trust_in_fits = known
    covered = np.diff(np.searchsorted(grid, np.hstack(curves.spans())))
    density = covered.reshape(slices, -1).sum(axis=1) / curves.counts.reshape(slices, -1).sum(
        axis=1
    )
    cells = np.maximum(np.minimum(4 * np.ptp(grid) / (pilot.bandwidths + 1e-9), len(grid)), 128)
    values = curves.by_slice(slices)
    return CurveNoise(
        None if variance is None else variance / request.trials,
        inflation,
        trust_in_fits,
        density=np.maximum(density, 1),
        cells=cells.astype(np.intp),
        seen=np.stack(
            [extreme.reduce(values, axis=(1, 3)) for extreme in (np.fmin, np.fmax)], axis=2
        ),
        confirmed=np.stack(confirmed_range(values), axis=2),
        rounding=np.minimum(rounding_variance(pilot.grain), pilot.noise**2) / request.trials,
    )
