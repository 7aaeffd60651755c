"""Results as CSV files that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels import fits
from xwarp._labels.results import free_name
from xwarp._tables import words


def write_mean(fit: xr.Dataset, path: Path) -> None:
    _write(fit, fit, ["structural_mean", "structural_mean_band"], path)


def write_events(fit: xr.Dataset, at: list[Any], path: Path) -> None:
    _write(fit, fit.warp.events(at=at), ["event_time", "event_time_band", "event_value"], path)


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    bare = text.strip()
    runs = (
        bare.startswith(("=", "+", "-", "@"))
        and bare.strip("+-")
        and not words.is_number(bare.removesuffix("%"))
    )
    return f"'{text}" if runs else text


def _write(fit: xr.Dataset, source: xr.Dataset, names: list[str], path: Path) -> None:
    layout, columns = fits.layout_of(fit), {}
    bound = free_name("bound", layout)
    for name in names:
        found = fits.with_plain_time(source[free_name(name, layout)], layout.time_name)
        if bound in found.dims:
            for side in ("lower", "upper"):
                columns[name.replace("band", side)] = found.sel({bound: side}, drop=True)
        else:
            columns[name] = found
    table = xr.Dataset(columns).to_dataframe(source[free_name(names[0], layout)].dims).reset_index()
    unit = layout.axis.measure[1]
    for name, column in list(table.items()):
        if column.dtype.kind == "m":
            table[name] = column / np.timedelta64(1, "D" if unit == "days" else "s")
            table = table.rename(columns={name: f"{name} [{'days' if unit == 'days' else 's'}]"})
        elif column.dtype.kind in "OUT":
            table[name] = column.map(lambda one: inert(one) if isinstance(one, str) else one)
    table.rename(columns=lambda name: inert(str(name))).to_csv(path, index=False)
