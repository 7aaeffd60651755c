"""Curves from tables as people save them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._labels.options import check_choice
from xwarp._tables import parsing
from xwarp._tables.cells import check_cell_count, read_cells
from xwarp._tables.table import Table


def read_table(
    path: str | os.PathLike[str],
    *,
    curves: str = "columns",
    curve: str | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    header: int | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read curves from a CSV, TSV or xlsx file of up to 256 MiB and 50 million cells.

    By default the first column is time and each other column is a curve. The encoding, the
    delimiter, the decimal mark and the header row are found from the file; where it leaves a
    doubt, the error names the option that settles it.

    Parameters
    ----------
    path : str or path
        The file.
    curves : {"columns", "rows"}
        With ``"rows"``, the header holds the times and the first column the curves' names.
    curve : str, optional
        For a long table, with one row per sample: the column that names each row's curve.
    time : str, optional
        The column of times. By default it is the first that has no other role.
    value : str or list of str, optional
        The columns of values; by default all the others. In a long table, several become the
        dimension ``channel``.
    header : int, optional
        The header's row number, from 1, or 0 if there is no header.
    sheet : str, optional
        For a workbook with several tables.
    delimiter, decimal, encoding : str, optional
        Override what is found.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.

    Returns
    -------
    xarray.DataArray
        Along ``curve`` and ``time``, with NaN for missing values.

    Examples
    --------
    >>> import pathlib, tempfile, xwarp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "heights.csv")
    ...     _ = path.write_text("age;Ann;Bea\\n1;74,5;76\\n2;86;88,5\\n")
    ...     xwarp.read_table(path).sel(curve="Ann").values
    array([74.5, 86. ])
    """
    check_choice("curves", curves, ("columns", "rows"))
    values = [value] if isinstance(value, str) else list(value or [])
    named = [name for name in (curve, time, *values) if name is not None]
    if curves == "rows" and named:
        raise ValueError("curve=, time= and value= name columns, and do not go with curves='rows'.")
    table = Table.of(read_cells(Path(path).expanduser(), encoding, delimiter, sheet), header, named)
    if curves == "rows":
        return _from_rows(table, decimal, dayfirst)
    if header is None and parsing.looks_like_time(table.names[0]) and not named:
        raise ValueError(
            f"Row {table.header_row + 1} starts with {table.names[0]!r}, which looks like data, "
            "not a header. "
            "Set header= to the header's row number, or to 0 if there is none."
        )

    curve_column = [] if curve is None else [table.column(curve)]
    chosen = [table.column(name) for name in values]
    free = [
        k
        for k in range(len(table.names))
        if k not in (*curve_column, *chosen) and (table.names[k] or not curve)
    ]
    time_column = table.column(time) if time is not None else free[0] if free else None
    chosen = chosen or [k for k in free if k != time_column and table.names[k]]
    if (
        time_column is None
        or not chosen
        or len({time_column, *curve_column, *chosen}) < 1 + len(curve_column) + len(chosen)
    ):
        raise ValueError(
            f"Times, curves and values need a column each. The columns are {table.names}."
        )
    _check_unique([table.names[k] for k in chosen], "column")
    stamps = table.texts[:, time_column]
    if (
        curve is None
        and pd.Series(stamps[:50]).duplicated().any()
        and not parsing.looks_like_time(stamps[0])
    ):
        raise ValueError(
            f"The column {table.names[time_column]!r} holds repeated names, not times. "
            "For a long table, set curve=, time= and value=."
        )
    decimal = table.decimal([time_column, *chosen], decimal)
    times = parsing.times(stamps, decimal, dayfirst, table.locate([time_column]))
    numbers, names = table.numbers(chosen, decimal), [table.names[k] for k in chosen]
    if curve is None:
        _check_one_row_each(
            table,
            pd.factorize(times)[0],
            [time_column],
            "For a long table, set curve=, time= and value=.",
        )
        result = _curves(numbers.T, names, times)
    else:
        result = _pivot(table, curve_column[0], time_column, times, numbers, names)
    if table.names[time_column] and header != 0:
        result["time"].attrs["long_name"] = table.names[time_column]
    return result.rename(names[0]) if len(names) == 1 else result


def _curves(values: Any, names: Any, times: Any) -> xr.DataArray:
    return xr.DataArray(values, {"curve": np.array(names, str), "time": times}, ("curve", "time"))


def _from_rows(table: Table, decimal: str | None, dayfirst: bool | None) -> xr.DataArray:
    columns = range(1, len(table.names))
    stamps = np.array(table.names[1:], dtype=object)

    def locate(position: int) -> str:
        return f"row {table.header_row + 1}, column {position + 2}"

    def anywhere(position: int) -> str:
        return (
            locate(position)
            if position < len(stamps)
            else table.locate(columns)(position - len(stamps))
        )

    decimal = (
        table.decimal(columns, decimal)
        if decimal
        else parsing.find_decimal(
            np.r_[stamps, table.texts[:, 1:].ravel()], table.delimiter, anywhere
        )
    )
    times = parsing.times(stamps, decimal, dayfirst, locate)
    _check_unique(list(times), "time")
    _check_labels(table, 0)
    _check_one_row_each(
        table, pd.factorize(table.texts[:, 0])[0], [0], "Give each curve a name of its own."
    )
    return _curves(table.numbers(columns, decimal), table.texts[:, 0], times)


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
