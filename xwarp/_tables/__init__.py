"""Curves from tables as people save them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xwarp._labels.options import check_choice
from xwarp._messages import warn
from xwarp._tables import files, finding, series
from xwarp._tables.cells import read_cells
from xwarp._tables.layouts import Reading, Wishes, read_layout
from xwarp._tables.roles import has_a_row_for_each_curve
from xwarp._wording import Message

Source = str | os.PathLike[str]


def read_table(
    path: Source | Sequence[Source],
    *,
    curves: str | None = None,
    curve: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    time_format: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read curves from CSV, TSV or xlsx files of up to 256 MiB and 50 million cells.

    By default the first column is time and each other column is a curve. The dialect, the header
    and the role of each column are found from the file. Where it leaves a doubt, a warning or an
    error names the option that settles it.

    Parameters
    ----------
    path : str, path or list of them
        A file, which may be compressed; or several, or a folder of them, with one curve each.
    curves : {"columns", "rows"}, optional
        With ``"rows"``, the header holds the times and the first column the curves' names. By
        default they are columns, unless the first column can only be names.
    curve : str or list of str, optional
        For a long table, with one row per sample: the column that names each row's curve, or
        the columns that do so together, such as subject and trial.
    time : str or list of str, optional
        The column of times, or the columns that they are spread over. ``"none"`` counts the rows.
    value : str or list of str, optional
        The columns of values; by default all that have no other role. In a long table, several
        become the dimension ``channel``.
    exclude : str or list of str, optional
        Columns to leave out, or rows by their first cell, or files by their name.
    missing : str, number or list of them, optional
        More codes for a missing value, such as ``-9999`` or ``"<*"``.
    time_format : str, optional
        A ``strptime`` pattern such as ``"%M:%S"``, ``"excel"`` or ``"unix"`` for serial dates,
        or ``"number"``.
    header : int, optional
        The row number of the names, from 1, or 0 if there are none.
    sheet : str, optional
        For a workbook with several tables.
    delimiter, decimal, encoding : str, optional
        Override what is found.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.

    Returns
    -------
    xarray.DataArray
        Along ``curve`` and ``time``, with NaN for missing values and facts about the curves as
        coordinates. Times that curves do not share are a ``(curve, sample)`` coordinate.

    Examples
    --------
    >>> import pathlib, tempfile, xwarp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "heights.csv")
    ...     _ = path.write_text("age;Ann;Bea\\n1;74,5;76\\n2;86;88,5\\n")
    ...     xwarp.read_table(path).sel(curve="Ann").values
    array([74.5, 86. ])
    """
    lists = _as_list(time), _as_list(value), _as_list(exclude), _as_list(missing)
    wishes = Wishes(_as_list(curve), *lists, decimal, dayfirst, time_format)
    return read(_as_list(path), wishes, curves, header, sheet, delimiter, encoding).data


def _as_list(given: Any) -> list[Any]:
    single = isinstance(given, str | bytes | os.PathLike) or not hasattr(given, "__iter__")
    return [] if given is None else [given] if single else list(given)


def read(
    sources: Sequence[Source],
    wishes: Wishes,
    curves: str | None,
    header: int | None,
    sheet: str | None,
    delimiter: str | None,
    encoding: str | None,
) -> Reading:
    """As `read_table`, and says where the times and the curves came from."""
    check_choice("curves", curves or "columns", ("columns", "rows"))
    check_choice("decimal", wishes.decimal or ".", (".", ","))
    if curves == "rows" and wishes.curve:
        raise ValueError(
            Message("{curve=} is for long tables, and does not go with {curves='rows'}. ")
            + "Leave it out: all columns before the first time name the curves."
        )

    def read_one(path: Path) -> Reading:
        cells = read_cells(path, encoding, delimiter, sheet)
        if curves == "rows":
            return read_layout(finding.by_rows(cells, header), wishes)
        named = [name for name in (*wishes.curve, *wishes.time, *wishes.values) if name]
        table = finding.by_columns(
            cells, header, wishes.curve, [name for name in named if name != "none"]
        )
        if not (curves or named) and has_a_row_for_each_curve(table):
            warn(
                "The header holds times, so each row is read as a curve. "
                + Message("Set {curves='rows'} to confirm that, or else {curves='columns'}.")
            )
            table = finding.by_rows(cells, header)
        del cells  # a large table must not be held twice
        return read_layout(table, wishes)

    given = [Path(source).expanduser() for source in sources]
    paths = files.expanded(given)
    if len(given) == 1 and paths == given:
        reading = read_one(paths[0])
    else:
        names = {name for path in paths for name in (path.name, files.stem(path))}
        unwanted = names.intersection(wishes.exclude)
        paths = [path for path in paths if not unwanted & {path.name, files.stem(path)}]
        wishes = wishes._replace(exclude=[name for name in wishes.exclude if name not in unwanted])
        reading = files.read_each(files.expanded(paths), read_one)
    series.take_units_from_names(reading.data)
    return reading
