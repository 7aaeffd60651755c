"""Numbers and labels as NumPy holds them, whether they came from pint, pandas or as bytes."""

import numbers
import sys
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._messages import spelled

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def with_plain_numbers(data: Labelled) -> Labelled:
    """Units become attributes, and missing values NaN."""
    coords = {
        name: plain
        for name, coordinate in data.coords.variables.items()
        if (
            plain := _without_pint(coordinate)
            if _is_pint(coordinate)
            else _without_pandas(coordinate)
        )
        is not coordinate
    }
    if coords:
        data = data.drop_vars(coords).assign_coords(coords)
    if isinstance(data, xr.Dataset):
        found = {
            name: _without_pint(variable)
            for name, variable in data.variables.items()
            if _is_pint(variable)
        }
        return data.assign(found) if found else data
    values = data.variable
    plain = _without_pint(values) if _is_pint(values) else _from_objects(_without_pandas(values))
    return data if plain is values else xr.DataArray(plain, data.coords, name=data.name)


def holds_bytes(variable: xr.Variable) -> bool:
    """As NetCDF's characters are read."""
    if variable.dtype != object or variable.chunks:
        return variable.dtype.kind == "S"
    return any(isinstance(label, bytes) for label in variable.values.flat)


def as_text(variable: xr.Variable) -> xr.Variable:
    """With text in place of bytes. All else stays as it is."""
    if not holds_bytes(variable):
        return variable
    labels = variable.values.ravel().tolist()
    texts = [spelled(label) if isinstance(label, bytes) else label for label in labels]
    dtype = str if variable.dtype.kind == "S" else object
    return xr.Variable(
        variable.dims, np.array(texts, dtype).reshape(variable.shape), variable.attrs
    )


def _is_pint(variable: xr.Variable) -> bool:
    if "pint" not in sys.modules or variable.dtype.kind not in "iufc":
        return False
    nothing = (slice(0),) * variable.ndim  # `.data` of the whole would read a file
    return hasattr((variable if variable.chunks else variable[nothing]).data, "magnitude")


def _without_pint(variable: xr.Variable) -> xr.Variable:
    attrs = variable.attrs | {"units": str(variable.data.units)}
    return xr.Variable(variable.dims, variable.data.magnitude, attrs, variable.encoding)


def _without_pandas(variable: xr.Variable) -> xr.Variable:
    if isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "biuf":
        return variable
    series = pd.Series(variable.data)
    values = series.to_numpy(float, na_value=np.nan) if series.hasnans else series.to_numpy()
    return xr.Variable(variable.dims, values, variable.attrs)


def _from_objects(variable: xr.Variable) -> xr.Variable:
    """A table of pandas' own numbers becomes an array of objects."""
    if variable.dtype != object or variable.chunks:
        return variable
    values = np.where(pd.isnull(variable.values), np.nan, variable.values)
    if not all(issubclass(kind, numbers.Real) for kind in set(map(type, values.flat))):
        return variable
    return xr.Variable(variable.dims, values.astype(float), variable.attrs)
