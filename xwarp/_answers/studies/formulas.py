"""From a formula in the curves' facts to a model's matrix."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.studies.covariates import Covariate
from xwarp._answers.studies.linear import Basis
from xwarp._labels.facts import Facts, Groups, series_of
from xwarp._messages import listed
from xwarp._typing import Floats

Terms = dict[str, list[int]]  # the columns of each


def read_formula(formula: str, facts: Facts) -> tuple[Floats, Terms]:
    """A term of several columns is followed by each of them."""
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be text, such as 'speed + mass', not {formula!r}.")
    table, model_matrix = _evaluated(formula, facts)
    matrix = model_matrix.to_numpy(float)
    used = list(model_matrix.model_spec.required_variables & set(table))
    lacks_a_value = table[used].isna().any(axis=1).to_numpy() | ~np.isfinite(matrix).all(axis=1)
    if lacks_a_value.any():
        curves = facts.source[facts.curve_dim].values[lacks_a_value]
        raise ValueError(
            f"The formula has no finite value for {listed(curves)}. "
            "Fill it in, or leave those curves out with fit.sel()."
        )
    terms: Terms = {}
    for term, columns in model_matrix.model_spec.term_indices.items():
        terms[str(term)] = list(columns)
        if len(columns) > 1:
            terms |= {model_matrix.columns[column]: [column] for column in columns}
    intercept = terms.pop("1", None)
    if intercept is None or not terms:
        raise ValueError("The formula needs an intercept and a term, as 'speed + mass' has.")
    matrix[:, 1:] -= matrix[:, 1:].mean(axis=0)  # which changes the intercept alone
    return matrix, terms


def check_estimable(matrix: Floats, terms: Terms) -> None:
    curves, coefficients = matrix.shape
    if coefficients >= curves:
        raise ValueError(
            f"The formula has {coefficients} coefficients, too many for {curves} curves. "
            "Drop a term."
        )
    rank = Basis.of(matrix).rank
    if rank == coefficients and all(terms.values()):
        return

    def is_aliased(columns: list[int]) -> bool:
        rank_lost = rank - Basis.of(np.delete(matrix, columns, axis=1)).rank
        return rank_lost < max(len(columns), 1)

    aliased = [name for name, columns in terms.items() if is_aliased(columns)]
    raise ValueError(
        f"The effects of {listed(aliased)} cannot be told apart: one is constant, or follows from "
        "the others. Drop it."
    )


def _evaluated(formula: str, facts: Facts) -> tuple[pd.DataFrame, Any]:
    """The facts that the formula may name, and formulaic's matrix of them."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        parsed = Formula(formula)
        if not isinstance(parsed, SimpleFormula):
            raise ValueError(
                "Give only the right side of the formula, such as 'speed + mass'. Timing and size "
                "are the responses, and subjects go in subject=."
            )
        names = [name for name in {*facts.names, facts.curve_dim} if str(name) in formula]
        table = pd.DataFrame({name: _column(facts.get(name, "formula")) for name in names})
        return table, parsed.get_model_matrix(table, na_action="ignore", context={})
    except FormulaicError as error:
        raise ValueError(
            f"Cannot use the formula {formula!r}: {str(error).splitlines()[0]} "
            f"It may name the coordinates {listed(facts.names)}."
        ) from None


def _column(fact: xr.DataArray) -> pd.Series:
    """Dates count in years and durations in days. All else but numbers is a category."""
    values = series_of(fact)
    if values.isna().any() or values.dtype.kind in "iuf":
        return values
    if values.dtype.kind in "mM" or hasattr(values.iloc[0], "calendar"):
        return pd.Series(Covariate.of(fact).values)
    groups = Groups.of(fact, str(fact.name))
    return pd.Series(pd.Categorical.from_codes(groups.codes, groups.labels))
