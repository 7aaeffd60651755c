"""Values that NetCDF's conventions count as missing, and that xarray leaves as they are."""

from typing import Any

import numpy as np
import xarray as xr


def masked(variable: xr.Variable) -> xr.Variable:
    """With NaN in cells that were never written, and outside the valid range."""
    for is_kept in is_written(variable), _is_in_range(variable):
        if is_kept is not None:
            variable = variable.copy(data=variable.where(is_kept).data)
    return variable


def is_written(variable: xr.Variable) -> xr.Variable | None:
    """Cells that were not hold the library's default fill. None if there can be no such cells."""
    from netCDF4 import default_fillvals

    stored = _stored_type(variable)
    if stored is None or stored.itemsize == 1 or variable.encoding.get("_FillValue") is not None:
        return None
    fill = _unpacked(np.array(default_fillvals[stored.str[1:]], stored), variable)
    return abs(variable - fill) > (_half_a_step(variable) or 1e-6 * abs(fill))


def _is_in_range(variable: xr.Variable) -> xr.Variable | None:
    if _stored_type(variable) is None:
        return None
    attrs = variable.attrs
    valid_range = np.resize(attrs.get("valid_range", [-np.inf, np.inf]), 2)
    limits = attrs.get("valid_min", valid_range[0]), attrs.get("valid_max", valid_range[1])
    if np.isinf(limits).all():
        return None
    sign = np.sign(variable.encoding.get("scale_factor", 1))
    low, high = sorted(
        limit * sign if np.isinf(limit) else _unpacked(limit, variable) for limit in limits
    )
    slack = _half_a_step(variable)
    return (variable >= low - slack) & (variable <= high + slack)


def _stored_type(variable: xr.Variable) -> Any:
    """None unless it holds numbers, in the file and in memory."""
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return stored if variable.dtype.kind in "iuf" and stored.kind in "iuf" else None


def _half_a_step(variable: xr.Variable) -> float:
    """Between packed values; 0 for floats."""
    is_packed = _stored_type(variable).kind in "iu"
    return abs(variable.encoding.get("scale_factor", 1)) / 2 if is_packed else 0


def _unpacked(raw: Any, variable: xr.Variable) -> Any:
    raw = np.asarray(raw)
    stored = _stored_type(variable)
    encoding = variable.encoding
    if raw.dtype.kind == "f" and stored.kind in "iu":  # some give limits in the data's units
        return raw
    if str(encoding.get("_Unsigned")).lower() == "true":
        raw = raw.astype(stored).astype(f"u{stored.itemsize}")
    raw = raw.astype(stored if stored.kind == "f" else float)
    return raw * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
