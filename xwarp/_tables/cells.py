"""A file as a grid of text cells, whatever its encoding, delimiter or line ends."""

import codecs
import csv
import io
import re
import zipfile
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import IO, Any

import charset_normalizer
import numpy as np

from xwarp._labels.limits import MOST_BYTES, MOST_CELLS, check_cell_count, check_size
from xwarp._messages import warn
from xwarp._tables.numbers import Texts
from xwarp._tables.workbook import read_workbook
from xwarp._typing import Ints
from xwarp._wording import Message

# After Unicode: Western, Cyrillic and Greek. A table has too few words to tell more apart.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp1253"]
_DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas may be decimal marks
_PIECE = 2**20
_REMEMBERED = 2**19  # texts: more than there are numbers of five characters
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_ZIP = b"PK\x03\x04"
_PACKERS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "lzma"}
_PACKERS |= {b"BZh%d1AY" % level: "bz2" for level in range(1, 10)}
_NOT_TEXT = "Save it as CSV, TSV or xlsx."


@dataclass(frozen=True)
class Cells:
    texts: Texts  # row k is line k + 1 of a spreadsheet; short rows are padded
    widths: Ints  # of the rows in the file
    delimiter: str | None  # None for a workbook
    plain_utf8: bool = True

    def row(self, k: int) -> list[str]:
        return list(self.texts[k, : self.widths[k]])


def read_cells(
    path: Path, encoding: str | None, delimiter: str | None, sheet: str | None, exact: bool = False
) -> Cells:
    """Unless they are to be `exact`, cells lose the blanks around them."""
    check_size(path.stat().st_size, MOST_BYTES, f"{path.name} has", "bytes")
    with path.open("rb") as file:
        content = _up_to_the_limit(file)  # a pipe has no size
    check_size(len(content), MOST_BYTES, f"{path.name} has", "bytes")
    content = _unpacked(content, path.name)
    if content.startswith(_ZIP):
        return Cells(*_gridded(read_workbook(content, path.name, sheet), exact), None)
    if sheet is not None:
        raise ValueError(Message("{sheet=} is for workbooks, and {name} is text.", name=path.name))
    encoding = encoding or _find_encoding(content, path.name)
    is_plain_utf8 = content[:3] != codecs.BOM_UTF8 and encoding in ("utf_8", "utf-8")
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"Cannot read {path.name} as {encoding} ({error}). " + Message("Set {encoding=}.")
        ) from None
    del content
    if "\0" in text:
        raise ValueError(f"{path.name} is not a text table. {_NOT_TEXT}")
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's own note
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = delimiter or _find_delimiter(text)
    if len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}.")
    check_size(text.count(delimiter) + text.count("\n"), MOST_CELLS, f"{path.name} has", "cells")
    reader = _reader(text, delimiter)
    try:
        # Blanks after a delimiter are kept, unless they hide a quote.
        hidden = f'{delimiter} "' in text and any(
            cell[:2] == ' "' for row in reader for cell in row
        )
        texts, widths = _gridded(reader := _reader(text, delimiter, skip_blanks=hidden), exact)
    except csv.Error as error:
        raise ValueError(
            f"Line {reader.line_num} of {path.name} is broken ({error}). Check its quotes."
        ) from None
    if text.count('"') % 2 and any("\n" in cell.strip() for cell in texts[-1]):
        raise ValueError(f"A quote in row {len(texts)} of {path.name} is never closed. Remove it.")
    return Cells(texts, widths, delimiter, is_plain_utf8)


def _up_to_the_limit(stream: IO[bytes]) -> bytes:
    """And a little more, if there is."""
    return b"".join(islice(iter(partial(stream.read, _PIECE), b""), MOST_BYTES // _PIECE + 1))


def _unpacked(content: bytes, name: str) -> bytes:
    """From gzip, bzip2, xz, or a zip file that holds one table."""
    try:
        if content.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [
                member for member in archive.namelist() if not re.search(r"(^|/)[._]|/$", member)
            ]
            if "[Content_Types].xml" in members or any(
                member.startswith("xl/") for member in members
            ):
                return content
            if len(members) != 1:
                raise ValueError(f"{name} holds {len(members)} files. Unpack it into a folder.")
            stream: Any = archive.open(members[0])
        elif found := [module for mark, module in _PACKERS.items() if content.startswith(mark)]:
            stream = import_module(found[0]).open(io.BytesIO(content))
        else:
            return content
        content = _up_to_the_limit(stream)
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # each format has errors of its own
        raise ValueError(
            f"{name} is damaged, or not an xlsx workbook or a compressed table ({error}). "
            "Save or download it again."
        ) from None
    check_size(len(content), MOST_BYTES, f"{name} unpacks to at least", "bytes")
    return content


def _find_encoding(content: bytes, name: str) -> str:
    """Of the encodings that can read it: UTF-8, or else the one that gives the least odd text."""
    matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=2)
    readings = [
        (encoding != "utf_8", match.chaos, _ENCODINGS.index(encoding), encoding)
        for match in matches
        for encoding in match.could_be_from_charset
    ]
    if not readings:
        raise ValueError(
            f"{name} is not a text table. {_NOT_TEXT} " + Message("Or set {encoding=}.")
        )
    *_, encoding = min(readings)
    if not encoding.startswith("utf"):
        warn(
            f"{name} is not Unicode, and was read as {encoding}. "
            + Message("If its names look wrong, set {encoding=}.")
        )
    return encoding


def _gridded(rows: Iterable[list[str]], exact: bool) -> tuple[Texts, Ints]:
    """Cells with the same text are one object, which is most of a large table's memory."""
    shared, widths = lru_cache(_REMEMBERED)(str if exact else str.strip), array("i")

    def cells() -> Iterator[str]:
        for row in rows:
            widths.append(len(row))
            yield from map(shared, row)

    flat = np.fromiter(cells(), object)
    shape = len(widths), max(widths, default=0)
    check_cell_count(shape[0] * shape[1], "The table has")
    if flat.size == shape[0] * shape[1]:
        return flat.reshape(shape), np.array(widths, np.intp)
    texts = np.full(shape, "", object)
    texts[np.arange(shape[1]) < np.array(widths)[:, None]] = flat
    return texts, np.array(widths, np.intp)


def _reader(text: str, delimiter: str, skip_blanks: bool = False) -> Any:
    lines = (found[0] for found in _LINE.finditer(text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=skip_blanks or delimiter == " ")


def _find_delimiter(text: str) -> str:
    """The one that cuts most rows into the same number of cells, or else a blank."""
    # Of a run of comments, only the last may be the header.
    head = re.sub(r"(?m)^(#.*\n)+(?=#)", "", text[: 2**22])

    def agreeing_rows(delimiter: str) -> int:
        try:
            rows = list(islice(_reader(head, delimiter, skip_blanks=True), 200))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(_DELIMITERS, key=agreeing_rows)
    return (
        best
        if agreeing_rows(best) > min(1, agreeing_rows(" ") - 1) or not agreeing_rows(" ")
        else " "
    )
