"""Reading NetCDF as the conventions mean it, where xarray leaves that to its user."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from xwarp._cli.files import cannot_write, is_table
from xwarp._labels import calendars, geometries
from xwarp._labels.cf import LINKS_TO_BOUNDS, link_to, mapping_names
from xwarp._labels.fill_values import is_written, masked


def open_netcdf(path: Path, decode_times: bool = False) -> xr.Dataset:
    """Without `decode_times`, dates stay numbers until `prepared` decodes those that are used."""
    coder: Any = decode_times and xr.coders.CFDatetimeCoder(time_unit="us")
    if decode_times:
        with open_netcdf(path) as raw:
            coder = {
                name: calendars.has_dates(variable) and coder
                for name, variable in raw.variables.items()
            }
    try:
        _check_length(path)
        with warnings.catch_warnings(action="ignore"):
            durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
            return xr.open_dataset(
                path, engine="netcdf4", decode_times=coder, decode_timedelta=durations
            )
    except PermissionError:
        raise
    except OSError:
        raise ValueError(
            f"{path} is not a NetCDF file, or is damaged. If it is a table, end its name in .csv."
        ) from None


@contextmanager
def plain_errors(source: Path, target: Path) -> Iterator[None]:
    """The NetCDF library has one error for all that fails, in reading or in writing."""
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error) and "space" not in str(error) and "large" not in str(error):
            raise
        if not is_table(source) and not _is_readable(source):
            raise ValueError(f"{source} is damaged ({error}). Fetch or make it again.") from None
        raise cannot_write(target, error) from None


def prepared(dataset: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A variable with its dates decoded and its grid mapping beside it. It is not read yet."""
    data = geometries.curves_of(dataset, name).copy(deep=False)
    mappings = [mapping for mapping in mapping_names(data) if mapping in dataset.variables]
    if mappings:
        data = data.assign_coords({mapping: dataset.variables[mapping] for mapping in mappings})
        data.encoding["grid_mapping"] = data.attrs.pop("grid_mapping")
    coords = data.coords.variables.items()
    mended = {key: _coordinate(key, coord) for key, coord in coords}
    return data.assign_coords(
        {key: mended[key] for key, coord in coords if mended[key] is not coord}
    )


def _coordinate(name: Hashable, coord: xr.Variable) -> xr.Variable:
    """With gaps as NaN, and dates decoded. The valid range of a longitude is often wrong."""
    has_dates = " since " in str(coord.attrs.get("units"))
    written = is_written(coord) if coord.ndim else None
    if coord.ndim > 1 and (has_dates or geometries.is_vertical(coord)):
        coord = masked(coord)
    elif written is not None and not (written | coord.isnull()).all():
        coord = xr.Variable(coord.dims, coord.where(written).data, coord.attrs)
    return _dates(name, coord) if has_dates else coord


def facts(dataset: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A small variable, such as landmarks or weights, ready for use."""
    data = prepared(dataset, name)
    return xr.DataArray(_dates(name, masked(data.variable)), data.coords)


def save(fit: xr.Dataset, source: xr.Dataset, path: Path) -> None:
    _with_bounds(fit, source).to_netcdf(path, engine="netcdf4")


def _with_bounds(fit: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    """Give back the cell bounds of the batch coordinates, by which other tools weigh cells."""
    for name, coordinate in list(fit.coords.items()):
        is_same = name in dataset.variables and coordinate.variable.equals(dataset.variables[name])
        for key in LINKS_TO_BOUNDS if is_same else ():
            bounds = dataset.variables.get(link := link_to(dataset[name], key))
            if bounds is not None and link not in fit.variables:
                fit[name].attrs[key] = link
                plain = {"_FillValue": None, "coordinates": None}
                fit[link] = xr.Variable(bounds.dims, bounds.values, bounds.attrs, plain)
    return fit


def _check_length(path: Path) -> None:
    """The NetCDF library reads zeros past the end of a classic file. SciPy's reader refuses."""
    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True):
            pass
    except (ValueError, TypeError, IndexError, KeyError):
        raise ValueError(f"{path} is cut short or damaged. Fetch or make it again.") from None


def _is_readable(path: Path) -> bool:
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False) as dataset:
            for variable in dataset.variables.values():
                for k in range(len(variable)) if variable.ndim > 1 else [...]:
                    variable[k].load()
    except (RuntimeError, OSError):
        return False
    return True


def _dates(name: Hashable, variable: xr.Variable) -> xr.Variable:
    try:
        return calendars.decoded(variable)
    except (ValueError, OverflowError):
        raise ValueError(
            f"Cannot read '{name}' as dates in {variable.attrs['units']!r}. Mend its units and "
            "calendar, for instance with ncatted."
        ) from None
