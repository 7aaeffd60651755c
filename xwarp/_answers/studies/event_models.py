"""Groups and regressions for events and peaks: the curves' linear model, at a single time.

A single coefficient has Student's test, which agrees with its interval. Several are resampled.
Doubtful curves count, as in the tests of whole curves. They are often the earliest or the latest,
and without them a difference would be understated.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.outputs import units_per
from xwarp._answers.shared.responses import Response
from xwarp._answers.shared.statuses import DOUBTFUL
from xwarp._answers.studies import linear
from xwarp._answers.studies.designs import warn_of_design
from xwarp._answers.studies.formulas import Formula, Matrix, check_estimable
from xwarp._answers.studies.groups import Comparison
from xwarp._answers.studies.measures import Measure, named, qvalues
from xwarp._answers.studies.regress import with_contrasts
from xwarp._labels.facts import Fact
from xwarp._typing import Floats

_SEED = 0


def compare(
    dataset: xr.Dataset, by: Fact, subject: Fact | None, pairs: Any, of: Any, since: Any
) -> xr.Dataset:
    measure = Measure.of(dataset, of, since, subject, fewest=4, worst=DOUBTFUL)
    weighting = measure.weighting
    confidence = float(dataset.attrs["confidence"])
    groups = Comparison.of(measure.answer.facts.get(by, "by"), weighting, pairs)
    if len(groups.labels) > 2:
        warn_of_design(groups.matrix, weighting)
    design = linear.Design(groups.matrix, weighting.clusters, weighting.weights, by_strata=True)

    def of_rows(values: Floats) -> tuple[Floats, ...]:
        model = _model(design, values)
        overall = column_means(values[..., None], weighting.weights)
        means = model.at_one_time(groups.each, confidence)
        differences = model.at_one_time(groups.each_pair, confidence, len(groups.pairs))
        pvalue = differences.pvalue[:, 0]
        if len(groups.labels) > 2:
            pvalue = model.test(np.ones((len(groups.labels), 1)), _SEED).pvalue
        return means.estimate + overall, means.band + overall[:, None], *differences, pvalue

    coords = groups.coords(dataset, _free("pair", dataset))
    bound = {measure.answer.dim("bound"): 2}
    group, pair = (dict(coords[role].sizes) for role in ("group", "pair"))
    mean, mean_band, difference, band, pair_pvalue, pvalue = measure.per_slice(
        of_rows, [], [group, bound | group, pair, bound | pair, pair, {}]
    )
    noun = measure.noun
    variables = {
        "group_mean": measure.restored(mean, f"mean of {noun}"),
        "group_mean_band": measure.restored(mean_band, f"band of the mean of {noun}"),
        "difference": named(difference, f"difference in {noun}", **measure.units),
        "difference_band": named(band, "band of the difference, for all pairs", **measure.units),
        "difference_pvalue": named(pair_pvalue, "p-value of the pair, corrected for all pairs"),
        "pvalue": named(pvalue, "p-value of no difference between the groups"),
        "qvalue": qvalues(pvalue),
        "curve_value": measure.restored(measure.values, noun),
        "curve_group": named(
            xr.Variable([measure.answer.dim("curve")], groups.labels[groups.codes]), "group"
        ),
    }
    return measure.labelled("compare", variables, coords)


def regress(
    dataset: xr.Dataset, formula: str, subject: Fact | None, of: Any, since: Any
) -> xr.Dataset:
    measure = Measure.of(dataset, of, since, subject, fewest=4, worst=DOUBTFUL)
    weighting = measure.weighting
    confidence = float(dataset.attrs["confidence"])
    curve_dim = measure.answer.dim("curve")
    parsed = Formula.of(formula, measure.answer.facts)
    found = {name: measure.varying(name) for name in sorted(parsed.named.facts)}
    varying = {name: fact for name, fact in found.items() if fact is not None}
    if varying.keys() & parsed.named.as_groups:
        raise ValueError("A fact that differs between slices cannot make groups. Drop its C().")

    def matrix_for(covariates: Any, weights: Floats) -> Matrix:
        given = {
            name: xr.DataArray(values, dims=[curve_dim], name=name, attrs=fact.attrs)
            for (name, fact), values in zip(varying.items(), covariates, strict=True)
        }
        return parsed.matrix(weights, given)

    # Any numbers show which terms there are.
    examples = 1 + np.random.default_rng(_SEED).random((len(varying), len(weighting.weights)))
    matrix = matrix_for(examples, weighting.weights)
    check_estimable(matrix.values[weighting.weights > 0], matrix.terms)
    if any(len(term.columns) > 1 for term in matrix.terms.values()):
        warn_of_design(matrix.values, weighting)
    design = linear.Design(matrix.values, weighting.clusters, weighting.weights)

    def row_by_row(values: Floats, *covariates: Floats) -> tuple[Floats, ...]:
        found = []
        for row, own in zip(values, np.stack(covariates, axis=1).astype(float), strict=True):
            counts = np.isfinite(own).all(axis=0) & ~np.isnan(row)
            own_design = design
            if counts.any():
                filled = np.where(counts, own, own[:, [counts.argmax()]])
                own_matrix = matrix_for(filled, weighting.weights * counts)
                own_design = replace(design, matrix=own_matrix.values)
            found.append(
                _effects(own_design, matrix, np.where(counts, row, np.nan)[None], confidence)
            )
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    coords = {"term": xr.Variable([_free("term", dataset)], list(matrix.terms))}
    term = dict(coords["term"].sizes)
    effect, band, pvalue = measure.per_slice(
        row_by_row if varying else lambda values: _effects(design, matrix, values, confidence),
        [(fact.variable, [curve_dim]) for fact in varying.values()],
        [term, {measure.answer.dim("bound"): 2} | term, term],
    )
    units = units_per(measure.unit, matrix.common_unit)
    variables = {
        "effect": named(effect, f"change in {measure.noun}", **units),
        "effect_band": named(band, "band of the effect", **units),
        "pvalue": named(pvalue, "p-value of no effect"),
        "qvalue": qvalues(pvalue, apart=coords["term"].dims[0]),
    }
    return with_contrasts(measure.labelled("regress", variables, coords, formula=formula), matrix)


def _effects(design: linear.Design, matrix: Matrix, values: Floats, confidence: float) -> Any:
    model = _model(design, values)
    identity = np.eye(design.matrix.shape[1])
    terms = matrix.terms.values()
    effects = model.at_one_time(identity[[term.columns[0] for term in terms]], confidence)
    for k, term in enumerate(terms):
        if len(term.columns) > 1:
            effects.estimate[:, k] = effects.band[..., k] = np.nan
            effects.pvalue[:, k] = model.test(
                np.delete(identity, term.columns, axis=1), _SEED
            ).pvalue
    return effects


def _model(design: linear.Design, values: Floats) -> linear.Model:
    exact = np.zeros((len(values), 1))
    return linear.Model.of(design, Response(values[..., None], exact, np.ones(1)))


def _free(name: str, dataset: xr.Dataset) -> str:
    return f"warp_{name}" if name in {*dataset.variables, *dataset.dims} else name
