"""The table within a grid of cells: its header, and its rows and columns that are not empty."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xwarp._messages import warn
from xwarp._tables import block, numbers, words
from xwarp._tables.cells import Cells
from xwarp._tables.header import Header
from xwarp._tables.limits import check_cell_count
from xwarp._tables.numbers import Locate, Texts
from xwarp._typing import Flags, Floats, Ints

_MOST_GROUP_ROWS = 3  # above the first full row of a header


@dataclass(frozen=True)
class Table:
    """A table that has a row for each curve is `flipped`: its rows are the columns here."""

    names: list[str]
    titles: list[str]  # the names, before other rows of the header were joined to them
    units: list[str | None]
    texts: Texts  # (row, column), trimmed
    header_row: int  # position in the file, from 0; -1 if there is none
    rows: Ints  # positions in the file
    delimiter: str | None
    facts: dict[str, list[str]] = field(default_factory=dict)  # about each column
    flipped: bool = False
    remarks: tuple[str, ...] = ()  # warnings, which are due if this reading is used

    @classmethod
    def plain(cls, cells: Cells, header: int | None, named: Sequence[str]) -> "Table":
        """One row of names, and all rows below it."""
        texts = _grid(cells, header)
        top = _names_row(texts, header, named)
        top = block.first_wide_row(texts) if top is None else top
        rows = top + 1 + np.flatnonzero((texts[top + 1 :] != "").any(axis=1))
        names = list(texts[top]) if top >= 0 else [str(k + 1) for k in range(texts.shape[1])]
        table = cls(names, names, [None] * len(names), texts[rows], top, rows, cells.delimiter)
        return table._checked(cells)

    @classmethod
    def by_columns(
        cls, cells: Cells, header: int | None, curve: str | None, named: Sequence[str]
    ) -> "Table":
        """`header` counts from 1, and 0 means none. Else it is the row with the `named` columns."""
        texts = _grid(cells, header)
        given = _names_row(texts, header, named)
        top = block.first_wide_row(texts) if given is None else given
        labels = [
            k for k, cell in enumerate(texts[top]) if curve and words.key(cell) == words.key(curve)
        ]
        return cls._around(texts, top, given, labels, cells.delimiter, False)._checked(cells)

    @classmethod
    def by_rows(cls, cells: Cells, header: int | None) -> "Table":
        texts = _grid(cells, header)
        top = block.first_wide_row(texts) if header is None else header - 1
        rows = block.above_footer(texts, max(top, 0))
        texts = texts[rows]
        if top < 0:
            texts = np.vstack([np.arange(1, texts.shape[1] + 1).astype(str).astype(object), texts])
        texts, first = texts.T.copy(), int((texts != "").any(axis=0).argmax())
        texts[first, 0] = texts[first, 0] if top >= 0 else ""
        return cls._around(texts, first, None, [], cells.delimiter, True)._checked(None)

    @classmethod
    def _around(
        cls,
        texts: Texts,
        top: int,
        given: int | None,
        labels: list[int],
        delimiter: str | None,
        flipped: bool,
    ) -> "Table":
        key = block.key_column(texts[top + 1 :], labels)
        is_data = (texts != "").any(axis=1) if key is None else block.data_rows(texts, key)
        key = key or 0
        last = np.flatnonzero(is_data)[-1:]
        if labels and last.size and block.is_total(texts[:, labels[0]], last[0]):
            is_data[last] = False
        leads = not any(texts[top, :key]) and words.is_time(texts[top, key])
        if given is None and not flipped and is_data[top] and leads:
            top = _row_above(texts, top, key)
        start = block.first_data_row(texts, top, key, is_data, is_long=bool(labels))
        rows, lost = block.body(texts, start, key, is_data, times_repeat=bool(labels))
        remarks = [_left_out(texts, lost, flipped)] if lost.size else []
        if top < 0:
            names = [str(k + 1) for k in range(texts.shape[1])]
            header, above = Header(0, names, names, [None] * len(names), {}), np.array([-1])
            rows = np.union1d(np.flatnonzero((texts[:start] != "").any(axis=1)), rows)
        else:
            above = _header_rows(texts, top, start)
            first = int(np.searchsorted(above, top))
            used = (texts[rows] != "").any(axis=0)
            header = Header.of(texts[above], key, first, None if given is None else first, used)
        facts = {}
        for k, cells in header.facts.items():
            name = next(filter(None, cells[key::-1]), "").rstrip(":")
            if (
                above[k] > above[header.row]
                and block.has_numbers(texts[above[k]], key)
                and not flipped
            ):
                remarks.append(
                    f"Row {above[k] + 1}, {name!r}, is taken for a fact about each curve."
                )
            if name and not words.names_time(name):
                facts[name] = cells
            elif len(set(cells[key + 1 :])) < len(cells[key + 1 :]):
                facts.setdefault("group", cells)
        row = int(above[header.row])
        parts = header.names, header.titles, header.units, texts[rows], row, rows, delimiter
        return cls(*parts, facts, flipped, tuple(remarks))

    def _checked(self, cells: Cells | None) -> "Table":
        """Without empty columns. A stray cell beyond the header hints at a wrong delimiter."""
        if not self.rows.size:
            raise ValueError(f"There are no rows below the header in row {self.header_row + 1}.")
        filled = self.texts != ""
        used = filled.any(axis=0) | (np.array(self.titles) != "") & (self.header_row >= 0)
        known = len(cells.rows[self.header_row]) if cells and cells.delimiter else len(used)
        for column in np.flatnonzero(used)[1:] if cells and self.header_row >= 0 else ():
            if not self.titles[column] and column >= known:
                row = filled[:, column].argmax()
                raise ValueError(
                    f"{self.texts[row, column]!r} in row {self.rows[row] + 1}, column {column + 1} "
                    f"has no name in the header (row {self.header_row + 1}). Name the column, or "
                    "set header= or delimiter=."
                )
        return self.only(np.flatnonzero(used).tolist())

    def only(self, columns: list[int]) -> "Table":
        return replace(
            self,
            names=[self.names[k] for k in columns],
            titles=[self.titles[k] for k in columns],
            units=[self.units[k] for k in columns],
            texts=self.texts[:, columns],
            facts={name: [cells[k] for k in columns] for name, cells in self.facts.items()},
        )

    def where(self, rows: Flags) -> "Table":
        return self if rows.all() else replace(self, texts=self.texts[rows], rows=self.rows[rows])

    @property
    def nouns(self) -> tuple[str, str]:
        """What the file calls a row and a column of this table."""
        return ("column", "row") if self.flipped else ("row", "column")

    def find(self, name: str) -> list[int]:
        """By its exact name, or else in any letter case."""
        for names, same in ((self.names, str), (self.names, words.key), (self.titles, words.key)):
            if found := [k for k, known in enumerate(names) if same(known) == same(name)]:
                return found
        return []

    def column(self, name: str) -> int:
        if len(found := self.find(name)) != 1:
            problem = f"Several {self.nouns[1]}s are" if found else f"No {self.nouns[1]} is"
            raise ValueError(f"{problem} named {name!r}. {self.listing}")
        return found[0]

    @property
    def listing(self) -> str:
        names = ", ".join(map(repr, self.names[:12])) + (", ..." if self.names[12:] else "")
        return f"The {self.nouns[1]}s are {names}."

    def locate(self, columns: Sequence[int]) -> Locate:
        """For the texts of these columns, read row by row."""

        def place(position: int) -> str:
            row, column = divmod(position, len(columns))
            name = self.names[columns[column]]
            return f"{self.nouns[0]} {self.rows[row] + 1}, {self.nouns[1]} {name!r}"

        return place

    def without_codes(self, columns: list[int], codes: Sequence[object]) -> "Table":
        """With what stands for a missing value emptied, in these columns."""
        texts, cells = self.texts.copy(), numbers.without(self.texts[:, columns], codes)
        texts[:, columns] = numbers.without_failures(cells, self.locate(columns))
        return replace(self, texts=texts)

    def decimal(self, columns: Sequence[int], given: str | None) -> str:
        texts = self.texts[:, columns]
        return given or numbers.find_decimal(texts, self.delimiter, self.locate(columns))

    def numbers(self, column: int, decimal: str) -> tuple[Floats, str | None]:
        values, units = numbers.numbers(self.texts[:, column], decimal, self.locate([column]))
        return values, units or self.units[column]

    def warn_of_remarks(self) -> None:
        for remark in self.remarks:
            warn(remark)


def _grid(cells: Cells, header: int | None) -> Texts:
    width = max(map(len, cells.rows), default=0)
    check_cell_count(width * len(cells.rows), "The table has")
    texts = np.full((len(cells.rows), width), "", dtype=object)
    for k, row in enumerate(cells.rows):
        if cells.delimiter == " " and row[1:] and row[0] in ("#", "%"):  # the mark is no column
            row = [f"{row[0]} {row[1]}", *row[2:]]
        texts[k, : len(row)] = [cell.strip() for cell in row]
    if ((texts != "").sum(axis=1) > 1).sum() < 2:
        raise ValueError(
            "Found no table with two or more rows and columns. Check the file, or set delimiter=."
        )
    if header is not None and header not in range(len(texts)):
        raise ValueError(
            f"header={header} must be a row number from 1 to {len(texts) - 1}, or 0 for none."
        )
    return texts


def _names_row(texts: Texts, header: int | None, named: Sequence[str]) -> int | None:
    return block.row_with(texts, named) if header is None else int(header) - 1


def _row_above(texts: Texts, top: int, key: int) -> int:
    """A header with merged cells is narrower than its data."""
    if top and texts[top - 1, key] and (texts[top - 1, key + 1 :] != "").any():
        return top - 1
    raise ValueError(
        f"Row {top + 1} starts with {texts[top, key]!r}, which looks like data, not a header. "
        "Set header= to the header's row number, or to 0 if there is none."
    )


def _header_rows(texts: Texts, top: int, start: int) -> Ints:
    first = top
    while first > max(top - _MOST_GROUP_ROWS, 0) and (texts[first - 1] != "").any():
        first -= 1
    rows = [k for k in range(first, start) if k == top or not block.is_comment(texts[k])]
    return np.array([k for k in rows if k == top or (texts[k] != "").any()])


def _left_out(texts: Texts, lost: Ints, flipped: bool) -> str:
    noun, title = "column" if flipped else "row", next(filter(None, texts[lost[0]]))
    more = f" and {len(lost) - 1:,} more" if len(lost) > 1 else ""
    return f"Left out as no part of the table: {noun} {lost[0] + 1} ({title!r}){more}."
