"""Whether alignment helps to predict curves that a fit has not seen."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.new_curves.held_out import errors
from xwarp._answers.shared.study import Study
from xwarp._estimators import estimate
from xwarp._estimators.reference import against
from xwarp._labels import fits
from xwarp._labels.cf import with_links
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_names, dimensions_in
from xwarp._labels.results import surviving_coords
from xwarp._labels.variables import blockwise, renamed
from xwarp._messages import silenced
from xwarp._typing import Floats, Ints

_FOLDS = 3
_HIDDEN = 0.12  # of the samples
_FEWEST_TRIALS, _MOST_TRIALS = 40, 200  # in each fold; a curve may be tried with several stretches
_FEWEST_CURVES, _FEWEST_SAMPLES = 6, 6


def validate(data: xr.DataArray, seed: int, options: Options) -> xr.Dataset:
    check_names(options)
    layout, rng = Layout.of(data, options), np.random.default_rng(seed)
    facts = {
        name: layout.facts(options).get(given, name)
        for name in ("weights", "subject")
        if (given := options.get(name)) is not None
    }
    study = Study(*layout.facts(options).weighting())
    units = np.unique(study.units[study.weights > 0])
    if (
        len(units) < (_FOLDS if study.has_subjects else _FEWEST_CURVES)
        or len(layout.grid) < _FEWEST_SAMPLES
    ):
        raise ValueError(
            f"Holding curves out needs {_FEWEST_CURVES} curves or {_FOLDS} subjects, and "
            f"{_FEWEST_SAMPLES} samples in each curve."
        )
    folds = np.full(study.units.max() + 1, -1)
    folds[units] = rng.permutation(len(units)) % _FOLDS
    folds, given = np.where(study.weights > 0, folds[study.units], -1), {**options, **facts}
    with silenced():
        each = [
            _errors(
                layout,
                given,
                np.flatnonzero((folds >= 0) & (folds != k)),
                _trials(folds == k, study, rng),
                rng,
            )
            for k in range(_FOLDS)
        ]
    ours, plain = (sum(parts[1:], parts[0]) for parts in zip(*each, strict=True))
    skill = 1 - ours / plain.where(plain > 0)
    skill = skill if layout.channel_dim is None else skill.mean([layout.channel_dim])
    skill.attrs = {
        "long_name": "share of the pointwise mean's error that alignment removes",
        "units": "1",
    }
    return with_links(xr.Dataset({"skill": skill}, surviving_coords(layout.data, skill.dims)), data)


def _trials(held: Any, study: Study, rng: np.random.Generator) -> Ints:
    """Curves are tried as often as they weigh."""
    rows = np.flatnonzero(held)
    rows = rows[np.argsort(study.units[rows], kind="stable")]
    count, totals = np.clip(len(rows), _FEWEST_TRIALS, _MOST_TRIALS), study.weights[rows].cumsum()
    return np.asarray(
        rows[totals.searchsorted((np.arange(count) + rng.random()) / count * totals[-1])]
    )


def _errors(
    layout: Layout, options: Any, old: Ints, new: Ints, rng: np.random.Generator
) -> tuple[xr.Variable, ...]:
    """In the hidden stretches: of the structural mean, and of the pointwise one."""
    curve, sample = layout.curve_dim, layout.sample_dim
    known, own_options = _some(layout, options, old)
    fit = estimate.fit(known, own_options)
    whole, own_options = _some(layout, options, new)

    def times(rows: Ints) -> Any:
        return layout.times.values[rows] if layout.own_times else layout.times.values[None]

    ranks, counts = np.argsort(np.argsort(times(new))), (~np.isnan(times(new))).sum(axis=1)
    widths = np.maximum(np.round(_HIDDEN * counts), 2)
    since = ranks - (1 + np.floor(rng.random(len(new)) * (counts - widths - 1)))[:, None]
    shown = whole.where(xr.Variable([curve, sample], (since < 0) | (since >= widths[:, None])))
    matching: Any = {
        name: own_options[name] for name in own_options.keys() & {"landmarks", "value_weights"}
    }
    warps = against("warps", shown, fit, dimensions_in(options) | matching)

    grid, period = layout.axis.scale(fit[layout.time_name]), fits.period_of(fit.attrs, layout.axis)
    mean, rows = fits.part(fit, "structural_mean").variable, [curve, sample]
    judge = partial(errors, times=(times(new), times(old)), grid=grid, period=period)
    inputs: Any = [
        *((one.variable, rows) for one in (whole, shown, warps)),
        (renamed(mean, layout.grid_dim, "_grid"), ["_grid"]),
        (renamed(known.variable, curve, "_known"), ["_known", sample]),
    ]

    def on_block(whole: Floats, shown: Floats, warps: Any, *rest: Floats) -> Any:
        return judge(whole, shown, layout.axis.scale(warps), *rest)

    return tuple(blockwise(on_block, inputs, [[], []]))


def _some(layout: Layout, options: Any, rows: Ints) -> tuple[xr.DataArray, Any]:
    """These curves, which may repeat, with what the options give for each."""
    curve = layout.curve_dim

    def taken(one: Any) -> Any:
        if not isinstance(one, xr.DataArray) or curve not in one.dims:
            return one
        one = same_labels(one, layout.data, [curve], "options").isel({curve: rows})
        return one.drop_vars([name for name in one.xindexes if curve in one[name].dims])

    return taken(layout.data), {name: taken(one) for name, one in options.items()}
