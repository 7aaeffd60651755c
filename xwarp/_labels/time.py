"""Times of any type as floats from 0 to 1, and back."""

import datetime
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._typing import Floats

_DAY = 86400.0
_UNIT_NAMES = {"us": "microseconds", "ns": "nanoseconds"}


def as_times(values: Any, name: object = "time") -> NDArray[Any]:
    """An array of numbers, datetime64, timedelta64 or cftime objects."""
    array = np.asarray(values)
    if array.dtype.kind in "iufmM":
        return array
    known = array[~pd.isnull(array)]
    if array.dtype.kind == "O" and known.size:
        if hasattr(known[0], "calendar"):
            return array
        if isinstance(known[0], datetime.date):
            dates = pd.to_datetime(array.ravel(), utc=True).tz_localize(None)
            return dates.to_numpy().reshape(array.shape)
        if isinstance(known[0], datetime.timedelta):
            return pd.to_timedelta(array.ravel()).to_numpy().reshape(array.shape)
    raise TypeError(
        f"'{name}' must hold numbers, dates or durations, not values like {known[:1].tolist()}. "
        "Convert it, for instance with .astype(float) or pandas.to_datetime."
    )


def _pandas_unit(unit: str) -> Any:
    return "D" if unit.lower() == "d" else unit.lower()


def _kind(times: NDArray[Any]) -> str:
    return {"M": "dates", "m": "durations", "O": "cftime dates"}.get(times.dtype.kind, "numbers")


@dataclass(frozen=True)
class TimeAxis:
    """Elapsed time is counted in the coordinate's own units, or in seconds if it has a calendar."""

    ends: NDArray[Any]  # the first and the last time, in their own type
    units: str | None

    @classmethod
    def of(cls, times: NDArray[Any], name: object, units: str | None) -> "TimeAxis":
        known = times[~pd.isnull(times)]
        if times.dtype.kind == "f" and np.isinf(known).any():
            raise ValueError(f"'{name}' holds an infinite time. Drop that sample.")
        if not known.size or known.min() == known.max():
            raise ValueError(f"Curves need at least two different times along '{name}'.")
        return cls(np.array([known.min(), known.max()], dtype=times.dtype), units)

    @cached_property
    def numeric(self) -> bool:
        return _kind(self.ends) == "numbers"

    @cached_property
    def span(self) -> float:
        return float(self.elapsed(self.ends)[1])

    def elapsed(self, times: NDArray[Any]) -> Floats:
        """Since the first time. It is taken off before rounding, so epoch times lose nothing."""
        if _kind(times) != _kind(self.ends):
            raise TypeError(
                f"Got times as {_kind(times)} where the curves' times are {_kind(self.ends)}. "
                "Give both in the same type."
            )
        if times.dtype.kind == self.ends.dtype.kind == "i":
            return (times.astype(np.int64) - int(self.ends[0])).astype(float)
        if self.numeric:
            return times.astype(float) - float(self.ends[0])
        if times.dtype.kind == "O":
            known, seconds = ~pd.isnull(times), np.full(times.shape, np.nan)
            seconds[known] = [(time - self.ends[0]).total_seconds() for time in times[known]]
            return seconds
        coarse = np.result_type(times, "M8[us]" if times.dtype.kind == "M" else "m8[us]")
        if (
            coarse != times.dtype
            or abs(int(self.ends[1].astype(int)) - int(self.ends[0].astype(int))) < 2**63
        ):
            return (times - self.ends[0]) / np.timedelta64(1, "s")
        raise ValueError(
            "Nanosecond times cannot span over 292 years. Use .astype('datetime64[s]')."
        )

    def scale(self, times: NDArray[Any]) -> Floats:
        return self.elapsed(times) / self.span

    def restore(self, shares: Floats, overwrite: bool = False) -> NDArray[Any]:
        """The inverse of `scale`. Both ends come back exactly."""
        if self.numeric:
            last = shares == 1
            times = np.asarray(np.multiply(shares, self.span, out=shares if overwrite else None))
            times += float(self.ends[0])
            np.copyto(times, float(self.ends[1]), where=last)
            return times
        offsets = self.restore_duration(shares)
        if self.ends.dtype.kind == "O":
            known, times = ~np.isnan(shares), np.full(shares.shape, np.nan, dtype=object)
            times[known] = self.ends[0] + offsets[known].astype(object)
        else:
            times = self.ends[0] + offsets
        return np.where(shares == 1, self.ends[1], times)

    def scale_duration(self, duration: Any, option: str) -> float:
        is_number = isinstance(duration, numbers.Real) and not isinstance(duration, np.timedelta64)
        if self.numeric:
            if not is_number or isinstance(duration, bool):
                raise TypeError(
                    f"{option} must be a number in the units of time, not {duration!r}."
                )
            return float(duration) / self.span
        if is_number and duration == 0:
            return 0.0
        try:
            if is_number or not any(map(str.isalpha, str(duration).replace(":", "h"))):
                raise ValueError
            return pd.Timedelta(duration) / pd.Timedelta(1, "s") / self.span
        except ValueError:
            raise TypeError(
                f"Times are {_kind(self.ends)}, so {option} needs a unit, such as '5D' or "
                f"np.timedelta64(5, 'D'). Got {duration!r}."
            ) from None

    def duration_text(self, share: float) -> str:
        """For an attribute: with its unit, so that it still holds once times have been decoded."""
        unit = self.measure[1] if self.numeric else "s"
        return f"{float(share * self.span)!r} {unit or ''}".strip()

    def read_duration(self, text: str) -> Any:
        """The inverse of `duration_text`, as an option would give it."""
        number, _, unit = text.partition(" ")
        return float(number) if self.numeric else pd.to_timedelta(float(number), _pandas_unit(unit))

    def restore_duration(self, shares: Floats) -> NDArray[Any]:
        if self.numeric:
            return np.asarray(shares * self.span)
        ticks = np.round(shares * self.span * (1e9 if self._tick == "ns" else 1e6))
        return np.asarray(ticks).astype(f"m8[{self._tick}]")

    @property
    def measure(self) -> tuple[float, str | None]:
        """The span as a plain number, and its unit: for variances and the axes of plots."""
        if self.numeric:
            return self.span, self.units.split(" since ")[0] if self.units else None
        return (self.span / _DAY, "days") if self.span >= 2 * _DAY else (self.span, "s")

    @property
    def encoding(self) -> dict[str, str]:
        """Whole ticks, so that times come back from a file exactly, even when written lazily."""
        if self.numeric or self.ends.dtype.kind == "m":
            return self.duration_encoding
        origin = self.ends[0].isoformat() if self.ends.dtype.kind == "O" else self.ends[0]
        return {"units": f"{_UNIT_NAMES[self._tick]} since {origin}", "dtype": "int64"}

    @property
    def duration_encoding(self) -> dict[str, str]:
        return {} if self.numeric else {"units": _UNIT_NAMES[self._tick], "dtype": "int64"}

    @property
    def _tick(self) -> str:
        if self.ends.dtype.kind == "O":
            return "us"
        whole = (self.ends.astype(f"{self.ends.dtype.kind}8[us]") == self.ends).all()
        return "us" if whole and self.span >= 1000 else "ns"
