"""The main ways in which curves differ, in size and in timing."""

import numbers

import numpy as np
import xarray as xr

from xwarp._answers.shapes.components import components, from_linear, to_linear
from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Flags, Floats

_SHOWN_SCORES = (-2, 2)
_MODES = ("mode", "grid")
_SCORES = ("curve", "mode")
_OUTPUTS = {
    "amplitude_modes": Output(_MODES, "value", "change in value for a score of 1"),
    "amplitude_scores": Output(_SCORES, "number", "amplitude score"),
    "amplitude_share": Output(("mode",), "number", "share of the variance in amplitude"),
    "timing_modes": Output(_MODES, "delay", "delay for a score of 1", by_channel=False),
    "timing_scores": Output(_SCORES, "number", "timing score", by_channel=False),
    "timing_share": Output(
        ("mode",), "number", "share of the variance in timing", by_channel=False
    ),
    "timing_range": Output(
        ("bound", *_MODES), "time", "observed time for a score of -2 or 2", by_channel=False
    ),
}


def modes(fit: xr.Dataset, count: int) -> xr.Dataset:
    view = FitView.of(fit, fewest=2)
    view.weighting.check_spread()
    most = min(len(view.layout.names) - 1, len(view.grid))
    if not isinstance(count, numbers.Integral) or not 1 <= count <= most:
        raise ValueError(f"n must be a whole number from 1 to {most} for this fit, not {count!r}.")
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        each = [
            _of_slice(fit, sizes, delays, count)
            for sizes, delays in zip(fit.sizes(), fit.delays(), strict=True)
        ]
        return {name: np.array([found[name] for found in each]) for name in _OUTPUTS}

    coords = {"mode": view.coordinate("mode", np.arange(1, count + 1))}
    return view.labelled("modes", view.ask(question, _OUTPUTS, coords=coords), coords)


def _of_slice(fit: Registered, sizes: Floats, delays: Floats, count: int) -> dict[str, Floats]:
    known = np.asarray(~np.isnan(delays).all(axis=0))
    linear = _linear_delays(fit.grid, delays, known)
    amplitude = components(sizes, fit.shares, fit.weights, count)
    timing = components(linear, fit.shares, fit.weights, count)
    timing_range = np.full((len(_SHOWN_SCORES), count, len(known)), np.nan)
    for times, score in zip(timing_range, _SHOWN_SCORES, strict=True):
        moved = column_means(linear, fit.weights) + score * timing.modes
        times[:, known] = from_linear(fit.grid[known], moved[:, known])
    return {
        "amplitude_modes": amplitude.modes,
        "amplitude_scores": amplitude.scores,
        "amplitude_share": amplitude.share,
        "timing_modes": timing.modes,
        "timing_scores": timing.scores,
        "timing_share": timing.share,
        "timing_range": timing_range,
    }


def _linear_delays(whole_grid: Floats, delays: Floats, known: Flags) -> Floats:
    """A curve keeps its last delay where it was not seen."""
    grid = whole_grid[known]
    usable = (~np.isnan(delays)).sum(axis=1) > 1
    seen = pack_rows(whole_grid, delays[usable, None])
    times = grid + interpolate(grid, seen.times, seen.values[:, 0])
    linear = np.full(delays.shape, np.nan)
    linear[np.ix_(usable, known)] = to_linear(grid, times).round(12)
    return linear
