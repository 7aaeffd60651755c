"""How timing and size depend on several facts about the curves, each given the others."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Slices
from xwarp._answers.shared.study import Fact, Study, effects, tests
from xwarp._answers.studies import linear
from xwarp._answers.studies.covariates import Covariate
from xwarp._labels.facts import Groups, series_of
from xwarp._labels.results import free_name
from xwarp._messages import listed
from xwarp._typing import Floats

_ANSWERS = {
    **tests("no effect on", "term"),
    **effects("effect", "change in the delay per unit", "change in the value per unit", "term"),
}


class _Model(NamedTuple):
    matrix: Floats
    terms: dict[str, list[int]]  # the columns of each


def regress(fit: xr.Dataset, formula: str, subject: Fact | None) -> xr.Dataset:
    slices = Slices.of(fit, fewest=4)
    study, request = Study.of(slices, subject), slices.request("simultaneous")
    matrix, terms = _model(formula, slices)
    _check(matrix[study.weights > 0], terms)
    design, each = study.design(matrix), np.eye(matrix.shape[1])
    contrasts = each[[columns[0] for columns in terms.values()]]
    unless_several = np.array([[0 if len(columns) == 1 else np.nan] for columns in terms.values()])
    slices.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in linear.Response.both(fit).items():
            parts = design.parts(response)
            tested = [
                linear.test(response, parts, np.delete(each, columns, axis=1), request.seed)
                for columns in terms.values()
            ]
            effect = linear.estimate(response, parts, contrasts, request.confidence)
            found |= {
                f"{name}_pvalue": np.stack([one.pvalue for one in tested], axis=1),
                f"{name}_local_pvalue": np.stack([one.local_pvalue for one in tested], axis=1),
                f"{name}_effect": effect.estimate + unless_several,
                f"{name}_effect_band": effect.band + unless_several,
            }
        return found

    labels = {"term": xr.Variable(free_name("term", slices.layout), list(terms))}
    return slices.ask("regress", question, _ANSWERS, labels).assign_attrs(formula=formula)


def _model(formula: str, slices: Slices) -> _Model:
    """A term of several columns is followed by each of them."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(f"The formula must be text, such as 'speed + mass', not {formula!r}.")
    try:
        parsed = Formula(formula)
        if not isinstance(parsed, SimpleFormula):
            raise ValueError(
                "Give only the right side of the formula, such as 'speed + mass'. Timing and size "
                "are the responses, and subjects go in subject=."
            )
        known = {*slices.fit.variables, slices.layout.curve_dim}
        names = [one for one in known if str(one) in formula and _is_fact(one, slices)]
        table = pd.DataFrame({name: _column(slices.fact(name, "formula")) for name in names})
        found = parsed.get_model_matrix(table, na_action="ignore", context={})
    except FormulaicError as error:
        facts = [one for one in slices.fit.variables if _is_fact(one, slices)]
        raise ValueError(
            f"Cannot use the formula {formula!r}: {str(error).splitlines()[0]} "
            f"It may name the coordinates {listed(facts)}."
        ) from None
    matrix, used = found.to_numpy(float), list(found.model_spec.required_variables & {*table})
    if (
        missing := table[used].isna().any(axis=1).to_numpy() | ~np.isfinite(matrix).all(axis=1)
    ).any():
        raise ValueError(
            f"The formula has no finite value for {listed(slices.layout.names[missing])}. "
            "Fill it in, or leave those curves out with fit.sel()."
        )
    terms: dict[str, list[int]] = {}
    for term, columns in found.model_spec.term_indices.items():
        terms[str(term)] = list(columns)
        terms |= {found.columns[k]: [k] for k in columns if len(columns) > 1}
    if terms.pop("1", None) is None or not terms:
        raise ValueError("The formula needs an intercept and a term, as 'speed + mass' has.")
    matrix[:, 1:] -= matrix[:, 1:].mean(axis=0)  # which changes the intercept alone
    return _Model(matrix, terms)


def _is_fact(name: object, slices: Slices) -> bool:
    return slices.fit[name].dims == (slices.layout.curve_dim,)


def _column(fact: xr.DataArray) -> pd.Series:
    """Dates count in years and durations in days. All else but numbers is a category."""
    values = series_of(fact)
    if values.isna().any() or (values.dtype.kind in "iuf"):
        return values
    if values.dtype.kind in "mM" or hasattr(values.iloc[0], "calendar"):
        return pd.Series(Covariate.of(fact).values)
    groups = Groups.of(fact, str(fact.name))
    return pd.Series(pd.Categorical.from_codes(groups.codes, groups.labels))


def _check(matrix: Floats, terms: dict[str, list[int]]) -> None:
    rank = linear.Basis.of(matrix).rank
    if matrix.shape[1] >= len(matrix):
        raise ValueError(
            f"The formula has {matrix.shape[1]} coefficients, too many for {len(matrix)} curves. "
            "Drop a term."
        )
    if rank < matrix.shape[1] or not all(terms.values()):
        tied = [
            name
            for name, columns in terms.items()
            if linear.Basis.of(np.delete(matrix, columns, axis=1)).rank
            > rank - max(len(columns), 1)
        ]
        raise ValueError(
            f"The effects of {listed(tied)} cannot be told apart: one is constant, or follows from "
            "the others. Drop it."
        )
