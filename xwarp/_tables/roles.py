"""What each column is: a time, a curve, a row counter, or a fact about a curve."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from xwarp._tables import doubts, words
from xwarp._tables.asides import MAYBE_LONG, MAYBE_ROWS, value_columns
from xwarp._tables.columns import Columns
from xwarp._tables.numbers import each
from xwarp._tables.table import Table
from xwarp._wording import Message

_DATE, _CLOCK = r"\d+[-/.]\w+[-/.]\d+", r"\d\d?:\d\d[\d:.,]*( ?[AaPp][Mm])?"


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
    for k in free if values and curve is not None else ():
        doubts.of_near_fact(columns, k)
    is_lacking = times is None and not free
    if times is None and free:
        times = _time_columns(columns, free, values, is_long=curve is not None)
    times = times or []
    values = values or value_columns(
        columns, [k for k in free if k not in times], times, curve is not None
    )
    taken = [curve, *times, *values]
    if is_lacking or not values or len(set(taken)) < len(taken):
        raise ValueError(f"Times, curves and values need a {table.nouns[1]} each. {table.listing}")
    return Roles(times, values, facts)


def _time_columns(columns: Columns, free: list[int], values: list[int], is_long: bool) -> list[int]:
    """The first column, unless that is no time and another is named as one."""
    table = columns.table
    if several := _parts_of_a_date(columns, free):
        return several
    first = next((k for k in free if table.names[k] or not is_long), free[0])
    suits = columns.holds_times if is_long else columns.is_ordered
    named = [k for k in free if words.names_time(table.names[k]) and suits(k)]
    named = [k for k in named if values and k < values[0]][-1:] + named  # each reading's own
    if is_long:  # where times repeat from curve to curve, they repeat more than values do
        counts = [len(pd.unique(table.texts[:, k])) for k in (first, *named[:1])]
        is_no_time = words.names_counter(table.names[first]) or 2 * counts[0] > counts[-1]
        is_no_time = is_no_time or any(map(columns.runs_on, named[:1]))
    else:
        is_plainly_named = any(words.key(table.names[k]) == "time" for k in named[:1])
        is_no_time = columns.is_counter(first) or is_plainly_named
    if named and (is_no_time or not suits(first)) and not words.names_time(table.names[first]):
        return named[:1]
    if not table.flipped and not any(map(words.is_time, pd.unique(table.texts[:, first]))):
        remedy = Message("Choose one with {time=}.") if is_long else MAYBE_LONG + " " + MAYBE_ROWS
        raise ValueError(f"The column {table.names[first]!r} holds names, not times. " + remedy)
    return [first]


def _parts_of_a_date(columns: Columns, free: list[int]) -> list[int]:
    """Year, month and so on, as far as they go; or a date and a clock time."""
    names = columns.table.names
    named = words.date_parts(names)
    parts = {part: k for k in reversed(free) if (part := named[k]) and columns.holds_part(k, part)}
    for start in (("year", "month", "day"), ("year", "doy"), ("month", "day")):
        chain = list(takewhile(parts.__contains__, (*start, "hour", "minute", "second")))
        if len(chain) > 1:
            return [parts[part] for part in chain]
    for date in (k for k in free if words.names_time(names[k]) and columns.all_match(k, _DATE)):
        for clock in (k for k in free if columns.all_match(k, _CLOCK)):
            return [date, clock]
    return []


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
    are_times = all(columns.is_ordered(k, slips=0.25) for k in marks)
    return [range(k, k + size) for k in marks] if are_times else []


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
