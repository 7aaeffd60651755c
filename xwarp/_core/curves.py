"""Curves as the user holds them (`Sample`, `Block`) and as kernels need them (`Curves`)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from xwarp._core.gaps import close_gaps
from xwarp._typing import Flags, Floats, Ints

TILE_VALUES = 2**19


@dataclass(frozen=True)
class Curves:
    """Contiguous float64 curves, one a row, each with its valid samples first and in time order.

    Rows run through the curves of one batch slice, then those of the next.
    """

    times: Floats  # (row, sample), or (1, sample) if all rows share them
    values: Floats  # (row, channel, sample), NaN past a row's count
    counts: Ints  # (row,) valid samples; 0 for a curve that is left out
    dropouts: Floats  # (row, 2) time lost before the first and after the last value; see `gaps`
    landmarks: Floats  # (row, landmark)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def starts(self) -> Floats:
        return np.where(self.counts > 0, self.times[:, 0], np.nan)

    @property
    def ends(self) -> Floats:
        last = self.times[np.arange(len(self)) % len(self.times), self.counts - 1]
        return np.where(self.counts > 0, last, np.nan)

    @property
    def last_values(self) -> Floats:
        return self.values[np.arange(len(self)), :, self.counts - 1]

    @property
    def row_times(self) -> Floats:
        return np.broadcast_to(self.times, (len(self), self.times.shape[1]))

    def take(self, rows: Ints | Flags | slice) -> "Curves":
        times = self.times if len(self.times) == 1 else self.times[rows]
        return Curves(
            times, self.values[rows], self.counts[rows], self.dropouts[rows], self.landmarks[rows]
        )

    def of_slices(self, chosen: Ints, slices: int) -> "Curves":
        if len(chosen) == slices:
            return self
        return self.take(np.arange(len(self)).reshape(slices, -1)[chosen].ravel())

    def spans(self, with_dropouts: bool = False) -> tuple[Floats, Floats]:
        """Starts and ends, each as (row, 1)."""
        before, after = with_dropouts * self.dropouts.T[..., None]
        return self.starts[:, None] - before, self.ends[:, None] + after

    def on_own_spans(self, with_dropouts: bool = False) -> Self:
        """The same curves, each with its time stretched to run from 0 to 1."""
        starts, ends = self.times[:, :1], self.times[:, -1:]
        if len(self.times) > 1 or np.isnan(ends).any() or self.dropouts.any():
            starts, ends = self.spans(with_dropouts)
        return replace(self, times=(self.times - starts) / (ends - starts))

    def to_observed_time(self, shares: Floats, with_dropouts: bool = False) -> Floats:
        """Undo `on_own_spans` for times given per row."""
        starts, ends = self.spans(with_dropouts)
        return starts * (1 - shares) + ends * shares


def pack_rows(times: Floats, values: Floats) -> Curves:
    """Curves from plain (row, channel, sample) values on shared times."""
    rows = len(values)
    return Block(times[None], values[None], np.arange(rows), np.empty((1, rows, 0))).pack()


def join(first: Curves, second: Curves, slices: int) -> Curves:
    """Put the curves of both together within each slice."""
    width = max(first.times.shape[1], second.times.shape[1])

    def widen(array: Floats) -> Floats:
        missing = np.full((*array.shape[:-1], width - array.shape[-1]), np.nan)
        return np.concatenate([array, missing], axis=-1)

    def stack(*arrays: NDArray[Any]) -> NDArray[Any]:
        parts = [array.reshape(slices, len(array) // slices, *array.shape[1:]) for array in arrays]
        return np.concatenate(parts, axis=1).reshape(len(first) + len(second), *arrays[0].shape[1:])

    shared = len(first.times) == 1 and np.array_equal(first.times, second.times)
    return Curves(
        first.times if shared else stack(widen(first.row_times), widen(second.row_times)),
        stack(widen(first.values), widen(second.values)),
        stack(first.counts, second.counts),
        stack(first.dropouts, second.dropouts),
        stack(first.landmarks, second.landmarks),
    )


@dataclass(frozen=True)
class Block:
    """Some curves of some batch slices, in the input's own type and memory layout."""

    times: Floats  # (1, sample) ascending, or (curve, sample) in any order
    values: NDArray[Any]  # (slice, curve, channel, sample)
    names: NDArray[Any]  # (curve,) labels for messages
    landmarks: Floats  # (slice, curve, landmark)

    @property
    def slices(self) -> int:
        return len(self.values)

    def part(self, slices: slice = slice(None), curves: slice = slice(None)) -> "Block":
        times = self.times if len(self.times) == 1 else self.times[curves]
        return Block(
            times, self.values[slices, curves], self.names[curves], self.landmarks[slices, curves]
        )

    def tiles(self) -> list[slice]:
        """Runs of curves that fit the cache. They do not depend on the number of threads."""
        size = max(1, TILE_VALUES // self.values[:, 0].size)
        return [slice(start, start + size) for start in range(0, self.values.shape[1], size)]

    def pick(self, chosen: Ints) -> Curves:
        """Pack the curves chosen for each slice, given as (slice, choice)."""
        rows = np.arange(self.slices).repeat(chosen.shape[1]), chosen.ravel()
        times = self.times if len(self.times) == 1 else self.times[rows[1]]
        names = self.names[rows[1]]
        return Block(times, self.values[rows][None], names, self.landmarks[rows][None]).pack()

    def in_float64(self) -> Self:
        values = self.values
        if self.slices > 1 and abs(values.strides[0]) < abs(values.strides[-1]):
            values = values.copy(order="K")  # gathered first, it is transposed within the cache
        return replace(self, values=np.require(values, np.float64, ["C", "W"]))

    def pack(self) -> Curves:
        slices, curves, channels, samples = self.values.shape
        values = self.in_float64().values.reshape(-1, channels, samples)
        landmarks = self.landmarks.reshape(slices * curves, self.landmarks.shape[-1])
        times = self.times if len(self.times) == 1 else np.tile(self.times, (slices, 1))
        with np.errstate(invalid="ignore", over="ignore"):
            whole = np.isfinite(np.einsum("rcs->r", values))
        if not whole.all():
            self._refuse_infinities(values)
        if len(times) == 1 and (np.diff(times) > 0).all() and np.isnan(values[~whole]).all():
            packed = Curves(
                times, values, np.where(whole, samples, 0), np.zeros((len(values), 2)), landmarks
            )
        else:
            packed = Curves(*close_gaps(times, values), landmarks)
        if landmarks.size:
            self._check_landmarks(packed)
        return packed

    def _check_landmarks(self, curves: Curves) -> None:
        times = np.column_stack([curves.starts, curves.landmarks, curves.ends])
        wrong = np.flatnonzero(~(np.diff(times) > 0).all(axis=1) & (curves.counts > 0))
        if wrong.size:
            raise ValueError(
                f"The landmarks of curve '{self.names[wrong[0] % len(self.names)]}' are missing, "
                "out of order or not inside its time span. Give each curve increasing times "
                "between its first and last value."
            )

    def _refuse_infinities(self, values: Floats) -> None:
        infinite = np.flatnonzero(np.isinf(values).any(axis=(1, 2)))
        if infinite.size:
            name = self.names[infinite[0] % len(self.names)]
            raise ValueError(
                f"Curve '{name}' holds an infinite value. "
                "Mask it as missing, with da.where(np.isfinite(da))."
            )


@dataclass(frozen=True)
class Sample:
    """A whole input: a `Block` whose batch axes are still apart, and whose values may be lazy."""

    times: Floats
    values: Any  # (..., curve, channel, sample)
    names: NDArray[Any]
    landmarks: Floats  # (..., curve, landmark)

    def block(self) -> Block:
        values = np.asarray(self.values).reshape(-1, *self.values.shape[-3:])
        landmarks = self.landmarks.reshape(len(values), *self.landmarks.shape[-2:])
        return Block(self.times, values, self.names, landmarks)

    def labels_of(self, chunk: tuple[slice, ...]) -> "Sample":
        """What goes with one chunk of the values, along the batch axes and the curves."""
        times = self.times if len(self.times) == 1 else self.times[chunk[-1]]
        return Sample(times, None, self.names[chunk[-1]], self.landmarks[chunk])
