"""Curves that may each have times of their own, as one DataArray."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.limits import check_cell_count
from xwarp._tables import doubts, words
from xwarp._typing import Floats, Ints

_MOST_PADDING = 10  # cells of a shared grid for each sample


def assemble(
    labels: Sequence[str], curves: Ints, times: NDArray[Any], values: Floats
) -> xr.DataArray:
    """From a row for each sample. `values` are (sample, channel), and one channel is dropped.

    Times that few curves share are kept as a (curve, sample) coordinate.
    """
    places, grid = pd.factorize(times, sort=True)
    counts = np.bincount(curves, minlength=len(labels))
    wasteful = len(labels) * len(grid) > _MOST_PADDING * len(times) or 2 * len(grid) > len(times)
    time: Any = ("time", grid)
    if wasteful and len(grid) > 1.5 * counts.max():
        order = np.lexsort([places, curves])
        places[order] = np.arange(len(times)) - (np.cumsum(counts) - counts)[curves[order]]
        check_cell_count(
            len(labels) * int(counts.max()), f"{len(labels):,} curves as long as the longest make"
        )
        own = np.full((len(labels), counts.max()), np.nan).astype(times.dtype)
        own[curves, places] = times
        time = (("curve", "sample"), own)
    shape = (len(labels), time[1].shape[-1], values.shape[1])
    check_cell_count(int(np.prod(shape)), f"{shape[0]:,} curves by {shape[1]:,} times make")
    cells = np.full(shape, np.nan)
    cells[curves, places] = values
    dims = ("curve", "time" if time[1].ndim == 1 else "sample", "channel")
    data = xr.DataArray(cells, {"curve": np.array(labels, str), "time": time}, dims)
    return data.squeeze("channel") if values.shape[1] == 1 else data


def described(
    data: xr.DataArray, names: Sequence[str], units: Sequence[str | None]
) -> xr.DataArray:
    """With the names and units of the columns that its values came from."""
    if "channel" in data.dims:
        data = data.assign_coords(channel=list(names))
    if len(names) == 1 and names[0]:
        data.name = words.safe_name(names[0])
        data.attrs |= {} if data.name == names[0] else {"long_name": names[0]}
    if len(set(units)) > 1:
        dim = "channel" if "channel" in data.dims else "curve"
        return data.assign_coords(units=(dim, [unit or "" for unit in units]))
    return data.assign_attrs(units=units[0]) if units[0] else data


def take_units_from_names(data: xr.DataArray) -> None:
    """Of the values and of numeric times, unless the table gave other units."""
    for array in (array for array in (data, data["time"]) if array.dtype.kind == "f"):
        title, unit = words.name_and_unit(array.attrs.get("long_name", array.name or ""))
        if unit and array.attrs.get("units", unit) == unit:
            array.attrs.update(long_name=title, units=unit)


def with_facts(data: xr.DataArray, facts: dict[str, Sequence[str]], decimal: str) -> xr.DataArray:
    """As coordinates along the curves: numbers if all are, and have no zeros in front."""
    for title, cells in facts.items():
        name = words.safe_name(title, spaces=False)
        while name in (*data.dims, *data.coords, data.name):
            name += "_"
        labels = doubts.merged_spellings(np.array(cells, object), title)
        texts = pd.Series(labels, dtype=object)
        known = ~texts.str.casefold().isin(words.MISSING)
        parsed = pd.to_numeric(texts.where(known).str.replace(decimal, "."), errors="coerce")
        numeric = (parsed.notna() == known).all() and not texts.str.match(r"0\d").any()
        values = parsed.to_numpy(float) if numeric else labels.astype(str)
        data = data.assign_coords(
            {name: ("curve", values, {} if name == title else {"long_name": title})}
        )
    return data
