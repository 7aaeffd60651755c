"""Whether timing or size changes along a number or date."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Slices
from xwarp._answers.shared.study import Fact, Study, effects, tests
from xwarp._answers.studies import linear
from xwarp._answers.studies.covariates import Covariate
from xwarp._labels.results import free_name
from xwarp._labels.units import combined
from xwarp._typing import Floats

_SLOPES = effects("slope", "change in the delay", "change in the value")
_LEVEL, _SLOPE = np.array([[1.0], [0.0]]), np.array([[0.0, 1.0]])


def trend(fit: xr.Dataset, along: Fact, subject: Fact | None, serial: Any) -> xr.Dataset:
    slices = Slices.of(fit, fewest=6)
    fact, study = slices.fact(along, "along"), Study.of(slices, subject)
    covariate, request = Covariate.of(fact), slices.request("simultaneous")
    matrix = np.column_stack([np.ones(len(fact)), covariate.values - covariate.values.mean()])
    design = study.design(matrix, covariate.ranks(serial, study.has_subjects))
    slices.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in linear.Response.both(fit).items():
            parts = design.parts(response)
            tested = linear.test(response, parts, _LEVEL, request.seed)
            effect = plain = linear.estimate(response, parts, _SLOPE, request.confidence)
            if design.ranks is not None:  # the correlation is a guess, and is kept out of the slope
                parts = replace(design, ranks=None, units=study.units).parts(response)
                plain = linear.estimate(response, parts, _SLOPE, request.confidence)
            found |= {
                f"{name}_pvalue": tested.pvalue,
                f"{name}_local_pvalue": tested.local_pvalue,
                f"{name}_slope": plain.estimate[:, 0],
                f"{name}_slope_band": plain.estimate + effect.margins[:, :, 0],
            }
        return found

    result = slices.ask("trend", question, tests("no trend in") | _SLOPES, {})
    for name in _SLOPES:
        attrs = result[free_name(name, slices.layout)].attrs
        attrs["long_name"] += f" per {covariate.unit or fact.name or 'unit'}"
        attrs |= combined((attrs.get("units"), 1), (covariate.unit, -1))
    return result
