"""Curves from a table's columns, from its rows, or from one row for each sample."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._tables import parsing
from xwarp._tables.cells import check_cell_count
from xwarp._tables.table import Table

_MAYBE_LONG = "For a long table, set curve=, time= and value=."


def from_columns(
    table: Table,
    curve: str | None,
    time: str | None,
    values: list[str],
    decimal: str | None,
    dayfirst: bool | None,
) -> xr.DataArray:
    """A column for each curve or, if a column names the `curve`, for each channel."""
    curve_column = None if curve is None else table.column(curve)
    time_column, columns = _choose_columns(table, curve_column, time, values)
    names, stamps = [table.names[k] for k in columns], table.texts[:, time_column]
    _check_unique(names, "column")
    repeats = len(set(stamps[:50])) < len(stamps[:50])
    if curve is None and repeats and not parsing.looks_like_time(stamps[0]):
        raise ValueError(
            f"The column {table.names[time_column]!r} holds names, not times. {_MAYBE_LONG}"
        )

    decimal = table.decimal([time_column, *columns], decimal)
    times = parsing.times(stamps, decimal, dayfirst, table.locate([time_column]))
    numbers = table.numbers(columns, decimal)
    if curve_column is None:
        _check_one_row_each(table, pd.factorize(times)[0], [time_column], _MAYBE_LONG)
        result = _curves(numbers.T, names, times)
    else:
        result = _pivot(table, curve_column, time_column, times, numbers, names)
    if table.names[time_column] and table.header_row >= 0:
        result["time"].attrs["long_name"] = table.names[time_column]
    return result.rename(names[0]) if len(names) == 1 else result


def from_rows(table: Table, decimal: str | None, dayfirst: bool | None) -> xr.DataArray:
    columns, stamps = range(1, len(table.names)), np.array(table.names[1:], dtype=object)

    def locate(position: int) -> str:
        """Among the times, followed by the values."""
        if position < len(stamps):
            return f"row {table.header_row + 1}, column {position + 2}"
        return table.locate(columns)(position - len(stamps))

    texts = np.concatenate([stamps, table.texts[:, 1:].ravel()])
    decimal = decimal or parsing.find_decimal(texts, table.delimiter, locate)
    times = parsing.times(stamps, decimal, dayfirst, locate)
    _check_unique(list(times), "time")
    _check_labels(table, 0)
    names = table.texts[:, 0]
    _check_one_row_each(table, pd.factorize(names)[0], [0], "Give each curve a name of its own.")
    return _curves(table.numbers(columns, decimal), names, times)


def _choose_columns(
    table: Table, curve_column: int | None, time: str | None, values: list[str]
) -> tuple[int, list[int]]:
    """The columns of the times and of the values. A long table's unnamed first one is an index."""
    columns = [table.column(name) for name in values]
    usable = [k for k, name in enumerate(table.names) if name or curve_column is None]
    free = [k for k in usable if k not in (curve_column, *columns)]
    times = free[:1] if time is None else [table.column(time)]
    columns = columns or [k for k in free if k not in times and table.names[k]]
    roles = [curve_column, *times, *columns]
    if not (times and columns) or len(set(roles)) < len(roles):
        raise ValueError(
            f"Times, curves and values need a column each. The columns are {table.names}."
        )
    return times[0], columns


def _curves(values: Any, names: Any, times: Any) -> xr.DataArray:
    return xr.DataArray(values, {"curve": np.array(names, str), "time": times}, ("curve", "time"))


def _pivot(
    table: Table, curve_column: int, time_column: int, times: Any, numbers: Any, names: list[str]
) -> xr.DataArray:
    _check_labels(table, curve_column)
    rows, labels = pd.factorize(table.texts[:, curve_column])
    columns, grid = pd.factorize(times, sort=True)
    check_cell_count(
        len(labels) * len(grid) * len(names),
        f"{len(labels):,} curves by {len(grid):,} different times make",
    )
    remedy = "Remove or average the repeats, or set curve= to a column that tells them apart."
    _check_one_row_each(table, rows * len(grid) + columns, [curve_column, time_column], remedy)
    values = np.full((len(names), len(labels), len(grid)), np.nan)
    values[:, rows, columns] = numbers.T
    channels = [_curves(channel, labels, grid) for channel in values]
    if len(channels) == 1:
        return channels[0]
    return xr.concat(channels, xr.Variable("channel", names)).transpose(..., "channel")


def _check_labels(table: Table, column: int) -> None:
    for position in np.flatnonzero(table.texts[:, column] == "")[:1]:
        raise ValueError(
            f"The curve's name is missing in {table.locate([column])(position)}. Fill it in."
        )


def _check_unique(names: list[Any], what: str) -> None:
    for name in pd.Index(names)[pd.Index(names).duplicated()][:1]:
        raise ValueError(f"The {what} {name!r} is repeated in the header. Rename or remove one.")


def _check_one_row_each(table: Table, keys: Any, columns: list[int], remedy: str) -> None:
    for second in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
        first = np.flatnonzero(keys == keys[second])[0]
        what = " with ".join(
            f"{table.names[k] or 'time'} {table.texts[second, k]!r}" for k in columns
        )
        raise ValueError(
            f"{what} is repeated, in rows {table.rows[first] + 1} and {table.rows[second] + 1}. "
            f"{remedy}"
        )
