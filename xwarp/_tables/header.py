"""The rows above the data: one of names, perhaps one of units, and facts about each column."""

from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from xwarp._tables import words
from xwarp._tables.numbers import Texts
from xwarp._typing import Flags


class Header(NamedTuple):
    row: int  # of the names, among the header's rows
    titles: list[str]  # as that row has them
    names: list[str]  # made to differ by other rows, as far as those can
    units: list[str | None]
    facts: dict[str, list[str]]

    @classmethod
    def of(
        cls, rows: Texts, key: int, first: int, given: int | None, used: Flags, flipped: bool
    ) -> "Header":
        """The names are in the `given` row, or else in one from `first` on.

        `used` tells which columns hold data.
        """
        unit_rows = [k for k in range(first + 1, len(rows)) if _holds_units(rows[k], key)]
        candidates = [k for k in range(first, len(rows)) if k not in unit_rows]
        row = (
            max(candidates, key=lambda k: _as_names(rows[k], key, used)) if given is None else given
        )
        titles = [rows[row, 0].removeprefix("# ").removeprefix("% "), *rows[row, 1:]]
        others = [k for k in range(len(rows)) if k != row and k not in unit_rows]
        for column in takewhile(lambda column: not titles[column], range(key, len(titles))):
            # pandas, among others, names the first columns in a row of their own.
            for other in rows[others]:
                if (
                    words.names_time(name := other[column])
                    or words.names_counter(name)
                    or not any(other[key + 1 :])
                ):
                    titles[column] = name or titles[column]

        names = _carried(titles, key)
        facts: dict[str, list[str]] = {}
        values, lead = key + 1 + np.flatnonzero(used[key + 1 :]), key + 1
        if values.size > 1 and words.names_counter(titles[key]):
            for name in filter(words.names_time, rows[:, values[0]]):
                lead, names[values[0]] = values[0] + 1, name
            values = values[values >= lead]
        in_pairs = bool(titles[key]) and titles[key] in titles[key + 1 :]  # a time for each curve
        beyond = ~used & (rows[row] == "")

        def count(cells: list[str]) -> int:
            return len({cells[k] for k in values})

        def joined_with(cells: list[str], k: int) -> list[str]:
            pairs = zip(*((cells, names) if k < row else (names, cells)), strict=True)
            return [" ".join(filter(None, pair)) for pair in pairs]

        # What stands above a number in the column of times belongs to another table.
        top = max((k + 1 for k in others if k < row and words.is_number(rows[k, key])), default=0)

        def fitness_as_names(k: int) -> tuple[bool, int, bool]:
            """Words before numbers, and the nearest row first."""
            return all(map(words.is_number, filter(None, rows[k, values]))), abs(k - row), k < row

        for k in sorted((k for k in others if k >= top), key=fitness_as_names):
            if any(rows[k, beyond]):  # a title
                continue
            cells = list(rows[k])
            # A row that tells the names apart as it stands has blanks, and no merged cells.
            if not count(names) < count(joined_with(cells, k)) == len(values) or in_pairs:
                cells = _carried(cells, key - in_pairs)
            cells[key] = "" if in_pairs else cells[key]
            joined = joined_with(cells, k)
            if helps := count(joined) > count(names):
                names = names[:lead] + joined[lead:]
            name = next(filter(None, cells[key::-1]), "").rstrip(":")
            name = "" if words.names_time(name) or name == titles[key] else name
            groups = 1 < count(cells) < len(values) + bool(name)
            if groups and (helps or all(rows[k, values]) or _is_merged_evenly(rows[k, values])):
                facts.setdefault(name or "group", cells)
        if flipped and titles[key] and names != (own := _carried(titles, key)):
            facts = {titles[key]: own} | facts  # one of several columns that name a curve
        cells = rows[unit_rows[0]] if unit_rows else [""] * len(names)
        return cls(
            row,
            titles,
            names,
            [words.unit_in(cell) or cell.strip("-") or None for cell in cells],
            facts,
        )


def numbered(names: list[str]) -> list[str]:
    """With 1, 2, ... after those that repeat."""
    counts, taken, result = Counter(names), set(names), []
    last = dict.fromkeys(names, 0)
    for name in names:
        new = name
        while counts[name] > 1 and new in taken:
            last[name] += 1
            new = f"{name} {last[name]}"
        taken.add(new)
        result.append(new)
    return result


def _as_names(row: Texts, key: int, used: Flags) -> tuple[int, ...]:
    """How well a row would serve, for sorting."""
    cells = row[key + 1 :][used[key + 1 :]]
    differ = all(cells) and len(set(cells)) == len(cells)
    wordy = np.mean([bool(cell) and not words.is_number(cell) for cell in cells] or [False]) > 0.5
    return (
        differ and bool(wordy),
        words.names_time(row[key], True) and any(cells),
        differ,
        all(cells),
        len(set(cells)),
    )


def _holds_units(row: Texts, key: int) -> bool:
    cells = [cell for k, cell in enumerate(row) if cell.strip("-") and k != key]
    if row[key]:
        return words.is_time_unit(row[key]) or row[key][0] in "[("
    return all(words.unit_in(cell) and cell != "1" for cell in cells) and any(row)


def _is_merged_evenly(cells: Texts) -> bool:
    """As the names of markers are, each above its axes."""
    starts = np.flatnonzero(np.r_[cells != "", True])
    return bool(starts[0] == 0 and len(set(np.diff(starts))) == 1)


def _carried(cells: list[str], key: int) -> list[str]:
    """A merged cell is written once, and stands for the empty ones after it."""
    for k in range(key + 2, len(cells := list(cells))):
        cells[k] = cells[k] or cells[k - 1]
    return cells
