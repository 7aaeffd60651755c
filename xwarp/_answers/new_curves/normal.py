"""The range of normal curves, and how a new curve stands to it."""

from math import ceil

import numpy as np
import xarray as xr

from xwarp._answers.new_curves import new_fit
from xwarp._answers.new_curves.peers import DIM
from xwarp._answers.new_curves.ranges import Normal
from xwarp._answers.shared.lengths import have_odd_lengths
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import responses
from xwarp._answers.shared.view import FitView, Input
from xwarp._labels import fits
from xwarp._labels.facts import Fact, Weighting
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_share
from xwarp._labels.variables import renamed
from xwarp._messages import silenced, warn
from xwarp._typing import Floats

_EACH = ("curve", "grid")
_BAND = ("bound", "grid")
_RANGES = {
    "aligned_range": Output(_BAND, "value", "range of whole aligned curves"),
    "delay_range": Output(_BAND, "delay", "range of whole curves' delays", by_channel=False),
}
_CURVES = {
    "aligned": Output(_EACH, "value", "aligned curve"),
    "delay": Output(
        _EACH, "delay", "by how much the curve is later than the clock", by_channel=False
    ),
}
_VERDICTS = {
    "timing_percentile": Output(
        ("curve",), "number", "percentile of unusual timing", by_channel=False
    ),
    "amplitude_percentile": Output(("curve",), "number", "percentile of unusual size or shape"),
    "outside": Output(_EACH, "flag", "whether the aligned curve is outside its range"),
    "delay_outside": Output(
        _EACH, "flag", "whether the delay is outside its range", by_channel=False
    ),
}
# For each response, the names of its variables.
_VALUES = {"timing": "delay", "amplitude": "aligned"}
_OUTSIDE = {"timing": "delay_outside", "amplitude": "outside"}


def tolerance(fit: xr.Dataset, coverage: float, subject: Fact | None) -> xr.Dataset:
    view = FitView.of(fit, fewest=3)
    weighting = view.sampling(subject)
    _check_coverage(coverage, weighting)

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in responses(fit).items():
            normal = Normal.of(
                response.values, response.tolerance, weighting.clusters, weighting.weights
            )
            found[f"{_VALUES[name]}_range"] = normal.range(coverage)
        return found

    return view.labelled("tolerance", view.ask(question, _RANGES), coverage=coverage)


def assess(
    data: xr.DataArray, reference: xr.Dataset, coverage: float, options: Options
) -> xr.Dataset:
    with silenced():  # an unusual curve is what the answer tells of
        new = FitView.of(new_fit.fit(data, reference, options))
    same_slices = same_labels(fits.current(reference), new.layout.data, new.slice_dims, "reference")
    old = FitView.of(same_slices, fewest=3)
    weighting = old.sampling()
    _check_coverage(coverage, weighting)

    def question(fit: Registered, old_aligned: Floats, old_delays: Floats) -> dict[str, Floats]:
        normal_curves = {"amplitude": old_aligned, "timing": old_delays * np.ptp(fit.grid)}
        found: dict[str, Floats] = {}
        for name, response in responses(fit).items():
            normal = Normal.of(
                normal_curves[name], response.tolerance, weighting.clusters, weighting.weights
            )
            limits = normal.range(coverage)
            is_outside = (response.values < limits[:, :1]) | (response.values > limits[:, 1:])
            found |= {
                _VALUES[name]: response.values,
                f"{_VALUES[name]}_range": limits,
                f"{name}_percentile": normal.percentiles(response.values),
                _OUTSIDE[name]: is_outside.astype(float),
            }
        return found

    found = new.ask(question, _VERDICTS | _CURVES | _RANGES, inputs=_normal_curves(old, new))
    percentile = found["timing_percentile"]
    is_ordinary = ~have_odd_lengths(new, among=old)
    found["timing_percentile"] = percentile.copy(data=percentile.where(is_ordinary, 100).data)
    return new.labelled("assess", found, coverage=coverage)


def aligned_and_delays(fit: xr.Dataset) -> xr.Dataset:
    def question(fit: Registered) -> dict[str, Floats]:
        return {"aligned": fit.sizes(), "delay": fit.delays()}

    view = FitView.of(fit)
    return view.labelled("curves", view.ask(question, _CURVES))


def _normal_curves(old: FitView, new: FitView) -> dict[str, Input]:
    """Delays are shares of the grid, since two fits may scale their times apart."""

    def question(fit: Registered) -> dict[str, Floats]:
        return {"old_aligned": fit.sizes(), "old_delays": fit.delays() / np.ptp(fit.grid)}

    numbers = Output(_EACH, "number", "")
    inputs = {}
    for name, curves in old.ask(question, {"old_aligned": numbers, "old_delays": numbers}).items():
        curves = renamed(new.from_grid_of(old, curves), old.layout.curve_dim, DIM)
        inputs[name] = Input(curves, (DIM, "grid"))
    return inputs


def _check_coverage(coverage: float, weighting: Weighting) -> None:
    check_share("coverage", coverage)
    count = weighting.cluster_count
    needed = ceil(coverage / (1 - coverage) - 1e-9)
    if count < needed:
        warn(
            f"The reference has {count} {weighting.noun}, too few for a coverage of {coverage:g}, "
            f"which needs {needed}. The range may hold as little as {count / (count + 1):.0%} of "
            "new ones. Ask for less, or add to the reference."
        )
