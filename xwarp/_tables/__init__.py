"""Curves from tables as people save them."""

import os
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from xwarp._labels.options import check_choice
from xwarp._tables import layouts, parsing
from xwarp._tables.cells import read_cells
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
    check_choice("decimal", decimal or ".", (".", ","))
    values = [value] if isinstance(value, str) else list(value or [])
    named = [name for name in (curve, time, *values) if name is not None]
    if curves == "rows" and named:
        raise ValueError("curve=, time= and value= name columns, and do not go with curves='rows'.")
    table = Table.of(read_cells(Path(path).expanduser(), encoding, delimiter, sheet), header, named)
    if curves == "rows":
        return layouts.from_rows(table, decimal, dayfirst)
    if header is None and parsing.looks_like_time(table.names[0]) and not named:
        raise ValueError(
            f"Row {table.header_row + 1} starts with {table.names[0]!r}, which looks like data, "
            "not a header. Set header= to the header's row number, or to 0 if there is none."
        )
    return layouts.from_columns(table, curve, time, values, decimal, dayfirst)
