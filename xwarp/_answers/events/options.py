"""The events that a user asks for: names, times and windows."""

import re
from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.events.features import NAMED, Feature
from xwarp._answers.events.walks import BACKWARD, FORWARD
from xwarp._labels import cf
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import check_choice
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.units import in_units
from xwarp._labels.variables import converted, is_in_memory
from xwarp._messages import spelled
from xwarp._numerics.interpolate import ROUNDING
from xwarp._typing import Floats
from xwarp._wording import Message, Option

_THRESHOLD = re.compile(r"(rise|fall)[ _]*(-?[\d.]+) *(%?)")
_LEVEL = re.compile(r"(rise|fall)[ _]+to[ _]+(.*)")
_EXAMPLES = (*NAMED, "rise 50%", "fall 50%", "rise to 0.2", "fall to 0.2")


class Wanted(NamedTuple):
    labels: list[Any]
    features: list[Feature | None]  # None for a given time
    # Scaled, along the events and perhaps batch dimensions.
    stages: xr.Variable
    starts: xr.Variable  # of the windows
    ends: xr.Variable


def read_events(at: Any, within: Any, layout: Layout, grid: Floats, dim: Hashable) -> Wanted:
    labels, entries = _entries(at, layout)
    if not entries:
        raise ValueError(
            Message("{at=} is empty. ") + f"Give structural times, or some of {list(_EXAMPLES)}."
        )
    features = []
    stages = []
    windows = []
    for entry in entries:
        event = entry[0] if _has_window(entry) else entry
        feature = _feature(event, layout)
        features.append(feature)
        stages.append(xr.Variable((), np.nan) if feature else _stage(event, layout, grid))
        windows.append(read_window(entry[1:] if _has_window(entry) else within, layout, grid))
    if within is not None and not any(features):
        raise ValueError(
            Message("{within=} limits the search for a feature, such as 'peak'. Drop it.")
        )

    given_stages = _stacked(stages, dim)
    if labels is None and (any(features) or given_stages.ndim > 1):
        labels = [_label(entry) for entry in entries]
    elif labels is None:
        labels = entries if layout.axis.numeric else list(layout.axis.restore(given_stages.values))
    starts = _stacked([start for start, _ in windows], dim)
    ends = _stacked([end for _, end in windows], dim)
    return Wanted(labels, features, given_stages, starts, ends)


def check_peaks(n: Any, share: Any, points: int) -> None:
    if not isinstance(n, Integral) or isinstance(n, bool) or not 1 <= int(n) <= points // 2:
        raise ValueError(
            f"The number of peaks must be a whole number from 1 to {points // 2}, not {n!r}."
        )
    if not (isinstance(share, Real) and 0 < float(share) < 1):
        raise ValueError(
            Message("{share=} must lie between 0 and 1. ", share=share)
            + "With 0.5, a peak starts and ends at half its height."
        )


def _entries(at: Any, layout: Layout) -> tuple[list[Any] | None, list[Any]]:
    """The events' names, if they have any, and what stands for each."""
    if isinstance(at, Mapping):
        return [str(name) for name in at], list(at.values())
    if _is_map(at, layout):
        own = [dim for dim in at.dims if dim not in (*layout.batch_dims, layout.channel_dim)]
        if len(own) != 1 or own[0] in layout.data.dims:
            return None, [at]
        return list(at[own[0]].values), [at.isel({own[0]: k}) for k in range(at.sizes[own[0]])]
    at = [at] if isinstance(at, str) or _has_window(at) else in_units(at, layout.axis.units, "at")
    return None, list(at if isinstance(at, list | tuple | pd.Index) else np.ravel(at))


def _is_map(given: Any, layout: Layout) -> bool:
    return isinstance(given, xr.DataArray) and bool({*given.dims} & {*layout.batch_dims})


def _has_window(entry: Any) -> bool:
    """As ("peak", 100, 200) has, unlike a tuple of three events."""
    if not isinstance(entry, tuple | list) or len(entry) != 3:
        return False
    is_name = [isinstance(part, str) and part[:1].isalpha() for part in entry]
    return is_name == [True, False, False]


def _label(entry: Any) -> str:
    if _has_window(entry):
        return f"{entry[0]} from {spelled(entry[1])} to {spelled(entry[2])}"
    return str(entry.name or "time") if isinstance(entry, xr.DataArray) else str(entry)


def _feature(given: Any, layout: Layout) -> Feature | None:
    """None for a time, which may be text if it is a date or a duration."""
    if not isinstance(given, str):
        return None
    if level := _LEVEL.fullmatch(given.strip()):
        way, number = level.groups()
        value = float(pd.to_numeric(number, errors="coerce"))
        if not np.isfinite(value):
            raise ValueError(
                Message("{at=} needs a plain number, in the curves' units, ", at=given)
                + f"as in '{way} to 0.2'. For a share of each curve's height, use '{way} 20%'."
            )
        return Feature("level", direction=FORWARD if way == "rise" else BACKWARD, level=value)
    if threshold := _THRESHOLD.fullmatch(given.strip()):
        way, number, percent_sign = threshold.groups()
        if not (percent_sign and number.count(".") < 2 and 0 < float(number) < 100):
            raise ValueError(
                Message("{at=} needs a percentage between 0 and 100, ", at=given)
                + f"as in '{way} 50%'."
            )
        direction = FORWARD if way == "rise" else BACKWARD
        return Feature("crossing", direction=direction, share=float(number) / 100)
    may_be_a_time = not layout.axis.numeric and "%" not in given and any(map(str.isdigit, given))
    if may_be_a_time:
        return None
    check_choice("at", given, _EXAMPLES)
    return NAMED[given]


def _stage(given: Any, layout: Layout, grid: Floats) -> xr.Variable:
    scaled = _scaled(given, layout, "at")
    if is_in_memory(scaled):
        outside = (scaled < grid.min() - ROUNDING) | (scaled > grid.max() + ROUNDING)
        if outside.any() or (not scaled.ndim and np.isnan(scaled)):
            one_time = Message("{at}", at=Option("at", str(given)))
            what = Message("A time in {at=}") if scaled.ndim else one_time
            raise ValueError(what + f" is outside the structural times, {_span(layout, grid)}.")
    return scaled


def read_window(given: Any, layout: Layout, grid: Floats) -> tuple[xr.Variable, xr.Variable]:
    """The earlier and the later end. A slice runs the way that the axis does, as in `.sel()`."""
    axis_falls = grid[0] > grid[-1]
    if given is None:
        given = None, None
    elif isinstance(given, slice):
        given = (given.stop, given.start) if axis_falls else (given.start, given.stop)
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise TypeError(f"within must be two structural times, as (start, end), not {given!r}.")
    first, last = given
    start = xr.Variable((), -np.inf) if first is None else _scaled(first, layout, "within")
    end = xr.Variable((), np.inf) if last is None else _scaled(last, layout, "within")
    if axis_falls:  # either order is natural there
        start, end = xr.where(end < start, end, start), xr.where(end < start, start, end)
    is_empty = (start >= end) | (start >= grid.max()) | (end <= grid.min())
    if is_in_memory(is_empty) and is_empty.any():
        raise ValueError(
            Message("{within=} must run forwards, and cover some of the structural times, ")
            + f"{_span(layout, grid)}."
        )
    return start, end


def _scaled(given: Any, layout: Layout, option: str) -> xr.Variable:
    axis = layout.axis
    if isinstance(given, xr.DataArray):
        for dim in set(given.dims) - {*layout.batch_dims, layout.channel_dim}:
            raise ValueError(
                Message(
                    "{option} may vary along batch dimensions, but not along '{dim}'.",
                    option=Option(option),
                    dim=dim,
                )
            )
        given = same_labels(with_plain_numbers(given), layout.data, given.dims, f"{option}= array")
        dates = cf.as_dates(given.variable)
        return xr.Variable(dates.dims, converted(dates, lambda some: axis.scale(some, option)))
    if np.ndim(getattr(given, "magnitude", given)):
        raise TypeError(
            Message("{option} holds {given}. ", option=Option(option), given=repr(given))
            + "An event is a name, a time, or (name, start, end)."
        )
    given = axis.read(given, option) if isinstance(given, str) and not axis.numeric else given
    return xr.Variable((), axis.scale([in_units(given, axis.units, option)], option)[0])


def _stacked(variables: list[xr.Variable], dim: Hashable) -> xr.Variable:
    sizes = {name: size for variable in variables for name, size in variable.sizes.items()}
    return xr.Variable.concat([variable.set_dims(sizes) for variable in variables], dim)


def _span(layout: Layout, grid: Floats) -> str:
    first, last = layout.axis.restore(np.array([grid.min(), grid.max()]))
    return f"{spelled(first)} to {spelled(last)}"
