"""Curves from a table's columns, from pairs of columns, or from one row for each sample."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._messages import listed, warn
from xwarp._tables import doubts, numbers, series, words
from xwarp._tables.asides import MAYBE_LONG, MAYBE_ROWS
from xwarp._tables.columns import Columns
from xwarp._tables.header import numbered
from xwarp._tables.roles import Roles, find_roles, xy_groups
from xwarp._tables.table import Table
from xwarp._tables.times import Column, Spelling, Times, read_times
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import Message


class Wishes(NamedTuple):
    """The options of `read_table` that bear on the cells of a table."""

    curve: list[str]
    time: list[str]
    values: list[str]
    exclude: list[str]
    missing: list[object]
    decimal: str | None
    dayfirst: bool | None
    time_format: str | None


class Reading(NamedTuple):
    data: xr.DataArray
    time: str  # where the times came from, in words
    curves: str


class _Samples(NamedTuple):
    table: Table  # without rows that hold nothing
    times: Times
    values: Floats  # (row, column)
    units: list[str | None]
    decimal: str


def read_layout(table: Table, wishes: Wishes) -> Reading:
    table.warn_of_remarks()
    table = _without_excluded(table, wishes.exclude)
    counted = [name.casefold() for name in wishes.time] == ["none"] and not table.find("none")
    first = min((k for name in wishes.values for k in table.find(name)), default=None)
    times = [] if counted else [table.column(name, left_of=first) for name in wishes.time] or None
    if wishes.curve:
        return _long(*_with_labels(table, list(map(table.column, wishes.curve))), times, wishes)
    if times is None and (groups := xy_groups(Columns(table))):
        return _pairs(table, groups, wishes)
    return _wide(table, times, wishes)


def _wide(table: Table, times: list[int] | None, wishes: Wishes) -> Reading:
    values = [k for name in wishes.values for k in table.find(name) or [table.column(name)]]
    roles = find_roles(Columns(table), None, times, values)
    found = _samples(table, roles, None, wishes)
    table, noun = found.table, table.nouns[1]
    remedy = Message("Without a {noun} of times, set {time='none'}.", noun=noun)
    remedy = remedy if table.flipped else MAYBE_LONG + " " + MAYBE_ROWS + " " + remedy
    _check_once_each(table, pd.factorize(found.times.values)[0], roles.times, remedy)
    if roles.times:
        doubts.of_time_column(table, roles.times[0], found.times.values, times is not None)
    names, facts = _names(table, roles.values)
    if not wishes.values:
        doubts.of_unlike_curves(found.values.T, names, noun)
    if len(units := list(dict.fromkeys(filter(None, found.units)))) > 1:
        warn(f"The curves are in different units: {listed(units)}.")
    coords = {"curve": np.array(names, str), "time": found.times.values}
    data = xr.DataArray(found.values.T, coords, ("curve", "time"))
    data = series.described(data, [] if table.flipped else names, found.units)
    data = series.with_facts(data, facts, found.decimal)
    return _reading(data, found, roles.times, f"a {noun} each")


def _pairs(table: Table, groups: list[Any], wishes: Wishes) -> Reading:
    labels, facts = _names(table, [group[1] for group in groups], quietly=True)
    if chosen := {table.column(name) for name in wishes.values}:
        kept = [k for k, group in enumerate(groups) if chosen.intersection(group)]
        groups, labels = [groups[k] for k in kept], [labels[k] for k in kept]
        facts = {name: [cells[k] for k in kept] for name, cells in facts.items()}
    wishes = wishes._replace(
        decimal=table.decimal([k for columns in groups for k in columns], wishes.decimal)
    )
    found = [
        _samples(table, Roles([group[0]], list(group[1:]), []), None, wishes) for group in groups
    ]
    for group, samples in zip(groups, found, strict=True):
        _check_once_each(
            samples.table, pd.factorize(samples.times.values)[0], [group[0]], "Remove one."
        )
    if len({samples.times.values.dtype.kind for samples in found}) > 1:
        raise ValueError("The columns of times hold times of different kinds. Write them alike.")
    curves = np.repeat(np.arange(len(found)), [len(samples.values) for samples in found])
    times = np.concatenate([samples.times.values for samples in found])
    data = series.assemble(labels, curves, times, np.vstack([samples.values for samples in found]))
    channels = numbered([table.titles[k] for k in groups[0][1:]]) if "channel" in data.dims else []
    data = series.with_facts(
        series.described(data, channels, found[0].units), facts, found[0].decimal
    )
    reading = _reading(data, found[0], [groups[0][0]], f"{len(groups[0])} {table.nouns[1]}s each")
    return reading._replace(time=f"{reading.time} and one for each other curve")


def _with_labels(table: Table, columns: list[int]) -> tuple[Table, int]:
    """And the column that names the curves. Several are joined into one, and stay as facts."""
    for position in np.flatnonzero(table.texts[:, columns] == "")[:1]:
        raise ValueError(
            f"The curve's name is missing in {table.locate(columns)(position)}. Fill it in."
        )
    for k in columns:
        table.texts[:, k] = doubts.one_spelling(table.texts[:, k], "curve")
    if len(columns) == 1:
        return table, columns[0]
    codes, parts = pd.MultiIndex.from_arrays(table.texts[:, columns].T).factorize()
    labels = np.array(numbered([" ".join(cells) for cells in parts]), object)[codes]
    return table.with_column(" and ".join(table.names[k] for k in columns), labels), len(
        table.names
    )


def _long(table: Table, curve: int, times: list[int] | None, wishes: Wishes) -> Reading:
    values = [table.column(name) for name in wishes.values]
    curves, labels = pd.factorize(table.texts[:, curve])
    if len(labels) == len(curves) and sum(map(words.is_time, table.titles)) > 2:
        raise ValueError(
            f"Each {table.names[curve]} has a single row, and the header holds times, so "
            "this is no long table. " + Message("Set {curves='rows'} in place of {curve=}.")
        )
    roles = find_roles(Columns(table, curves), curve, times, values)
    found = _samples(table, roles, curve, wishes)
    table = found.table
    curves, labels = pd.factorize(table.texts[:, curve])
    places = pd.factorize(found.times.values)[0]
    remedy = Message(
        "Remove or average the repeats, or set {curve=} to the columns that tell them apart."
    )
    _check_once_each(table, curves * (places.max() + 1) + places, [curve, *roles.times], remedy)
    if (
        not values
        and (others := [k for k in roles.values if words.names_time(table.names[k])])
        and len(roles.values) > 1
    ):
        warn(
            f"The column {table.names[others[0]]!r} is taken for values, but is named "
            "like a time. " + Message("Choose with {time=}, {value=} or {exclude=}.")
        )
    data = series.assemble(labels, curves, found.times.values, found.values)
    data = series.described(data, numbered([table.names[k] for k in roles.values]), found.units)
    facts: dict[str, Any] = {
        table.names[k]: pd.Series(table.texts[:, k], dtype=object).groupby(curves).max().tolist()
        for k in roles.facts
    }
    data = series.with_facts(data, facts, found.decimal)
    of_values = listed([table.names[k] for k in roles.values])
    return _reading(data, found, roles.times, f"by column {table.names[curve]!r}, of {of_values}")


def _samples(table: Table, roles: Roles, curve: int | None, wishes: Wishes) -> _Samples:
    table = table.without_codes(roles.values, wishes.missing)
    table = table.where(~_idle_rows(table, roles, curve)) if roles.times else table
    if not len(table.texts):
        raise ValueError(
            f"There are no values in {listed([table.names[k] for k in roles.values])}."
        )
    decimal = table.decimal([*roles.times, *roles.values], wishes.decimal)
    curves = (
        np.zeros(len(table.texts), int) if curve is None else pd.factorize(table.texts[:, curve])[0]
    )
    if roles.times:
        columns = [
            Column(table.names[k], table.texts[:, k], table.locate([k])) for k in roles.times
        ]
        times = read_times(columns, Spelling(decimal, wishes.dayfirst, wishes.time_format), curves)
    else:
        times = Times(pd.Series(curves).groupby(curves).cumcount().to_numpy(float))
    values, units = np.empty((len(table.texts), len(roles.values))), []
    for column, k in zip(values.T, roles.values, strict=True):
        column[:], unit = table.numbers(k, decimal)
        units.append(unit)
    for some in [values] if curve is None else values.T:
        doubts.of_codes(some)
    return _Samples(table, times, values, units, decimal)


def _idle_rows(table: Table, roles: Roles, curve: int | None) -> Flags:
    """A row without values stays as a gap, unless its time is missing or repeated."""
    texts, time = table.texts, table.texts[:, roles.times[0]]
    keys = pd.DataFrame(texts[:, [*roles.times, *([] if curve is None else [curve])]])
    idle = keys.duplicated(keep=False).to_numpy() | numbers.is_missing(time)
    idle[idle] = numbers.is_missing(texts[idle][:, roles.values]).all(axis=1)
    return np.asarray(idle)


def _names(
    table: Table, columns: list[int], quietly: bool = False
) -> tuple[list[str], dict[str, Any]]:
    """Of the curves, and what else the header says of them. Replicates are numbered."""
    names = [table.names[k] or "curve" for k in columns]
    facts = {name: [cells[k] for k in columns] for name, cells in table.facts.items()}
    if len(set(names)) < len(names):
        facts |= {"group": names} if len(set(names)) > 1 and not facts else {}
        if not quietly:
            repeated = list(pd.unique(pd.Series(names)[pd.Series(names).duplicated()]))
            warn(f"Several {table.nouns[1]}s are named {listed(repeated)}, and were numbered.")
    return numbered(names), {
        name: cells
        for name, cells in facts.items()
        if 1 < len(set(cells)) < len(cells) + (name != "group")
    }


def _reading(data: xr.DataArray, found: _Samples, times: list[int], curves: str) -> Reading:
    table, attrs = found.table, data["time"].attrs
    if not times:
        return Reading(data, f"the {table.nouns[0]}s, counted from 0", curves)
    name, is_header = " ".join(table.names[k] for k in times), table.flipped and times == [0]
    if name and table.header_row >= 0 and not is_header:
        attrs["long_name"] = name
    units = found.times.units or table.units[times[0]]
    if units and found.times.values.dtype.kind == "f":
        attrs["units"] = units
    source = f"{table.nouns[1]}{'s' * (len(times) > 1)} {listed([table.names[k] for k in times])}"
    return Reading(data, "the header" if is_header else source, curves)


def _without_excluded(table: Table, names: list[str]) -> Table:
    """A name is that of a column, or else the first cell of a row."""
    columns, rows = set(), np.ones(len(table.texts), bool)
    for name in names:
        named = table.texts[:, 0] == name
        columns |= set(table.find(name) or ([] if named.any() else [table.column(name)]))
        rows &= ~named | bool(table.find(name))
    kept = [k for k in range(len(table.names)) if k not in columns]
    return table.only(kept).where(rows) if names else table


def _check_once_each(table: Table, keys: Ints, columns: list[int], remedy: str) -> None:
    for second in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
        first = np.flatnonzero(keys == keys[second])[0]
        what = " with ".join(
            f"{table.names[k] or 'time'} {table.texts[second, k]!r}" for k in columns
        )
        raise ValueError(
            f"{what} is repeated, in {table.nouns[0]}s {table.rows[first] + 1} and "
            f"{table.rows[second] + 1}. " + remedy
        )
