"""The mean's most prominent peaks, and what each is like in each curve."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from xwarp._answers.events import features
from xwarp._answers.events.places import Event, Means
from xwarp._answers.events.timing import Timer, band
from xwarp._answers.events.walks import BACKWARD, FORWARD, foot, value_at, value_range
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints

_PEAK = features.NAMED["peak"]
_FAINTEST = 1e-3  # of the mean's range
# As shares of a peak's prominence: a lower dip does not end its flank, and a lower bump its foot.
_PARTING = 0.15
_RIPPLE = 0.01
_WITHIN_NOISE = 4.0  # standard errors of the mean


class _Tops(NamedTuple):
    """As (slice, peak), in columns of the mean."""

    columns: Ints
    prominences: Floats  # NaN where there is no such peak
    bases: Ints  # (slice, peak, 2) from which its prominence is measured


class _Outline(NamedTuple):
    """Of one peak in each slice's mean, as (slice, 2) stages."""

    troughs: Floats
    edges: Floats


def measure(timer: Timer, count: int, share: float, window: Floats) -> dict[str, Floats]:
    """The answer's variables, with the peaks along their last axis."""
    means = timer.means
    tops = _most_prominent(means, count, means.window(_PEAK, window))
    is_real = np.column_stack([_stands_out(timer, tops, k) for k in range(count)])
    stages = timer.fit.within_cycle(means.fit_start, means.grid[tops.columns])
    order = np.argsort(np.where(is_real, stages, np.inf), axis=1)
    is_a_top = np.zeros(means.mean.shape, bool)
    is_a_top[np.nonzero(is_real)[0], tops.columns[is_real]] = True

    peaks = []
    for chosen in order.T:
        exists = value_at(is_real, chosen) > 0
        column = value_at(tops.columns, chosen).astype(np.intp)
        troughs = _troughs(means, column, value_at(tops.prominences, chosen), is_a_top)
        outline = _outline(means, column, troughs, share, exists)
        peaks.append(_in_each_curve(timer, outline, exists))
    found = {name: np.stack([peak[name] for peak in peaks], axis=-1) for name in peaks[0]}
    return found | {"peak_count": is_real.sum(axis=1).astype(float)}


def _most_prominent(means: Means, count: int, windows: Floats) -> _Tops:
    shape = len(means.mean), count
    tops = _Tops(np.zeros(shape, np.intp), np.full(shape, np.nan), np.zeros((*shape, 2), np.intp))
    faintest = _FAINTEST * value_range(means.mean)
    for k, (mean, (start, end)) in enumerate(zip(means.mean, windows, strict=True)):
        columns, facts = find_peaks(mean, prominence=faintest[k])
        inside = np.flatnonzero((means.grid[columns] >= start) & (means.grid[columns] < end))
        best = inside[np.argsort(-facts["prominences"][inside])[:count]]
        tops.columns[k, : len(best)] = columns[best]
        tops.prominences[k, : len(best)] = facts["prominences"][best]
        tops.bases[k, : len(best), 0] = facts["left_bases"][best]
        tops.bases[k, : len(best), 1] = facts["right_bases"][best]
    return tops


def _stands_out(timer: Timer, tops: _Tops, k: int) -> Flags:
    """From noise, on both of its flanks."""
    means = timer.means
    evidence = timer.evidence
    top = tops.columns[:, k]
    stands_out = ~np.isnan(tops.prominences[:, k])
    for base in tops.bases[:, k].T:
        flank = np.sort(means.grid[np.column_stack([top, base])])
        stands_out &= ~evidence.could_be_noise(evidence.gains.over(flank))
    return stands_out


def _troughs(means: Means, top: Ints, prominence: Floats, is_a_top: Flags) -> Ints:
    """On either side: the first clear low, once the mean has come most of the way down."""
    columns = np.arange(len(means.grid))
    troughs = []
    for way in BACKWARD, FORWARD:
        is_ahead = way * (columns - top[:, None]) > 0
        is_past_a_top = np.logical_or.accumulate((is_a_top & is_ahead)[:, ::way], axis=1)[:, ::way]
        flank = np.where(is_past_a_top, np.nan, means.mean)
        lowest = value_at(flank, foot(flank, top, way, _PARTING * prominence))
        is_low = is_ahead & (flank <= (lowest + _PARTING * prominence)[:, None])
        first_low = columns[::way][is_low[:, ::way].argmax(axis=1)]
        ripple = np.minimum(
            _RIPPLE * prominence + _WITHIN_NOISE * means.noise, _PARTING * prominence
        )
        troughs.append(foot(flank, first_low, way, ripple))
    return np.column_stack(troughs)


def _outline(means: Means, top: Ints, troughs: Ints, share: float, exists: Flags) -> _Outline:
    grid = means.grid
    columns = np.arange(len(grid))
    stages = np.where(exists[:, None], grid[troughs], np.nan)
    levels = np.take_along_axis(means.mean, troughs, axis=1)
    baseline = levels[:, :1] + np.diff(levels) * (grid - stages[:, :1]) / np.diff(stages)
    heights = means.mean - baseline
    height = np.fmax.reduce(np.where(np.abs(columns - top[:, None]) <= 1, heights, np.nan), axis=1)
    level = share * height

    edges = []
    for way, trough in zip((FORWARD, BACKWARD), troughs.T, strict=True):
        # From the trough up: a ripple near the top does not end the peak.
        is_above = (way * (columns - trough[:, None]) > 0) & (heights >= level[:, None])
        cell = np.maximum(is_above[:, ::way].argmax(axis=1) - 1, 0)
        edges.append(way * features.passage(way * grid[::way], heights[:, ::way], cell, level))
    return _Outline(stages, missing_like(np.column_stack(edges), stages))


def _in_each_curve(timer: Timer, outline: _Outline, exists: Flags) -> dict[str, Floats]:
    place = timer.means.place(Event(_PEAK, np.full(len(exists), np.nan), outline.troughs))
    first, last = outline.troughs.T
    legs = [np.column_stack([first, place.centre]), np.column_stack([place.centre, last])]
    tops = timer.passages(_PEAK, place._replace(legs=legs, is_unfinished=np.zeros_like(exists)))
    times = tops.event_time

    def carried(stage: Floats) -> Floats:
        """In a cycle, it stays on its side of the top."""
        expected = times + (stage - place.centre)[:, None]
        return np.asarray(expected + timer.fit.shortest(timer.reached(stage) - expected))

    found = {"peak_time": times, "peak_time_band": tops.event_time_band}
    for name, stage in zip(("peak_start", "peak_end"), outline.edges.T, strict=True):
        found[name] = carried(stage)
        found[f"{name}_band"] = band(found[name], timer.margins_at(stage, timer.reached(stage)))

    # A record may lack a trough, if it has all of the peak but its foot.
    own = timer.evidence.own
    record_start, record_end = own.spans
    reach = found["peak_end"] - found["peak_start"]
    start = np.where(record_start < found["peak_start"] - reach / 2, record_start, np.nan)
    end = np.where(record_end > found["peak_end"] + reach / 2, record_end, np.nan)
    start = np.where(np.isnan(carried(first)), start, carried(first))
    end = np.where(np.isnan(carried(last)), end, carried(last))

    at_start = own.at(own.denoised, start)
    at_end = own.at(own.denoised, end)
    at_top = own.at(own.denoised, times)
    baseline = at_start + (at_end - at_start) * (times - start) / (end - start)
    under_baseline = (at_start + at_end) / 2 * (end - start)
    return found | {
        "peak_duration": reach,
        "peak_height": at_top - baseline,
        "peak_area": own.integral(own.denoised, start, end) - under_baseline,
        "peak_status": tops.event_status,
        "peak_shrinkage": tops.event_shrinkage,
    }
