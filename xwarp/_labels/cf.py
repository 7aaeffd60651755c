"""What it takes for results to make good CF files, with any of xarray's engines."""

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._labels import calendars, zones
from xwarp._labels.plain import Labelled
from xwarp._labels.time import TimeAxis, as_times, exact_encoding
from xwarp._labels.variables import converted

CONVENTIONS = "CF-1.9"  # the first to allow 64-bit integers
LINKS_TO_BOUNDS = ("bounds", "climatology")


def link_to(data: xr.DataArray | xr.Variable, key: str) -> str | None:
    """xarray keeps links to other variables as attributes or as encoding, by how it was opened."""
    link = data.attrs.get(key, data.encoding.get(key))
    return link if isinstance(link, str) else None


def mapping_names(data: xr.DataArray | xr.Variable) -> list[str]:
    """Of grid mappings, from "crs" or from the long form "crs: x y other: lat lon"."""
    words = (link_to(data, "grid_mapping") or "").split()
    return [word.removesuffix(":") for word in words if word.endswith(":") or len(words) == 1]


def with_mappings_as_coords(result: xr.Dataset) -> xr.Dataset:
    """xarray opens a grid mapping as a variable like any other, which results would then lose."""
    linked = {name for variable in result.variables.values() for name in mapping_names(variable)}
    names = [name for name in result.data_vars if name in linked]
    if not names:
        return result
    # It has no dimensions and its value means nothing, but `where` would have repeated it.
    scalars = {name: result.variables[name][(0,) * result[name].ndim] for name in names}
    return result.drop_vars(names).assign_coords(scalars)


def finished(result: Labelled, source: xr.DataArray) -> Labelled:
    """The last step of every result: the source's projection, and coordinates as CF has them.

    The result is changed in place, and must not share its variables with the source.
    """
    for name, coordinate in result.coords.variables.items():
        if coordinate.dims == (name,) and "missing_value" not in coordinate.encoding:
            coordinate.encoding["_FillValue"] = None  # CF allows no gaps there
        if (
            coordinate.dims == (name,)
            and isinstance(result, xr.Dataset)
            and _holds_text(coordinate)
        ):
            coordinate.encoding["dtype"] = "S1"  # as strings, it would pass for an axis of numbers
        for key in LINKS_TO_BOUNDS:
            if link_to(coordinate, key) not in result.coords:
                coordinate.attrs.pop(key, None)
                coordinate.encoding.pop(key, None)
    mappings = mapping_names(source)
    if mappings and all(name in result.coords for name in mappings):
        for variable in result.values() if isinstance(result, xr.Dataset) else [result]:
            place = variable.attrs if "grid_mapping" in source.attrs else variable.encoding
            place["grid_mapping"] = link_to(source, "grid_mapping")
    if isinstance(result, xr.Dataset):
        result.attrs = {"Conventions": CONVENTIONS} | result.attrs
    return result


def savable_coords(coords: xr.Dataset) -> xr.Dataset:
    """Files know no zones, so zoned times become local ones."""
    local = {}
    for name, coordinate in coords.variables.items():
        if (
            coordinate.dtype.kind in "MO"
            and "time_zone" not in coordinate.attrs
            and (zone := zones.zone_of(coordinate))
        ):
            instants = as_times(coordinate)
            attrs = coordinate.attrs | {
                "time_zone": zones.zone_name(zone, instants[~np.isnat(instants)][0])
            }
            local[name] = xr.Variable(coordinate.dims, zones.to_clock(instants, zone), attrs)
    coords = coords.assign_coords(local) if local else coords
    for coordinate in coords.variables.values():
        if coordinate.dtype.kind in "mM" or _holds_cftime(coordinate):
            coordinate.encoding |= exact_encoding(coordinate.values)
            coordinate.encoding.pop("missing_value", None)
    return coords


def as_durations(dates: xr.Variable, axis: TimeAxis) -> xr.Variable:
    """For dates with gaps, which xarray can neither save nor open if they are cftime ones."""
    origin = axis.restored_ends[0]
    is_cftime = axis.ends.dtype.kind == "O"
    attrs = {"since": origin.isoformat() if is_cftime else str(origin)}
    attrs |= {"since_calendar": origin.calendar} if is_cftime else {}
    durations = converted(dates, lambda some: axis.restore_duration(axis.scale(some)))
    kept = {key: value for key, value in dates.attrs.items() if key != "standard_name"}
    return xr.Variable(dates.dims, durations, kept | attrs, axis.duration_encoding)


def as_dates(times: xr.Variable) -> xr.Variable:
    """The inverse of `as_durations`; anything else stays as it is."""
    if "since" not in times.attrs or times.dtype.kind != "m":
        return times
    attrs = dict(times.attrs)
    origin = attrs.pop("since")
    calendar = attrs.pop("since_calendar", None)
    if calendar:
        import cftime

        origin = cftime.num2date(0, f"days since {origin}", calendar)
    else:
        origin = np.datetime64(origin, "us")
    dates = converted(times, lambda some: calendars.after(origin, some.astype("m8[us]")))
    return xr.Variable(times.dims, dates, attrs)


def with_dates(data: xr.DataArray) -> xr.DataArray:
    """`as_dates`, with the coordinates."""
    if "since" not in data.attrs:
        return data
    dated = xr.DataArray(as_dates(data.variable), data.coords, name=data.name)
    if "grid_mapping" in data.encoding:
        dated.encoding["grid_mapping"] = data.encoding["grid_mapping"]
    return dated


def _holds_text(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "UO" and all(isinstance(label, str) for label in variable.values)


def _holds_cftime(variable: xr.Variable) -> bool:
    values = variable.values.flat if variable.dtype.kind == "O" else ()
    return hasattr(next((value for value in values if not pd.isnull(value)), None), "calendar")
