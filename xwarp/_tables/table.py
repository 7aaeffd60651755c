"""The table within a grid of cells: its header, and its rows and columns that are not empty."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xwarp._tables import parsing
from xwarp._tables.cells import Cells, check_cell_count
from xwarp._tables.parsing import Locate, Texts
from xwarp._typing import Floats, Ints


@dataclass(frozen=True)
class Table:
    names: list[str]
    texts: Texts  # (row, column), trimmed
    header_row: int  # position in the file, from 0; -1 if there is none
    rows: Ints  # positions in the file
    delimiter: str | None

    @classmethod
    def of(cls, cells: Cells, header: int | None, named: Sequence[str] = ()) -> "Table":
        """`header` counts from 1, and 0 means none. Else it is the row with the `named` columns."""
        width = max(map(len, cells.rows), default=0)
        check_cell_count(width * len(cells.rows), "The table has")
        texts = np.full((len(cells.rows), width), "", dtype=object)
        for k, row in enumerate(cells.rows):
            texts[k, : len(row)] = [cell.strip() for cell in row]
        filled = texts != ""
        if (filled.sum(axis=1) > 1).sum() < 2:
            raise ValueError(
                "Found no table with two or more rows and columns. "
                "Check the file, or set delimiter=."
            )
        if header is not None and header not in range(len(texts)):
            raise ValueError(
                f"header={header} must be a row number from 1 to {len(texts) - 1}, or 0 for none."
            )
        top = _find_header(texts, named) if header is None else int(header) - 1
        rows = top + 1 + np.flatnonzero(filled[top + 1 :].any(axis=1))
        columns = np.flatnonzero(filled[max(top, 0) :].any(axis=0))
        names = list(texts[top, columns]) if top >= 0 else [str(k + 1) for k in columns]
        if not rows.size:
            raise ValueError(f"There are no rows below the header in row {top + 1}.")
        for column in columns[1:][[not name for name in names[1:]]]:
            row = rows[filled[rows, column].argmax()]
            if not named or column >= len(cells.rows[top]):
                raise ValueError(
                    f"{texts[row, column]!r} in row {row + 1}, column {column + 1} has no name in "
                    f"the header (row {top + 1}). Name the column, or set header= or delimiter=."
                )
        return cls(names, texts[np.ix_(rows, columns)], top, rows, cells.delimiter)

    def column(self, name: str) -> int:
        """By its exact name, or else in any letter case."""
        found = [k for k, known in enumerate(self.names) if known == name]
        found = found or [k for k, known in enumerate(self.names) if _key(known) == _key(name)]
        if len(found) != 1:
            problem = "Several columns are" if found else "No column is"
            raise ValueError(f"{problem} named {name!r}. The columns are {_listed(self.names)}.")
        return found[0]

    def locate(self, columns: Sequence[int]) -> Locate:
        """For the texts of these columns, read row by row."""

        def words(position: int) -> str:
            row, column = divmod(position, len(columns))
            return f"row {self.rows[row] + 1}, column {self.names[columns[column]]!r}"

        return words

    def decimal(self, columns: Sequence[int], given: str | None) -> str:
        return given or parsing.find_decimal(
            self.texts[:, columns].ravel(), self.delimiter, self.locate(columns)
        )

    def numbers(self, columns: Sequence[int], decimal: str) -> Floats:
        values = parsing.numbers(self.texts[:, columns].ravel(), decimal, self.locate(columns))
        return values.reshape(len(self.rows), len(columns))


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (", ..." if names[12:] else "")


def _find_header(texts: Texts, named: Sequence[str]) -> int:
    wanted = {_key(name) for name in named}
    for k, row in enumerate(texts[:100] if wanted else ()):
        if wanted <= set(map(_key, row)):
            return k
    # Titles and notes are narrower than the table, or set off from it by an empty row.
    filled = texts != ""
    counts = filled.sum(axis=1)
    width = np.median(counts[counts > 1])
    last = np.median([np.flatnonzero(row)[-1] for row in filled[counts > 1][:1000]])
    wide = np.flatnonzero((counts > max(1, width / 2)) & filled[:, int(last) :].any(axis=1))
    for k, following in pairwise(wide.tolist()):
        words_follow = not any(map(parsing.looks_like_time, texts[following]))
        if not (words_follow and (following > k + 1 or texts[k, 0].startswith("#"))):
            return int(k)
    return int(wide[0]) if wide.size else int(counts.argmax())
