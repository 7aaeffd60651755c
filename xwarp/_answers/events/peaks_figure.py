"""Peaks on their curves, and their areas. A grid gets maps."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._answers.events.figure import label_curves, places_of
from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import Drawing, Figures
from xwarp._labels import fits
from xwarp._labels.durations import as_numbers
from xwarp._labels.time import TimeAxis
from xwarp._plot.axes import TimeScale, axis_label, colours_for, labels_of, side_legend
from xwarp._plot.maps import draw_map, new_panels
from xwarp._plot.rows import MOST_SLICES

_MOST_CURVES = 100
_MOST_MAPPED = 5  # peaks


def _figure(answer: Answer) -> Figure:
    counts = answer["peak_count"].squeeze()
    if counts.ndim == 2 and counts.size > MOST_SLICES:
        return _maps(answer, counts)
    return Drawing(_row, "peak_time", ("curve", "peak"))(answer)


def _row(answer: Answer, left: Axes, right: Axes) -> None:
    curves = answer.labels("curve")
    observed = fits.with_plain_time(answer["observed"], answer.dim("time"))
    time = observed[answer.dim("time")]
    scale = TimeScale(TimeAxis.of(time, time.name), time)
    observed = observed.transpose(*curves.dims, ...)
    values = np.atleast_2d(observed)
    times = scale(time.broadcast_like(observed).transpose(*observed.dims)).reshape(values.shape)
    shown = range(0, len(values), -(-len(values) // _MOST_CURVES))
    left.plot(times[shown].T, values[shown].T, color="0.8", linewidth=0.6)

    labels = labels_of(answer.labels("peak"))
    for k, (label, colour) in enumerate(zip(labels, colours_for(labels), strict=True)):
        peak = answer.at({answer.dim("peak"): k})
        tops, starts, ends = (
            np.ravel(scale(peak[f"peak_{part}"])) for part in ("time", "start", "end")
        )
        if np.isnan(tops).all():
            continue
        faces = ["w" if status else colour for status in np.ravel(peak["peak_status"])]
        for curve in shown:
            inside = (times[curve] >= starts[curve]) & (times[curve] <= ends[curve])
            left.plot(
                times[curve], np.where(inside, values[curve], np.nan), color=colour, linewidth=0.8
            )
            if not np.isnan(tops[curve]):
                nearest = np.nanargmin(np.abs(times[curve] - tops[curve]))
                left.plot(
                    tops[curve], values[curve, nearest], "o", color=colour, mfc=faces[curve], ms=3.5
                )
        right.scatter(places_of(answer), np.ravel(peak["peak_area"]), 18, faces, edgecolors=colour)
        right.plot([], [], "o", color=colour, markersize=4, label=f"peak {label}")
    if (answer["peak_status"] == 1).any():
        right.plot([], [], "o", color="0.3", markerfacecolor="w", markersize=4, label="doubtful")
    left.set(title="Peaks, from start to end", ylabel=axis_label(observed))
    scale.label(left.xaxis)
    right.set(title="Areas", ylabel=axis_label(answer["peak_area"]))
    label_curves(right, answer)
    side_legend(right, handles=right.get_legend_handles_labels()[0])


def _maps(answer: Answer, counts: xr.DataArray) -> Figure:
    """How many peaks each cell has, and when each one usually comes."""
    times = as_numbers(answer["peak_time"]).mean([answer.dim("curve")], keep_attrs=True)
    labels = labels_of(answer.labels("peak"))[: min(int(counts.max()), _MOST_MAPPED)]
    first, *others = new_panels(1 + len(labels))
    draw_map(first, counts, None, {})
    first.set_title("Number of peaks")
    for k, (ax, label) in enumerate(zip(others, labels, strict=True)):
        draw_map(ax, times.isel({answer.dim("peak"): k}).squeeze(), None, {})
        ax.set_title(f"Peak {label}")
    figure = first.get_figure(root=True)
    assert figure
    return figure


FIGURES: Figures = {"peaks": _figure}
