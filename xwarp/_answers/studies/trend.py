"""Whether timing or size changes along a number or date."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import observed_responses
from xwarp._answers.shared.view import FitView
from xwarp._answers.studies import linear, outputs
from xwarp._answers.studies.covariates import Covariate
from xwarp._answers.studies.designs import design_of
from xwarp._labels.facts import Fact
from xwarp._typing import Floats

# The model's coefficients are a level and a slope.
_LEVEL_ALONE = np.array([[1.0], [0.0]])
_SLOPE = np.array([[0.0, 1.0]])


def trend(fit: xr.Dataset, along: Fact, subject: Fact | None, serial: Any) -> xr.Dataset:
    view = FitView.of(fit, fewest=6)
    request = view.request("simultaneous")
    covariate = Covariate.of(view.facts.get(along, "along"))
    weighting = view.sampling(subject)
    centred = covariate.values - covariate.values.mean()
    matrix = np.column_stack([np.ones(len(centred)), centred])
    design = design_of(matrix, weighting, covariate.ranks(serial, weighting.has_subjects))
    uncorrelated = replace(design, ranks=None, clusters=weighting.clusters)
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in observed_responses(fit).items():
            model = linear.Model.of(design, response)
            test = model.test(_LEVEL_ALONE, request.seed)
            effect = model.estimate(_SLOPE, request.confidence)
            slope = effect.estimate
            if design.ranks is not None:  # the correlation is a guess, and is kept out of the slope
                ordinary = linear.Model.of(uncorrelated, response)
                slope = ordinary.estimate(_SLOPE, request.confidence).estimate
            found |= {
                f"{name}_pvalue": test.pvalue,
                f"{name}_local_pvalue": test.local_pvalue,
                f"{name}_slope": slope[:, 0],
                f"{name}_slope_band": slope + effect.margins[:, :, 0],
            }
        return found

    slopes = outputs.effects(
        "slope",
        f"change in the delay per {covariate.per}",
        f"change in the value per {covariate.per}",
        per=covariate.unit,
    )
    return view.labelled("trend", view.ask(question, outputs.tests("no trend in") | slopes))
