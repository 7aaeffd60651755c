"""Move curves by warps that are given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xwarp._fit.clock import support
from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_any
from xwarp._numerics.interpolate import ROUNDING, interpolate, nearest
from xwarp._typing import Floats


def move(
    values: Floats, times: Floats, warps: Floats, warp_times: Floats, grid: Floats, period: float
) -> Floats:
    """Values on structural time. Each argument has its samples last, and the rest broadcast."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in (values, times, warps, warp_times)))
    curves = pack_any(values, times, shape)
    at = _observed_times(pack_any(warps, warp_times, shape), grid, period)
    moved = evaluate_cycles(curves, at, period) if period else evaluate(curves, at)
    return moved.reshape(*shape, len(grid))


def pick(
    values: NDArray[Any],
    times: Floats,
    warps: Floats,
    warp_times: Floats,
    grid: Floats,
    period: float,
    blank: Any,
) -> NDArray[Any]:
    """As `move`, but each time takes its nearest sample, so values may be of any type."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in (values, times, warps, warp_times)))
    rows = pack_any(np.arange(values.shape[-1], dtype=float), times, shape)
    at = _observed_times(pack_any(warps, warp_times, shape), grid, period)
    places = rows.values[:, 0]
    starts, ends = rows.spans()
    if period:  # halfway through the cut, the next cycle's first sample becomes the nearest
        first = (starts + ends - period) / 2
        at = (first + (at - first) % period).clip(starts, ends)
    nearest_ones = np.take_along_axis(places, nearest(at, rows.times), axis=1)
    chosen = np.nan_to_num(nearest_ones).astype(np.intp).reshape(*shape, -1)
    found = np.take_along_axis(np.broadcast_to(values, (*shape, values.shape[-1])), chosen, axis=-1)
    found[~((at >= starts - ROUNDING) & (at <= ends + ROUNDING)).reshape(found.shape)] = blank
    return found


def _observed_times(warps: Curves, grid: Floats, period: float) -> Floats:
    if (np.diff(warps.values) < -ROUNDING).any():
        raise ValueError("Warps must not run backwards. Pass the result of da.warp.warps().")
    if period:
        return cyclic_inverse(warps, grid, period)
    at = support(grid, warps.values[:, 0, 0], warps.last_values[:, 0])
    return interpolate(at, warps.values[:, 0], warps.times)


def cyclic_inverse(warps: Curves, grid: Floats, period: float) -> Floats:
    """The observed time of each curve at each structural time, for warps that repeat."""
    structural = warps.values[:, 0]
    observed = warps.row_times
    once = np.where(observed < observed[:, :1] + period * (1 - ROUNDING), 0, np.nan)
    turns = period * np.arange(-2, 3).repeat(observed.shape[1])
    structural, observed = (
        np.sort(np.tile(times + once, 5) + turns) for times in (structural, observed)
    )
    return interpolate(grid, structural, observed)


def places_back(times: Floats, warps: Floats, period: float) -> Floats:
    """The structural times of the samples, as those of a curve that is given at `times`.

    A mean ends at the grid point nearest to its clock's end, so a step beyond counts as that end.
    """
    first = np.fmin.reduce(times, axis=-1, keepdims=True)
    last = np.fmax.reduce(times, axis=-1, keepdims=True)
    if period:
        return np.asarray(first + (warps - first) % period)
    step = (last - first) / np.maximum((~np.isnan(times)).sum(axis=-1, keepdims=True) - 1, 1)
    inside = warps.clip(first, last)
    return np.where(np.abs(warps - inside) <= step, inside, np.nan)


def move_back(values: Floats, times: Floats, warps: Floats, period: float) -> Floats:
    """Values that are given on structural `times`, at the samples of the warps."""
    shape = np.broadcast_shapes(values.shape[:-1], warps.shape[:-1])
    curves = pack_any(values, times, shape)
    at = np.broadcast_to(warps, (*shape, warps.shape[-1])).reshape(len(curves), -1)
    at = places_back(np.where(curves.counts[:, None] > 0, curves.row_times, np.nan), at, period)
    moved = evaluate_cycles(curves, at, period) if period else evaluate(curves, at)
    return moved.reshape(*shape, -1)


def pick_back(
    values: NDArray[Any], times: Floats, warps: Floats, period: float, blank: Any
) -> NDArray[Any]:
    """As `move_back`, with the nearest sample."""
    order = np.argsort(times)
    at = places_back(times, warps, period)
    chosen = order[nearest(at.reshape(1, -1), times[order])].reshape(at.shape)
    leading = np.broadcast_shapes(values.shape[:-1], at.shape[:-1])
    values = np.broadcast_to(values, (*leading, len(times)))
    found = np.take_along_axis(values, np.broadcast_to(chosen, (*leading, at.shape[-1])), axis=-1)
    found[np.broadcast_to(np.isnan(at), found.shape)] = blank
    return found
