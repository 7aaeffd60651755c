"""Write tables so that they are safe to open in a spreadsheet."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from xwarp._messages import spelled
from xwarp._tables import words


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    bare = text.strip()
    starts_a_formula = bare.startswith(("=", "+", "-", "@"))
    is_harmless = not bare.strip("+-") or words.is_number(bare.removesuffix("%"))
    return f"'{text}" if starts_a_formula and not is_harmless else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    for name in [name for name, column in table.items() if column.dtype.kind in "OUT"]:
        table[name] = table[name].map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    table.rename(columns=lambda name: inert(str(name))).to_csv(path, index=False)


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for number, name in enumerate(table, start=1):
            sheet.column_dimensions[get_column_letter(number)].width = max(len(str(name)), 10) + 2
        with ExitStack() as stack:
            stack.callback(sheet.close)  # one that is left open on a full disk fails again at exit
            for row in [tuple(table), *table.itertuples(index=False)]:
                sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    path.write_bytes(content.getvalue())


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if pd.isna(value):
        return None
    if not (isinstance(value, str | tuple) or hasattr(value, "calendar")):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", spelled(value)))
    cell.data_type = "s"  # a user's text is no formula
    return cell
