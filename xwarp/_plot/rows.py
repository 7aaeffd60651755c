"""Which batch slices a figure shows."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._plot.axes import short

MOST_SLICES = 6


def first_slices(data: xr.DataArray, along: set[Hashable]) -> tuple[list[tuple[str, Any]], str]:
    """The positions of the first slices that hold data, by name; and a note if there are more."""
    dims = [dim for dim in data.dims if dim not in along]
    filled = np.argwhere(data.count(along & {*data.dims}).transpose(*dims).values > 0)
    if not len(filled):
        raise ValueError("There is nothing to draw: all values are missing.")
    places = [dict(zip(dims, position, strict=True)) for position in filled[:MOST_SLICES]]
    names = [
        ", ".join(f"{dim} = {short(data[dim].values[k])}" for dim, k in where.items())
        for where in places
    ]
    more = f"The first {MOST_SLICES} of {len(filled):,} slices" if len(filled) > MOST_SLICES else ""
    return list(zip(names, places, strict=True)), more
