"""Local clock times, and the instants that they stand for. Both are plain datetime64 arrays."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]


def zone_of(values: Any) -> Any:
    """That of zoned times, or that in which an attribute says plain ones are given; else None."""
    if zone := getattr(getattr(values, "dtype", None), "tz", None):
        return zone
    if name := getattr(values, "attrs", {}).get("time_zone"):
        return name
    if (array := np.asarray(values)).dtype.kind != "O":
        return None
    known = (instant for instant in array.flat if not pd.isnull(instant))
    return getattr(next(known, None), "tzinfo", None)


def zone_name(zone: Any, instant: np.datetime64) -> str:
    """A name that pandas reads. A zone without one is known by its offset at that instant."""
    name = zone if isinstance(zone, str) else getattr(zone, "key", getattr(zone, "zone", None))
    if name is None and (path := getattr(zone, "_filename", None)):  # as dateutil has them
        name = path.rpartition("zoneinfo/")[2]
    offset = pd.Timestamp(instant, tz="UTC").tz_convert(zone).utcoffset()
    return name or str(datetime.timezone(offset or datetime.timedelta()))


def to_clock(instants: Dates, zone: Any) -> Dates:
    index = pd.DatetimeIndex(instants.ravel(), tz="UTC").tz_convert(zone)
    return np.asarray(index.tz_localize(None)).reshape(instants.shape)


def to_instants(clock: Dates, zone: Any) -> Dates:
    """An hour that the clock shows twice is told by its neighbours along the last axis."""
    early, late = (np.atleast_1d(instants) for instants in _both_instants(clock, zone))
    for row in map(tuple, np.argwhere((late > early).any(axis=-1))):
        early[row] = _in_order(early[row], late[row])
    return early.reshape(clock.shape)


def first_instants(clock: Dates, zone: Any) -> Dates:
    return _both_instants(clock, zone)[0]


def steady_clock(instants: Dates, zone: Any) -> Dates:
    """The clock, but at half speed through an hour that it would show twice."""
    clock = to_clock(instants, zone).astype(np.result_type(instants, "M8[us]"))
    early, late = _both_instants(clock, zone)
    twice = late > early
    before = early[twice]
    after = late[twice]
    repeat = after - before
    summer = clock[twice] - before
    while (after - before > np.timedelta64(1, "ms")).any():  # bisect for the change
        middle = before + (after - before) // 2
        unchanged = to_clock(middle, zone) - middle == summer
        before = np.where(unchanged, middle, before)
        after = np.where(unchanged, after, middle)
    start = after.astype("M8[s]") - repeat
    clock[twice] = start + summer + (instants[twice] - start) // 2
    return clock


def _both_instants(clock: Dates, zone: Any) -> tuple[Dates, Dates]:
    index = pd.DatetimeIndex(clock.ravel())
    one, other = (
        np.asarray(
            index.tz_localize(zone, np.full(len(index), summer), "shift_forward").tz_convert(None)
        ).reshape(clock.shape)
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def _in_order(early: Dates, late: Dates) -> Dates:
    known = np.flatnonzero(~np.isnat(early))
    if early[known[-1]] < early[known[0]] and not (late > early)[known[[0, -1]]].all():
        known = known[::-1]
    first, second = (
        (instants[known] - early[known[0]]) / np.timedelta64(1, "s") for instants in (early, late)
    )
    twice = second > first
    places = np.arange(len(known))
    expected = np.interp(places, places[~twice], first[~twice]) if (~twice).any() else first
    is_late = expected > (first + second) / 2
    for run in np.split(places, np.flatnonzero(np.diff(twice)) + 1):
        if (back := np.diff(first[run]) <= 0).any():  # here the clock was seen to go back
            is_late[run] = np.r_[False, np.cumsum(back) > 0]
    chosen = early.copy()
    chosen[known[is_late]] = late[known[is_late]]
    return chosen
