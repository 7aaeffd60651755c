"""The first pass: what kind of curves are these, and which few stand for them all?"""

import warnings
from dataclasses import dataclass

import numpy as np

from xwarp._core.curves import Block, Curves, join
from xwarp._core.kernel import kernel
from xwarp._core.threads import run_all
from xwarp._typing import Flags, Floats, Ints

PILOT_CURVES = 128
# Steps the wrong way that add up to less than this share of the others do not count.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Survey:
    """Facts about each batch slice, and its pilot: the curves from which methods learn."""

    curves: int  # per slice, usable or not
    count: Ints  # (slice,) usable curves
    rises: Flags  # (slice,) whether any curve has an upward step
    falls: Flags
    edge_sums: Floats  # (4, slice) sums of start time, end time, first value and last value
    floor: Floats  # (slice,) the highest of the curves' lower end values
    ceiling: Floats  # (slice,) the lowest of their upper end values
    pilot: Curves
    lateness: Floats  # (slice, pilot curve) where its variation lies; NaN if it has none
    left_out: tuple[tuple[str, Flags], ...]  # names of unusable curves, and in which slices

    @property
    def monotone(self) -> Flags:
        return ~(self.rises & self.falls) & (self.pilot.values.shape[1] == 1)

    @property
    def edges(self) -> Floats:
        return self.edge_sums / np.maximum(self.count, 1)

    def pilot_of(self, index: int) -> Curves:
        """One slice's pilot, without constant curves, in an order that the input's cannot sway."""
        lateness = self.lateness[index]
        order = np.argsort(lateness, kind="stable")[: np.count_nonzero(~np.isnan(lateness))]
        return self.pilot.take(index * len(lateness) + order)

    def merge(self, other: "Survey") -> "Survey":
        slices = len(self.count)
        lateness = np.hstack([self.lateness, other.lateness])
        drawn = _draw(lateness)
        rows = drawn + lateness.shape[1] * np.arange(slices)[:, None]
        return Survey(
            self.curves + other.curves,
            self.count + other.count,
            self.rises | other.rises,
            self.falls | other.falls,
            self.edge_sums + other.edge_sums,
            np.fmax(self.floor, other.floor),
            np.fmin(self.ceiling, other.ceiling),
            join(self.pilot, other.pilot, slices).take(rows.ravel()),
            np.take_along_axis(lateness, drawn, axis=1),
            self.left_out + other.left_out,
        )

    def usable_slices(self, needed: int, batched: bool) -> Ints:
        """The slices with enough curves. Says which curves are left out, and why."""
        if not batched and self.count[0] < needed:
            raise ValueError(
                f"This needs at least {'two curves' if needed > 1 else 'one curve'} with two or "
                f"more values, and there {'is only one' if self.count[0] else 'are none'}. "
                "Check the data for missing values."
            )
        names = [repr(name) for name, where in self.left_out if self.count[where].any()]
        if names:
            listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if names[10:] else "")
            lost = ((self.count > 0) & (self.count < needed)).any()
            warnings.warn(
                f"Left out for having fewer than two values: curve {listed}."
                + (" Batch slices with a single curve left give NaN." if lost else ""),
                stacklevel=2,
            )
        return np.flatnonzero(self.count >= needed)


def survey(block: Block) -> Survey:
    tiles = run_all(lambda tile: _facts(block.part(curves=tile).pack()), block.tiles())
    facts = np.concatenate([tile.reshape(7, block.slices, -1) for tile in tiles], axis=2)
    (rise, fall, lateness), edges = facts[:3], facts[3:]
    usable = ~np.isnan(edges[0])
    first, last = np.where(np.isnan(lateness), np.nan, edges[2:])
    drawn = _draw(lateness)
    return Survey(
        len(block.names),
        usable.sum(axis=1),
        (rise > _ROUNDING * fall).any(axis=1),
        (fall > _ROUNDING * rise).any(axis=1),
        np.where(usable, edges, 0).sum(axis=2),
        np.fmax.reduce(np.minimum(first, last), axis=1),
        np.fmin.reduce(np.maximum(first, last), axis=1),
        block.pack() if drawn.shape == usable.shape else block.pick(drawn),
        np.take_along_axis(lateness, drawn, axis=1),
        tuple((str(block.names[i]), ~usable[:, i]) for i in np.flatnonzero(~usable.all(axis=0))),
    )


def varying_rows(curves: Curves) -> Ints:
    return np.flatnonzero(~np.isnan(_facts(curves)[2]))


def _draw(lateness: Floats) -> Ints:
    """A pilot that is as good as random, yet the same for any order, chunks or units."""
    if lateness.shape[1] <= PILOT_CURVES:
        return np.broadcast_to(np.arange(lateness.shape[1]), lateness.shape)
    lots = lateness * 9973.0
    return np.argpartition(lots - np.floor(lots), PILOT_CURVES, axis=1)[:, :PILOT_CURVES]


def _facts(curves: Curves) -> Floats:
    """Per curve: total rise, total fall, lateness, start, end, first value and last value."""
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
            out[0, row] += up
            out[1, row] += down
            if moment > 0:
                out[2, row] += moment / ((up + down) * counts[row])
