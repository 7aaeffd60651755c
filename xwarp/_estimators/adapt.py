"""Bring new curves and a reference curve together: in their units, and in time."""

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
from xwarp._numerics.curves import pack_any, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats

# Values are in other units if their spread is off by this factor, or their mean by so many spreads.
_OTHER_SCALE, _OTHER_LEVEL = 2.0, 3.0


def in_units_of(new: Layout, known: Layout) -> xr.DataArray:
    """The reference curve, scaled to the new curves where it plainly is in other units."""
    whole, sample = known.data.variable.astype(float), [known.sample_dim]
    at = xr.Variable(new.times.dims, new.times.values)
    there = _read(known, whole, at, new.sample_dim).where(new.data.variable.notnull())
    (level, spread), (of_overlap, overlap) = (
        _moments(one, new) for one in (new.data.variable, there)
    )
    usual, units = whole.std(sample), {units_of(new.data), units_of(known.data)}
    differs = (spread > _OTHER_SCALE * usual) | (_OTHER_SCALE * spread < overlap)
    differs |= (abs(level - of_overlap) > _OTHER_LEVEL * usual) | (len(units - {None}) > 1)
    gain = spread / overlap.where(overlap > usual / 5, usual / 5).where(usual > 0)
    scaled = (level + gain * (whole - of_overlap)).where(differs & (gain > 0), whole)
    return xr.DataArray(scaled, known.data.coords).transpose(..., *known.data.dims)


def where_they_fit(
    new: Layout, known: Layout, weights: Any, warps_of: Callable[..., xr.DataArray]
) -> xr.DataArray:
    """The warps of pieces, found by `warps_of` once each is laid where it fits the reference."""
    core = [dim for dim in (new.channel_dim, new.sample_dim) if dim is not None]
    ours, theirs = new.times.values, new.axis.scale(known.time)
    grid = np.linspace(theirs.min(), theirs.max(), len(theirs))

    def located(pieces: Floats, wholes: Floats) -> tuple[Floats, ...]:
        shape = np.broadcast_shapes(
            *(one.shape[: one.ndim - len(core)] for one in (pieces, wholes))
        )
        both = (
            pack_rows(
                times,
                np.broadcast_to(one, shape + one.shape[-len(core) :]).reshape(
                    max(np.prod(shape, dtype=int), 1), -1, len(times)
                ),
            )
            for one, times in ((pieces, ours), (wholes, theirs))
        )
        return tuple(one.reshape(shape) for one in locate(*both, grid).T)  # type: ignore[call-arg, arg-type]

    whole = renamed(known.data.variable, known.sample_dim, "_whole")
    inputs = [(new.data.variable, core), (whole, [*core[:-1], "_whole"])]
    offset, pace = blockwise(located, inputs, [[], []])
    at = (xr.Variable([new.sample_dim], theirs) - offset) / pace
    coords = surviving_coords(new.data, set(new.data.dims) - {new.sample_dim})
    time = xr.Variable([new.sample_dim], known.time.data, known.time.attrs)

    def placed(values: xr.Variable) -> xr.DataArray:
        found = _read(new, values, at, new.sample_dim).transpose(*new.data.dims)
        return xr.DataArray(found, coords).assign_coords({new.time_name: time})

    warps = warps_of(
        placed(new.data.variable), None if weights is None else placed(weights).clip(0)
    )

    def back(warps: Any, at: Floats) -> Floats:
        delays = pack_any(new.axis.scale(warps) - theirs, theirs, at.shape[:-1])
        return at + interpolate(
            at.reshape(len(delays), -1), delays.times, delays.values[:, 0]
        ).reshape(at.shape)

    seen = new.data.variable.notnull().any(core[:-1])
    first, last = (
        new.times.where(seen).min([new.sample_dim]),
        new.times.where(seen).max([new.sample_dim]),
    )
    there = (offset + pace * new.times).where((new.times >= first) & (new.times <= last))
    inputs = [(renamed(warps.variable, new.sample_dim, "_whole"), ["_whole"]), (there, core[-1:])]
    found = blockwise(back, inputs, [core[-1:]])
    found = time_variable(
        xr.Variable(found.dims, found.data, warps.attrs).transpose(*warps.dims), new
    )
    return xr.DataArray(found, surviving_coords(new.data, found.dims), name=warps.name)


def _moments(values: xr.Variable, new: Layout) -> tuple[xr.Variable, xr.Variable]:
    """A curve's usual mean and standard deviation."""
    curves, values = [dim for dim in [new.curve_dim] if dim], values.astype(float)
    means = values.mean([new.sample_dim])
    return means.mean(curves), ((values - means) ** 2).mean([new.sample_dim]).mean(curves) ** 0.5


def _read(layout: Layout, values: xr.Variable, at: xr.Variable, dim: Any) -> xr.Variable:
    """Values along a layout's samples, at scaled times that run along `dim`."""

    def read(values: Floats, times: Floats, at: Floats) -> Floats:
        shape = np.broadcast_shapes(values.shape[:-1], at.shape[:-1])
        at = np.broadcast_to(at, (*shape, at.shape[-1]))
        return evaluate(pack_any(values, times, shape), at.reshape(-1, at.shape[-1])).reshape(
            at.shape
        )

    given = [
        (renamed(one, layout.sample_dim, "_given"), ["_given"]) for one in (values, layout.times)
    ]
    return blockwise(read, [*given, (at, [dim])], [[dim]])
