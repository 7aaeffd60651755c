"""What each column is: a time, a curve, a row counter, or a fact about a curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xwarp._tables import words
from xwarp._tables.asides import value_columns
from xwarp._tables.columns import Columns
from xwarp._tables.numbers import each
from xwarp._tables.table import Table

MAYBE_LONG = "For a long table, set curve=, time= and value=."


class Roles(NamedTuple):
    times: list[int]  # none if the rows are only counted
    values: list[int]
    facts: list[int]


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
    values = values or value_columns(
        columns, [k for k in free if k not in times], times, curve is not None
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
    parts = {words.date_part(table.names[k]): k for k in reversed(free) if columns.is_date_part(k)}
    for needed in (("year", "month"), ("year", "doy"), ("month", "day")):
        if set(needed) <= parts.keys():
            chain = ["year", *(["month", "day"] if "month" in needed else ["doy"])]
            chain += ["hour", "minute", "second"]
            chain = chain[0 if "year" in parts else 1 :]
            last = next((k for k, part in enumerate(chain) if part not in parts), None)
            return [parts[part] for part in chain[:last]]

    named = [k for k in free if words.names_time(table.names[k])]
    for date in (k for k in named[:-1] if columns.all_match(k, r"\d+[-/.]\w+[-/.]\d+")):
        if clocks := [
            k for k in free if columns.all_match(k, r"\d\d?:\d\d[\d:.,]*( ?[AaPp][Mm])?")
        ]:
            return [date, clocks[0]]
    first = next((k for k in free if table.names[k] or not is_long), free[0])
    named = [k for k in named if (columns.holds_times if is_long else columns.is_ordered)(k)]
    if is_long:  # where times repeat from curve to curve, they repeat more than values do
        counts = [len(pd.unique(table.texts[:, k])) for k in (first, *named[:1])]
        is_no_time = not columns.holds_times(first) or 2 * counts[0] > counts[-1]
        is_no_time |= words.names_counter(table.names[first])
    else:
        is_no_time = columns.is_counter(first) or not columns.is_ordered(first)
    if named and is_no_time and not words.names_time(table.names[first]):
        return named[:1]
    if not table.flipped and not any(map(words.is_time, pd.unique(table.texts[:, first]))):
        remedy = "Choose one with time=." if is_long else MAYBE_LONG
        raise ValueError(
            f"The column {table.names[first]!r} holds names, not times. {remedy}"
            + ("" if is_long else " If each row is a curve, set curves='rows'.")
        )
    return [first]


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
