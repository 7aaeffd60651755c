"""The paper's closed form, with linearly interpolated inverses.

Curves meet where they have made the same progress: hᵢ(u) = Yᵢ⁻¹(u). Curves that are not
monotone are first replaced by their cumulated variation (the paper's section 3.1).
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from xwarp._methods.model import Learned, Match, Model, Size, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.survey import NEGLIGIBLE_STEPS, Survey, describe
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.moments import Moments
from xwarp._numerics.monotone import crossing_times, monotonise
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Floats, Ints

# Levels sit this far off a plateau, so that its start and its end are each matched.
_OFF_PLATEAU = 1e-7
_LEVELS = 256
_FEWEST = 40
_SIZES = ("first_value", "last_value", "offset_spread", "gain_spread", "shortest")
_SHORTER = 0.95  # than any curve of the fit


@dataclass(frozen=True)
class Linear(Model):
    stacks: ClassVar[bool] = True
    matches_quickly: ClassVar[bool] = True

    levels: Floats  # (slice, node), in the order in which curves reach them
    # For new curves that the closed form cannot match, all as (slice, 1).
    first_value: Floats
    last_value: Floats
    offset_spread: Floats
    gain_spread: Floats
    shortest: Floats  # span, over the mean span
    relative: bool = True  # whether levels are shares of each curve's own rise
    monotone: bool = False
    reference: tuple[Floats, Request] | None = None  # the fit's clock, and the new options

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": _LEVELS}

    @property
    def inverts_exactly(self) -> bool:
        return self.monotone

    def is_sound(self, nodes: int) -> bool:
        steps = np.diff(self.levels)
        is_ordered = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
        is_whole = not self.relative or (self.levels[:, -1] > 1 - 10 * _OFF_PLATEAU).all()
        return bool(self.levels.shape[1] == nodes >= _FEWEST and is_ordered.all() and is_whole)

    def match(self, curves: Curves) -> Match:
        values = smooth(curves, self.bandwidth).values
        heights = values[:, 0] if self.monotone else monotonise(values)
        nodes = crossing_times(curves, heights, self.levels, self.relative)
        moves = ~np.isnan(nodes[:, 0])
        nodes[:, 0], nodes[:, -1] = np.where(moves, [curves.starts, curves.ends], np.nan)
        if self.monotone and self.reference:
            self._match_others(curves, nodes, *self.reference)
        return Match(nodes)

    def as_reference(self, clock: Floats, request: Request) -> Self:
        return replace(self, reference=(clock, request))

    def _match_others(self, curves: Curves, nodes: Floats, clock: Floats, request: Request) -> None:
        """New curves that are noisy, or were cut off, are matched elastically to the mean."""
        rise, fall = describe(curves)[:2].reshape(2, len(clock), -1)
        noisy = np.minimum(rise, fall) > NEGLIGIBLE_STEPS * np.maximum(rise, fall)
        spans = (curves.ends - curves.starts).reshape(rise.shape) / (clock[:, -1:] - clock[:, :1])
        odd = noisy | (spans < _SHORTER * self.shortest) & (request.ends != ("fixed", "fixed"))
        for k in np.flatnonzero(odd.any(axis=1)):
            from xwarp._methods.elastic.guide import model_around

            first = self.first_value[k, 0]
            last = self.last_value[k, 0]
            values = first + (last - first) * self.levels[k] if self.relative else self.levels[k]
            spreads = self.offset_spread[k, 0], self.gain_spread[k, 0]
            model = model_around(clock[k], values, *spreads, request)
            rows = np.flatnonzero(odd[k])
            chosen = curves.take(k * odd.shape[1] + rows)
            found = model.match(chosen).nodes
            cut = (found[:, [0, -1]] != np.hstack(chosen.spans())).any(axis=1)
            found = interpolate(
                clock[k], np.linspace(clock[k, 0], clock[k, -1], model.nodes), found
            )
            better = noisy[k, rows] | cut
            nodes[k * odd.shape[1] + rows[better]] = found[better]


def learn(pilot: Pilot, request: Request) -> Model:
    curves = pilot.curves
    bandwidth = pilot.bandwidth
    if not len(curves):
        return Unwarped()
    if pilot.monotone:
        return _by_levels(pilot.survey, pilot.slices, request.rescale, bandwidth)
    guide = smooth(curves.take(np.array([len(curves) // 2])), bandwidth)
    heights = monotonise(guide.values)
    levels = _levels(guide, heights, heights[:, 0], heights[:, guide.counts[0] - 1], _LEVELS)
    return Linear(levels, bandwidth=bandwidth, **_sizes(pilot.survey, pilot.slices))


def learn_monotone(survey: Survey, slices: Ints, request: Request) -> Learned | None:
    """One model for many monotone slices, unless each has to choose its bandwidth."""
    bandwidth, *others = request.bandwidths or (0.0,)
    if others or not slices.size:
        return None
    return Learned(slices, _by_levels(survey, slices, request.rescale, bandwidth))


def _by_levels(survey: Survey, slices: Ints, rescale: bool, bandwidth: float) -> Linear:
    """Choose levels for slices whose curves all rise or all fall."""
    centroids = survey.centroids[slices]
    median_rank = (np.count_nonzero(~np.isnan(centroids), axis=1) - 1).clip(0) // 2
    typical = np.argsort(centroids, axis=1)[np.arange(len(slices)), median_rank]
    guides = smooth(survey.pilot.take(slices * centroids.shape[1] + typical), bandwidth)
    heights = guides.values[:, 0]
    count = _node_count(survey)
    if rescale:
        levels = _levels(guides, heights, heights[:, 0], guides.last_values[:, 0], count)
    else:
        first, last = survey.shared_range(slices)
        shares = _levels(guides, heights, first, last, count)
        levels = first[:, None] + (last - first)[:, None] * shares
    return Linear(
        levels, relative=rescale, monotone=True, bandwidth=bandwidth, **_sizes(survey, slices)
    )


def _sizes(survey: Survey, slices: Ints) -> dict[str, Any]:
    starts, ends, first, last = survey.edges[:, slices]
    ends_of_pilot = np.stack([survey.pilot.values[:, 0, 0], survey.pilot.last_values[:, 0]])
    firsts, lasts = ends_of_pilot.reshape(2, len(survey.count), -1)[:, slices]
    spreads = Moments.of(np.stack([firsts + lasts, lasts - firsts], axis=-1)).covariance() ** 0.5
    gain = spreads[:, 1] / np.where(last != first, np.abs(last - first), 1)
    shortest = survey.shortest[slices] / (ends - starts)
    sizes = np.array([first, last, spreads[:, 0] / 2, gain, shortest])[..., None]
    return dict(zip(_SIZES, sizes, strict=True))


def _node_count(survey: Survey) -> int:
    """Fewer nodes than samples in a huge sample, so that they take less memory than the input."""
    affordable = min(128, 2**19 // survey.curves)
    return min(max(survey.pilot.times.shape[1] // 4, affordable, _FEWEST), 192)


def _levels(guides: Curves, heights: Floats, first: Floats, last: Floats, count: int) -> Floats:
    """Shares of progress: most are spread evenly in a typical curve's time, the rest in level."""
    even = count // 4
    rise = np.where(last != first, last - first, 1)
    shares = (heights - first[:, None]) / rise[:, None]
    at = guides.to_observed_time(np.linspace(0, 1, count - even - 2))
    levels = np.nan_to_num(interpolate(at, guides.times, shares))
    lingers = np.diff(levels, prepend=-1) < _OFF_PLATEAU
    levels += np.where(lingers, _OFF_PLATEAU, -_OFF_PLATEAU)
    steady = np.broadcast_to(np.linspace(0, 1, even + 2) - _OFF_PLATEAU, (len(levels), even + 2))
    return np.sort(np.hstack([levels, steady]).clip(_OFF_PLATEAU, 1 - _OFF_PLATEAU), axis=1)
