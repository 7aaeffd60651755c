"""When each curve passes its events, and how large it is there."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import Drawing, Figures
from xwarp._labels.facts import Groups, series_of
from xwarp._labels.time import TimeAxis
from xwarp._plot.axes import TimeScale, axis_label, labels_of, legend, short
from xwarp._typing import Flags

_MOST_TICKS = 30
_MOST_GROUPS = 10


def _draw(answer: Answer, left: Axes, right: Axes) -> None:
    scale = TimeScale(TimeAxis.of(answer["event_time_band"], "event_time"), answer["event_time"])
    places = places_of(answer)
    for k, label in enumerate(labels_of(answer.labels("event"))):
        event = answer.at({answer.dim("event"): k})
        colour = f"C{k}"
        lower, upper = scale(event["event_time_band"]).reshape(2, -1)
        left.vlines(places, lower, upper, color=colour, alpha=0.4)
        times = np.ravel(scale(event["event_time"]))
        values = np.ravel(event["event_value"])
        hollow = _unsure(event)
        for ax, heights in (left, times), (right, values):
            ax.plot(places, heights, "o", label=label, color=colour, markersize=4)
            ax.scatter(places[hollow], heights[hollow], 22, "w", edgecolors=colour, zorder=3)
    for ax, title in (left, "When"), (right, "How large"):
        ax.set_title(title)
        label_curves(ax, answer)
    scale.label(left.yaxis, "time of the event")
    right.set_ylabel(axis_label(answer["event_value"], name="value at the event"))
    if (_unsure(answer) & np.ravel(answer["event_time"].notnull())).any():
        left.plot([], [], "o", color="0.3", markerfacecolor="w", label="doubtful or forecast")
    legend(left)


def _unsure(answer: Answer) -> Flags:
    if "event_status" not in answer:  # answers that were saved by 0.2.0 have none
        return np.zeros(answer["event_time"].size, bool)
    return np.ravel(answer["event_status"] > 0)


def places_of(answer: Answer) -> Any:
    """Of the curves along the horizontal axis: by their labels, or side by side in their groups."""
    curves = answer.labels("curve")
    if (fact := _grouping(answer)) is None:
        return np.ravel(curves.values if _are_ordered(curves) else np.arange(curves.size))
    codes = pd.Series(Groups.of(fact, "group").codes)
    members = codes.groupby(codes)
    return (codes + 0.6 * ((members.cumcount() + 0.5) / members.transform("size") - 0.5)).to_numpy()


def _grouping(answer: Answer) -> xr.DataArray | None:
    """The first fact that makes a few groups of several curves, unless those are a series."""
    curves = answer.labels("curve")
    if not curves.ndim or "start_date" in curves.coords:
        return None
    facts = answer.facts
    for fact in (facts.get(name, "hue") for name in facts.names if name in curves.coords):
        values = series_of(fact)
        sizes = values.value_counts()
        is_complete = values.notna().all() and not (values == "").any()
        if is_complete and 1 < len(sizes) <= _MOST_GROUPS and sizes.median() > 2:
            return fact
    return None


def _are_ordered(curves: xr.DataArray) -> bool:
    return curves.dtype.kind in "iufM"


def label_curves(ax: Axes, answer: Answer) -> None:
    if (fact := _grouping(answer)) is not None:
        labels = Groups.of(fact, "group").labels
        ax.set_xticks(range(len(labels)), list(map(short, labels)), parse_math=False)
        ax.set_xlabel(axis_label(fact))
        return
    curves = answer.labels("curve")
    ax.set_xlabel(axis_label(curves))
    if curves.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if not _are_ordered(curves) and curves.size <= _MOST_TICKS:
        ax.set_xticks(np.arange(curves.size), labels_of(curves), rotation=90, parse_math=False)


FIGURES: Figures = {"events": Drawing(_draw, "event_time", ("curve", "event"))}
