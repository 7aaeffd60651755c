"""Results as tables that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.events.timing import STATUSES
from xwarp._labels import fits
from xwarp._labels.durations import in_unit
from xwarp._labels.layout import Layout
from xwarp._labels.results import free_name
from xwarp._messages import spelled
from xwarp._tables import words

_OF_EVENTS = ("time", "time_band", "value", "rate", "integral", "date", "status")
_DIGITS = 4  # of the range of a column


def write_mean(fit: xr.Dataset, path: Path) -> None:
    columns = _columns(fit, ["structural_mean", "structural_mean_band"], fits.layout_of(fit))
    _write_csv(_frame(columns, fits.layout_of(fit)), path)


def write_events(fit: xr.Dataset, events: xr.Dataset, path: Path) -> None:
    layout = fits.layout_of(fit)
    _write_csv(
        _frame(_columns(events, [f"event_{one}" for one in _OF_EVENTS], layout), layout), path
    )


def write_curves(fit: xr.Dataset, events: xr.Dataset, tests: xr.Dataset | None, path: Path) -> None:
    """A row for each curve: what is known of it, and then its events, rounded."""
    layout, dim, columns = fits.layout_of(fit), events.attrs["event_dim"], {}
    for k, label in enumerate(events[dim].values):
        one = events.isel({dim: k}, drop=True)
        for name, data in _columns(one, [f"event_{one}" for one in _OF_EVENTS], layout).items():
            units = f" [{data.units}]" if "units" in data.attrs else ""
            title = name.removeprefix("event_").replace("_", " ")
            columns[f"{spelled(label)}: {title}{units}"] = data
    table = _frame(columns | {free_name("trust", layout): fits.part(fit, "trust")}, layout)
    facts = [name for name in table if name in events.coords]
    results = table.drop(columns=facts).apply(_rounded)
    table = pd.concat([table[facts].apply(_whole), results.dropna(axis=1, how="all")], axis=1)
    if path.suffix.lower() == ".csv":
        return _write_csv(table, path)
    sheets = {"curves": table}
    if tests:
        for title, names in ("tests", "{}_pvalue"), ("pairs", "{}_difference_pvalue"):
            pvalues = tests[[names.format(one) for one in ("timing", "amplitude")]]
            pvalues = (
                pvalues if pvalues.dims else pvalues.expand_dims(by=[tests.attrs["group_dim"]])
            )
            sheets[title] = pvalues.to_dataframe().reset_index().map(_two_digits)
    return _write_workbook(sheets, path)


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    bare = text.strip()
    runs = (
        bare.startswith(("=", "+", "-", "@"))
        and bare.strip("+-")
        and not words.is_number(bare.removesuffix("%"))
    )
    return f"'{text}" if runs else text


def _columns(source: xr.Dataset, names: list[str], layout: Layout) -> dict[str, xr.DataArray]:
    """Of those that are there. A band has two, and a status is spelled out."""
    bound, columns = free_name("bound", layout), {}
    for name in (name for name in names if free_name(name, layout) in source):
        found = fits.with_plain_time(source[free_name(name, layout)], layout.time_name)
        if bound in found.dims:
            for side in ("lower", "upper"):
                columns[name.replace("band", side)] = found.sel({bound: side}, drop=True)
        elif name == "event_status":
            columns[name] = found.copy(data=np.array(STATUSES)[found.values])
        else:
            columns[name] = found
    return columns


def _frame(columns: dict[str, xr.DataArray], layout: Layout) -> pd.DataFrame:
    """With durations as numbers."""
    table = xr.Dataset(columns).to_dataframe(next(iter(columns.values())).dims).reset_index()
    unit = "days" if layout.axis.measure[1] == "days" else "s"
    for name, column in list(table.items()):
        if column.dtype.kind == "m":
            table[name] = in_unit(xr.Variable("row", column), unit).values
            table = table.rename(columns={name: f"{name} [{unit}]"})
    return table


def _rounded(column: pd.Series) -> pd.Series:
    """Dates go to the day if they span weeks, and else to the second."""
    if column.dtype.kind == "M":
        return column.dt.round("D" if column.max() - column.min() > pd.Timedelta(days=60) else "s")
    if column.dtype.kind != "f" or not (size := column.abs().max()) > 0:
        return column
    size = min(size, 100 * (column.max() - column.min()) or size)
    return column.round(_DIGITS - 1 - int(np.floor(np.log10(size)))) + 0.0


def _whole(column: pd.Series) -> pd.Series:
    """A replicate is 2, and not 2.0."""
    return column.convert_dtypes() if column.dtype == np.float64 else column


def _two_digits(cell: Any) -> Any:
    return float(f"{cell:.2g}") if isinstance(cell, float) and 0 < cell < 1 else cell


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    for name in (name for name, column in table.items() if column.dtype.kind in "OUT"):
        table[name] = table[name].map(lambda one: inert(one) if isinstance(one, str) else one)
    table.rename(columns=lambda name: inert(str(name))).to_csv(path, index=False)


def _write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def plain(cell: Any) -> Any:
        is_text = isinstance(cell, str | bytes) or hasattr(cell, "calendar")
        return ILLEGAL_CHARACTERS_RE.sub("\ufffd", spelled(cell)) if is_text else cell

    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for title, table in sheets.items():
            table.map(plain).rename(columns=plain).to_excel(
                book, sheet_name=title, index=False, freeze_panes=(1, 1)
            )
            sheet = book.sheets[title]
            for cell in (cell for row in sheet for cell in row if cell.data_type in ("f", "e")):
                cell.data_type = "s"  # a user's text is no formula
            for head in sheet[1]:
                sheet.column_dimensions[head.column_letter].width = (
                    max(len(str(head.value)), 10) + 2
                )
