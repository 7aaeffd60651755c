"""The single panels. Each draws one channel of one batch slice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.results import free_name
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_any
from xwarp._plot.axes import TimeScale, axis_label
from xwarp._statistics.moments import Moments
from xwarp._typing import Floats

MOST_CURVES = 200
MOST_SLICES = 6


@dataclass(frozen=True)
class View:
    """What one panel shows. `name` tells it apart if several share the panel."""

    layout: Layout
    fit: xr.Dataset | None
    colour: str = "C0"
    name: str = ""

    def __getitem__(self, variable: str) -> xr.DataArray:
        assert self.fit is not None
        return fits.part(self.fit, variable)

    @property
    def scale(self) -> TimeScale:
        return TimeScale(self.layout)

    @property
    def bound(self) -> str:
        return free_name("bound", self.layout)

    @property
    def band_name(self) -> str | None:
        assert self.fit is not None
        attrs = self.fit.attrs
        return None if self.name else f"{100 * attrs['confidence']:g}% {attrs['kind']} band"


def curves(ax: Axes, view: View) -> None:
    _bundle(ax, view, view.layout.data, "Observed curves")
    view.scale.label(ax.xaxis)
    ax.set_ylabel(axis_label(view.layout.data))


def aligned(ax: Axes, view: View) -> None:
    _bundle(ax, view, view["aligned"], "Aligned curves")
    view.scale.label(ax.xaxis, "structural time")
    ax.set_ylabel(axis_label(view.layout.data))


def warps(ax: Axes, view: View) -> None:
    _bundle(ax, view, view["warps"], "Warps", of_times=True)
    ends = view.scale(view.layout.axis.ends)
    ax.plot(ends, ends, color="0.2", linestyle=":", linewidth=1)
    view.scale.label(ax.xaxis)
    view.scale.label(ax.yaxis, "structural time")


def mean(ax: Axes, view: View) -> None:
    layout, estimate = view.layout, view["structural_mean"]
    time = view.scale(estimate[layout.time_name])
    order = np.argsort(time)
    lower, upper = view["structural_mean_band"].transpose(view.bound, ...).values[:, order]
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
    ax.plot(
        time[order],
        _pointwise_mean(layout),
        color=colour,
        linestyle="--",
        linewidth=1.2,
        label=label,
    )
    view.scale.label(ax.xaxis)
    ax.set(ylabel=axis_label(layout.data), title="Structural mean")
    _legend(ax)


def inverse(ax: Axes, view: View) -> None:
    """Against levels if the mean is monotone, or else against the share of its way."""
    level, mean = view["level"].values, view["structural_mean"].values
    times, band = (
        view.scale(view["inverse_mean"]),
        view.scale(view["inverse_mean_band"].transpose(view.bound, ...)),
    )
    low, high = np.nanmin(mean), np.nanmax(mean)
    if np.fmax.reduce(level) > high + 0.05 * (high - low):
        along, label = np.linspace(0, 1, len(level)), "share of the distance up and down"
    else:
        along, label = level, axis_label(view.layout.data)
        band = _band_at_levels(view, band)
    ax.fill_between(along, *band, color=view.colour, alpha=0.25, linewidth=0, label=view.band_name)
    ax.plot(along, times, color=view.colour, linewidth=2, label=view.name or "inverse mean")
    ax.set(xlabel=label, title="Inverse mean")
    view.scale.label(ax.yaxis, "mean time of arrival")
    _legend(ax)


def _band_at_levels(view: View, at_progress: Floats) -> Floats:
    """The times at which the mean's band holds each level, since larger curves arrive sooner."""
    assert view.fit is not None
    if not view.fit.attrs["rescale"] or view["method"] == "nearest":  # they match by level already
        return at_progress
    grid, level = view.scale(view["structural_mean"][view.layout.time_name]), view["level"].values
    edges = view["structural_mean_band"].transpose(view.bound, ...).values
    known = np.flatnonzero(~np.isnan(edges[0]))
    known, sign = known[np.argsort(grid[known])], -1 if level[-1] < level[0] else 1
    if len(known) < 2:
        return at_progress
    rising = np.maximum.accumulate(sign * edges[:, known], axis=1)
    return np.sort([np.interp(sign * level, edge, grid[known]) for edge in rising], axis=0)


def _legend(ax: Axes) -> None:
    ax.legend(frameon=False, fontsize="small")


def _bundle(ax: Axes, view: View, data: xr.DataArray, title: str, of_times: bool = False) -> None:
    """Many curves as one collection. Of a large sample, an even selection is drawn."""
    layout = view.layout
    count = data.sizes.get(layout.curve_dim, 1)
    if count > MOST_CURVES:
        data = data.isel({layout.curve_dim: np.linspace(0, count - 1, MOST_CURVES).astype(int)})
        title += f" ({MOST_CURVES} of {count:,})"

    def rows(array: xr.DataArray) -> Any:
        last = layout.sample_dim if layout.sample_dim in array.dims else layout.grid_dim
        return np.atleast_2d(array.transpose(..., last).values)

    values = view.scale(rows(data)) if of_times else rows(data).astype(float)
    lines = []
    for time, value in zip(
        np.broadcast_to(view.scale(rows(data[layout.time_name])), values.shape), values, strict=True
    ):
        known = np.flatnonzero(~np.isnan(time + value))
        lines.append(np.column_stack([time, value])[known[np.argsort(time[known])]])
    alpha = float(np.clip(2.5 / np.sqrt(len(lines)), 0.15, 0.9))
    ax.add_collection(LineCollection(lines, colors=view.colour, linewidths=0.8, alpha=alpha))
    ax.autoscale_view()
    ax.set_title(title)


def _pointwise_mean(layout: Layout) -> Floats:
    """On the structural grid, over the curves that have a value there."""
    data = layout.data.transpose(..., layout.sample_dim)
    if data.chunks and not layout.own_times:
        return data.mean([layout.curve_dim]).values[layout.order]
    values = np.atleast_2d(data.values)
    on_grid = evaluate(pack_any(values, layout.times.values, values.shape[:1]), layout.grid)
    return Moments.of(on_grid[None], spread=False).mean()[0, 0]
