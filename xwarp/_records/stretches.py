"""Curves that need not follow each other: windows round marks, spells and cycles."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.time import TimeAxis
from xwarp._records.periods import given_times, report
from xwarp._typing import Floats, Ints
from xwarp._wording import Message

_LONGEST_GAP = 1000  # steps, to which a gap is shortened while cycles are sought


class Stretches(NamedTuple):
    """Times are those elapsed since the record's first."""

    labels: NDArray[Any]  # their starts or marks, as the record has its times
    origins: Floats  # from which each counts its time
    durations: Floats
    firsts: Ints  # samples, in the order of time
    stops: Ints

    def members(self) -> tuple[Ints, Ints]:
        """For each sample of each stretch: the stretch, and the sample."""
        counts = self.stops - self.firsts
        rows = np.arange(len(counts)).repeat(counts)
        return rows, np.arange(len(rows)) + (self.firsts - counts.cumsum() + counts)[rows]


def windows(
    times: NDArray[Any], axis: TimeAxis, at: Any, window: Any, keep_incomplete: bool
) -> Stretches:
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise TypeError(
            f"window must be two times from the mark, such as (-0.2, 0.5), not {window!r}."
        )
    before, after = (axis.span * axis.scale_duration(end, "window") for end in window)
    if not before < after:
        raise ValueError("window= must run forwards. A time before the mark is negative.")
    marks = given_times(at, times, axis)
    origins = axis.elapsed(marks)
    elapsed = axis.elapsed(times)
    step = float(np.median(np.diff(elapsed)))
    rounding = 1e-4 * step
    firsts = elapsed.searchsorted(origins + before - rounding)
    stops = elapsed.searchsorted(origins + after + rounding)
    found = Stretches(marks, origins, np.full(len(marks), after - before), firsts, stops)
    is_whole = (origins + before > rounding - step) & (
        origins + after < axis.span + step - rounding
    )
    return _kept(found, is_whole | keep_incomplete, "windows")


def spells(times: NDArray[Any], axis: TimeAxis, at: Any, until: Any) -> Stretches:
    starts = given_times(at, times, axis)
    origins = axis.elapsed(starts)
    ends = axis.elapsed(given_times(until, times, axis, "until"))
    if ends.shape != origins.shape or not (ends > origins).all():
        raise ValueError("until= must give one end for each time in at=, and a later one.")
    elapsed = axis.elapsed(times)
    rounding = 1e-4 * np.diff(elapsed).min()
    firsts, stops = elapsed.searchsorted([origins - rounding, ends - rounding])
    return _kept(Stretches(starts, origins, ends - origins, firsts, stops), True, "spells")


def cycles(
    record: xr.Variable, times: NDArray[Any], axis: TimeAxis, length: Any, keep_incomplete: bool
) -> Stretches:
    """The record has its samples last, in the order of time. All its other values are channels."""
    from xwarp._records.cycles.choosing import FEWEST, SHORTEST, find_cycles  # it loads SciPy

    elapsed = axis.elapsed(times)
    steps = np.diff(elapsed)
    step = float(np.median(steps))
    hint = None if length is None else axis.scale_duration(length, "length") * axis.span / step
    if hint is not None and not SHORTEST / 2 <= hint <= axis.span / step / FEWEST:
        raise ValueError(
            Message("{length=} must be that of one cycle, in the units of time. ")
            + f"A cycle needs {SHORTEST} samples, and the record {FEWEST} cycles."
        )
    places = np.r_[0, np.minimum(steps / step, _LONGEST_GAP).cumsum()]
    del steps
    found = find_cycles(_on_even_steps(record.values.reshape(-1, len(times)), places), hint)
    if found is None:
        raise ValueError(
            f"Found no cycles. The record needs {FEWEST} that are alike, of {SHORTEST} samples or "
            + Message("more. If it has them, give their rough {length=}, or cut it at known marks.")
        )
    starts, ends = found
    firsts, stops = places.searchsorted([starts, ends])
    is_whole = (starts > -1) & (ends < places[-1] + 1)
    firsts = np.minimum(firsts, len(times) - 1)
    # A cycle ends where the next sample is, unless a gap comes first.
    last_times = elapsed[stops - 1]
    next_times = elapsed[np.minimum(stops, len(times) - 1)]
    is_next = (next_times > last_times) & (next_times < last_times + 2 * step)
    durations = np.where(is_next, next_times, last_times + step) - elapsed[firsts]
    stretches = Stretches(times[firsts], elapsed[firsts], durations, firsts, stops)
    is_kept = (is_whole | keep_incomplete) & (stops - firsts > 1)
    return Stretches(*(part[is_kept] for part in stretches))


def _on_even_steps(values: NDArray[Any], places: Floats) -> Floats:
    """Each channel over the size of its swings, and NaN in gaps."""
    grid = np.arange(round(places[-1]) + 1, dtype=float)
    even = np.empty((len(values), len(grid)))
    for channel, own in zip(even, values, strict=True):
        own = np.where(np.isfinite(own), own, np.nan)
        channel[:] = np.interp(grid, places, own)
        known = channel[:: len(channel) // 10**6 + 1]
        known = known[~np.isnan(known)]
        if known.size:
            channel -= np.median(known)
            channel /= np.ptp(np.quantile(known, [0.01, 0.99])) or np.ptp(known) or 1
    for before in np.flatnonzero(np.diff(places) > 4):
        even[:, int(places[before]) + 1 : int(places[before + 1])] = np.nan
    return even


def _kept(stretches: Stretches, is_whole: Any, noun: str) -> Stretches:
    is_kept = is_whole & (stretches.stops > stretches.firsts)
    lost = np.count_nonzero(~is_kept)
    report(is_kept, f"{lost} {noun} that are empty or reach beyond the record" if lost else "")
    return Stretches(*(part[is_kept] for part in stretches))
