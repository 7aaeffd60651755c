"""From a formula in the curves' facts to a model's matrix.

In an interaction, a factor is centred if the model also has the term without it. That changes no
fitted value. But it makes that lesser term an effect on average over the sample, whatever the other
facts' labels and origins.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.studies.covariates import Covariate
from xwarp._answers.studies.expressions import Named, facts_in
from xwarp._answers.studies.linear import Basis
from xwarp._labels.facts import Facts, Groups, series_of
from xwarp._labels.units import units_of
from xwarp._messages import listed, spelled
from xwarp._typing import Floats


class Term(NamedTuple):
    columns: list[int]
    contrast: str  # what its effect is of, in words; empty if it has several columns
    per: str | None  # the unit that its effect is per; "?" if a transform hides that


class Matrix(NamedTuple):
    values: Floats  # (curve, coefficient), the intercept first
    terms: dict[str, Term]  # one of several columns is followed by each of them

    @property
    def common_unit(self) -> str | None:
        """That all effects are per, or "?"."""
        units = {term.per for term in self.terms.values() if len(term.columns) == 1}
        return units.pop() if len(units) == 1 else "?"


@dataclass(frozen=True)
class Formula:
    text: str
    parsed: Any
    named: Named
    known: Facts

    @classmethod
    def of(cls, text: str, known: Facts) -> "Formula":
        import formulaic

        if not isinstance(text, str):
            raise TypeError(f"The formula must be text, such as 'speed + mass', not {text!r}.")
        with _explained(text, known):
            parsed = formulaic.Formula(text)
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ValueError(
                "Give only the right side of the formula, such as 'speed + mass'. Timing and size "
                "are the responses, and subjects go in subject=."
            )
        if "1" not in list(map(str, parsed)) or len(parsed) < 2:
            raise ValueError("The formula needs an intercept and a term, as 'speed + mass' has.")
        named = Named(set(), set())
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                named.facts.add(factor.expr)
            else:
                inside = facts_in(factor.expr)
                named.facts.update(inside.facts)
                named.as_groups.update(inside.as_groups)
        for name in sorted(named.facts - {*known.source.coords, *known.names, known.curve_dim}):
            raise ValueError(f"The formula names {name!r}. " + _choices(known))
        return cls(text, parsed, named, known)

    def matrix(self, weights: Floats, given: Mapping[str, xr.DataArray] | None = None) -> Matrix:
        """The facts that are not `given` are looked up. Curves without weight count for nothing."""
        facts = {
            name: self.known.get(name, "formula") for name in self.named.facts - {*(given or ())}
        }
        facts |= given or {}
        table = pd.DataFrame(
            {name: _column(fact, name in self.named.as_groups) for name, fact in facts.items()}
        )
        whole = self._evaluated(self.parsed, table)
        values = np.array(whole, float)
        self._check_finite(table.isna().any(axis=1).to_numpy() | ~np.isfinite(values).all(axis=1))

        terms = {}
        names = list(whole.columns)
        for term, positions in list(whole.model_spec.term_indices.items())[1:]:
            factors = [self._factor(term, factor, table, weights, facts) for factor in term.factors]
            products = {column.name: column for column in map(_Column.product, product(*factors))}
            is_regular = products.keys() == {names[k] for k in positions}
            own = {}
            for k in positions:
                plain = _Column(names[k], values[:, k], names[k], "?")
                column = products[names[k]] if is_regular else plain
                values[:, k] = column.values
                own[column.name] = Term([k], column.contrast, column.per)
            if len(own) == 1:
                terms[str(term)] = own[names[positions[0]]]
            else:
                terms |= {str(term): Term(list(positions), "", None), **own}
        values[:, 1:] -= values[:, 1:].mean(axis=0)  # which changes the intercept alone
        return Matrix(values, terms)

    def _factor(
        self,
        term: Any,
        factor: Any,
        table: pd.DataFrame,
        weights: Floats,
        facts: Mapping[str, xr.DataArray],
    ) -> list["_Column"]:
        """The columns that this factor brings into the term."""
        from formulaic import SimpleFormula
        from formulaic.parser.types import Term as Product

        others = {other.expr for other in term.factors} - {factor.expr} or {"1"}
        has_lesser_term = any(others == {one.expr for one in rest.factors} for rest in self.parsed)
        alone = Product([factor])
        every_level = self._evaluated(SimpleFormula([alone]), table)
        coded = every_level
        if has_lesser_term:
            coded = self._evaluated(SimpleFormula([self.parsed[0], alone]), table).iloc[:, 1:]
            coded = coded - np.average(coded, axis=0, weights=weights)

        levels = [name[len(factor.expr) + 1 : -1] for name in every_level.columns]
        bases = [level for level in levels if f"{factor.expr}[T.{level}]" not in coded.columns]
        fact = facts.get(re.sub(r"^center\((\w+)\)$", r"\1", factor.expr))
        columns = []
        meaning: tuple[str, str | None]
        for name, values in coded.items():
            level = name[len(factor.expr) + 1 : -1]
            if level.startswith("T.") and len(bases) == 1:
                meaning = f"{level[2:]} - {bases[0]}", None
            elif fact is None:
                meaning = f"per unit of {name}", "?"
            elif level:
                meaning = f"in {level}", None
            else:
                unit = _unit(fact)
                meaning = f"per {unit or 'unit'} of {fact.name}", unit
            columns.append(_Column(name, values.to_numpy(float), *meaning))
        return columns

    def _evaluated(self, formula: Any, table: pd.DataFrame) -> Any:
        with _explained(self.text, self.known), np.errstate(all="ignore"):
            return formula.get_model_matrix(table, na_action="ignore", context={})

    def _check_finite(self, lacks_a_value: Any) -> None:
        if lacks_a_value.any():
            curves = self.known.source[self.known.curve_dim].values[lacks_a_value]
            raise ValueError(
                f"The formula has no finite value for {listed(curves)}. "
                "Fill it in, or leave those curves out with .sel()."
            )


class _Column(NamedTuple):
    name: str
    values: Floats
    contrast: str
    per: str | None

    @classmethod
    def product(cls, columns: tuple["_Column", ...]) -> "_Column":
        units = [column.per for column in columns if column.per]
        return cls(
            name=":".join(column.name for column in columns),
            values=np.prod([column.values for column in columns], axis=0),
            contrast=", ".join(column.contrast for column in columns),
            per="?" if len(units) > 1 else next(iter(units), None),
        )


def check_estimable(matrix: Floats, terms: dict[str, Term]) -> None:
    curves, coefficients = matrix.shape
    if coefficients >= curves:
        raise ValueError(
            f"The formula has {coefficients} coefficients, too many for {curves} curves. "
            "Drop a term."
        )
    rank = Basis.of(matrix).rank
    if rank == coefficients and all(term.columns for term in terms.values()):
        return

    def is_aliased(columns: list[int]) -> bool:
        rank_lost = rank - Basis.of(np.delete(matrix, columns, axis=1)).rank
        return rank_lost < max(len(columns), 1)

    aliased = [name for name, term in terms.items() if is_aliased(term.columns)]
    raise ValueError(
        f"The effects of {listed(aliased)} cannot be told apart: one is constant, or follows from "
        "the others. Drop it."
    )


@contextmanager
def _explained(text: str, known: Facts) -> Iterator[None]:
    from formulaic.errors import FormulaicError

    try:
        yield
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"Cannot use the formula {text!r}: {cause} " + _choices(known)) from None


def _choices(known: Facts) -> str:
    return f"It may name the coordinates {listed(known.names)}."


def _is_a_time(fact: xr.DataArray) -> bool:
    return fact.dtype.kind in "mM" or hasattr(fact.values.flat[0], "calendar")


def _unit(fact: xr.DataArray) -> str | None:
    return Covariate.of(fact).unit if _is_a_time(fact) or fact.name == "year" else units_of(fact)


def _column(fact: xr.DataArray, as_groups: bool) -> pd.Series:
    """Dates count in years and durations in days. All else but numbers is a category."""
    values = series_of(fact)
    if values.isna().any():
        return values
    if values.dtype.kind in "iuf":  # products of short numbers would overflow
        return values.astype(float if values.dtype.kind == "f" or not as_groups else "int64")
    if _is_a_time(fact) and not as_groups:
        return pd.Series(Covariate.of(fact).values)
    groups = Groups.of(fact, str(fact.name))
    labels = list(map(spelled, groups.labels)) if _is_a_time(fact) else groups.labels
    return pd.Series(pd.Categorical.from_codes(groups.codes, labels))
