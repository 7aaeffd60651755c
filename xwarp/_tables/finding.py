"""Find the table within a grid of cells. `header` counts from 1, and 0 means that there is none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xwarp._messages import warn
from xwarp._tables import block, words
from xwarp._tables.cells import Cells
from xwarp._tables.header import Header
from xwarp._tables.numbers import Texts
from xwarp._tables.table import Table
from xwarp._typing import Ints
from xwarp._wording import Message

_MOST_GROUP_ROWS = 3  # above the first full row of a header


def plain(cells: Cells, header: int | None, named: Sequence[str]) -> Table:
    """One row of names, by default that with the `named` columns, and all rows below it."""
    texts = _grid(cells, header)
    top = _names_row(texts, header, named)
    top = block.first_wide_row(texts) if top is None else top
    return _checked(_all_below(texts, top), cells)


def by_columns(
    cells: Cells, header: int | None, curve: Sequence[str], named: Sequence[str]
) -> Table:
    texts = _grid(cells, header)
    given = _names_row(texts, header, named)
    top = block.first_wide_row(texts) if given is None else given
    if top < 0:
        return _checked(_all_below(texts, top), cells)
    top = _top_of_header(texts, top) if given is None else top
    below = texts[top + 1 : top + 4, 0].tolist()
    widths = cells.widths[top : top + 2]
    if (
        below == ["1", "2", "3"]
        and cells.delimiter
        and widths[1] == widths[0] + 1
        and texts[top + 1, widths[0]]
    ):
        texts[top] = np.roll(texts[top], 1)  # R writes no name above the numbers of its rows
        cells = replace(cells, widths=np.r_[cells.widths[:top], texts.shape[1]])
    labels = [k for k, cell in enumerate(texts[top]) if words.key(cell) in map(words.key, curve)]
    if cells.delimiter == " ":
        _line_up(texts, top)
    return _checked(_around(texts, top, given is not None, labels, False), cells)


def _line_up(texts: Texts, top: int) -> None:
    """Blanks cannot mark an empty cell, so units lack their first ones and remarks run on."""
    width, units = np.count_nonzero(texts[top] != ""), list(filter(None, texts[top + 1]))
    if 0 < len(units) < width and all(
        words.unit_in(unit) or words.is_time_unit(unit) for unit in units
    ):
        texts[top + 1, :width] = [""] * (width - len(units)) + units
    rows = top + 1 + np.flatnonzero((texts[top + 1 :, width:] != "").any(axis=1))
    rows = rows[[words.is_plain_datum(texts[row, 0]) for row in rows]]
    if rows.size and all(words.kind(text) == words.Kind.WORD for text in texts[rows, width]):
        warn(f"Left out as remarks: {texts[rows[0], width]!r} in row {rows[0] + 1}, and the like.")
        texts[rows, width:] = ""


def by_rows(cells: Cells, header: int | None) -> Table:
    texts = _grid(cells, header)
    top = block.first_wide_row(texts) if header is None else header - 1
    rows, lost = block.curve_rows(texts, max(top, 0), has_header=top >= 0)
    remarks, texts = _left_out(texts, lost, flipped=False), texts[rows]
    first = int((texts != "").any(axis=0).argmax())
    if top < 0:
        numbers = ["" if k <= first else str(k + 1) for k in range(texts.shape[1])]
        texts = np.vstack([np.array(numbers, object), texts])
    table = _around(texts.T.copy(), first, False, [], True)
    return _checked(replace(table, remarks=(*remarks, *table.remarks)), cells)


def _all_below(texts: Texts, top: int) -> Table:
    rows = top + 1 + np.flatnonzero((texts[top + 1 :] != "").any(axis=1))
    names = list(texts[top]) if top >= 0 else [str(k + 1) for k in range(texts.shape[1])]
    return Table(names, names, [None] * len(names), texts[rows], top, rows)


def _around(texts: Texts, top: int, has_names: bool, labels: list[int], flipped: bool) -> Table:
    """The header starts at `top`. A long table has a column of `labels`."""
    if (key := block.key_column(texts[top + 1 :], labels)) is None:
        return replace(_all_below(texts, top), flipped=flipped)
    is_data = block.data_rows(texts, key)
    last = np.flatnonzero(is_data)[-1]
    if labels and block.is_total(texts[:, labels[0]], last):
        is_data[last] = False
    start = block.first_data_row(texts, top, key, is_data, is_long=bool(labels))
    rows, lost = block.body(texts, start, key, is_data, bool(labels), flipped)

    above = _header_rows(texts, top, start)
    first, used = int(np.searchsorted(above, top)), (texts != "")[rows].any(axis=0)
    header = Header.of(texts[above], key, first, first if has_names else None, used, flipped)
    row, remarks = int(above[header.row]), _left_out(texts, lost, flipped)
    for below in () if flipped else above[above > row]:
        if block.has_numbers(texts[below], key):  # it may be data with a mistyped time
            title = next(filter(None, texts[below]))
            remarks.append(f"Row {below + 1}, {title!r}, is taken for a part of the header.")
    names = header.names, header.titles, header.units
    body = texts[rows[0] : rows[-1] + 1] if rows.size and np.ptp(rows) < len(rows) else texts[rows]
    return Table(*names, body, row, rows, header.facts, flipped, tuple(remarks))


def _checked(table: Table, cells: Cells) -> Table:
    """Without empty columns. A stray cell beyond the header hints at a wrong delimiter."""
    top, filled = table.header_row, table.texts != ""
    if not table.rows.size:
        raise ValueError(f"There are no rows below the header in row {top + 1}.")
    used = np.flatnonzero(filled.any(axis=0) | (np.array(table.titles) != "") & (top >= 0))
    if cells.delimiter and top >= 0 and not table.flipped:
        for column in used[used >= cells.widths[top]]:
            row = filled[:, column].argmax()
            raise ValueError(
                f"{table.texts[row, column]!r} in row {table.rows[row] + 1}, column "
                f"{column + 1} has no name in the header (row {top + 1}). "
                + Message("Name the column, or set {header=} or {delimiter=}.")
            )
    return replace(table.only(used.tolist()), delimiter=cells.delimiter)


def _grid(cells: Cells, header: int | None) -> Texts:
    texts = np.asarray(np.frompyfunc(str.strip, 1, 1)(cells.texts))
    if cells.delimiter == " ":  # the mark of a comment is no column
        for row in texts:
            if any(row[1:]) and row[0] in ("#", "%"):
                row[:] = [f"{row[0]} {row[1]}", *row[2:], ""]
    if ((texts != "").sum(axis=1) > 1).sum() < 2:
        raise ValueError(
            "Found no table with two or more rows and columns. "
            + Message("Check the file, or set {delimiter=}.")
        )
    if header is not None and header not in range(len(texts)):
        raise ValueError(
            Message(
                "{header=} must be a row number from 1 to {last}, or 0 for none.",
                header=int(header),
                last=len(texts) - 1,
            )
        )
    return texts


def _names_row(texts: Texts, header: int | None, named: Sequence[str]) -> int | None:
    return block.row_with(texts, named) if header is None else int(header) - 1


def _top_of_header(texts: Texts, wide: int) -> int:
    """The first wide row, unless it is a setting, or data or units below a narrower header."""
    corner, above = texts[wide, 0], texts[wide - 1] if wide else texts[wide, :0]
    if words.is_time(corner) and words.shape(corner) in map(
        words.shape, texts[wide + 1 : wide + 4, 0]
    ):
        if any(above[:1]) and any(above[1:]):
            return wide - 1
        raise ValueError(
            f"Row {wide + 1} starts with {corner!r}, which looks like data, not a header. "
            + Message("Set {header=} to the header's row number, or to 0 if there is none.")
        )
    if corner.startswith("#") and words.date_part(corner) and any(map(words.date_part, above[:1])):
        return wide - 1
    return block.past_settings(texts, wide)


def _header_rows(texts: Texts, top: int, start: int) -> Ints:
    first = top
    while first > max(top - _MOST_GROUP_ROWS, 0) and (texts[first - 1] != "").any():
        first -= 1
    rows = [k for k in range(first, start) if k == top or not block.is_comment(texts[k])]
    return np.array([k for k in rows if k == top or (texts[k] != "").any()])


def _left_out(texts: Texts, lost: Ints, flipped: bool) -> list[str]:
    if not lost.size:
        return []
    noun, title = "column" if flipped else "row", next(filter(None, texts[lost[0]]))
    more = f" and {len(lost) - 1:,} more" if len(lost) > 1 else ""
    above = texts[lost[0] - 1]
    header = lost[0] + (np.count_nonzero(above != "") < 2 or block.has_numbers(above, 0))
    remedy = Message(" If that is a second table, {header=} picks it.", header=int(header))
    remark = f"Left out as no part of the table: {noun} {lost[0] + 1} ({title!r}){more}."
    return [remark + remedy if len(lost) > 2 and not flipped else remark]
