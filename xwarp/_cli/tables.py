"""Results as tables."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.statuses import STATUSES
from xwarp._cli.spreadsheets import write_csv, write_workbook
from xwarp._labels import fits
from xwarp._labels.durations import as_numbers, in_unit
from xwarp._labels.layout import Layout
from xwarp._labels.plain import as_text, holds_bytes
from xwarp._labels.results import free_name
from xwarp._messages import silenced, spelled

_COLUMNS = {  # by the dimension that the answer is along
    "event": ("time", "time_band", "value", "rate", "integral", "date", "status"),
    "peak": ("time", "time_band", "start", "end", "duration", "height", "area", "date", "status"),
}
_IN_VALUES = ("event_value", "event_rate", "event_integral", "peak_height", "peak_area")
_DIGITS = 4  # of a column's size, or two fewer of its range if that needs more


def write_mean(fit: xr.Dataset, path: Path) -> None:
    layout = fits.layout_of(fit)
    columns = _columns(fit, ["structural_mean", "structural_mean_band"], layout)
    write_csv(_frame(columns, layout), path)


def write_events(fit: xr.Dataset, events: xr.Dataset, path: Path) -> None:
    layout = fits.layout_of(fit)
    write_csv(_frame(_columns(events, _names(events), layout), layout), path)


def write_curves(fit: xr.Dataset, events: xr.Dataset, tests: xr.Dataset | None, path: Path) -> None:
    """A row for each curve: what is known of it, and then its events, rounded."""
    layout = fits.layout_of(fit)
    kind = _kind(events)
    event_dim = events.attrs[f"{kind}_dim"]
    columns = {}
    for k, label in enumerate(events[event_dim].values):
        event = events.isel({event_dim: k}, drop=True)
        heading = f"peak {label}" if kind == "peak" else spelled(label)
        for name, data in _columns(event, _names(events), layout).items():
            title = f"{heading}: {name.removeprefix(kind).replace('_', ' ').strip()}"
            data = as_numbers(data, _unit_of_durations(layout))
            title += f" [{data.units}]" if "units" in data.attrs else ""
            columns[title] = _rounded(data, layout.curve_dim, keeps_small=name in _IN_VALUES)
    columns[free_name("trust", layout)] = _rounded(fits.part(fit, "trust"), layout.curve_dim)
    table = _frame(columns, layout)
    facts = [name for name in table if name in events.coords]
    results = table.drop(columns=facts).apply(_rounded_dates).dropna(axis=1, how="all")
    table = pd.concat([table[facts].apply(_whole), results], axis=1)
    if path.suffix.lower() == ".csv":
        write_csv(table, path)
    else:
        write_workbook(
            {"curves": table} | (_of_tests(Answer.of(tests), events) if tests else {}), path
        )


def _kind(events: xr.Dataset) -> str:
    return "peak" if events.attrs["xwarp_answer"] == "peaks" else "event"


def _names(events: xr.Dataset) -> list[str]:
    return [f"{_kind(events)}_{name}" for name in _COLUMNS[_kind(events)]]


def _of_tests(tests: Answer, events: xr.Dataset) -> dict[str, pd.DataFrame]:
    tables = {}
    for title, suffix in ("tests", "pvalue"), ("pairs", "difference_pvalue"):
        pvalues = tests.dataset[[tests[f"{of}_{suffix}"].name for of in ("timing", "amplitude")]]
        if not pvalues.dims:
            pvalues = pvalues.expand_dims(by=[tests.dim("group")])
        tables[title] = _with_text(pvalues).to_dataframe().reset_index().map(_two_digits)
    tables["effects"] = tests.dataset.warp.table().map(_four_digits)
    with silenced():  # the status of each curve is in the table
        of_times = events.warp.compare(by=tests.dim("group"))
    tables[f"{_kind(events)}s"] = of_times.warp.table().map(_four_digits)
    return tables


def _columns(source: xr.Dataset, names: list[str], layout: Layout) -> dict[str, xr.DataArray]:
    """Of those that are there. A band has two, and a status is spelled out."""
    bound = free_name("bound", layout)
    columns = {}
    for name in names:
        if free_name(name, layout) not in source:
            continue
        data = fits.with_plain_time(source[free_name(name, layout)], layout.time_name)
        if bound in data.dims:
            for side in "lower", "upper":
                columns[name.replace("band", side)] = data.sel({bound: side}, drop=True)
        elif name.endswith("_status"):
            columns[name] = data.copy(data=np.array(STATUSES)[data.values])
        else:
            columns[name] = data
    return columns


def _frame(columns: dict[str, xr.DataArray], layout: Layout) -> pd.DataFrame:
    """With durations as numbers."""
    dims = next(iter(columns.values())).dims
    table = _with_text(xr.Dataset(columns)).to_dataframe(dims).reset_index()
    unit = _unit_of_durations(layout)
    for name in [name for name, column in table.items() if column.dtype.kind == "m"]:
        table[name] = in_unit(xr.Variable("row", table[name]), unit).values
        table = table.rename(columns={name: f"{name} [{unit}]"})
    return table


def _unit_of_durations(layout: Layout) -> str:
    return "days" if layout.axis.measure[1] == "days" else "s"


def _with_text(result: xr.Dataset) -> xr.Dataset:
    coords = result.coords.variables.items()
    return result.assign_coords(
        {name: as_text(coord) for name, coord in coords if holds_bytes(coord)}
    )


def _rounded(data: xr.DataArray, curve_dim: Hashable, keeps_small: bool = False) -> xr.DataArray:
    """Each channel and slice to its own size. If it `keeps_small` values, all have three digits."""
    if data.dtype.kind != "f":
        return data
    values = data.variable.compute()
    size = abs(values).max([curve_dim])
    spread = values.max([curve_dim]) - values.min([curve_dim])
    size = size.where((spread == 0) | (size < 100 * spread), 100 * spread)
    size = size.set_dims(values.sizes).values
    if keeps_small:
        size = np.minimum(size, 10 * np.abs(values.values))
    decimals = _DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1))).astype(int)
    rounded = np.vectorize(round, otypes=[float])(values.values, decimals)
    return data.copy(data=rounded + 0.0)  # which turns -0.0 into 0.0


def _rounded_dates(column: pd.Series) -> pd.Series:
    """To the day if they span weeks, and else to the second."""
    if column.dtype.kind != "M":
        return column
    return column.dt.round("D" if column.max() - column.min() > pd.Timedelta(days=60) else "s")


def _whole(column: pd.Series) -> pd.Series:
    """A replicate is 2, and not 2.0."""
    return column.convert_dtypes() if column.dtype == np.float64 else column


def _four_digits(cell: Any) -> Any:
    return float(f"{cell:.4g}") if isinstance(cell, float) else cell


def _two_digits(cell: Any) -> Any:
    return float(f"{cell:.2g}") if isinstance(cell, float) and 0 < cell < 1 else cell
