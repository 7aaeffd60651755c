"""A table as text: its header, and its rows and columns that are not empty."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from xwarp._messages import warn
from xwarp._tables import numbers, words
from xwarp._tables.numbers import Locate, Texts
from xwarp._typing import Flags, Floats, Ints


@dataclass(frozen=True)
class Table:
    """A table that has a row for each curve is `flipped`: its rows are the columns here."""

    names: list[str]
    titles: list[str]  # the names, before other rows of the header were joined to them
    units: list[str | None]
    texts: Texts  # (row, column), trimmed
    header_row: int  # position in the file, from 0; -1 if there is none
    rows: Ints  # positions in the file
    facts: dict[str, list[str]] = field(default_factory=dict)  # about each column
    flipped: bool = False
    remarks: tuple[str, ...] = ()  # warnings, which are due if this reading is used
    delimiter: str | None = None

    def only(self, columns: list[int]) -> "Table":
        if columns == list(range(len(self.names))):
            return self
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
        merged = list(accumulate(self.titles, _unless_blank))
        for names, same in ((self.names, str), (self.names, words.key), (merged, words.key)):
            if found := [k for k, known in enumerate(names) if same(known) == same(name)]:
                return found
        return []

    def with_column(self, name: str, texts: Texts) -> "Table":
        return replace(
            self,
            names=[*self.names, name],
            titles=[*self.titles, name],
            units=[*self.units, None],
            texts=np.column_stack([self.texts, texts]),
            facts={title: [*cells, ""] for title, cells in self.facts.items()},
        )

    def column(self, name: str, left_of: int | None = None) -> int:
        """Of several with that name, the nearest to the left of another, if one is given."""
        found = self.find(name)
        if len(found := [k for k in found if left_of and k < left_of][-1:] or found) != 1:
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
        codes = [*codes, *numbers.failures(self.texts, columns, codes, self.locate(columns))]
        texts = self.texts.copy() if codes else self.texts
        for k in columns if codes else ():
            texts[:, k] = numbers.without(texts[:, k], codes)
        return replace(self, texts=texts)

    def decimal(self, columns: Sequence[int], given: str | None) -> str:
        locate = self.locate(columns)
        return given or numbers.find_decimal(self.texts, list(columns), self.delimiter, locate)

    def numbers(self, column: int, decimal: str) -> tuple[Floats, str | None]:
        values, units = numbers.numbers(self.texts[:, column], decimal, self.locate([column]))
        return values, units or self.units[column]

    def warn_of_remarks(self) -> None:
        for remark in self.remarks:
            warn(remark)


def _unless_blank(before: str, title: str) -> str:
    return title or before
