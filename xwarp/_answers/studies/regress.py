"""How timing and size depend on several facts about the curves, each given the others."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import observed_responses
from xwarp._answers.shared.view import FitView
from xwarp._answers.studies import linear, outputs
from xwarp._answers.studies.designs import design_of
from xwarp._answers.studies.formulas import Formula, Matrix, check_estimable
from xwarp._labels.facts import Fact
from xwarp._typing import Floats


def regress(fit: xr.Dataset, formula: str, subject: Fact | None) -> xr.Dataset:
    view = FitView.of(fit, fewest=4)
    request = view.request("simultaneous")
    weighting = view.sampling(subject)
    parsed = Formula.of(formula, view.facts)
    matrix = parsed.matrix(weighting.weights)
    check_estimable(matrix.values[weighting.weights > 0], matrix.terms)
    design = design_of(matrix.values, weighting)
    identity = np.eye(matrix.values.shape[1])
    terms = list(matrix.terms.values())
    first_coefficients = identity[[term.columns[0] for term in terms]]
    has_one_coefficient = np.array([[len(term.columns) == 1] for term in terms])
    # The single coefficients of a larger term are too many to resample each.
    parts = {k for term in terms if len(term.columns) > 1 for k in term.columns}
    whole_terms = [
        k for k, term in enumerate(terms) if term.columns[1:] or term.columns[0] not in parts
    ]
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in observed_responses(fit).items():
            model = linear.Model.of(design, response)
            effect = model.estimate(first_coefficients, request.confidence)
            pvalue = effect.pvalue
            local_pvalue = effect.local_pvalue
            for k in whole_terms:
                without_it = np.delete(identity, terms[k].columns, axis=1)
                pvalue[:, k], local_pvalue[:, k] = model.test(without_it, request.seed)
            found |= {
                f"{name}_pvalue": pvalue,
                f"{name}_local_pvalue": local_pvalue,
                f"{name}_effect": np.where(has_one_coefficient, effect.estimate, np.nan),
                f"{name}_effect_band": np.where(has_one_coefficient, effect.band, np.nan),
            }
        return found

    effects = outputs.effects(
        "effect", "change in the delay", "change in the value", "term", per=matrix.common_unit
    )
    coords = {"term": view.coordinate("term", list(matrix.terms))}
    found = view.ask(question, outputs.tests("no effect on", "term") | effects, coords=coords)
    return with_contrasts(view.labelled("regress", found, coords, formula=formula), matrix)


def with_contrasts(answer: xr.Dataset, matrix: Matrix) -> xr.Dataset:
    name = "warp_contrast" if "contrast" in answer.variables else "contrast"
    contrasts = [term.contrast for term in matrix.terms.values()]
    described = {"long_name": "what the effect is of"}
    return answer.assign_coords({name: (answer.attrs["term_dim"], contrasts, described)})
