"""The inverse mean: when each level, or each share of the way, is reached."""

import numpy as np

from xwarp._fit.bands import SIZE, TIMING
from xwarp._methods.levels import Scale
from xwarp._methods.request import Request
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.monotone import monotonise
from xwarp._typing import Floats

_HAIR = 1e-11
# A mean that never falls back by more than this share of its rise counts as monotone.
_SETBACK = 0.1


def curve_inverses(
    curves: Curves, scale: Scale, relative: bool, request: Request
) -> tuple[Floats, Floats]:
    """Monotone curves' own levels and times at each progress, as (slice, curve, 1, level)."""
    progress = scale.progress(request)
    shape = (len(progress), -1, 1, progress.shape[1])
    times = _reach(curves, curves.values[:, 0], progress, None if relative else scale).reshape(
        shape
    )
    ends = relative * np.hstack([curves.values[:, :1, 0], curves.last_values])
    levels = ends.reshape(len(progress), -1, 2) @ np.stack([1 - progress, progress], axis=1)
    return levels.reshape(shape), times


def invert_mean(grid: Floats, mean: Floats, request: Request) -> tuple[Floats, Floats]:
    """Times and levels for each (slice, channel) of a mean, monotonised if it has to be."""
    rows = pack_rows(grid, mean.reshape(-1, 1, len(grid)))
    values = rows.values[:, 0]
    rise = rows.last_values - values[:, :1]
    sign = np.where(rise < 0, -1, 1)
    records = sign * np.maximum.accumulate(sign * values, axis=1)
    setback = np.fmax.reduce(np.abs(records - values), axis=1, keepdims=True)
    monotone = setback <= _SETBACK * np.abs(rise)
    records = sign * np.minimum(sign * records, sign * rows.last_values)
    heights = np.where(monotone, records, monotonise(rows.values))
    scale = Scale(heights[:, :1], np.take_along_axis(heights, rows.counts[:, None] - 1, axis=1))
    progress = scale.progress(request)
    shape = (*mean.shape[:2], -1)
    return _reach(rows, heights, progress, None).reshape(shape), scale.levels(progress).reshape(
        shape
    )


def on_grid(grid: Floats, values: Floats, times: Floats) -> Floats:
    """(slice, channel, grid) values at (slice, channel, level) times."""
    rows = pack_rows(grid, values.reshape(-1, 1, len(grid)))
    return interpolate(times.reshape(len(rows), -1), rows.times, rows.values[:, 0]).reshape(
        times.shape
    )


def level_variance(covariances: Floats, slopes: Floats) -> Floats:
    """At a fixed level, a sample of larger curves arrives sooner, so size adds to timing."""
    slopes = np.where(covariances[SIZE, SIZE] > 0, slopes, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        extra = (covariances[SIZE, SIZE] / slopes - 2 * covariances[SIZE, TIMING]) / slopes
    return (covariances[TIMING, TIMING] + np.where(slopes == 0, np.inf, extra)).clip(0, 1)


def _reach(curves: Curves, heights: Floats, progress: Floats, raw: Scale | None) -> Floats:
    """A level on a plateau is reached at its middle, and a constant curve progresses evenly."""
    first = heights[:, :1]
    rise = np.take_along_axis(heights, curves.counts[:, None] - 1, axis=1) - first
    rise[rise == 0] = np.nan
    wanted = progress
    if raw:
        wanted = (raw.levels(progress).repeat(len(curves) // len(progress), axis=0) - first) / rise
    shares = (heights - first) / rise
    times = interpolate(wanted - _HAIR, shares, curves.times)
    times += interpolate(wanted + _HAIR, shares, curves.times)
    times /= 2

    by_slice = times.reshape(len(progress), -1, progress.shape[1])
    starts, ends = (times.reshape(len(progress), -1, 1) for times in curves.spans())
    progress = progress[:, None]
    if (constant := np.isnan(by_slice[..., :1])).any():
        np.copyto(by_slice, starts * (1 - progress) + ends * progress, where=constant)
    np.copyto(by_slice, np.nan, where=np.isnan(progress))
    if raw is None:
        np.copyto(by_slice, starts, where=progress == 0)
        np.copyto(by_slice, ends, where=progress == 1)
    return times
