"""Whether alignment helps to predict curves that a fit has not seen.

The curves are dealt into folds. Each fold's curves lose a stretch, which is then guessed from a fit
of the other folds. They are also dealt into halves, whose fits should agree on all curves' delays.
"""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.new_curves.agreement import agreement
from xwarp._answers.new_curves.held_out import Guesses
from xwarp._estimators import estimate
from xwarp._estimators.reference import against
from xwarp._labels import fits, results
from xwarp._labels.facts import Weighting
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_names, dimensions_in, weighing_in
from xwarp._labels.variables import blockwise, renamed
from xwarp._messages import silenced
from xwarp._typing import Flags, Floats, Ints

_FOLDS = 3
_HIDDEN = 0.12  # of the samples
_FEWEST_TRIALS = 40  # in each fold; a curve may be tried with several stretches
_MOST_TRIALS = 200
_FEWEST_CURVES = 6
_FEWEST_SAMPLES = 6


def validate(data: xr.DataArray, seed: int, options: Options) -> xr.Dataset:
    check_names(options)
    layout = Layout.of(data, options)
    layout.need_common_times("validate")
    facts = layout.facts(options)
    weighting = facts.weighting()
    _check_sizes(layout, weighting)
    as_arrays: dict[str, Any] = dict(options)
    as_arrays |= {name: facts.get(as_arrays[name], name) for name in weighing_in(options)}

    rng = np.random.default_rng(seed)
    folds = _folds(weighting, _FOLDS, rng)
    structural: Any = 0
    pointwise: Any = 0
    for fold in range(_FOLDS):
        training = np.flatnonzero((folds >= 0) & (folds != fold))
        trials = _trials(folds == fold, weighting, rng)
        with silenced():
            errors = _errors(layout, as_arrays, training, trials, rng)
        structural = structural + errors[0]
        pointwise = pointwise + errors[1]

    skill = 1 - structural / pointwise.where(pointwise > 0)
    if layout.channel_dim is not None:
        skill = skill.mean([layout.channel_dim])
    skill.attrs = {
        "long_name": "share of the pointwise mean's error that alignment removes",
        "units": "1",
    }
    with silenced():
        agreed = _agreement(layout, as_arrays, weighting, rng)
    agreed.attrs = {"long_name": "correlation of the delays by two halves' fits", "units": "1"}
    return results.dataset({"skill": skill, "agreement": agreed}, like=layout.data)


def _agreement(
    layout: Layout, options: Any, weighting: Weighting, rng: np.random.Generator
) -> xr.Variable:
    halves = _folds(weighting, 2, rng)
    counted = np.flatnonzero(halves >= 0)
    curves, own_options = _chosen(layout, options, counted)
    inputs: list[Any] = []
    for half in range(2):
        fit = estimate.fit(*_chosen(layout, options, np.flatnonzero(halves == half)))
        warps = against("warps", curves, fit, _for_matching(own_options))
        inputs.append((warps.variable, [layout.curve_dim, layout.sample_dim]))
    times = layout.times.values[counted] if layout.own_times else layout.times.values

    def on_block(first: Any, second: Any) -> Floats:
        first = layout.axis.scale(first)
        second = layout.axis.scale(second)
        return agreement(first, second, times, layout.grid, weighting.weights[counted])

    found: xr.Variable = blockwise(on_block, inputs, [[]])
    return found


def _for_matching(options: Any) -> Any:
    """Those options that a reference does not settle."""
    of_curves = {name: options[name] for name in options.keys() & {"landmarks", "value_weights"}}
    return dimensions_in(options) | of_curves


def _check_sizes(layout: Layout, weighting: Weighting) -> None:
    fewest = _FOLDS if weighting.has_subjects else _FEWEST_CURVES
    if weighting.cluster_count < fewest or len(layout.grid) < _FEWEST_SAMPLES:
        raise ValueError(
            f"Holding curves out needs {_FEWEST_CURVES} curves or {_FOLDS} subjects, and "
            f"{_FEWEST_SAMPLES} samples in each curve."
        )


def _folds(weighting: Weighting, count: int, rng: np.random.Generator) -> Ints:
    """For each curve; -1 if it has no weight. A cluster stays together."""
    counts = weighting.weights > 0
    clusters = np.unique(weighting.clusters[counts])
    of_clusters = np.full(weighting.clusters.max() + 1, -1)
    of_clusters[clusters] = rng.permutation(len(clusters)) % count
    return np.where(counts, of_clusters[weighting.clusters], -1)


def _trials(is_held_out: Flags, weighting: Weighting, rng: np.random.Generator) -> Ints:
    """Curves are tried as often as they weigh, by systematic sampling."""
    rows = np.flatnonzero(is_held_out)
    rows = rows[np.argsort(weighting.clusters[rows], kind="stable")]
    count = np.clip(len(rows), _FEWEST_TRIALS, _MOST_TRIALS)
    cumulative = weighting.weights[rows].cumsum()
    draws = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return np.asarray(rows[cumulative.searchsorted(draws)])


def _errors(
    layout: Layout, options: Any, training: Ints, trials: Ints, rng: np.random.Generator
) -> tuple[xr.Variable, xr.Variable]:
    """In the hidden stretches: of the structural mean, and of the pointwise one."""
    core = [layout.curve_dim, layout.sample_dim]
    known, known_options = _chosen(layout, options, training)
    fit = estimate.fit(known, known_options)

    whole, own_options = _chosen(layout, options, trials)
    times = np.atleast_2d(layout.times.values)
    trial_times = times[trials] if layout.own_times else times
    shown = whole.where(xr.Variable(core, ~_hidden(trial_times, len(trials), rng)))
    warps = against("warps", shown, fit, _for_matching(own_options))

    guesses = Guesses(
        times=trial_times,
        known_times=times[training] if layout.own_times else times,
        grid=layout.axis.scale(fit[layout.time_name]),
        period=fits.period_of(fit.attrs, layout.axis),
    )
    mean = fits.part(fit, "structural_mean").variable

    def on_block(whole: Floats, shown: Floats, warps: Any, mean: Floats, known: Floats) -> Any:
        return guesses.errors(whole, shown, layout.axis.scale(warps), mean, known)

    inputs: list[Any] = [
        (whole.variable, core),
        (shown.variable, core),
        (warps.variable, core),
        (renamed(mean, layout.grid_dim, "_grid"), ["_grid"]),
        (renamed(known.variable, layout.curve_dim, "_known"), ["_known", layout.sample_dim]),
    ]
    structural, pointwise = blockwise(on_block, inputs, [[], []])
    return structural, pointwise


def _hidden(times: Floats, trials: int, rng: np.random.Generator) -> Flags:
    """A stretch of each curve, which has a sample before it and one after it."""
    ranks = times.argsort().argsort()
    counts = (~np.isnan(times)).sum(axis=1)
    widths = np.maximum(np.round(_HIDDEN * counts), 2)
    starts = 1 + np.floor(rng.random(trials) * (counts - widths - 1))
    return np.asarray((ranks >= starts[:, None]) & (ranks < (starts + widths)[:, None]))


def _chosen(layout: Layout, options: Any, rows: Ints) -> tuple[xr.DataArray, Any]:
    """These curves, which may repeat, with what the options give for each."""
    curve_dim = layout.curve_dim

    def of_rows(given: Any) -> Any:
        if not isinstance(given, xr.DataArray) or curve_dim not in given.dims:
            return given
        chosen = same_labels(given, layout.data, [curve_dim], "options").isel({curve_dim: rows})
        labels = [name for name in chosen.xindexes if curve_dim in chosen[name].dims]
        return chosen.drop_vars(labels)

    return of_rows(layout.data), {name: of_rows(given) for name, given in options.items()}
