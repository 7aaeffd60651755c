"""Where in a grid of cells a table starts and ends."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from sys import intern

import numpy as np

from xwarp._tables import words
from xwarp._tables.numbers import Texts, each, is_missing
from xwarp._tables.words import Kind
from xwarp._typing import Flags, Ints

_ALL_ONES = str.maketrans("023456789", "1" * 9)
_LOOKED_AT = 200  # rows, from which the kinds of the columns are judged


def is_comment(row: Texts) -> bool:
    return bool(re.match(r"#|%|//|~", next(filter(None, row), "")))


def row_with(texts: Texts, names: Sequence[str]) -> int | None:
    wanted = {words.key(name) for name in names}
    for k, row in enumerate(texts[: 5 * _LOOKED_AT] if wanted else ()):
        if wanted <= {words.key(form) for cell in row for form in (cell, cell.lstrip("#% "))}:
            return k
    return None


def first_wide_row(texts: Texts) -> int:
    """Titles and notes are narrower than the table, or set off from it by an empty row."""
    filled = texts != ""
    counts = filled.sum(axis=1)
    width = np.median(counts[counts > 1])
    last = np.median([np.flatnonzero(row)[-1] for row in filled[counts > 1][:1000]])
    wide = np.flatnonzero((counts > max(1, width / 2)) & filled[:, int(last) :].any(axis=1))
    for k, following in pairwise(wide.tolist()):
        words_follow = not any(map(words.is_plain_datum, texts[following]))
        if not (words_follow and (following > k + 1 or texts[k, 0].startswith("#"))):
            return int(k)
    return int(wide[0]) if wide.size else int(counts.argmax())


def past_settings(texts: Texts, top: int) -> int:
    """A row of names with a single row of values is no table, if a longer one follows."""
    rows = top + np.flatnonzero((texts[top : top + _LOOKED_AT] != "").sum(axis=1) > 1)
    leads = [words.kind(next(filter(None, texts[row]))) >= Kind.TIME for row in rows]
    if leads[:3] == [False, True, False] and np.mean(leads[3:] or [False]) > 0.5:
        names = texts[rows[2]]
        is_new = not (has_numbers(names, 0) or is_comment(names) or (names == texts[top]).all())
        return int(rows[2]) if is_new and any(map(words.names_time, names)) else top
    return top


def key_column(below: Texts, passed_over: Sequence[int]) -> int | None:
    """The first that holds numbers or times. A row is data if this column says so."""
    rows = below[: 5 * _LOOKED_AT]
    rows = rows[(rows != "").sum(axis=1) > 1][:_LOOKED_AT]
    for column in range(below.shape[1] if len(rows) else 0):
        data = each(words.kind, rows[:, column], int) >= Kind.TIME
        if column not in passed_over and data.mean() >= 0.5:
            return column
    return None


def data_rows(texts: Texts, key: int) -> Flags:
    # Which digits they are does not matter, and so few cells differ.
    cells = each(lambda text: intern(text.translate(_ALL_ONES)), texts[:, key], object)
    is_datum, shapes = each(words.kind, cells, int) >= Kind.TIME, each(words.shape, cells, object)
    for usual, _ in Counter(shapes[is_datum]).most_common(1):
        for row in np.flatnonzero(is_datum & (shapes != usual)):
            is_datum[row] = has_numbers(texts[row], key)
    return np.asarray(is_datum)


def first_data_row(texts: Texts, top: int, key: int, is_data: Flags, is_long: bool) -> int:
    """Rows of numbers whose time is lacking are data too, so that they are reported."""
    start = top + 1 + int(np.argmax(is_data[top + 1 :]))
    while start > top + 1 and has_numbers(row := texts[start - 1], key):
        if not (
            is_long or words.kind(row[key]) == Kind.MISSING or re.match("[#=].*[!?)0-9]$", row[key])
        ):
            break
        start -= 1
    return start


def is_total(labels: Texts, row: int) -> bool:
    return words.names_summary(labels[row], surely=True) and labels[row] not in labels[:row]


def has_numbers(row: Texts, key: int) -> bool:
    return any(words.is_number(cell) for k, cell in enumerate(row) if k != key)


def body(
    texts: Texts, start: int, key: int, is_data: Flags, times_repeat: bool, flipped: bool
) -> tuple[Ints, Ints]:
    """The table's rows from `start` on, and those left out that hold more than a remark.

    Notes and repeated headers are passed over as long as the same table goes on below them. A row
    of numbers with a wrong time stays, so that it is reported.
    """
    filled = texts != ""
    rows = start + np.flatnonzero(filled[start:].any(axis=1))
    kept, broken = np.ones(len(rows), bool), False
    for place in np.flatnonzero(~is_data[rows]):
        row = rows[place]
        later = rows[place:][is_data[rows[place:]]][:1]
        title = next(filter(None, texts[row]))
        sums_up = words.names_summary(title) and words.kind(title) == Kind.WORD
        is_note = is_comment(texts[row]) or not has_numbers(texts[row], key)
        broken = broken and rows[place - 1] != row and not is_data[rows[place - 1]]
        set_off = (flipped or not filled[row - 1].any()) and not later.size
        if not (sums_up or is_note or broken or set_off):
            continue
        kept[place], broken = False, True
        goes_on = later.size and filled[later[0]].sum() > filled[start].sum() / 2
        if goes_on and not times_repeat:
            goes_on = not _starts_again(
                texts[rows[:place][is_data[rows[:place]]], key], texts[later[0], key]
            )
        if not (goes_on and (is_note or sums_up)) or _is_another_header(
            texts, row, start, later[0]
        ):
            kept[place:] = False
            break
    lost = rows[~kept]
    telling = [not is_comment(texts[row]) and has_numbers(texts[row], key) for row in lost[:1000]]
    return rows[kept], lost[:1000][np.array(telling, bool)]


def _starts_again(earlier: Texts, time: str) -> bool:
    """Whether a time is one of the earlier ones, or else falls back among times that rose."""

    def place(text: str) -> list[float]:
        return [float(part.replace(",", ".")) for part in re.findall(r"-?\d+(?:[.,]\d+)?", text)]

    places = list(map(place, earlier[-_LOOKED_AT:]))
    rose = len(places) > 2 and all(before < after for before, after in pairwise(places))
    return time in earlier or (rose and place(earlier[0]) < place(time) < places[-1])


def _is_another_header(texts: Texts, row: int, start: int, below: int) -> bool:
    """A row of names that is none of the table's own, which may be repeated on each page."""
    names = [cell for cell in texts[row] if cell]
    if is_comment(texts[row]) or any(map(words.is_number, names)):
        return False
    is_wide = len(set(names)) > max(np.count_nonzero(texts[start] != "") / 2, 2)
    fewest = 3 if has_numbers(texts[row - 1], -1) else 2  # amid data, two words are a remark
    names_all = not is_missing(texts[row, 1:][texts[below, 1:] != ""]).any()
    heads_next_row = names_all and len(set(names)) == len(names) >= fewest
    is_own = (texts[:start] == texts[row]).all(axis=1).any()
    return not is_own and (heads_next_row or (is_wide and any(map(words.names_time, names))))


def _without_footer(texts: Texts, rows: list[int], corner: int, first_time: int) -> list[int]:
    """A last row without values is a curve only if it is numbered as the others are, as H12 is."""
    shapes = Counter(words.shape(texts[row, corner]) for row in rows)
    for last in reversed(range(len(rows))):
        shape = words.shape(texts[rows[last], corner])
        numbers = sum(map(words.is_number, texts[rows[last], first_time:]))
        if numbers > 1 or (shapes[shape] > 1 and ("9" in shape or numbers)):
            return rows[: last + 1]
    return rows


def curve_rows(texts: Texts, top: int, has_header: bool) -> tuple[Ints, Ints]:
    """As `body`, for a table with a row for each curve. `top` is its first row.

    It goes on below a title or its own header, if the curves there are new ones.
    """
    filled = texts != ""
    counts, corner = filled.sum(axis=1), int(filled[top:].any(axis=0).argmax())
    rows = top + np.flatnonzero(counts[top:])
    rows = rows[[row == top or counts[row] > 1 or not is_comment(texts[row]) for row in rows]]
    is_time = each(words.kind, texts[top], int) >= Kind.TIME
    first_time = corner + 1 + int(is_time[corner + 1 :].argmax())
    labels, set_off = texts[:, corner:first_time], np.r_[False, counts[:-1] == 0]

    heads = has_header & (labels == labels[top]).all(axis=1) & (set_off | any(labels[top]))
    heads[top] = False
    if any(map(words.names_time, labels[top])):  # each curve may have a row of times of its own
        follows_a_break = np.r_[False, counts[:-1] <= 1]
        has_two_rows_below = np.r_[counts[2:], 0, 0] > 1
        heads &= follows_a_break & has_two_rows_below

    parts: list[list[int]] = [[]]
    for row, following in pairwise([*rows[1:], top]):
        cells = texts[row, first_time:]
        stands_apart = set_off[row] or (parts[1:] and not parts[-1]) or heads[following]
        if not (heads[row] or (stands_apart and not any(map(words.is_number, cells)))):
            parts[-1].append(row)
        elif (cells == texts[top, first_time:]).all() or np.sum(~is_missing(cells)) < 2:
            parts.append([])
        else:
            break
    parts = [_without_footer(texts, part, corner, first_time) for part in parts]
    kept, seen = [top, *parts[0]], {tuple(labels[row]) for row in parts[0]}
    for part in filter(None, parts[1:]):
        own = {tuple(labels[row]) for row in part}
        if own & seen or counts[part].max() <= counts[top] / 2:
            break
        kept, seen = kept + part, seen | own
    lost = rows[rows > kept[-1]][:1000]
    return np.array(kept), lost[np.array([has_numbers(texts[row], corner) for row in lost], bool)]
