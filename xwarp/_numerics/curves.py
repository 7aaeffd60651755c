"""Curves as kernels need them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from xwarp._messages import Names
from xwarp._numerics.gaps import close_gaps
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import in_python


@dataclass(frozen=True)
class Curves:
    """Contiguous float64 curves, one a row, each with its valid samples first and in time order.

    Rows run through the curves of one batch slice, then those of the next.
    """

    times: Floats  # (row, sample), or (1, sample) if all rows share them
    values: Floats  # (row, channel, sample), NaN past a row's count
    counts: Ints  # (row,) valid samples; 0 for a curve that is left out
    landmarks: Floats  # (row, landmark)
    weights: Floats | None = None  # (row,) if they differ
    value_weights: Floats | None = None  # like the values: their relative precisions, above 0

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Floats:
        return np.where(self.counts > 0, self.times[:, 0], np.nan)

    @cached_property
    def ends(self) -> Floats:
        last = self.times[np.arange(len(self)) % len(self.times), self.counts - 1]
        return np.where(self.counts > 0, last, np.nan)

    @cached_property
    def is_even(self) -> bool:
        """Whether all rows share one even grid."""
        steps = self.times[0, 1:] - self.times[0, :-1]
        return len(self.times) == 1 and bool(steps.max() - steps.min() < 1e-11 * steps[0])

    @property
    def last_values(self) -> Floats:
        return self.values[np.arange(len(self)), :, self.counts - 1]

    @property
    def step(self) -> float:
        """The mean over all steps, so that a curve of a few samples has little say."""
        return float(self.steps(1)[0])

    def steps(self, slices: int) -> Floats:
        """The `step` of each slice."""
        spans, counts = (
            array.reshape(slices, -1) for array in (self.ends - self.starts, self.counts)
        )
        return np.asarray(spans.sum(axis=1) / (counts - 1).sum(axis=1))

    def by_slice(self, slices: int) -> Floats:
        """The values, as (slice, curve, channel, sample)."""
        return self.values.reshape(slices, -1, *self.values.shape[1:])

    @property
    def own_steps(self) -> Floats:
        """Each row's mean step, for results that must not depend on the other curves."""
        return (self.ends - self.starts) / (self.counts - 1)

    @property
    def row_times(self) -> Floats:
        return np.broadcast_to(self.times, (len(self), self.times.shape[1]))

    def with_values(self, values: Floats) -> "Curves":
        """What is cached depends on the times alone, and is kept."""
        new = object.__new__(Curves)
        vars(new).update(vars(self), values=values)
        return new

    def take(self, rows: Ints | Flags | slice) -> "Curves":
        def some(array: Any) -> Any:
            return None if array is None else np.ascontiguousarray(array[rows])

        times = self.times if len(self.times) == 1 else some(self.times)
        rest = self.values, self.counts, self.landmarks, self.weights, self.value_weights
        return Curves(times, *map(some, rest))

    def of_slices(self, chosen: Ints, slices: int) -> "Curves":
        if np.array_equal(chosen, np.arange(slices)):
            return self
        return self.take(np.arange(len(self)).reshape(slices, -1)[chosen].ravel())

    def spans(self) -> tuple[Floats, Floats]:
        """Starts and ends, each as (row, 1)."""
        return self.starts[:, None], self.ends[:, None]

    def on_own_spans(self) -> Self:
        """The same curves, each with its time stretched to run from 0 to 1."""
        starts = self.times[:, :1]
        ends = self.times[:, -1:]
        if len(self.times) > 1 or np.isnan(ends).any():
            starts, ends = self.spans()
        return replace(self, times=(self.times - starts) / (ends - starts))

    def to_observed_time(self, shares: Floats) -> Floats:
        """Undo `on_own_spans` for times given per row."""
        starts, ends = self.spans()
        return starts * (1 - shares) + ends * shares


def pack(times: Floats, values: Floats, landmarks: Floats, names: Names) -> Curves:
    """From (row, channel, sample) values with gaps."""
    values = np.require(values, np.float64, ["C", "W"])
    with np.errstate(invalid="ignore", over="ignore"):
        whole = np.isfinite(np.einsum("rcs->r", values))
    if not whole.all():
        for row in np.flatnonzero(np.isinf(values).any(axis=(1, 2)))[:1]:
            raise ValueError(
                f"Curve {names.of_row(row)} holds an infinite value. "
                "Mask it as missing" + in_python(", with da.where(np.isfinite(da)).", ".")
            )
    if len(times) == 1 and (np.diff(times) > 0).all() and np.isnan(values[~whole]).all():
        counts = np.where(whole, values.shape[2], 0)
        return Curves(times, values, counts, landmarks)
    return Curves(*close_gaps(times, values), landmarks)


def pack_rows(times: Floats, values: Floats) -> Curves:
    """Nameless curves from (row, channel, sample) values, on shared times or their own."""
    rows = len(values)
    return pack(np.atleast_2d(times), values, np.empty((rows, 0)), Names(np.arange(rows)))


def pack_any(values: Floats, times: Floats, shape: tuple[int, ...]) -> Curves:
    """One single-channel curve for each position in `shape`."""
    samples = values.shape[-1]
    if times.size > samples:
        times = np.broadcast_to(times, (*shape, samples))
    values = np.broadcast_to(values, (*shape, samples)).reshape(-1, 1, samples)
    return pack_rows(times.reshape(-1, samples), values)


def join(first: Curves, second: Curves, slices: int) -> Curves:
    """Put the curves of both together within each slice."""
    width = max(first.times.shape[1], second.times.shape[1])

    def widen(array: Floats) -> Floats:
        missing = np.full((*array.shape[:-1], width - array.shape[-1]), np.nan)
        return np.concatenate([array, missing], axis=-1)

    def stack(*arrays: NDArray[Any]) -> NDArray[Any]:
        parts = [array.reshape(slices, len(array) // slices, *array.shape[1:]) for array in arrays]
        return np.concatenate(parts, axis=1).reshape(len(first) + len(second), *arrays[0].shape[1:])

    def weights_of(curves: Curves) -> Floats:
        return (
            missing_like(1.0, curves.values)
            if curves.value_weights is None
            else curves.value_weights
        )

    shared = len(first.times) == 1 and np.array_equal(first.times, second.times)
    return Curves(
        first.times if shared else stack(widen(first.row_times), widen(second.row_times)),
        stack(widen(first.values), widen(second.values)),
        stack(first.counts, second.counts),
        stack(first.landmarks, second.landmarks),
        None
        if first.weights is None or second.weights is None
        else stack(first.weights, second.weights),
        None
        if first.value_weights is None and second.value_weights is None
        else stack(widen(weights_of(first)), widen(weights_of(second))),
    )


def medians_of_three(values: Floats) -> Floats:
    """Of neighbouring samples, which no single glitch sets."""
    if values.shape[-1] < 3:
        return values
    before = values[..., :-2]
    here = values[..., 1:-1]
    after = values[..., 2:]
    return np.minimum(np.maximum(here, np.minimum(before, after)), np.maximum(before, after))


def confirmed_range(values: Floats) -> tuple[Floats, Floats]:
    """For each channel of (..., curve, channel, sample): the extremes of `medians_of_three`."""
    medians = medians_of_three(values)
    return np.fmin.reduce(medians, axis=(-3, -1)), np.fmax.reduce(medians, axis=(-3, -1))
