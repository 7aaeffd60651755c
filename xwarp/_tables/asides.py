"""Columns beside the curves that are none: notes, counters, summaries and the like."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from xwarp._messages import listed, warn
from xwarp._tables import words
from xwarp._tables.columns import Columns
from xwarp._typing import Floats
from xwarp._wording import Message

MAYBE_LONG = Message("For a long table, set {curve=}, {time=} and {value=}.")
MAYBE_ROWS = Message("If each row is a curve, set {curves='rows'}.")
MAYBE_NO_CURVE = Message("What is no curve can be left out with {exclude=}.")
_IN_STEP = 0.999  # correlation
_ROUNDING = 0.02  # of a summary's range
_STEADY = 0.15  # range, as a share of the level


def value_columns(columns: Columns, free: list[int], times: list[int], is_long: bool) -> list[int]:
    """All that are left, but for those whose name and values both show them to be no curves."""
    table, names = columns.table, columns.table.names
    free = [k for k in free if names[k] or not (is_long or columns.is_counter(k))]
    finders: dict[str, Callable[[list[int]], list[int]]] = {
        "a short table of its own": partial(_side_tables, columns),
        "no numbers": lambda left: [k for k in left if not columns.holds_data(k)],
        "a count of the rows": lambda left: [k for k in left if left[1:] and columns.is_counter(k)],
    }
    if not is_long:
        finders["other times"] = partial(_other_times, columns, times)
        finders["the spread of another"] = partial(_spreads, names)
        finders["a summary of other curves"] = partial(_summaries, columns)
        finders["a temperature"] = partial(_temperatures, columns)
    for reason, find in finders.items():
        if aside := find(free):
            free = [k for k in free if k not in aside]
            warn(
                f"Left out for holding {reason}: {table.nouns[1]} "
                f"{listed([names[k] for k in aside])}. "
                + Message("To choose the curves yourself, set {value=}.")
            )
    for k in (k for k in free if not is_long and columns.is_label(k)):
        warn(f"The column {names[k]!r} is taken for a curve, but may name curves. " + MAYBE_LONG)
    return free


def _side_tables(columns: Columns, free: list[int]) -> list[int]:
    """A few words at the top, such as the names of settings, and numbers beside just those."""
    texts = columns.table.texts
    found: list[int] = []
    short = [k for k in free if texts[0, k] and not any(texts[len(texts) // 2 :, k])]
    for before, k in pairwise(short):
        follows = k == before + 1 and (before in found or not columns.holds_data(before))
        if follows and ((texts[:, k] != "") <= (texts[:, before] != "")).all():
            found += [before, k]
    return sorted(set(found))


def _other_times(columns: Columns, times: list[int], free: list[int]) -> list[int]:
    def repeats_time(column: int) -> bool:
        values = columns.block([*times[:1], column])
        time = np.arange(float(len(values))) if np.isnan(values[:, 0]).any() else values[:, 0]
        own = values[:-1, -1]
        is_between = len(own) > 2 and ((time[:-1] <= own) & (own <= time[1:])).all()  # as ends are
        return (
            bool(np.isnan(values[:, -1]).all() or is_between)
            or _correlation(time, values[:, -1]) > _IN_STEP
        )

    named = [k for k in free if words.names_time(columns.table.names[k]) and columns.is_ordered(k)]
    return list(filter(repeats_time, named)) if len(named) < len(free) else []


def _summaries(columns: Columns, free: list[int]) -> list[int]:
    """Those that are named so, if one of them is a summary of the rest."""
    names = columns.table.names
    named = [k for k in free if words.names_summary(names[k])]
    rest = [k for k in free if k not in named]
    if not named or len(rest) < 2:
        return []
    others = pd.DataFrame(columns.block(rest))
    summaries = others.agg(["mean", "median", "sum", "std", "min", "max"], axis=1)
    for values in columns.block(named).T:
        misses = summaries.sub(values, axis=0).abs().max()
        if (misses < _ROUNDING * (summaries.max() - summaries.min())).any():
            return named
    if any(words.names_summary(names[k], surely=True) for k in named):
        warn(
            f"Taken for curves, though named like summaries: {listed([names[k] for k in named])}. "
            + MAYBE_NO_CURVE
        )
    return []


def _spreads(names: list[str], free: list[int]) -> list[int]:
    curves = {words.key(names[k]).removesuffix(" mean") for k in free}
    return [k for k in free if words.spread_of(names[k]) in curves]


def _temperatures(columns: Columns, free: list[int]) -> list[int]:
    """One that is held steady, or lies apart, among curves that are mostly something else."""
    named = [k for k in free if words.names_temperature(columns.table.names[k])]
    if not 0 < len(named) <= len(free) / 3:
        return []
    others = pd.Series(columns.block([k for k in free if k not in named]).ravel())
    own = pd.DataFrame(columns.block(named))
    low, high = own.min(), own.max()
    odd = (high - low < _STEADY * low.abs()) | (low > others.max()) | (high < others.min())
    return [k for k, flag in zip(named, odd, strict=True) if flag]


def _correlation(first: Floats, second: Floats) -> float:
    with warnings.catch_warnings(action="ignore"):  # NaN will do for what is constant
        return abs(float(pd.Series(first).corr(pd.Series(second))))
