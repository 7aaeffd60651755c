"""What kind of curves are these, and which few of them, the pilot, stand for all?"""

from dataclasses import dataclass

import numpy as np

from xwarp._messages import Names
from xwarp._numerics.curves import Curves, join
from xwarp._numerics.kernel import kernel
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import Message

PILOT_CURVES = 128
# Steps the wrong way that add up to less than this share of the others do not count.
NEGLIGIBLE_STEPS = 1e-7


@dataclass(frozen=True)
class Survey:
    """Facts about each batch slice, and its pilot: the curves from which methods learn."""

    names: Names  # of the slices
    curves: int  # per slice, usable or not
    count: Ints  # (slice,) usable curves that have any weight
    weight: Floats  # (slice,) their effective number
    rises: Flags  # (slice,) whether any curve has an upward step
    falls: Flags
    edge_sums: Floats  # (4, slice) sums of start time, end time, first value and last value
    floor: Floats  # (slice,) the highest of the curves' lower end values
    ceiling: Floats  # (slice,) the lowest of their upper end values
    shortest: Floats  # (slice,) span
    pilot: Curves
    pilot_size: int  # the most curves that the pilot may hold
    centroids: Floats  # (slice, pilot curve) the centroid in time of its variation; NaN if constant
    left_out: tuple[tuple[object, Flags], ...]  # names of unusable curves, and in which slices
    complete: bool  # whether all curves have all of the same times

    @property
    def monotone(self) -> Flags:
        return ~(self.rises & self.falls) & (self.pilot.values.shape[1] == 1)

    @property
    def edges(self) -> Floats:
        return self.edge_sums / np.where(self.count, self.weight, 1)

    @property
    def disjoint(self) -> Flags:
        """Whether most of a slice's curves end before the next one starts."""
        starts, ends = (times.reshape(len(self.count), -1) for times in self.pilot.spans())
        order = np.argsort(starts, axis=1)
        starts, ends = (np.take_along_axis(times, order, axis=1) for times in (starts, ends))
        gaps = starts[:, 1:] - np.fmax.accumulate(ends, axis=1)[:, :-1]
        return (gaps >= 0).sum(axis=1) > (gaps < 0).sum(axis=1)

    def shared_range(self, slices: Ints) -> tuple[Floats, Floats]:
        """The first and the last level that all monotone curves of a slice pass."""
        low = self.floor[slices]
        high = self.ceiling[slices]
        if (low >= high).any():
            raise ValueError(
                Message(
                    "{rescale=False} matches curves by raw level, but no range of levels is "
                    "common to all curves{where}. ",
                    where=self.names.where(slices[low >= high]),
                )
                + Message("Use {rescale=True}, or drop the curves that lie apart.")
            )
        falls = self.falls[slices]
        return np.where(falls, high, low), np.where(falls, low, high)

    def merge(self, other: "Survey") -> "Survey":
        slices = len(self.count)
        centroids = np.hstack([self.centroids, other.centroids])
        drawn = draw(centroids, self.pilot_size)
        rows = drawn + centroids.shape[1] * np.arange(slices)[:, None]
        return Survey(
            self.names,
            self.curves + other.curves,
            self.count + other.count,
            self.weight + other.weight,
            self.rises | other.rises,
            self.falls | other.falls,
            self.edge_sums + other.edge_sums,
            np.fmax(self.floor, other.floor),
            np.fmin(self.ceiling, other.ceiling),
            np.fmin(self.shortest, other.shortest),
            join(self.pilot, other.pilot, slices).take(rows.ravel()),
            self.pilot_size,
            np.take_along_axis(centroids, drawn, axis=1),
            self.left_out + other.left_out,
            self.complete and other.complete,
        )

    def usable_slices(self, needed: int) -> Ints:
        """The slices with enough curves. Says which curves are left out, and why."""
        if not self.names.batch and self.count[0] < needed:
            raise ValueError(
                f"This needs at least {'two curves' if needed > 1 else 'one curve'} with two or "
                f"more values, and there {'is only one' if self.count[0] else 'are none'}. "
                "Check the data for missing values."
            )
        left_out = [(name, where & (self.count > 0)) for name, where in self.left_out]
        self.names.warn(
            "Left out for having fewer than two values: curve {curves}{where}.",
            np.flatnonzero(np.any([where for _, where in left_out], axis=0)),
            [name for name, where in left_out if where.any()],
        )
        self.names.warn(
            "A single curve is left{where}, which gives NaN.",
            np.flatnonzero((self.count > 0) & (self.count < needed)),
        )
        return np.flatnonzero(self.count >= needed)


def varying_rows(curves: Curves) -> Ints:
    return np.flatnonzero(~np.isnan(describe(curves)[2]))


def draw(centroids: Floats, size: int) -> Ints:
    """A pilot that is as good as random, yet the same for any order, chunks or units."""
    if centroids.shape[1] <= size:
        return np.broadcast_to(np.arange(centroids.shape[1]), centroids.shape)
    lots = centroids * 9973.0
    return np.argpartition(lots - np.floor(lots), size, axis=1)[:, :size]


def describe(curves: Curves) -> Floats:
    """Per curve: total rise, total fall, centroid, start, end, first value and last value."""
    facts = np.zeros((7, len(curves)))
    _describe(curves.values, curves.counts, np.arange(1.0, curves.values.shape[2]), facts)
    facts[2, facts[2] == 0] = np.nan
    facts[3:] = curves.starts, curves.ends, curves.values[:, 0, 0], curves.last_values[:, 0]
    return facts


@kernel
def _describe(values: Floats, counts: Ints, places: Floats, out: Floats) -> None:
    for row in range(len(values)):
        for channel in range(values.shape[1]):
            value = values[row, channel]
            up = down = moment = 0.0
            for j in range(counts[row] - 1):
                step = value[j + 1] - value[j]
                up += step if step > 0 else 0.0
                down -= step if step < 0 else 0.0
                moment += abs(step) * places[j]
            out[0, row] += up + 0 * moment  # NaN unless all values are finite
            out[1, row] += down
            if moment > 0:
                out[2, row] += moment / ((up + down) * counts[row])
