"""Curves as the user holds them: a whole `Sample`, and a `Block` of it that is in memory."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from xwarp._fit.subjects import Subjects
from xwarp._messages import Names
from xwarp._numerics.curves import Curves, pack, pack_rows
from xwarp._typing import Floats, Ints

TILE_VALUES = 2**19
_CACHED_VALUES = 2**14


@dataclass(frozen=True)
class Block:
    """Some curves of some batch slices, in the input's own type and memory layout."""

    times: Floats  # (1, sample) ascending; or in any order, (curve, sample) or for each slice too
    values: NDArray[Any]  # (slice, curve, channel, sample)
    names: Names
    landmarks: Floats  # (slice, curve, landmark)
    weights: Floats | None = None  # (curve,) they add up to the effective number of curves
    complete: bool = False  # whether an earlier pass found all values finite, on shared times
    value_weights: NDArray[Any] | None = None  # like the values, which are NaN where this is 0
    subjects: Subjects | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def slices(self) -> int:
        return len(self.values)

    def part(self, slices: slice = slice(None), curves: slice = slice(None)) -> "Block":
        return Block(
            times=_times_of(self.times, (slices, curves)),
            values=self.values[slices, curves],
            names=self.names.part(slices, curves),
            landmarks=self.landmarks[slices, curves],
            weights=_some(self.weights, curves),
            complete=self.complete,
            value_weights=_some(self.value_weights, (slices, curves)),
            subjects=self.subjects and self.subjects.part(curves),
        )

    def tiles(self) -> list[slice]:
        """Runs of curves that fit the cache. They do not depend on the number of threads."""
        size = max(1, TILE_VALUES // self.values[:, 0].size)
        return [slice(start, start + size) for start in range(0, self.values.shape[1], size)]

    def pick(self, chosen: Ints) -> Curves:
        """Pack the curves chosen for each slice, given as (slice, choice)."""
        slices = np.arange(self.slices).repeat(chosen.shape[1])
        curves = chosen.ravel()
        as_one_slice = slices[None], curves[None]
        picked = Block(
            times=_times_of(self.times, (slices, curves)),
            values=self.values[as_one_slice],
            names=self.names.part(curves=curves),
            landmarks=self.landmarks[as_one_slice],
            weights=_some(self.weights, curves),
            value_weights=_some(self.value_weights, as_one_slice),
        )
        return picked.pack()

    def in_float64(self) -> Self:
        values = self.values
        if self.slices > 1 and abs(values.strides[0]) < abs(values.strides[-1]):
            values = _transposed(values)
        return replace(self, values=np.require(values, np.float64, ["C", "W"]))

    def pack(self) -> Curves:
        slices, curves, channels, samples = self.values.shape
        values = self.in_float64().values.reshape(-1, channels, samples)
        landmarks = self.landmarks.reshape(slices * curves, self.landmarks.shape[-1])
        times = rows_of(self.times, slices)
        if self.complete:
            packed = Curves(times, values, np.full(len(values), samples), landmarks)
        else:
            packed = pack(times, values, landmarks, self.names)
        if self.value_weights is not None:
            # With the same gaps as the values, the weights are packed in the same order.
            weights = np.where(np.isnan(values), np.nan, self.value_weights.reshape(values.shape))
            self._check_weights(weights)
            packed = replace(packed, value_weights=pack_rows(times, weights).values)
        if self.weights is not None:
            packed = replace(packed, weights=np.tile(self.weights, slices))
        if landmarks.size:
            self._check_landmarks(packed)
        return packed

    def _check_weights(self, weights: Floats) -> None:
        for row in np.flatnonzero(((weights < 0) | np.isinf(weights)).any(axis=(1, 2)))[:1]:
            raise ValueError(
                f"value_weights must be finite numbers from 0 up, and are not for curve "
                f"{self.names.of_row(row)}. Give 0 to leave a value out."
            )

    def _check_landmarks(self, curves: Curves) -> None:
        times = np.column_stack([curves.starts, curves.landmarks, curves.ends])
        falls = (np.diff(np.fmax.accumulate(times, axis=1)) <= 0) & ~np.isnan(times[:, 1:])
        wrong = np.flatnonzero(falls.any(axis=1) & (curves.counts > 0))
        if wrong.size:
            raise ValueError(
                f"The landmarks of curve {self.names.of_row(wrong[0])} are "
                "out of order or not inside its time span. Give each curve increasing times "
                "between its first and last value."
            )


@dataclass(frozen=True)
class Sample:
    """A whole input: a `Block` whose batch axes are still apart, and whose values may be lazy."""

    times: Floats
    values: Any  # (..., curve, channel, sample)
    names: Names
    landmarks: Floats  # (..., curve, landmark)
    weights: Floats | None = None
    value_weights: Any = None  # like the values
    subjects: Subjects | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def lazy(self) -> bool:
        return hasattr(self.values, "dask")

    def block(self) -> Block:
        values = np.asarray(self.values).reshape(-1, *self.values.shape[-3:])
        value_weights = self.value_weights
        if value_weights is not None:
            value_weights = np.asarray(value_weights).reshape(values.shape)
        return Block(
            times=self.times.reshape(-1, *self.times.shape[-2:])
            if self.times.ndim > 2
            else self.times,
            values=values,
            names=self.names,
            landmarks=self.landmarks.reshape(len(values), *self.landmarks.shape[-2:]),
            weights=self.weights,
            value_weights=value_weights,
            subjects=self.subjects,
        )

    def labels_of(self, chunk: tuple[slice, ...]) -> "Sample":
        """What goes with one chunk of the values, along the batch axes and the curves."""
        *batch, curves = chunk
        return Sample(
            times=_times_of(self.times, chunk),
            values=None,
            names=self.names.chunk(batch, curves),
            landmarks=self.landmarks[chunk],
            weights=_some(self.weights, curves),
            subjects=self.subjects and self.subjects.part(curves),
        )


def rows_of(times: Floats, slices: int) -> Floats:
    """A block's times, with a row for each curve of each slice, or one for all."""
    if times.ndim > 2:
        return np.ascontiguousarray(times).reshape(-1, times.shape[-1])
    return times if len(times) == 1 else np.tile(times, (slices, 1))


def _times_of(times: Floats, index: tuple[Any, ...]) -> Floats:
    """The index is along the batch axes and the curves."""
    if times.ndim > 2:
        return times[index]
    return times if len(times) == 1 else times[index[-1]]


def _transposed(values: NDArray[Any]) -> Floats:
    """In C order. A few curves at a time stay in the cache, which is several times faster."""
    out = np.empty(values.shape)
    slices, curves, channels, samples = values.shape
    step = 1 + _CACHED_VALUES // (1 + slices * channels * samples)
    for start in range(0, curves, step):
        out[:, start : start + step] = values[:, start : start + step]
    return out


def _some(weights: NDArray[Any] | None, index: Any) -> NDArray[Any] | None:
    return None if weights is None else weights[index]
