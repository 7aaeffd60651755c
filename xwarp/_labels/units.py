"""Units, whether an attribute or a pint quantity carries them."""

from typing import Any, TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def units_of(data: xr.DataArray | xr.Variable) -> str | None:
    """Some files give them as a number, such as 1."""
    units = data.attrs.get("units")
    return None if units is None else str(units).strip() or None


def squared(units: str | None) -> dict[str, str]:
    if not units:
        return {}
    return {
        "units": units if units == "1" else f"{units}^2" if units.isidentifier() else f"({units})^2"
    }


def without_pint(data: Labelled) -> Labelled:
    """With plain numbers, and the units as attributes."""
    coords = {name: _plain(one) for name, one in data.coords.variables.items() if _is_pint(one)}
    if coords:
        data = data.drop_vars(coords).assign_coords(coords)
    if isinstance(data, xr.Dataset):
        found = {name: _plain(one) for name, one in data.variables.items() if _is_pint(one)}
        return data.assign(found) if found else data
    if _is_pint(data.variable):
        return xr.DataArray(_plain(data.variable), data.coords, name=data.name)
    return data


def in_units(given: Any, units: str | None, option: str) -> Any:
    """A pint quantity as numbers in these units; anything else as it is."""
    if not hasattr(given, "magnitude"):
        return given
    if not units:
        raise TypeError(f"{option} has units, but the data have none. Give a plain number.")
    return given.to(units).magnitude


def _is_pint(variable: xr.Variable) -> bool:
    return hasattr(variable._data, "magnitude")  # `.data` would read a file


def _plain(variable: xr.Variable) -> xr.Variable:
    attrs = variable.attrs | {"units": str(variable.data.units)}
    return xr.Variable(variable.dims, variable.data.magnitude, attrs, variable.encoding)
