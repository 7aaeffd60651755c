"""A sheet of an xlsx workbook as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from xwarp._labels.limits import MOST_BYTES, TooLarge, check_cell_count, check_size
from xwarp._wording import Message

_MOST_ROWS = 2**20  # that a spreadsheet has
_FILLED = re.compile(rb"<(?:\w+:)?c\b([^>]*)(?<!/)>\s*<(?!/)")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_NO_VALUE = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^>]*/>)\s*(<(\w+:)?v\s*/>|<(\w+:)?v></|</)")


def read_workbook(content: bytes, name: str, sheet: str | None) -> list[list[str]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            tables, sheets = _tables(content, name, sheet)
    except (TooLarge, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise ValueError(
            f"{name} is damaged, or not an xlsx workbook ({str(error)[:60]}). "
            "Open it in a spreadsheet and save it again."
        ) from None
    if len(tables) != 1:
        where = f" on a sheet {sheet!r}" if sheet else ""
        found = "tables on several sheets" if tables else f"no table{where}"
        raise ValueError(
            f"{name} has {found}. " + Message("Choose from {sheets} with {sheet=}.", sheets=sheets)
        )
    return tables[0]


def _tables(content: bytes, name: str, sheet: str | None) -> tuple[list[Any], list[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        check_size(
            sum(member.file_size for member in members), MOST_BYTES, f"{name} unpacks to", "bytes"
        )
        pages = [archive.read(member) for member in members if "worksheets/" in member.filename]
    has_bare_formulas, extent = any(map(_NO_VALUE.search, pages)), _extent(pages)
    del pages
    book, *formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for values in (True, False)[: 1 + has_bare_formulas]
    )
    tables = []
    for page in book.worksheets:
        chosen = page.title.casefold() == str(sheet).casefold()
        if chosen or (sheet is None and page.sheet_state == "visible"):
            views = [page, *(other[page.title] for other in formulas)]
            rows = _rows(views, extent, name, book.epoch)
            if sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                tables.append(rows)
    return tables, book.sheetnames


def _extent(pages: list[bytes]) -> dict[str, int]:
    """The last row and column that hold a value. Cells that only have a format lie beyond."""
    from openpyxl.utils import column_index_from_string

    columns, last = {b"A"}, 1
    for cell in (found for page in pages for found in _FILLED.finditer(page)):
        if not (place := _PLACE.search(cell[1])):  # some programs only list the cells in order
            return {}
        columns.add(place[1])
        last = max(last, int(place[2]))
    widest = max(column_index_from_string(letters.decode()) for letters in columns)
    return {"max_row": last, "max_col": widest}


def _rows(
    views: list[Any], extent: dict[str, int], name: str, epoch: datetime.datetime
) -> list[list[str]]:
    """A formula that was never worked out is given as it is, from the second view."""
    for page in views:
        page.reset_dimensions()  # some programs record them wrongly
    rows, width = [], 0
    for both in zip(*(page.iter_rows(**extent) for page in views), strict=True):
        cells = (
            formula if cell.value is None and cell.data_type == "n" else cell
            for cell, formula in zip(both[0], both[-1], strict=True)
        )
        row = [_as_text(cell, epoch) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        check_cell_count(width * len(rows), f"{name} has at least")
        check_size(len(rows), _MOST_ROWS, f"{name} has at least", "rows")
    return rows


def _as_text(cell: Any, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if isinstance(value, datetime.datetime):
        shows_date = re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", cell.number_format.lower()))
        if not shows_date and value.year <= epoch.year + 1:  # a duration of over 24 hours
            return str(datetime.timedelta(milliseconds=round(to_excel(value, epoch) * 864e5)))
        if value.time() == datetime.time():
            return value.date().isoformat()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):  # an ID with its zeros
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)
