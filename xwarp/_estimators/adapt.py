"""Bring new curves and a reference curve together: in their units, and in time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._estimators.locating import locate
from xwarp._labels.layout import Layout
from xwarp._labels.results import surviving_coords, time_variable
from xwarp._labels.units import units_of
from xwarp._labels.variables import blockwise, renamed
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves, pack_any, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats

# Values are in other units if their spread is off by this factor, or their mean by so many spreads.
_OTHER_SCALE = 2.0
_OTHER_LEVEL = 3.0


def in_units_of(new: Layout, known: Layout) -> xr.DataArray:
    """The reference curve, scaled to the new curves where it plainly is in other units."""
    whole = known.data.variable.astype(float)
    whole_sd = whole.std([known.sample_dim])
    at = xr.Variable(new.times.dims, new.times.values)
    overlap = _read(known, whole, at, new.sample_dim).where(new.data.variable.notnull())
    overlap_mean, overlap_sd = _moments(overlap, new)
    new_mean, new_sd = _moments(new.data.variable, new)

    other_scale = (new_sd > _OTHER_SCALE * whole_sd) | (_OTHER_SCALE * new_sd < overlap_sd)
    other_level = abs(new_mean - overlap_mean) > _OTHER_LEVEL * whole_sd
    other_name = len({units_of(new.data), units_of(known.data)} - {None}) > 1
    least_sd = whole_sd / 5  # a flat overlap says nothing of the scale
    gain = new_sd / overlap_sd.where(overlap_sd > least_sd, least_sd).where(whole_sd > 0)
    scaled = new_mean + gain * (whole - overlap_mean)
    scaled = scaled.where((other_scale | other_level | other_name) & (gain > 0), whole)
    return xr.DataArray(scaled, known.data.coords).transpose(..., *known.data.dims)


def where_they_fit(
    new: Layout, known: Layout, weights: Any, warps_of: Callable[..., xr.DataArray]
) -> xr.DataArray:
    """The warps of pieces, found by `warps_of` once each is laid where it fits the reference."""
    sample = new.sample_dim
    known_times = new.axis.scale(known.time)
    offset, pace = _places(new, known, known_times)
    at = (xr.Variable([sample], known_times) - offset) / pace
    coords = surviving_coords(new.data, set(new.data.dims) - {sample})
    time = xr.Variable([sample], known.time.data, known.time.attrs)

    def placed(values: xr.Variable) -> xr.DataArray:
        found = _read(new, values, at, sample).transpose(*new.data.dims)
        return xr.DataArray(found, coords).assign_coords({new.time_name: time})

    def read_warps(warps: Any, at: Floats) -> Floats:
        delays = pack_any(new.axis.scale(warps) - known_times, known_times, at.shape[:-1])
        found = interpolate(at.reshape(len(delays), -1), delays.times, delays.values[:, 0])
        return at + found.reshape(at.shape)

    placed_weights = None if weights is None else placed(weights).clip(0)
    warps = warps_of(placed(new.data.variable), placed_weights)
    seen = new.data.variable.notnull().any([new.channel_dim] if new.channel_dim is not None else [])
    first = new.times.where(seen).min([sample])
    last = new.times.where(seen).max([sample])
    there = (offset + pace * new.times).where((new.times >= first) & (new.times <= last))
    inputs: Any = [(renamed(warps.variable, sample, "_whole"), ["_whole"]), (there, [sample])]
    found = blockwise(read_warps, inputs, [[sample]])
    found = xr.Variable(found.dims, found.data, warps.attrs).transpose(*warps.dims)
    found = time_variable(found, new)
    return xr.DataArray(found, surviving_coords(new.data, found.dims), name=warps.name)


def _places(new: Layout, known: Layout, known_times: Floats) -> tuple[xr.Variable, xr.Variable]:
    """The offset and the pace that take each piece's times to the reference's."""
    channels = [] if new.channel_dim is None else [new.channel_dim]
    core_ndim = len(channels) + 1
    grid = np.linspace(known_times.min(), known_times.max(), len(known_times))

    def packed(values: Floats, times: Floats, shape: tuple[int, ...]) -> Curves:
        values = np.broadcast_to(values, shape + values.shape[-core_ndim:])
        return pack_rows(times, values.reshape(max(math.prod(shape), 1), -1, len(times)))

    def located(pieces: Floats, wholes: Floats) -> tuple[Floats, Floats]:
        shape = np.broadcast_shapes(pieces.shape[:-core_ndim], wholes.shape[:-core_ndim])
        own = packed(pieces, new.times.values, shape)
        offset, pace = locate(own, packed(wholes, known_times, shape), grid).T
        return offset.reshape(shape), pace.reshape(shape)

    whole = renamed(known.data.variable, known.sample_dim, "_whole")
    inputs = [(new.data.variable, [*channels, new.sample_dim]), (whole, [*channels, "_whole"])]
    offset, pace = blockwise(located, inputs, [[], []])
    return offset, pace


def _moments(values: xr.Variable, new: Layout) -> tuple[xr.Variable, xr.Variable]:
    """A curve's usual mean and standard deviation."""
    curves = [dim for dim in [new.curve_dim] if dim]
    values = values.astype(float)
    means = values.mean([new.sample_dim])
    return means.mean(curves), ((values - means) ** 2).mean([new.sample_dim]).mean(curves) ** 0.5


def _read(layout: Layout, values: xr.Variable, at: xr.Variable, dim: Any) -> xr.Variable:
    """Values along a layout's samples, at scaled times that run along `dim`."""

    def read(values: Floats, times: Floats, at: Floats) -> Floats:
        shape = np.broadcast_shapes(values.shape[:-1], at.shape[:-1])
        at = np.broadcast_to(at, (*shape, at.shape[-1]))
        found = evaluate(pack_any(values, times, shape), at.reshape(-1, at.shape[-1]))
        return found.reshape(at.shape)

    given = [
        (renamed(variable, layout.sample_dim, "_given"), ["_given"])
        for variable in (values, layout.times)
    ]
    return blockwise(read, [*given, (at, [dim])], [[dim]])
