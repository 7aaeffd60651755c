"""Event times, and their trends."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xwarp._labels.time import TimeAxis
from xwarp._plot.axes import TimeScale, axis_label, labels_of, legend

_MOST_TICKS = 30


def times(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    curves, events = (answer[answer.attrs[key]] for key in ("curve_dim", "event_dim"))
    axis = TimeAxis.of(answer["event_time_band"], "event_time")
    scale, is_ordered = TimeScale(axis, answer["event_time"]), curves.dtype.kind in "iufM"
    places = np.ravel(curves.values if is_ordered else np.arange(curves.size))
    for k, event in enumerate(labels_of(events)):
        one = answer.isel({events.name: k}, missing_dims="ignore")
        style: dict[str, Any] = {"color": f"C{k}", "markersize": 4}
        band = scale(one["event_time_band"]).reshape(2, -1)
        left.vlines(places, *band, color=f"C{k}", alpha=0.4)
        unsure = np.ravel(one.get("event_status", np.zeros(len(places)))) > 0
        for ax, values in (left, scale(one["event_time"])), (right, one["event_value"].values):
            ax.plot(places, np.ravel(values), "o", label=event, **style)
            ax.scatter(
                places[unsure], np.ravel(values)[unsure], 22, "w", edgecolors=f"C{k}", zorder=3
            )
    for ax, title in ((left, "When"), (right, "How large")):
        ax.set(title=title, xlabel=axis_label(curves))
        if curves.dtype.kind in "iu":
            ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        if not is_ordered and curves.size <= _MOST_TICKS:
            ax.set_xticks(places, labels_of(curves), rotation=90, parse_math=False)
    scale.label(left.yaxis, "time of the event")
    right.set_ylabel(axis_label(answer["event_value"], name="value at the event"))
    if ((answer.get("event_status", 0) > 0) & answer["event_time"].notnull()).any():
        left.plot([], [], "o", color="0.3", markerfacecolor="w", label="doubtful or forecast")
    legend(left)
