"""The range of normal curves, and how a new curve stands to it."""

from math import ceil

import numpy as np
import xarray as xr

from xwarp._answers.new_curves import new_fit
from xwarp._answers.new_curves.peers import DIM
from xwarp._answers.new_curves.ranges import Normal
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Answer, Given, Slices
from xwarp._answers.shared.study import Fact, Study
from xwarp._answers.studies.linear import Response
from xwarp._labels import fits
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_share
from xwarp._labels.results import free_name
from xwarp._labels.variables import renamed
from xwarp._messages import silenced, warn
from xwarp._typing import Floats

_EACH, _BAND = ("curve", "grid"), ("bound", "grid")
_RANGES = {
    "aligned_range": Answer(_BAND, "value", "range of whole aligned curves"),
    "delay_range": Answer(_BAND, "delay", "range of whole curves' delays", False),
}
_CURVES = {
    "aligned": Answer(_EACH, "value", "aligned curve"),
    "delay": Answer(_EACH, "delay", "by how much the curve is later than the clock", False),
}
_VERDICTS = {
    "timing_percentile": Answer(("curve",), "number", "percentile of unusual timing", False),
    "amplitude_percentile": Answer(("curve",), "number", "percentile of unusual size or shape"),
    "outside": Answer(_EACH, "number", "whether the aligned curve is outside its range"),
    "delay_outside": Answer(_EACH, "number", "whether the delay is outside its range", False),
}
# For each response: the names of its curves, and of the flag for where they leave their range.
_NAMES = {"timing": ("delay", "delay_outside"), "amplitude": ("aligned", "outside")}


def tolerance(fit: xr.Dataset, coverage: float, subject: Fact | None) -> xr.Dataset:
    slices = Slices.of(fit, fewest=3)
    study = _checked(Study.of(slices, subject), coverage)

    def question(fit: Registered) -> dict[str, Floats]:
        return {
            f"{_NAMES[name][0]}_range": _normal(one, one.values, study).range(coverage)
            for name, one in Response.both(fit).items()
        }

    return slices.ask("tolerance", question, _RANGES, {}).assign_attrs(coverage=coverage)


def assess(
    data: xr.DataArray, reference: xr.Dataset, coverage: float, options: Options
) -> xr.Dataset:
    with silenced():  # an unusual curve is what the answer tells of
        new = Slices.of(new_fit.fit(data, reference, options), fewest=1)
    shared = same_labels(fits.current(reference), new.layout.data, new.dims, "reference")
    old = Slices.of(shared, fewest=3)
    study = _checked(Study.of(old, None), coverage)
    as_numbers = {name: one._replace(quantity="number") for name, one in _CURVES.items()}
    known = old.ask("curves", _curves, as_numbers, {}).values()

    def question(fit: Registered, aligned: Floats, delays: Floats) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        theirs = {"amplitude": aligned, "timing": delays * np.ptp(fit.grid)}
        for name, response in Response.both(fit).items():
            normal, (curves, outside) = _normal(response, theirs[name], study), _NAMES[name]
            limits, values = normal.range(coverage), response.values
            found |= {
                curves: values,
                f"{curves}_range": limits,
                f"{name}_percentile": normal.percentiles(values),
                outside: 1.0 * ((values < limits[:, :1]) | (values > limits[:, 1:])),
            }
        return found

    given = (
        Given(renamed(one.variable, old.layout.curve_dim, DIM), (DIM, "grid")) for one in known
    )
    result = new.ask("assess", question, _VERDICTS | _CURVES | _RANGES, {}, *given)
    for flag in (result[free_name(names[1], new.layout)] for names in _NAMES.values()):
        result[flag.name] = (flag == 1).assign_attrs(flag.attrs)
    return result.assign_attrs(coverage=coverage)


def aligned_and_delays(fit: xr.Dataset) -> xr.Dataset:
    def question(fit: Registered) -> dict[str, Floats]:
        return {"aligned": fit.sizes(), "delay": fit.delays()}

    return Slices.of(fit, fewest=1).ask("curves", question, _CURVES, {})


def _curves(fit: Registered) -> dict[str, Floats]:
    """Delays are shares of the grid, since two fits may scale their times apart."""
    return {"aligned": fit.sizes(), "delay": fit.delays() / np.ptp(fit.grid)}


def _normal(response: Response, values: Floats, study: Study) -> Normal:
    return Normal.of(values, response.tolerance, study.units, study.weights)


def _checked(study: Study, coverage: float) -> Study:
    check_share("coverage", coverage)
    count, needed = len(set(study.units[study.weights > 0])), ceil(coverage / (1 - coverage) - 1e-9)
    if count < needed:
        warn(
            f"The reference has {count} {'subjects' if study.has_subjects else 'curves'}, too few "
            f"for a coverage of {coverage:g}, which needs {needed}. The range may hold as little "
            f"as {count / (count + 1):.0%} of new ones. Ask for less, or add to the reference."
        )
    return study
