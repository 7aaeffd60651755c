"""The overview of a fit: panels for a few slices, and grades for many."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._answers.overview import panels
from xwarp._answers.overview.grades import grades
from xwarp._answers.overview.views import View, views_of
from xwarp._labels.facts import Fact
from xwarp._labels.layout import Layout
from xwarp._plot.axes import (
    axis_label,
    keep_text_literal,
    labels_of,
    legend,
    runs_downwards,
    turn_downwards,
)
from xwarp._plot.maps import draw_map
from xwarp._plot.rows import MOST_SLICES

Panel = Callable[[Axes, View], None]
_PANELS: dict[str, Panel] = {
    "c": panels.curves,
    "a": panels.aligned,
    "d": panels.delays,
    "m": panels.mean,
    "s": panels.distances,
}
_MOSAIC = "ccaadd;mmmmss"


def draw_overview(layout: Layout, fit: xr.Dataset, hue: Fact | None) -> Figure:
    if prod(layout.data.sizes[dim] for dim in layout.batch_dims) > MOST_SLICES:
        return _draw_grades(layout, fit)
    views, title = views_of(layout, fit, hue)
    if len(views) == 1:
        figure, named = plt.subplot_mosaic(_MOSAIC, figsize=(12, 7), layout="constrained")
        rows = [[named[key] for key in _PANELS]]
    else:
        size = 17, 3 * len(views)
        figure, rows = plt.subplots(len(views), len(_PANELS), figsize=size, layout="constrained")
    for view, row in zip(views, rows, strict=True):
        marked = replace(view, name="", colour="C0", marked=True)
        for panel, ax in zip(_PANELS.values(), row, strict=True):
            panel(ax, marked)
            keep_text_literal(ax)
        if _is_a_profile(layout):
            for ax in row[:-1]:
                turn_downwards(ax)
        else:
            row[1].sharey(row[0])
        if len(views) > 1:
            row[0].set_ylabel(f"{view.name}\n{row[0].get_ylabel()}")
    if views[0].hue:
        views[0].hue.explain(rows[0][2])
    if title:
        figure.suptitle(title)
    return figure


def draw_panel(
    panel: Panel, ax: Axes | None, layout: Layout, fit: xr.Dataset | None, hue: Fact | None
) -> Axes:
    """With a colour for each slice."""
    views, title = views_of(layout, fit, hue)
    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    for view in views:
        panel(ax, view)
    if _is_a_profile(layout) and panel in (panels.curves, panels.aligned, panels.mean):
        turn_downwards(ax)
    if views[0].hue:
        views[0].hue.explain(ax)
    elif len(views) > 1:
        handles = [plt.Line2D([], [], color=view.colour, label=view.name) for view in views]
        legend(ax, handles=handles, title=title)
    keep_text_literal(ax)
    return ax


def _is_a_profile(layout: Layout) -> bool:
    return layout.axis.numeric and runs_downwards(layout.data[layout.time_name])


def _draw_grades(layout: Layout, fit: xr.Dataset) -> Figure:
    """As maps, or else along the slices."""
    found = grades(fit).squeeze().compute()
    figure, axes = plt.subplots(
        1, len(found), figsize=(4.5 * len(found), 3.7), layout="constrained"
    )
    for ax, (actual_name, grade) in zip(axes, found.items(), strict=True):
        name = str(actual_name).removeprefix("warp_")
        limits = {"vmin": 0.0} if name == "timing_spread" else {"vmin": 0.0, "vmax": 1.0}
        if grade.ndim == 2:
            draw_map(ax, grade, None, limits)
        else:
            _draw_along_slices(ax, grade, list(limits.values()))
        ax.set_title(name.replace("_", " ").capitalize())
        keep_text_literal(ax)
    figure.suptitle(f"{grade.size:,} slices of {len(layout.names):,} curves")
    return figure


def _draw_along_slices(ax: Axes, grade: xr.DataArray, limits: list[float]) -> None:
    slices = xr.DataArray(np.arange(grade.size), name="slice")
    if grade.ndim == 1:
        slices = grade[grade.dims[0]]
    ax.plot(slices if slices.dtype.kind in "iufM" else labels_of(slices), np.ravel(grade), ".")
    ax.set(xlabel=axis_label(slices), ylabel=axis_label(grade))
    ax.update_datalim([(ax.dataLim.x0, limit) for limit in limits])
    ax.autoscale_view()
