"""Give new curves the form that their fit will have."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels.layout import Layout
from xwarp._labels.options import Options
from xwarp._numerics.interpolate import ROUNDING, nearest
from xwarp._typing import Ints


def like_reference(
    known: Layout, data: xr.DataArray, options: Options
) -> tuple[xr.DataArray, Options]:
    """With a dimension for curves, and the reference's times or else each curve's own.

    Arrays among the options change alike.
    """
    new = Layout.of(data, {"channel_dim": known.channel_dim, **options}, known, single=True)
    curve_dim = new.curve_dim or known.curve_dim
    places = _places_among(known, new)

    def recast(array: xr.DataArray) -> xr.DataArray:
        if new.curve_dim is None:
            has_a_label = curve_dim in array.coords and not array[curve_dim].ndim
            array = array.expand_dims([curve_dim] if has_a_label else {curve_dim: [0]})
        if new.sample_dim not in array.dims:
            return array
        if places is not None:
            return _on_known_times(array, new.sample_dim, places, known)
        if new.own_times:
            has_times = new.time_name in array.coords
            return array.rename({new.time_name: known.time_name}) if has_times else array
        return _with_own_times(array, curve_dim, new, known.time_name)

    recast_options: Any = {
        name: recast(given) if isinstance(given, xr.DataArray) else given
        for name, given in options.items()
    }
    return recast(data), recast_options | {"curve_dim": curve_dim, "time_dim": known.time_name}


def _places_among(known: Layout, new: Layout) -> Ints | None:
    """Of the new times among the reference's, if all of them are there."""
    if new.own_times:
        return None
    ours = new.times.values
    theirs = new.axis.scale(known.time)
    order = np.argsort(theirs)
    places = order[nearest(ours, theirs[order])[0]]
    return places if np.allclose(theirs[places], ours, rtol=0, atol=ROUNDING) else None


def _on_known_times(
    array: xr.DataArray, dim: Hashable, places: Ints, known: Layout
) -> xr.DataArray:
    """With NaN at the other times."""
    array = array.drop_vars([name for name in array.coords if dim in array[name].dims])
    array = array.assign_coords({dim: places}).reindex({dim: range(known.time.size)})
    array = array.drop_vars([dim]).rename({dim: known.sample_dim})
    return array.assign_coords({known.time_name: known.time})


def _with_own_times(
    array: xr.DataArray, curve_dim: Hashable, new: Layout, time_name: Hashable
) -> xr.DataArray:
    array = array.drop_vars([new.time_name], errors="ignore").rename({new.sample_dim: "sample"})
    if curve_dim not in array.dims:
        return array
    sizes = {curve_dim: array.sizes[curve_dim], new.sample_dim: new.time.size}
    times = new.time.to_base_variable().set_dims(sizes).data.copy()
    return array.assign_coords({time_name: ((curve_dim, "sample"), times, new.time.attrs)})
