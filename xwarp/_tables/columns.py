"""A first look at a table's columns, before anything is parsed in earnest."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from xwarp._tables import words
from xwarp._tables.numbers import each
from xwarp._tables.table import Table
from xwarp._tables.words import Kind
from xwarp._typing import Floats, Ints

_LOOKED_AT, _COMPARED = 2000, 200  # rows
_LARGEST = {
    "year": 9999,
    "month": 12,
    "day": 31,
    "doy": 366,
    "hour": 24,
    "minute": 59,
    "second": 60,
}


class Columns:
    def __init__(self, table: Table, curves: Ints | None = None) -> None:
        self.table, self._curves = table, curves
        self._texts = table.texts[:_LOOKED_AT]

    def rough(self, column: int) -> Floats:
        """Its values as far as they are plain numbers."""
        texts = pd.Series(self._texts[:, column], dtype=object).str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        return np.asarray(values[~np.isnan(values)])

    def holds_data(self, column: int) -> bool:
        """Unless it is all words, or names such as s1."""
        filled = (text for text in self.table.texts[:, column] if words.kind(text) != Kind.MISSING)
        first = next(filled, None)
        return first is None or _is_datum(first) or any(map(_is_datum, filled))

    def holds_times(self, column: int) -> bool:
        texts = pd.unique(self._texts[:, column])
        return len(texts) > 1 and bool(each(words.is_time, texts).mean() >= 0.5)

    def is_ordered(self, column: int, slips: float = 0) -> bool:
        """But for this share of its steps. Times that are no plain numbers pass."""
        steps = np.diff(self.rough(column))
        in_order = max(np.sum(steps > 0), np.sum(steps < 0))
        return self.holds_times(column) and bool(in_order >= (1 - slips) * len(steps))

    def runs_on(self, column: int) -> bool:
        """In a long table, whether it rises within each curve. Clock times are compared as text."""
        texts = pd.Series(self._texts[:, column], dtype=object)
        values = texts if len(rough := self.rough(column)) < len(texts) else pd.Series(rough)
        assert self._curves is not None
        curves = values.groupby(self._curves[: len(values)])
        return all(times.is_monotonic_increasing and times.is_unique for _, times in curves)

    def is_counter(self, column: int) -> bool:
        if not words.names_counter(self.table.titles[column]):
            return False
        steps = np.diff(self.rough(column))
        return len(steps) > 0 and bool((steps == 1).all() or not steps.any())

    def is_label(self, column: int) -> bool:
        """Whether it is named so, and holds a few whole numbers."""
        name = self.table.names[column]
        if not words.names_label(name) or words.stem(name) != words.key(name):
            return False
        values = self.rough(column)
        return 1 < len(set(values)) < len(values) / 3 and not (values % 1).any()

    def all_match(self, column: int, pattern: str) -> bool:
        return bool(pd.Series(self._texts[:, column], dtype=object).str.fullmatch(pattern).all())

    def holds_part(self, column: int, part: str) -> bool:
        """Of a date. A column "mm" may be months, or rain."""
        values = self.rough(column)
        return bool(
            (values <= _LARGEST[part]).all() and (part == "second" or not (values % 1).any())
        )

    def block(self, columns: list[int]) -> Floats:
        """Their first values, with NaN for all else."""
        texts = pd.Series(self._texts[:_COMPARED, columns].ravel(), dtype=object)
        values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
        return np.asarray(values.reshape(-1, len(columns)))

    def is_fact(self, column: int) -> bool:
        """In a long table, whether it has one value at most for each curve."""
        if self._curves is None or not self._repeats:
            return False
        values = self.values_by_curve(column)
        return not (values.empty or values["curve"].duplicated().any())

    def values_by_curve(self, column: int) -> pd.DataFrame:
        """Each curve's different texts, as far as they look different, with their counts."""
        cells = pd.DataFrame({"curve": self._curves, "text": self.table.texts[:, column]})
        cells = cells[cells["text"] != ""]
        if not self.holds_data(column):
            cells["text"] = each(words.visible, cells["text"].to_numpy(object), object)
        return cells.value_counts().reset_index()

    @cached_property
    def _repeats(self) -> bool:
        return self._curves is not None and len(self._curves) > int(self._curves.max()) + 1


def _is_datum(text: str) -> bool:
    """Or something that stands in for one, such as "<0.1" or a formula."""
    return bool(re.match(r"[=#]|[<>$€£]?\s?[+\-−]?[.,]?\d", text)) or words.is_number(text)
