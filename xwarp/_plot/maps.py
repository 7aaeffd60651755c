"""Results over two batch dimensions, as maps."""

from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._labels.cf import with_dates
from xwarp._labels.durations import as_numbers
from xwarp._labels.results import name_in
from xwarp._messages import listed
from xwarp._plot.axes import axis_label, keep_text_literal, labels_of, runs_downwards
from xwarp._plot.colours import colouring
from xwarp._typing import Floats

_MOST_PANELS = 9
_PANELS_IN_A_ROW = 3
_LONGITUDES = ("lon", "longitude", "rlon")
_EASTWARD = (*_LONGITUDES, "x", "easting")
_NORTHWARD = ("y", "lat", "latitude", "rlat", "northing")


def is_a_map(data: xr.DataArray, besides: Hashable) -> bool:
    return sum(size > 1 for dim, size in data.sizes.items() if dim != besides) == 2


def draw_maps(result: xr.Dataset, name: Hashable, ax: Axes | None = None, **options: Any) -> Figure:
    """A panel for each label along a third dimension. Dots mark the slopes that are significant."""
    if name not in result.variables:
        raise ValueError(f"There is no {name!r} to map. Choose from {listed(list(result), 30)}.")
    result = result.squeeze([dim for dim, size in result[name].sizes.items() if size == 1])
    data = as_numbers(with_dates(result[name]))  # in one unit for all panels
    not_batch = [dim for key, dim in result.attrs.items() if key.endswith("_dim")]
    not_batch += ["event", "bound"]
    plane = [dim for dim in data.dims if dim not in not_batch][-2:]
    others = [dim for dim in data.dims if dim not in plane]
    count = data.sizes[others[0]] if others else 1
    if len(plane) < 2 or len(others) > 1 or count > (1 if ax else _MOST_PANELS):
        raise ValueError(
            f"A map needs two batch dimensions, and {name!r} runs along {data.dims}. "
            "Select or average the others first."
        )
    dots = None
    if name == name_in(result, "slope") and (qvalue := name_in(result, "qvalue")):
        dots = result[qvalue] < 1 - result.attrs["confidence"]
    panels = [ax] if ax else new_panels(count)
    for k, panel in enumerate(panels):
        position = dict.fromkeys(others, k)
        layer = data.isel(position)
        draw_map(panel, layer, None if dots is None else dots.isel(position), options)
        chosen = [dim for dim in dict.fromkeys([*others, *not_batch]) if dim in layer.coords]
        title = ", ".join(labels_of(layer[dim])[0] for dim in chosen if not layer[dim].ndim)
        panel.set_title(title, parse_math=False)
    figure = panels[0].get_figure(root=True)
    assert figure
    return figure


def draw_map(
    ax: Axes, data: xr.DataArray, dots: xr.DataArray | None, options: dict[str, Any]
) -> None:
    north, east = data.dims
    if str(north).lower() in _EASTWARD or str(east).lower() in _NORTHWARD:
        north, east = east, north
    x = _positions(data[east])
    y = _positions(data[north])
    order = {east: _drawing_order(x), north: _drawing_order(y)}
    x = x[order[east]]
    y = y[order[north]]
    data = data.transpose(north, east).isel(order)

    colours = colouring(data, has_limits=bool(options.keys() & {"vmin", "vmax", "norm"}))
    mesh = ax.pcolormesh(x, y, colours.values, shading="nearest", **(colours.style | options))
    bar = ax.figure.colorbar(mesh, ax=ax, label=axis_label(data), format=colours.tick_format)
    bar.ax.yaxis.label.set(parse_math=False, wrap=True)
    if colours.meanings:
        bar.set_ticks(range(len(colours.meanings)), labels=colours.meanings)
    if dots is not None:
        rows, columns = np.nonzero(dots.transpose(north, east).isel(order).values)
        ax.scatter(x[columns], y[rows], np.clip(4000 / data.size, 0.3, 9), "k", linewidths=0)
    ax.set(xlabel=axis_label(data[east]), ylabel=axis_label(data[north]), facecolor="0.85")
    ax.yaxis.set_inverted(runs_downwards(data[north]))
    keep_text_literal(ax)


def new_panels(count: int) -> list[Axes]:
    rows = -(-count // _PANELS_IN_A_ROW)
    columns = min(count, _PANELS_IN_A_ROW)
    figure = plt.figure(figsize=(0.6 + 4.4 * columns, 3.7 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _positions(coordinate: xr.DataArray) -> Floats:
    if coordinate.dtype.kind not in "iuf":
        return np.arange(float(coordinate.size))
    positions = coordinate.values.astype(float)
    is_eastward = str(coordinate.attrs.get("units")).lower().endswith(("_east", "_e"))
    is_longitude = is_eastward or str(coordinate.name).lower() in _LONGITUDES
    return _in_one_piece(positions) if is_longitude and len(positions) > 1 else positions


def _in_one_piece(longitudes: Floats) -> Floats:
    """A region that lies across the seam of its numbering is opened at its widest gap instead."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered)
    across_the_seam = 360 - np.ptp(ordered)
    if gaps.max() <= across_the_seam + np.median(gaps):
        return longitudes
    western_edge = ordered[gaps.argmax() + 1]
    joined = np.where(longitudes < western_edge, longitudes + 360, longitudes)
    return joined - 360 if joined.max() >= 360 else joined


def _drawing_order(positions: Floats) -> Any:
    """Matplotlib needs them to rise or to fall."""
    return slice(None) if (np.diff(positions) < 0).all() else np.argsort(positions)
