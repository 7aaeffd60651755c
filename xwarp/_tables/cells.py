"""A file as a grid of text cells, whatever its encoding, delimiter or line ends."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

MOST_BYTES = 256 * 2**20
MOST_CELLS = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas may be decimal marks
_NOT_TEXT = "Save it as CSV, TSV or xlsx."


@dataclass(frozen=True)
class Cells:
    rows: list[list[str]]  # exactly as in the file; row k is line k + 1 of a spreadsheet
    delimiter: str | None  # None for a workbook
    plain_utf8: bool = True


def read_cells(path: Path, encoding: str | None, delimiter: str | None, sheet: str | None) -> Cells:
    _check_size(path.stat().st_size, MOST_BYTES, f"{path.name} has", "bytes")
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)  # a pipe has no size
    _check_size(len(content), MOST_BYTES, f"{path.name} has", "bytes")
    if content.startswith(b"PK\x03\x04"):
        return Cells(_read_workbook(content, path.name, sheet), None)
    if sheet is not None:
        raise ValueError(f"sheet= is for workbooks, and {path.name} is text.")
    encoding = encoding or _find_encoding(content, path.name)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"Cannot read {path.name} as {encoding} ({error}). Set encoding=."
        ) from None
    if "\0" in text:
        raise ValueError(f"{path.name} is not a text table. {_NOT_TEXT}")
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's own note
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = delimiter or _find_delimiter(text)
    if len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}.")
    _check_size(text.count(delimiter) + text.count("\n"), MOST_CELLS, f"{path.name} has", "cells")
    reader = _reader(text, delimiter)
    try:
        rows = list(reader)
        # Blanks after a delimiter are kept, unless they hide a quote.
        if f'{delimiter} "' in text and any(cell.startswith(' "') for row in rows for cell in row):
            rows = list(reader := _reader(text, delimiter, skip_blanks=True))
    except csv.Error as error:
        raise ValueError(
            f"Line {reader.line_num} of {path.name} is broken ({error}). Check its quotes."
        ) from None
    if text.count('"') % 2 and any("\n" in cell.strip() for cell in rows[-1]):
        raise ValueError(f"A quote in row {len(rows)} of {path.name} is never closed. Remove it.")
    return Cells(rows, delimiter, encoding == "utf-8")


def check_cell_count(count: int, what: str) -> None:
    _check_size(count, MOST_CELLS, what, "cells")


def _check_size(size: int, limit: int, what: str, unit: str) -> None:
    if size > limit:
        raise ValueError(
            f"{what} {size:,} {unit}, which is too large: the limit for tables is {limit:,}. "
            "Use NetCDF for data of this size."
        )


def _find_encoding(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.startswith(
        (b"\xd0\xcf\x11\xe0", b"\x89HDF", b"CDF\x01", b"CDF\x02", b"\x1f\x8b", b"%PDF")
    ):
        raise ValueError(f"{name} is not a text table or an xlsx workbook. {_NOT_TEXT}")
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if 0 not in head:
            return _guess_code_page(content, name)
        raise ValueError(f"{name} is not a text table. {_NOT_TEXT}") from None
    return "utf-8"


def _guess_code_page(content: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    lenient = content.decode("utf-8", "replace")
    if 4 * lenient.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", lenient)):
        line = len(re.findall(r"\r\n|\r|\n", lenient[: lenient.index("\ufffd")])) + 1
        raise ValueError(
            f"Line {line} of {name} is not UTF-8, as the rest is. Retype it, or set encoding=."
        )
    # Digits would drown the few words that tell code pages apart.
    words = list(
        dict.fromkeys(
            word for word in re.split(rb"[,;\t\r\n]", content[: 2**22]) if not word.isascii()
        )
    )
    sample = b" ".join(words[:2000])
    # Accents among Latin letters are too little for a detector; they are mostly Western.
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
    best = None if western else from_bytes(sample).best()
    encoding = best.encoding if best else "cp1252"
    example = words[0].decode(encoding, "replace").strip() if words else ""
    warnings.warn(
        f"{name} is not Unicode, and was read as {encoding}. "
        f"If {example!r} looks wrong, set encoding=.",
        stacklevel=2,
    )
    return encoding


def _reader(text: str, delimiter: str, skip_blanks: bool = False) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=skip_blanks or delimiter == " ")


def _find_delimiter(text: str) -> str:
    """The one that cuts most rows into the same number of cells, or else a blank."""

    def agreeing_rows(delimiter: str) -> int:
        try:
            rows = list(islice(_reader(text[: 2**22], delimiter, skip_blanks=True), 200))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(_DELIMITERS, key=agreeing_rows)
    return (
        best
        if agreeing_rows(best) > min(1, agreeing_rows(" ") - 1) or not agreeing_rows(" ")
        else " "
    )


def _read_workbook(content: bytes, name: str, sheet: str | None) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        _check_size(unpacked, 2 * MOST_BYTES, f"{name} unpacks to", "bytes")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError(f"{name} is not an xlsx workbook. {_NOT_TEXT}") from None
    tables = {}
    for page in book.worksheets:
        if page.title.casefold() == str(sheet).casefold() or (
            sheet is None and page.sheet_state == "visible"
        ):
            page.reset_dimensions()  # some programs record them wrongly
            rows, count = [], 0
            for row in page.iter_rows():
                count += len(row) + 1
                check_cell_count(count, f"{name} has at least")
                rows.append([_as_text(cell) for cell in row])
            if sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                tables[page.title] = rows
    if len(tables) != 1:
        found = (
            "tables on several sheets"
            if tables
            else f"no table{f' on a sheet {sheet!r}' if sheet else ''}"
        )
        raise ValueError(f"{name} has {found}. Choose from {book.sheetnames} with sheet=.")
    return tables.popitem()[1]


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):  # an ID with its zeros
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)
