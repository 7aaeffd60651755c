"""Learn a cycle's shape, and find the stretches of the record that are like it.

A *mark* is a place where the record is like the liveliest part of a cycle, and a *stretch* runs
from one mark to a later one. Its *likeness* is its correlation with the shape, once it has been
brought to the same length. Dynamic programming then picks the stretches that cover most time with
most likeness. A stretch of half a cycle or of two is unlike the shape, whatever the pace.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, oaconvolve

from xwarp._records.cycles.view import View
from xwarp._typing import Floats, Ints

_LEAST_LIKENESS = 0.4
_PACES = (0.4, 2.2)  # the shortest and the longest stretch, over the usual one
_FOR_ODD_PACE = 0.1  # likeness that is lost, for each squared logarithm of that ratio
_FAINT = 0.2  # of the shape's size: a smaller stretch counts as less alike
_MOST_LEARNED_FROM = 500  # cycles
_AT_ONCE = 2**13  # stretches


class Pattern(NamedTuple):
    """What is known of a cycle, at the scale of one view."""

    kernel: Floats  # (channel, point) of a filter that is matched to its liveliest part
    shape: Floats  # (feature, phase) from one mark to the next
    length: float


class Track(NamedTuple):
    """The stretches that were picked, in order. Places count the view's points."""

    starts: Floats
    ends: Floats
    likeness: Floats
    pattern: Pattern


def first_pattern(view: View) -> Pattern | None:
    """From the clearest marks, at about the view's length."""
    kernel = _kernel(view)
    if kernel is None:
        return None
    responses = _responses(view, kernel)
    clear, _ = find_peaks(responses, distance=0.7 * view.length)
    if len(clear) < 3:
        return None
    clear = clear[responses[clear] >= np.quantile(np.maximum(responses[clear], 0), 0.75) / 2]
    if len(clear) < 3:
        return None
    usual = float(np.quantile(np.diff(clear), 0.5, method="lower"))
    is_usual = np.abs(np.log(np.diff(clear) / usual)) < 0.25
    shape = view.stretched(1.0 * clear[:-1][is_usual], 1.0 * clear[1:][is_usual]).mean(axis=0)
    return Pattern(kernel, shape, usual)


def track(view: View, pattern: Pattern) -> Track | None:
    """The pattern is learned once more on the way, from the stretches that it has picked."""
    responses = _responses(view, pattern.kernel)
    marks = _vertices(responses, find_peaks(responses, distance=max(pattern.length / 6, 1))[0])
    found = _best_stretches(view, marks, pattern)
    if len(found.starts) < 2:
        return None
    some = slice(None, None, len(found.starts) // _MOST_LEARNED_FROM + 1)
    shape = view.stretched(found.starts[some], found.ends[some]).mean(axis=0)
    length = float(np.median(found.ends - found.starts))
    found = _best_stretches(view, marks, Pattern(pattern.kernel, shape, length))
    return found if len(found.starts) > 1 else None


def _kernel(view: View) -> Floats | None:
    """The mean of the matches of that window which has most in common with the others."""
    reach = round(view.length / 2)

    def windows_at_peaks(values: Floats) -> Floats:
        centres, _ = find_peaks(values, distance=0.7 * view.length)
        centres = centres[(centres >= reach) & (centres < len(values) - reach)]
        windows = view.values[:, centres[:, None] + np.arange(-reach, reach + 1)]
        return np.asarray(np.hanning(2 * reach + 1) * windows.swapaxes(0, 1))

    lively = windows_at_peaks(view.activity)
    if len(lively) < 3:
        return None
    flat = lively.reshape(len(lively), -1)
    norms = np.linalg.norm(flat, axis=1)
    flat = flat / (norms + _FAINT * np.quantile(norms, 0.75) + 1e-300)[:, None]
    typical = lively[(np.maximum(flat @ flat.T, 0) ** 2).sum(axis=1).argmax()]
    matches = windows_at_peaks(_responses(view, typical))
    return matches.mean(axis=0) if len(matches) else None


def _responses(view: View, kernel: Floats) -> Floats:
    taper = np.hanning(kernel.shape[1])
    kernel = taper * (kernel - np.average(kernel, axis=1, weights=taper, keepdims=True))
    return np.asarray(oaconvolve(view.values, kernel[:, ::-1], "same", axes=1).sum(axis=0))


def _vertices(values: Floats, tops: Ints) -> Floats:
    """Of the parabolas through each top and its neighbours."""
    before, here, after = values[tops - 1], values[tops], values[tops + 1]
    return np.asarray(tops + (after - before) / (2 * (2 * here - before - after) + 1e-300))


def _best_stretches(view: View, marks: Floats, pattern: Pattern) -> Track:
    _, shape, usual = pattern
    earliest = marks.searchsorted(marks - _PACES[1] * usual)
    counts = marks.searchsorted(marks - _PACES[0] * usual) - earliest
    lasts = np.arange(len(marks)).repeat(counts)
    firsts = np.arange(counts.sum()) + (earliest - counts.cumsum() + counts).repeat(counts)
    likeness = likeness_of(view, marks[firsts], marks[lasts], shape)
    lengths = marks[lasts] - marks[firsts]
    gains = lengths * (likeness - _LEAST_LIKENESS - _FOR_ODD_PACE * np.log(lengths / usual) ** 2)
    useful = np.flatnonzero(gains > 0)
    picked = useful[_best_chain(firsts[useful], lasts[useful], gains[useful], len(marks))]
    return Track(marks[firsts[picked]], marks[lasts[picked]], likeness[picked], pattern)


def likeness_of(view: View, starts: Floats, ends: Floats, shape: Floats) -> Floats:
    """It is less by the share of a stretch that lies in gaps."""
    size = np.sum(shape**2) + 1e-300
    likeness = np.empty(len(starts))
    for first in range(0, len(starts), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        stretches = view.stretched(starts[some], ends[some]).reshape(-1, shape.size)
        squares = np.maximum((stretches**2).sum(axis=1), _FAINT**2 * size)
        likeness[some] = stretches @ shape.ravel() / np.sqrt(squares) / np.sqrt(size)
    seen = view.seen.cumsum()
    first_points, last_points = starts.astype(np.intp), ends.astype(np.intp)
    return np.asarray(
        likeness * (seen[last_points] - seen[first_points]) / (last_points - first_points)
    )


def _best_chain(firsts: Ints, lasts: Ints, gains: Floats, marks: int) -> Ints:
    """The stretches that do not overlap, and gain most. They come in the order of their ends."""
    totals = [0.0] * marks  # the most that can be gained up to each mark
    choices = [-1] * marks
    reached = 0
    for k, (first, last, gain) in enumerate(
        zip(firsts.tolist(), lasts.tolist(), gains.tolist(), strict=True)
    ):
        totals[reached : last + 1] = [totals[reached]] * (last + 1 - reached)
        reached = last
        if totals[first] + gain > totals[last]:
            totals[last] = totals[first] + gain
            choices[last] = k
    picked = []
    while reached > 0:
        if choices[reached] < 0:
            reached -= 1
        else:
            picked.append(choices[reached])
            reached = firsts[choices[reached]]
    return np.array(picked[::-1], np.intp)
