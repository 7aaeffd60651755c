"""The period to which each sample of a series belongs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xwarp._labels import calendars, zones
from xwarp._labels.options import check_choice
from xwarp._labels.time import TimeAxis
from xwarp._messages import warn
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import Message, in_python

_YEARS = (1000, 3000)  # within which numbers without units are taken for years
# The periods' labels, the time elapsed at each sample, and the periods' starts.
_Calendar = tuple[NDArray[Any], Floats, NDArray[Any]]


class Periods(NamedTuple):
    labels: NDArray[Any]  # (period,)
    starts: NDArray[Any]  # (period,) those of the calendar are by the local clock
    kept: Flags  # (sample,)
    period: Ints  # (sample,)
    offsets: Floats  # (sample,) time elapsed since the period's start


def by_calendar(
    times: NDArray[Any], axis: TimeAxis, by: str, start_month: int, keep_incomplete: bool
) -> Periods:
    check_choice("by", by, ("year", "month", "day", "cycle"))
    if axis.numeric:
        labels, elapsed, starts = _decimal_years(times, axis, by, start_month)
    elif times.dtype.kind == "M":
        labels, elapsed, starts = _numpy_periods(times, axis, by, start_month)
    elif times.dtype.kind == "O":
        labels, elapsed, starts = _cftime_periods(times, axis, by, start_month)
    else:
        raise _no_dates(by)
    edges = axis.elapsed(starts)
    period, offsets = _assign(elapsed, edges)
    step = float(np.quantile(np.diff(elapsed), 0.9))  # a long month, for monthly data
    firsts = np.flatnonzero(np.diff(period, prepend=-1))
    before = offsets[firsts]
    after = (edges[period + 1] - elapsed)[np.r_[firsts[1:] - 1, -1]]
    begins_late = _lacks_more(before, step * (1 - 1e-9))
    ends_early = _lacks_more(after[::-1], step * (1 + 1e-9))
    dropped = np.unique(
        period[[0, -1]][np.array([begins_late, ends_early]) & (not keep_incomplete)]
    )
    kept = ~np.isin(period, dropped)
    shown = zones.to_clock(labels, axis.zone) if axis.zone and by != "year" else labels
    report(kept, " and ".join(str(label)[:10] for label in shown[dropped]))
    return Periods(labels, starts, kept, period, offsets)


def at_times(times: NDArray[Any], axis: TimeAxis, at: Any, keep_incomplete: bool) -> Periods:
    starts = given_times(at, times, axis)
    elapsed = axis.elapsed(times)
    period, offsets = _assign(elapsed, axis.elapsed(starts))
    if keep_incomplete and period[0] < 0:
        starts = np.concatenate([times[:1], starts])
        period, offsets = _assign(elapsed, axis.elapsed(starts))
    kept = keep_incomplete | ((period >= 0) & (period < len(starts) - 1))
    on_last_cut = (period == len(starts) - 1) & (offsets == 0)
    lost = np.count_nonzero(~kept & ~on_last_cut)
    report(kept, f"{lost} samples before the first or after the last cut" if lost else "")
    return Periods(starts, starts, kept, period, offsets)


def new_years(years: Ints, axis: TimeAxis) -> NDArray[Any]:
    """Their first days."""
    if axis.ends.dtype.kind == "O":
        return np.array(
            [calendars.first_of_month(axis.ends[0].calendar, year, 1) for year in years]
        )
    return 1.0 * years if axis.numeric else (years - 1970).astype("M8[Y]").astype("M8[us]")


def _lacks_more(gaps: Floats, step: float) -> bool:
    """Whether the first gap is a step or more. A record of one season lacks as much each year."""
    if len(gaps) > 1 and gaps[1:].min() >= step:
        return bool(gaps[0] > np.median(gaps[1:]) + 2 * step)
    return bool(gaps[0] >= step)


def _assign(elapsed: Floats, edges: Floats) -> tuple[Ints, Floats]:
    """A sample that misses a period's start by rounding alone is its first."""
    rounding = 1e-4 * np.diff(elapsed).min()
    period = np.searchsorted(edges, elapsed + rounding, side="right") - 1
    offsets = elapsed - edges[period]
    return period, np.where(offsets > rounding, offsets, 0)


def report(kept: Flags, dropped: str) -> None:
    remedy = Message("To keep them, pass {keep_incomplete=True}.")
    if not kept.any():
        raise ValueError("The series holds no complete period, only parts. " + remedy)
    if dropped:
        warn(f"Dropped as incomplete: {dropped}. " + remedy)


def _no_dates(by: str) -> TypeError:
    return TypeError(
        in_python(
            f"by={by!r} needs dates as times. For other times, give at=[...].",
            f"--split {by} needs dates as times. In a table, set --time-format, such as 'excel'.",
        )
    )


def _decimal_years(times: NDArray[Any], axis: TimeAxis, by: str, start_month: int) -> _Calendar:
    named = (axis.units or "").lower().rstrip("s") in ("year", "yr", "a")
    likely = not axis.units and _YEARS[0] <= times[0] and times[-1] <= _YEARS[1]
    if by != "year" or not (named or likely) or np.median(np.diff(times)) >= 1:
        raise _no_dates(by)
    start = (start_month - 1) / 12
    years = np.arange(np.floor(times[0] - start), np.floor(times[-1] - start) + 3).astype(int)
    return years, axis.elapsed(times), years + start


def _numpy_periods(times: NDArray[Any], axis: TimeAxis, by: str, start_month: int) -> _Calendar:
    """In a zone, time is counted by the local clock, so that noon is at 12 hours all year."""
    clock = zones.steady_clock(times, axis.zone) if axis.zone else times
    unit = "M8[D]" if by == "day" else "M8[M]"
    step = 12 if by == "year" else 1
    first, last = clock[[0, -1]].astype("M8[us]").astype(unit).astype(np.int64)
    first -= (first - start_month + 1) % step
    starts = np.arange(first, last + 2 * step + 1, step).astype(unit)
    labels = starts.astype("M8[Y]").astype(int) + 1970
    starts = starts.astype("M8[us]")
    if by != "year":
        labels = zones.first_instants(starts, axis.zone) if axis.zone else starts
    return labels, axis.elapsed(clock), starts


def _cftime_periods(times: NDArray[Any], axis: TimeAxis, by: str, start_month: int) -> _Calendar:
    first, last = times[[0, -1]]
    if by == "day":
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        starts = calendars.after(midnight, np.arange((last - midnight).days + 3).astype("m8[D]"))
        return starts, axis.elapsed(times), starts
    step = 12 if by == "year" else 1
    month = 12 * first.year + first.month - 1
    month -= (month - start_month + 1) % step
    years, months = np.divmod(np.arange(month, 12 * last.year + last.month + 2 * step, step), 12)
    pairs = zip(years.tolist(), (months + 1).tolist(), strict=True)
    if by == "year":  # the first may start in the year 0
        starts = np.array([calendars.first_of_month(first.calendar, *pair) for pair in pairs])
    else:
        midnight = first.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        starts = np.array([midnight.replace(year=year, month=month) for year, month in pairs])
    return years if by == "year" else starts, axis.elapsed(times), starts


def given_times(at: Any, times: NDArray[Any], axis: TimeAxis, option: str = "at") -> NDArray[Any]:
    listed = [at] if isinstance(at, str) else at
    if isinstance(listed, list | tuple | np.ndarray) and not axis.numeric:
        listed = [axis.read(mark, option) if isinstance(mark, str) else mark for mark in listed]
    starts = np.atleast_1d(axis.instants(listed, option))
    edges = axis.elapsed(starts)
    is_ordered = option != "at" or (np.diff(edges) > 0).all()  # spells may lie within each other
    if edges.ndim > 1 or not edges.size or np.isnan(edges).any() or not is_ordered:
        raise ValueError(
            f"{option}= must be a list of increasing times. Sort it, and drop repeated ones."
        )
    step = axis.span / (len(times) - 1)
    if edges.min() < -step or edges.max() > axis.span + 1.5 * step:
        raise ValueError(f"{option}= must lie within the series, from {times[0]} to {times[-1]}.")
    return starts
