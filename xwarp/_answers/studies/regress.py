"""How timing and size depend on several facts about the curves, each given the others."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import responses
from xwarp._answers.shared.view import FitView
from xwarp._answers.studies import linear, outputs
from xwarp._answers.studies.designs import design_of
from xwarp._answers.studies.formulas import check_estimable, read_formula
from xwarp._labels.facts import Fact
from xwarp._typing import Floats

_OUTPUTS = {
    **outputs.tests("no effect on", "term"),
    **outputs.effects(
        "effect", "change in the delay per unit", "change in the value per unit", "term"
    ),
}


def regress(fit: xr.Dataset, formula: str, subject: Fact | None) -> xr.Dataset:
    view = FitView.of(fit, fewest=4)
    request = view.request("simultaneous")
    weighting = view.sampling(subject)
    matrix, terms = read_formula(formula, view.facts)
    check_estimable(matrix[weighting.weights > 0], terms)
    design = design_of(matrix, weighting)
    identity = np.eye(matrix.shape[1])
    without_each_term = [np.delete(identity, columns, axis=1) for columns in terms.values()]
    first_coefficients = identity[[columns[0] for columns in terms.values()]]
    has_one_coefficient = np.array([[len(columns) == 1] for columns in terms.values()])
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in responses(fit).items():
            model = linear.Model.of(design, response)
            tests = [model.test(reduced, request.seed) for reduced in without_each_term]
            effect = model.estimate(first_coefficients, request.confidence)
            found |= {
                f"{name}_pvalue": np.stack([test.pvalue for test in tests], axis=1),
                f"{name}_local_pvalue": np.stack([test.local_pvalue for test in tests], axis=1),
                f"{name}_effect": np.where(has_one_coefficient, effect.estimate, np.nan),
                f"{name}_effect_band": np.where(has_one_coefficient, effect.band, np.nan),
            }
        return found

    coords = {"term": view.coordinate("term", list(terms))}
    found = view.ask(question, _OUTPUTS, coords=coords)
    return view.labelled("regress", found, coords, formula=formula)
