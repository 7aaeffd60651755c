"""Figures of event times, group differences, trends and modes: timing left, size right."""

from collections.abc import Callable, Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._labels.cf import as_dates
from xwarp._labels.time import TimeAxis
from xwarp._plot.axes import TimeScale, axis_label, keep_text_literal, legend, mark_zero, short
from xwarp._plot.views import first_slices

_MOST_TICKS = 30


def draw_answer(answer: xr.Dataset) -> Figure:
    """A row for each of the first channels and batch slices."""
    draw, name, roles = ANSWERS[answer.attrs["xwarp_answer"]]
    for needed in (name, *(answer.attrs[f"{role}_dim"] for role in roles)):
        if needed not in (*answer.variables, *answer.dims):
            raise ValueError(
                f"The figure needs '{needed}', which was renamed or dropped. Draw the answer "
                "first, or rename the fit and ask it again."
            )
    answer = answer.assign({key: as_dates(one.variable) for key, one in answer.items()})
    own: set[Hashable] = {answer.attrs[key] for key in answer.attrs if key.endswith("_dim")}
    own |= {*answer[time].dims} if (time := answer.attrs["time_dim"]) in answer.coords else set()
    slices, more = first_slices(answer[name], own)
    size = (11, 0.4 + 3.6 * len(slices))
    figure, rows = plt.subplots(len(slices), 2, figsize=size, squeeze=False, layout="constrained")
    for (label, where), (left, right) in zip(slices, rows, strict=True):
        draw(left, right, answer.isel(where).compute())
        left.set_ylabel(f"{label}\n{left.get_ylabel()}".strip())
        keep_text_literal(left)
        keep_text_literal(right)
    if more:
        figure.suptitle(more)
    return figure


def _events(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    curves, events = (answer[answer.attrs[key]] for key in ("curve_dim", "event_dim"))
    scale = TimeScale(TimeAxis.of(answer["event_time_band"], "event_time"), answer["event_time"])
    is_ordered = curves.dtype.kind in "iufM"
    places = curves.values if is_ordered else np.arange(curves.size)
    for k, event in enumerate(_labels(events)):
        one = answer.isel({events.name: k}, missing_dims="ignore")
        style: dict[str, Any] = {"color": f"C{k}", "markersize": 4}
        left.vlines(
            places,
            *scale(one["event_time_band"].transpose(..., curves.name)),
            color=f"C{k}",
            alpha=0.4,
        )
        left.plot(places, scale(one["event_time"]), "o", label=event, **style)
        right.plot(places, one["event_value"], "o", **style)
    for ax, title in ((left, "When"), (right, "How large")):
        ax.set(title=title, xlabel=axis_label(curves))
        if not is_ordered and curves.size <= _MOST_TICKS:
            ax.set_xticks(places, _labels(curves), rotation=90, parse_math=False)
    scale.label(left.yaxis, "time of the event")
    right.set_ylabel(axis_label(answer["event_value"], name="value at the event"))
    legend(left)


def _compare(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    _along_time(left, answer, "group_delay", "group_dim", "later than the clock by")
    _along_time(right, answer, "group_mean", "group_dim", "mean on the common clock")
    _tested(left, right, answer)


def _trend(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    _along_time(left, answer, "timing_slope")
    _along_time(right, answer, "amplitude_slope")
    mark_zero(right)
    _tested(left, right, answer)


def _modes(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    for ax, name, title in ((left, "timing", "Timing"), (right, "amplitude", "Size and shape")):
        _along_time(ax, answer, f"{name}_modes", "mode_dim")
        modes, shares = answer[answer.attrs["mode_dim"]], answer[f"{name}_share"]
        labels = [
            f"{k}: {one:.0%}" for k, one in zip(_labels(modes), np.ravel(shares), strict=True)
        ]
        legend(ax, handles=list(ax.lines), labels=labels, title="mode and its share")
        mark_zero(ax)
        ax.set_title(title)


def _along_time(
    ax: Axes, answer: xr.Dataset, name: str, each: str | None = None, label: str | None = None
) -> None:
    """A line for each label along a dimension, with its band if it has one."""
    answer = answer.assign({key: _numbers(one) for key, one in answer.items() if name in str(key)})
    time, dim = answer[answer.attrs["time_dim"]], answer.attrs.get(each)
    scale = TimeScale(TimeAxis.of(time, time.name), time)
    order = np.argsort(at := scale(time))
    labels = _labels(answer[dim]) if dim else [""]
    for k in range(len(labels)):
        one = answer.isel({dim: k, time.dims[0]: order}, missing_dims="ignore")
        ax.plot(at[order], one[name], color=f"C{k}", linewidth=2)
        if f"{name}_band" in one:
            band = one[f"{name}_band"].transpose(..., time.dims[0]).values
            ax.fill_between(at[order], *band, color=f"C{k}", alpha=0.2, linewidth=0)
    if dim:
        legend(ax, handles=list(ax.lines), labels=labels, title=str(dim))
    scale.label(ax.xaxis, "structural time")
    ax.set_ylabel(axis_label(answer[name], name=label))


def _numbers(data: xr.DataArray) -> xr.DataArray:
    """Older xarray opens whatever is in days or hours as durations."""
    if data.dtype.kind != "m":
        return data
    units = data.encoding["units"]
    return (data / pd.Timedelta(1, units).to_timedelta64()).assign_attrs(data.attrs, units=units)


def _tested(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    mark_zero(left)
    left.set_title(f"Timing: p = {answer['timing_pvalue'].item():.2g}")
    right.set_title(f"Size and shape: p = {answer['amplitude_pvalue'].item():.2g}")


def _labels(coordinate: xr.DataArray) -> list[str]:
    return [short(label) for label in np.ravel(coordinate)]


# By the call that gave it: how to draw an answer, a variable that has all of its dimensions, and
# the roles of those.
ANSWERS: dict[str, tuple[Callable[[Axes, Axes, xr.Dataset], None], str, tuple[str, ...]]] = {
    "events": (_events, "event_value", ("curve", "event")),
    "compare": (_compare, "group_mean", ("time", "group")),
    "trend": (_trend, "amplitude_slope", ("time",)),
    "modes": (_modes, "amplitude_modes", ("time", "mode")),
}
