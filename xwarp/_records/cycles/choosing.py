"""Which of the record's rhythms is its cycle, and where to cut."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from xwarp._records.cycles.tracking import Pattern, Track, first_pattern, likeness_of, track
from xwarp._records.cycles.view import View
from xwarp._typing import Floats

SHORTEST = 8  # steps
FEWEST = 4  # cycles
_LADDER = 2**0.5  # from one guess at the length to the next
_EXCERPT = 80  # cycles
_EXCERPTS = 5  # of which the liveliest is tried
_RIVAL = 0.5  # of the greatest salience
_AS_GOOD = 1.2  # times the misfit of a shorter cycle
_DISTINCT = 0.01  # share of a cycle's variance, by which its parts must differ
_FORESEEN = 0.15  # likeness
_ALIKE = 0.1  # misfit
_NO_WAVE = 0.65  # share of the variance in the strongest harmonic
_FAINT = 0.3  # of its neighbour's activity: so little is no cycle


class _Trial(NamedTuple):
    length: float
    misfit: float  # one less the usual likeness
    salience: float  # the power that its cycles explain, weighed by frequency
    cycles: int
    guess: float  # at the length, which sets the scale of the pattern
    pattern: Pattern


def find_cycles(record: Floats, hint: float | None) -> tuple[Floats, Floats] | None:
    """Their starts and ends, or None if there are none."""
    if hint is None:
        rungs = np.log(record.shape[1] / (FEWEST + 1) / SHORTEST) / np.log(_LADDER)
        guesses = SHORTEST * _LADDER ** np.arange(rungs + 1)
    else:
        guesses = np.maximum(hint * _LADDER ** np.arange(-1, 2), SHORTEST)
    trials = [trial for guess in guesses if (trial := _try(record, guess))]
    if hint is not None:
        trials = [trial for trial in trials if 0.6 < trial.length / hint < 1 / 0.6]
    if not trials:
        return None
    best = _choose(trials)
    view = View.of(record, best.guess)
    found = track(view, best.pattern)
    if found is None:
        return None
    starts, ends = _cuts(view, found)
    centre = (view.stride - 1) / 2
    return starts * view.stride + centre, ends * view.stride + centre


def _try(record: Floats, guess: float) -> _Trial | None:
    size = min(int(_EXCERPT * guess), record.shape[1])
    firsts = np.unique(np.linspace(0, record.shape[1] - size, _EXCERPTS).astype(np.intp))
    views = (View.of(record[:, first : first + size], guess) for first in firsts)
    view = max(views, key=lambda view: np.median(view.activity))
    pattern = first_pattern(view)
    found = track(view, pattern) if pattern else None
    if found is None or len(found.starts) < FEWEST:
        return None

    lengths = found.ends - found.starts
    count = len(lengths)
    # Each cycle has had a part in the shape.
    misfit = (1 - float(np.median(found.likeness))) * count / (count - 1)
    values = found.pattern.shape[:-1]
    if not (_keeps_its_beat(view, found) or (misfit < _ALIKE and _is_no_wave(values))):
        return None
    length = np.median(lengths) * view.stride
    power = np.sqrt(np.mean(values**2) * np.mean(np.diff(values) ** 2)) / length
    salience = power * lengths.sum() / max(view.seen.sum(), 1)
    return _Trial(length, misfit, salience, count, guess, found.pattern)


def _keeps_its_beat(view: View, found: Track) -> bool:
    """Whether the pace so far foretells the cycle after next. Noise has waves too, but forgets."""
    lengths = uniform_filter1d(found.ends - found.starts, 3, origin=1, mode="nearest")
    starts = found.ends + lengths
    is_inside = starts + lengths < len(view.seen) - 1
    if is_inside.sum() < 2:
        return False
    likeness = likeness_of(
        view, starts[is_inside], (starts + lengths)[is_inside], found.pattern.shape
    )
    return bool(likeness.mean() - 3 * likeness.std(ddof=1) / np.sqrt(len(likeness)) > _FORESEEN)


def _is_no_wave(shape: Floats) -> bool:
    """As a spike is not. Cycles that are alike and have such a shape need no steady pace."""
    harmonics = (np.abs(np.fft.rfft(shape[:, :-1])[:, 1:]) ** 2).sum(axis=0)
    return bool(harmonics.max() < _NO_WAVE * harmonics.sum())


def _choose(trials: list[_Trial]) -> _Trial:
    """The shortest of the salient ones, unless it is only a part of a longer one."""
    greatest = max(trial.salience for trial in trials)
    salient = [trial for trial in trials if trial.salience >= _RIVAL * greatest]
    best, *longer = sorted(salient, key=lambda trial: trial.length)
    for trial in longer:
        parts = round(trial.length / best.length)
        fits_as_well = trial.misfit < _AS_GOOD * best.misfit + _DISTINCT
        if trial.misfit < best.misfit if parts == 1 else fits_as_well and _has_unlike(parts, trial):
            best = trial
    return best


def _has_unlike(parts: int, trial: _Trial) -> bool:
    """Whether its shape differs from one that repeats so many times, by more than chance."""
    harmonics = (np.abs(np.fft.rfft(trial.pattern.shape[:-1, :-1])) ** 2).sum(axis=0)
    unrepeated = 1 - harmonics[parts::parts].sum() / harmonics[1:].sum()
    by_chance = 2 * trial.misfit / trial.cycles
    return bool(unrepeated > _DISTINCT + 4 * by_chance)


def _cuts(view: View, found: Track) -> tuple[Floats, Floats]:
    """Each mark gets a cycle, which starts and ends at the quietest phase."""
    values = found.pattern.shape[:-1]
    phases = values.shape[1]
    slopes = gaussian_filter1d((np.diff(values) ** 2).sum(axis=0), phases / 16, mode="wrap")
    # Of two stretches that are as quiet, the lower is the baseline.
    heights = (values[:, 1:] - values.min(axis=1, keepdims=True)).sum(axis=0)
    loudness = slopes / slopes.mean() + 0.2 * heights / heights.max()
    phase = (loudness.argmin() + 0.5) / (phases - 1)

    lengths = found.ends - found.starts
    cuts = found.starts + phase * lengths
    begins_a_run = np.r_[True, found.starts[1:] != found.ends[:-1]]
    ends_a_run = np.r_[begins_a_run[1:], True]
    starts = np.r_[(cuts - lengths)[begins_a_run], cuts]
    ends = np.r_[cuts[begins_a_run], np.where(ends_a_run, cuts + lengths, np.roll(cuts, -1))]
    order = np.argsort(starts)
    starts, ends = starts[order], ends[order]

    # Two runs that are a short pause apart meet halfway.
    overlaps = np.flatnonzero(ends[:-1] > starts[1:])
    ends[overlaps] = starts[overlaps + 1] = (ends[overlaps] + starts[overlaps + 1]) / 2

    # A run may have taken one mark too many from the pause beside it.
    places = np.column_stack([starts, ends]).clip(0, len(view.seen) - 1).astype(np.intp)
    activity = np.maximum.reduceat(view.activity, places.ravel())[::2]
    is_at_a_pause = np.r_[True, starts[1:] > ends[:-1]] | np.r_[starts[1:] > ends[:-1], True]
    is_faint = activity < _FAINT * maximum_filter1d(activity, 3)
    is_a_cycle = (ends - starts > 0.3 * np.median(lengths)) & ~(is_at_a_pause & is_faint)
    return starts[is_a_cycle], ends[is_a_cycle]
