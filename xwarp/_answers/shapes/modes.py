"""The main ways in which curves differ, in size and in timing."""

import numbers

import numpy as np
import xarray as xr

from xwarp._answers.shapes.components import components, from_linear, to_linear
from xwarp._answers.shared.registered import Registered, column_means
from xwarp._answers.shared.slices import Answer, Slices
from xwarp._labels.results import free_name
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Flags, Floats

_RANGE = (-2, 2)  # of scores
_MODES, _SCORES = ("mode", "grid"), ("curve", "mode")
_ANSWERS = {
    "amplitude_modes": Answer(_MODES, "value", "change in value for a score of 1"),
    "amplitude_scores": Answer(_SCORES, "number", "amplitude score"),
    "amplitude_share": Answer(("mode",), "number", "share of the variance in amplitude"),
    "timing_modes": Answer(_MODES, "delay", "delay for a score of 1", False),
    "timing_scores": Answer(_SCORES, "number", "timing score", False),
    "timing_share": Answer(("mode",), "number", "share of the variance in timing", False),
    "timing_range": Answer(
        ("bound", *_MODES), "time", "observed time for a score of -2 or 2", False
    ),
}


def modes(fit: xr.Dataset, count: int) -> xr.Dataset:
    slices = Slices.of(fit)
    most = min(len(slices.layout.names) - 1, len(slices.grid))
    if not isinstance(count, numbers.Integral) or not 1 <= count <= most:
        raise ValueError(f"n must be a whole number from 1 to {most} for this fit, not {count!r}.")
    slices.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        each = [_modes(fit, *one, count) for one in zip(fit.sizes(), fit.delays(), strict=True)]
        return {name: np.array([one[name] for one in each]) for name in _ANSWERS}

    coordinate = xr.Variable(free_name("mode", slices.layout), np.arange(1, count + 1))
    return slices.ask("modes", question, _ANSWERS, {"mode": coordinate})


def _modes(fit: Registered, sizes: Floats, delays: Floats, count: int) -> dict[str, Floats]:
    """Of one slice."""
    known = np.asarray(~np.isnan(delays).all(axis=0))
    linear = _linear_delays(fit.grid, delays, known)
    found = {
        f"{name}_{part}": array
        for name, values in (("amplitude", sizes), ("timing", linear))
        for part, array in components(values, fit.shares, fit.weights, count)._asdict().items()
    }
    found["timing_range"] = np.full((2, count, len(known)), np.nan)
    for times, score in zip(found["timing_range"], _RANGE, strict=True):
        rows = column_means(linear, fit.weights) + score * found["timing_modes"]
        times[:, known] = from_linear(fit.grid[known], rows[:, known])
    return found


def _linear_delays(whole_grid: Floats, delays: Floats, known: Flags) -> Floats:
    """A curve keeps its last delay where it was not seen."""
    rows, grid = (~np.isnan(delays)).sum(axis=1) > 1, whole_grid[known]
    seen, linear = pack_rows(whole_grid, delays[rows, None]), np.full(delays.shape, np.nan)
    times = grid + interpolate(grid, seen.times, seen.values[:, 0])
    linear[np.ix_(rows, known)] = to_linear(grid, times).round(12)
    return linear
