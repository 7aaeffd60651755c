"""Warnings of what may have been misread. Nothing is changed here but the spelling of labels."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._messages import listed, warn
from xwarp._tables import words
from xwarp._tables.asides import MAYBE_NO_CURVE, MAYBE_ROWS
from xwarp._tables.columns import Columns
from xwarp._tables.numbers import Texts, each
from xwarp._tables.table import Table
from xwarp._typing import Floats
from xwarp._wording import Message, Option

_CODE = re.compile(
    r"-9+(\.9+)?|-?99(9+|9*\.9+)|-?(32767|32768|65535|8888+|7777+)|-?[\d.]+e\+[23]\d"
)
_APART = 3.0  # times the range of the others
_COMPARED = 2**22  # values


def of_codes(values: Floats) -> None:
    """A code for missing values is all nines or the like, and lies well outside the others."""
    finite = np.isfinite(values)
    ends = values.min(initial=np.inf, where=finite), values.max(initial=-np.inf, where=finite)
    some = np.append(values[:: 1 + values.size // _COMPARED], ends)
    distinct = np.unique(some[np.isfinite(some)])
    for rest, end in ((distinct[1:], distinct[:1]), (distinct[:-1], distinct[-1:])):
        if len(rest) < 3 or not _CODE.fullmatch(text := f"{end[0]:.7g}"):
            continue
        low, high = np.quantile(rest, [0.02, 0.98], method="nearest")
        changes_sign = end[0] < -8 and rest[0] >= 0
        if changes_sign or np.abs(rest - end[0]).min() > (high - low) / 2:
            count = np.count_nonzero(values == end[0])
            often = "once" if count == 1 else f"{count:,} times"
            warn(
                f"{text} occurs {often}, far from all other values. If it stands for a missing "
                + Message("one, set {code}.", code=Option("missing", text))
            )


def of_unlike_curves(values: Floats, names: Sequence[str], noun: str) -> None:
    """`values` are (curve, time)."""
    values = values[:, :: 1 + values.size // _COMPARED]
    known = np.flatnonzero(np.isfinite(values).sum(axis=1) > 2)
    if len(known) < 4:
        return
    low, median, high = np.nanquantile(values[known], [0.1, 0.5, 0.9], axis=1)
    reach = _APART * (
        np.quantile(high, 0.75, method="lower") - np.quantile(low, 0.25, method="higher")
    )
    apart = np.abs(median - np.median(median)) > reach
    steps = np.diff(values[known], axis=1)
    straight = np.ptp(steps, axis=1) <= 1e-3 * np.abs(steps[:, 0])
    odd = apart & (reach > 0) | straight & (straight.mean() < 0.3)
    if odd.any():
        warn(
            f"Unlike the other curves: {noun} {listed([names[k] for k in known[odd]])}. "
            + MAYBE_NO_CURVE
        )


def of_time_column(table: Table, column: int, times: NDArray[Any], chosen: bool) -> None:
    """For a wide table. `chosen` says that the user named the column."""
    name, (row, noun), others = table.names[column], table.nouns, table.names[column + 1 :]
    forward = times[1:] > times[:-1]
    remedy = Message("Choose another {noun} with {time=}, ", noun=noun)
    remedy += Message("or count the {row}s with {time='none'}.", row=row)
    if forward.any() and not forward.all():
        turn = int(np.argmax(forward != (forward.mean() >= 0.5))) + 1
        warn(
            f"The times in {noun} {name!r} are out of order, as at {table.texts[turn, column]!r} "
            f"in {row} {table.rows[turn] + 1}, and are sorted. " + remedy
        )
    elif chosen or table.flipped:
        return
    elif table.header_row < 0:
        if len(others) > len(times) and table.texts[0, column][:1].isalpha():
            warn(
                f"{table.texts[0, column]!r} and the cells below it were taken as times. "
                + Message("If they name the curves, set {curves='rows'}.")
            )
    elif len(others) > len(times) and all(map(words.is_time, others)) and not _are_years(others):
        warn(
            f"The column {name!r} was taken as time, but the header holds times too. " + MAYBE_ROWS
        )
    elif (
        not words.names_time(name)
        and re.search(r"\d$", name)
        and words.stem(name) in map(words.stem, others)
    ):
        warn(f"The column {name!r} was taken as time, but is named like the curves. " + remedy)
    elif not words.names_time(name) and (
        named := [name for name in table.names if words.names_time(name)]
    ):
        warn(f"The column {name!r} was taken as time, and not {named[0]!r}. " + remedy)


def of_near_fact(columns: Columns, column: int) -> None:
    """Words that would be a fact about the curves of a long table, but for a few cells."""
    if columns.holds_data(column):
        return
    values = columns.values_by_curve(column)
    is_odd = values["curve"].duplicated()  # each curve's commonest text comes first
    is_rare = 0 < values["count"][is_odd].sum() <= values["count"].sum() / 10
    if is_rare and values["text"][~is_odd].nunique() > 1:
        warn(
            f"The column {columns.table.names[column]!r} is left out, as it differs within a curve "
            f"({values['text'][is_odd].iloc[0]!r}). If it should not, spell its cells alike."
        )


def merged_spellings(labels: Texts, noun: str) -> Texts:
    """Of labels that look the same, the first stands for all."""
    first: dict[str, str] = {}
    spelling = {label: first.setdefault(words.visible(label), label) for label in pd.unique(labels)}
    if merged := [usual for label, usual in spelling.items() if label != usual]:
        warn(
            f"The {noun} {listed(merged)} is spelled in ways that look the same. They were merged."
        )
    return np.asarray(each(spelling.__getitem__, labels, object)) if merged else labels


def one_spelling(labels: Texts, noun: str) -> Texts:
    """As `merged_spellings`, and those that nearly look the same are reported."""
    labels = merged_spellings(labels, noun)
    alike: dict[str, str] = {}
    for label in pd.unique(labels):
        bare = re.sub(
            r"[\s_.,;:'\"]+(?!\d)|(?<!\d)[\s_.,;:'\"]+", "", words.visible(label).casefold()
        )
        if bare and (other := alike.setdefault(bare, label)) != label:
            warn(
                f"The {noun}s {other!r} and {label!r} differ only in letter case or punctuation, "
                "and are kept apart. If they are one, spell them alike."
            )
    return labels


def _are_years(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(1[6-9]|2[01])\d\d", name) for name in names)
