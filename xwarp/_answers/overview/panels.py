"""The single panels. Each draws one channel of one batch slice."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xwarp._answers.overview.views import View
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._messages import listed
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_any
from xwarp._numerics.missing import missing_like
from xwarp._numerics.moments import Moments
from xwarp._plot.axes import DIGITS, axis_label, legend, mark_zero, short
from xwarp._typing import Floats

_MARKS: dict[str, dict[str, Any]] = {
    "outlier": {"color": "#e69f00", "linestyle": "-"},
    "doubtful": {"color": "#c2185b", "linestyle": "--"},
}
_MOST_NAMED = 4
_FEW = 0.1  # of the curves


def curves(ax: Axes, view: View) -> None:
    _bundle(ax, view, view.layout.data, "Observed curves")
    view.scale.label(ax.xaxis)
    ax.set_ylabel(axis_label(view.layout.data))


def aligned(ax: Axes, view: View) -> None:
    _bundle(ax, view, view["aligned"], "Aligned curves")
    view.scale.label(ax.xaxis, "structural time")
    ax.set_ylabel(axis_label(view.layout.data))


def warps(ax: Axes, view: View) -> None:
    _bundle(ax, view, view["warps"], "Warps", lambda warps, _: view.scale(warps))
    ends = view.scale(view.layout.axis.restored_ends)
    ax.plot(ends, ends, color="0.2", linestyle=":", linewidth=1)
    view.scale.label(ax.xaxis)
    view.scale.label(ax.yaxis, "structural time")


def mean(ax: Axes, view: View) -> None:
    layout = view.layout
    estimate = view["structural_mean"]
    time = view.scale(estimate[layout.time_name])
    order = np.argsort(time)
    lower, upper = view["structural_mean_band"].transpose(view.bound, ...).values[:, order]
    if view.is_never_negative:
        lower = np.maximum(lower, 0)
    ax.fill_between(
        time[order], lower, upper, color=view.colour, alpha=0.25, linewidth=0, label=view.band_name
    )
    ax.plot(
        time[order],
        estimate.values[order],
        color=view.colour,
        linewidth=2,
        label=view.name or "structural mean",
    )
    colour, label = (view.colour, None) if view.name else ("0.25", "pointwise mean")
    pointwise = missing_like(_pointwise_mean(layout), estimate.values[order])
    ax.plot(
        time[order],
        pointwise,
        color=colour,
        linestyle="--",
        linewidth=1.2,
        label=label,
    )
    view.scale.label(ax.xaxis)
    ax.set(ylabel=axis_label(layout.data), title="Structural mean")
    legend(ax)


def inverse(ax: Axes, view: View) -> None:
    """Against levels if the mean is monotone, or else against the share of its way."""
    level = view["level"].values
    mean = view["structural_mean"].values
    times = view.scale(view["inverse_mean"])
    band = view.scale(view["inverse_mean_band"].transpose(view.bound, ...))
    low = np.nanmin(mean)
    high = np.nanmax(mean)
    if np.fmax.reduce(level) > high + 0.05 * (high - low):
        along = np.linspace(0, 1, len(level))
        label = "share of the distance up and down"
    else:
        along = level
        label = axis_label(view.layout.data)
        band = _band_at_levels(view, band)
    ax.fill_between(along, *band, color=view.colour, alpha=0.25, linewidth=0, label=view.band_name)
    ax.plot(along, times, color=view.colour, linewidth=2, label=view.name or "inverse mean")
    ax.set(xlabel=label, title="Inverse mean")
    view.scale.label(ax.yaxis, "mean time of arrival")
    legend(ax)


def _band_at_levels(view: View, at_progress: Floats) -> Floats:
    """The times at which the mean's band holds each level, since larger curves arrive sooner."""
    assert view.fit is not None
    if not view.fit.attrs["rescale"] or view["method"] == "nearest":  # they match by level already
        return at_progress
    grid = view.scale(view["structural_mean"][view.layout.time_name])
    level = view["level"].values
    edges = view["structural_mean_band"].transpose(view.bound, ...).values
    known = np.flatnonzero(~np.isnan(edges[0]))
    known = known[np.argsort(grid[known])]
    sign = -1 if level[-1] < level[0] else 1
    if len(known) < 2:
        return at_progress
    rising = np.maximum.accumulate(sign * edges[:, known], axis=1)
    return np.sort([np.interp(sign * level, edge, grid[known]) for edge in rising], axis=0)


def delays(ax: Axes, view: View) -> None:
    _bundle(ax, view, view["warps"], "Delays", lambda warps, times: view.scale.delays(times, warps))
    mark_zero(ax)
    view.scale.label(ax.xaxis)
    view.scale.label_delay(ax.yaxis, "later than the clock by")
    assert view.fit is not None
    grades = (view[name] for name in ("warped", "reliability") if fits.has(view.fit, name))
    if any(grade < DOUBTFUL for grade in grades):
        note = "The curves show no clear\ndifferences in timing"
        ax.text(0.5, 0.85, note, ha="center", va="center", transform=ax.transAxes)


def distances(ax: Axes, view: View) -> None:
    """How far each curve is from the others, in timing and in size."""
    ax.set(
        title="Timing and size",
        ylabel=axis_label(view.layout.data, name="RMS distance from the mean"),
    )
    view.scale.label_delay(ax.xaxis, "RMS delay")
    if (report := view.report) is None:
        return
    if np.isfinite(share := report["phase_share"].item()):
        ax.set_title(f"Timing is {max(share, 0):.0%} of the variation")
    axis = view.layout.axis
    ends = axis.restored_ends
    span = view.scale.delays(ends[1:], ends[:1])
    shares = (report["phase_distance"].values / axis.measure[0]).round(DIGITS)
    points = np.array([span * shares, report["amplitude_distance"]])
    ax.scatter(
        points[0],
        points[1],
        s=14,
        color=view.colours(report["place"].values),
        alpha=0.7,
        linewidths=0,
    )
    for kind, flags in view.marks.items():
        if flags.any():
            names = [short(name) for name in view.layout.names[flags]]
            label = fill(f"{kind}: {listed(names, _MOST_NAMED, str)}", 40)
            delay, distance = points[:, flags[report["place"]]]
            colour = _MARKS[kind]["color"]
            marker = "o" if kind == "outlier" else "x"
            ax.scatter(delay, distance, s=30, color=colour, marker=marker, label=label)
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    if any(flags.any() for flags in view.marks.values()):
        legend(ax)


def _bundle(
    ax: Axes,
    view: View,
    data: xr.DataArray,
    title: str,
    heights: Callable[[Any, Any], Floats] = lambda values, _: values.astype(float),
) -> None:
    """Many curves as one collection. `heights` takes their values and times."""
    layout = view.layout
    drawn = view.drawn
    if len(drawn) < len(layout.names):
        data = data.isel({layout.curve_dim: drawn})
        title += f" ({len(drawn)} of {len(layout.names):,})"
    last = layout.sample_dim if layout.sample_dim in data.dims else layout.grid_dim
    values = data.transpose(..., last)
    times = values[layout.time_name]
    rows = np.broadcast_arrays(np.atleast_2d(view.scale(times)), heights(values.values, times))
    lines = []
    for time, value in zip(*rows, strict=True):
        known = np.flatnonzero(~np.isnan(time + value))
        lines.append(np.column_stack([time, value])[known[np.argsort(time[known])]])
    alpha = float(np.clip(2.5 / np.sqrt(len(lines)), 0.5 if view.hue else 0.15, 0.9))
    ax.add_collection(
        LineCollection(lines, colors=view.colours(drawn), linewidths=0.8, alpha=alpha)
    )
    for kind, flags in view.marks.items():
        for k in np.flatnonzero(flags[drawn]):
            ax.plot(*lines[k].T, linewidth=1.2, **_MARKS[kind])
    ax.autoscale_view()
    _leave_strays_out(ax, lines)
    ax.set_title(title)


def _leave_strays_out(ax: Axes, lines: list[Floats]) -> None:
    """Cut the axes where a few lines go further beyond the others than those extend."""
    lines = [line for line in lines if len(line)]
    if not lines:
        return
    lows = np.array([line.min(axis=0) for line in lines])
    highs = np.array([line.max(axis=0) for line in lines])
    low = np.quantile(lows, _FEW, axis=0, method="lower")
    high = np.quantile(highs, 1 - _FEW, axis=0, method="higher")
    extent = high - low
    for axis, name in enumerate(["xlim", "ylim"]):
        starts_near = lows[:, axis] >= low[axis] - extent[axis]
        ends_near = highs[:, axis] <= high[axis] + extent[axis]
        is_near = starts_near & ends_near
        if extent[axis] > 0 and not is_near.all():
            margin = 0.05 * extent[axis]
            limits = lows[is_near, axis].min() - margin, highs[is_near, axis].max() + margin
            ax.set(**{name: limits})


def _pointwise_mean(layout: Layout) -> Floats:
    """On the structural grid, over the curves that have a value there."""
    data = layout.data.transpose(..., layout.sample_dim)
    if data.chunks and not layout.own_times:
        return data.mean([layout.curve_dim]).values[layout.order]
    values = np.atleast_2d(data.values)
    on_grid = evaluate(pack_any(values, layout.times.values, values.shape[:1]), layout.grid)
    return Moments.of(on_grid[None], spread=False).mean()[0, 0]
