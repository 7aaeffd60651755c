"""What each column is: a time, a curve, a row counter, or a fact about a curve."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from xwarp._messages import listed, warn
from xwarp._tables import words
from xwarp._tables.numbers import each
from xwarp._tables.table import Table
from xwarp._tables.words import Kind
from xwarp._typing import Floats, Ints

MAYBE_LONG = "For a long table, set curve=, time= and value=."
_LOOKED_AT = 2000  # rows


class Roles(NamedTuple):
    times: list[int]  # none if the rows are only counted
    values: list[int]
    facts: list[int]


class Columns:
    """A first look at a table's columns, before anything is parsed in earnest."""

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
        texts = pd.unique(self.table.texts[:, column])
        filled = (text for text in texts if words.kind(text) != Kind.MISSING)
        first = next(filled, None)
        return first is None or _is_datum(first) or any(map(_is_datum, filled))

    def holds_times(self, column: int) -> bool:
        texts = pd.unique(self._texts[:, column])
        return len(texts) > 1 and bool(each(words.is_time, texts).mean() >= 0.5)

    def is_ordered(self, column: int) -> bool:
        """Times that are not plain numbers get the benefit of the doubt."""
        steps = np.diff(self.rough(column))
        return self.holds_times(column) and bool((steps > 0).all() or (steps < 0).all())

    def is_counter(self, column: int) -> bool:
        steps = np.diff(self.rough(column))
        counts = len(steps) > 0 and ((steps == 1).all() or not steps.any())
        return bool(counts) and words.names_counter(self.table.titles[column])

    def is_fact(self, column: int) -> bool:
        """In a long table, whether it has one value at most for each curve."""
        if self._curves is None or not self._repeats:
            return False
        texts = self.table.texts[:, column]
        filled = texts != ""
        pairs = pd.DataFrame({"curve": self._curves[filled], "text": texts[filled]})
        return bool(filled.any() and not pairs.drop_duplicates()["curve"].duplicated().any())

    @cached_property
    def _repeats(self) -> bool:
        return self._curves is not None and len(self._curves) > self._curves.max() + 1


def _is_datum(text: str) -> bool:
    """Or something that stands in for one, such as "<0.1" or a formula."""
    return bool(re.match(r"[=#]|[<>$€£]?\s?[+\-−]?[.,]?\d", text)) or words.is_number(text)


def find_roles(
    columns: Columns, curve: int | None, times: list[int] | None, values: list[int]
) -> Roles:
    """`times` and `values` are as the user gave them."""
    table = columns.table
    free = [k for k in range(len(table.names)) if k not in (curve, *(times or ()), *values)]
    facts = [k for k in free if table.names[k] and columns.is_fact(k)]
    if len(free) - len(facts) < (times is None) + (not values):
        facts = []
    free = [k for k in free if k not in facts]
    if times is None:
        times = _time_columns(columns, free, is_long=curve is not None)
    values = values or _value_columns(
        columns, [k for k in free if k not in times], curve is not None
    )
    taken = [curve, *times, *values]
    if not values or len(set(taken)) < len(taken):
        raise ValueError(f"Times, curves and values need a {table.nouns[1]} each. {table.listing}")
    return Roles(times, values, facts)


def _time_columns(columns: Columns, free: list[int], is_long: bool) -> list[int]:
    """The first column, unless that is no time and another is named as one."""
    table = columns.table
    if not free:
        raise ValueError(f"Times, curves and values need a {table.nouns[1]} each. {table.listing}")
    parts = {words.date_part(table.names[k]): k for k in reversed(free)}
    for needed in (("year", "month"), ("year", "doy"), ("month", "day")):
        if set(needed) <= parts.keys():
            chain = ["year", *(["month", "day"] if "month" in needed else ["doy"])]
            chain += ["hour", "minute", "second"]
            chain = chain[0 if "year" in parts else 1 :]
            last = next((k for k, part in enumerate(chain) if part not in parts), None)
            return [parts[part] for part in chain[:last]]

    named = [k for k in free if words.names_time(table.names[k])]
    for date in (k for k in named[:-1] if _all_match(table, k, r"\d+[-/.]\w+[-/.]\d+")):
        if clocks := [
            k for k in free if _all_match(table, k, r"\d\d?:\d\d[\d:.,]*( ?[AaPp][Mm])?")
        ]:
            return [date, clocks[0]]
    first = next((k for k in free if table.names[k] or not is_long), free[0])
    named = [k for k in named if (columns.holds_times if is_long else columns.is_ordered)(k)]
    is_no_time = is_long or columns.is_counter(first) or not columns.is_ordered(first)
    if named and is_no_time and not words.names_time(table.names[first]):
        return named[:1]
    if not table.flipped and not any(map(words.is_time, pd.unique(table.texts[:, first]))):
        remedy = "Choose one with time=." if is_long else MAYBE_LONG
        raise ValueError(
            f"The column {table.names[first]!r} holds names, not times. {remedy}"
            + ("" if is_long else " If each row is a curve, set curves='rows'.")
        )
    return [first]


def _all_match(table: Table, column: int, pattern: str) -> bool:
    texts = pd.Series(table.texts[:_LOOKED_AT, column], dtype=object)
    return bool(texts.str.fullmatch(pattern).all())


def _value_columns(columns: Columns, free: list[int], is_long: bool) -> list[int]:
    """All that are left, but for those that are plainly something else."""
    table = columns.table
    names = {k: table.names[k] for k in free}
    free = [k for k in free if names[k] or not (is_long or columns.is_counter(k))]
    has_summary = any(words.names_summary(name, surely=True) for name in names.values())

    def is_time(k: int) -> bool:
        return words.names_time(names[k]) and columns.is_ordered(k) and not is_long

    tests = {
        "no numbers": lambda k: not columns.holds_data(k),
        "a count of the rows": columns.is_counter,
        "other times": is_time,
        "a summary of other curves": lambda k: (
            not is_long and has_summary and words.names_summary(names[k])
        ),
        "a temperature": lambda k: not is_long and words.names_temperature(names[k]),
    }
    for reason, test in tests.items():
        aside = [k for k in free if test(k)]
        # If all columns are such, or most are temperatures, that is what the table is about.
        most = len(free) / 3 if reason == "a temperature" else len(free) - 1
        if aside and (len(aside) <= most or reason == "no numbers"):
            free = [k for k in free if k not in aside]
            warn(
                f"Left out for holding {reason}: {table.nouns[1]} "
                f"{listed([names[k] for k in aside])}. To choose the curves yourself, set value=."
            )
    return free


def xy_groups(columns: Columns) -> list[Sequence[int]]:
    """If each curve has a column of times of its own: that column, and those of its values."""
    titles = columns.table.titles
    marks = [k for k, title in enumerate(titles) if words.names_time(title, numbered=True)]
    if marks[:1] != [0] or len(marks) == len(titles):
        first = words.stem(titles[0]) or None
        marks = [k for k, title in enumerate(titles) if words.stem(title) == first]
    size = marks[1] if len(marks) > 1 else 0
    if size < 2 or marks != list(range(0, len(titles), size)) or len(titles) % size:
        return []
    return [range(k, k + size) for k in marks] if all(map(columns.is_ordered, marks)) else []


def has_a_row_for_each_curve(table: Table) -> bool:
    """Whether the header holds times, and the first column what can only be names."""
    titles = table.titles[1:]
    times = [title for title in titles if words.is_time(title)]
    if len(times) < max(3, len(titles) / 2):
        return False
    first, name = pd.unique(table.texts[:, 0]), table.titles[0]
    if not each(words.is_time, first).any():
        return len(first) == len(table.texts)
    months = all(title[:3].lower() in words.MONTHS for title in times)
    years = words.date_part(name) == "year" and months
    numbers = pd.to_numeric(pd.Series(times).str.replace(",", "."), errors="coerce")
    ordered = bool((np.diff(numbers) > 0).all()) or bool(numbers.isna().all())
    named = words.names_label(name) and not words.names_time(name)
    return years or (named and ordered)
