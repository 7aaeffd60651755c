"""Which dimension holds the curves, and which coordinate their times."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import xarray as xr

from xwarp._labels import geometries
from xwarp._labels.options import Options
from xwarp._wording import Message, Option


class Dimensions(NamedTuple):
    curve_dim: Hashable | None  # None for a single curve
    sample_dim: Hashable
    channel_dim: Hashable | None
    time_name: Hashable  # of the coordinate; it is 2-D if each curve has times of its own


def find_roles(
    data: xr.DataArray, options: Options, like: Dimensions | None, batch_dims: Collection[Hashable]
) -> Dimensions:
    """From the options, the attributes, a reference's roles, the defaults or by elimination."""
    timelike = [
        *data.dims,
        *(name for name, coordinate in data.coords.variables.items() if coordinate.ndim),
    ]
    channel_dim = _given(data, options, "channel_dim", data.dims)
    curve_dim = _given(data, options, "curve_dim", data.dims)
    time_name = _given(data, options, "time_dim", timelike)
    instance, vertical = geometries.roles(data)
    if curve_dim is None:
        guesses = [data.attrs.get("curve_dim"), like and like.curve_dim, "curve", instance]
        curve_dim = _first(guesses, set(data.dims) - {time_name})
    if time_name is None:
        of_profiles = vertical if curve_dim == instance else None
        guesses = [data.attrs.get("time_dim"), like and like.time_name, of_profiles, "time"]
        time_name = _first(guesses, set(timelike) - {curve_dim})

    free = [dim for dim in data.dims if dim not in (channel_dim, *batch_dims)]
    time_name = _only(free, curve_dim) if time_name is None else time_name
    if time_name is None:
        raise ValueError(
            Message("Cannot tell which dimension is time: name it with {time_dim=}. ")
            + listing(data)
        )
    # A bare dimension stands for the times that a coordinate gives along it.
    if time_name not in data.coords and "time" in data.coords and time_name in data["time"].dims:
        sample_dim = time_name
        time_name = "time"
    else:
        others = [dim for dim in data[time_name].dims if dim != curve_dim]
        varies_by_slice = len(others) > 1 and curve_dim is not None
        sample_dim = sample_among(others, data.coords) if varies_by_slice else _only(others, None)
    curve_dim = _only(free, sample_dim) if curve_dim is None else curve_dim

    clash = channel_dim is not None and channel_dim in (curve_dim, sample_dim)
    if sample_dim is None or clash or channel_dim in data[time_name].dims:
        raise ValueError(
            f"Curves, time and channels need a dimension each, and '{time_name}' may not "
            "vary along channels. " + Message("Set {curve_dim=} and {time_dim=}. ") + listing(data)
        )
    return Dimensions(curve_dim, sample_dim, channel_dim, time_name)


def sample_among(dims: Collection[Hashable], labelled: Collection[Hashable]) -> Hashable | None:
    """Of times that differ between slices: "sample", or else the only dimension without labels."""
    return (
        "sample" if "sample" in dims else _only([dim for dim in dims if dim not in labelled], None)
    )


def listing(data: xr.DataArray) -> str:
    return f"The array has dimensions {tuple(data.dims)}."


def _given(
    data: xr.DataArray, options: Options, option: str, among: Collection[Hashable]
) -> Hashable | None:
    given = options.get(option)
    if given is not None and given not in among:
        raise ValueError(
            Message("{option} is not a dimension. ", option=Option(option, repr(given)))
            + listing(data)
        )
    return given


def _first(guesses: Collection[Hashable], among: Collection[Hashable]) -> Hashable | None:
    return next((guess for guess in guesses if guess in among), None)


def _only(dims: Collection[Hashable], taken: Hashable | None) -> Hashable | None:
    rest = [dim for dim in dims if dim != taken]
    return rest[0] if len(rest) == 1 else None
