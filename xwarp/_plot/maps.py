"""Results over two batch dimensions, as maps."""

from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, CenteredNorm, Normalize
from matplotlib.figure import Figure

from xwarp._labels.cf import as_dates
from xwarp._labels.durations import as_numbers
from xwarp._messages import listed
from xwarp._plot.axes import axis_label, keep_text_literal, labels_of

_MOST_PANELS, _ROW = 9, 3
_EASTWARD = ("x", "lon", "longitude", "rlon", "easting")
_NORTHWARD = ("y", "lat", "latitude", "rlat", "northing")


def is_a_map(data: xr.DataArray, besides: Hashable) -> bool:
    return sum(size > 1 for dim, size in data.sizes.items() if dim != besides) == 2


def draw_maps(result: xr.Dataset, name: Hashable, ax: Axes | None = None, **options: Any) -> Figure:
    """A panel for each label along a third dimension. Dots mark the slopes that are significant."""
    if name not in result.variables:
        raise ValueError(f"There is no {name!r} to map. Choose from {listed(list(result), 30)}.")
    result = result.squeeze([dim for dim, size in result[name].sizes.items() if size == 1])
    own = {one for key, one in result.attrs.items() if key.endswith("_dim")} | {"event", "bound"}
    data = result[name]
    plane = [dim for dim in data.dims if dim not in own][-2:]
    rest = [dim for dim in data.dims if dim not in plane]
    count = data.sizes[rest[0]] if rest else 1
    if len(plane) < 2 or len(rest) > 1 or count > (1 if ax else _MOST_PANELS):
        raise ValueError(
            f"A map needs two batch dimensions, and {name!r} runs along {data.dims}. "
            "Select or average the others first."
        )
    if ax:
        figure, axes = ax.get_figure(root=True), [ax]
    else:
        shape = -(-count // _ROW), min(count, _ROW)
        size = (0.6 + 4.4 * shape[1], 3.7 * shape[0])
        figure = plt.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(*shape, k + 1) for k in range(count)]
    for k, panel in enumerate(axes):
        one = result.isel(dict.fromkeys(rest, k))
        has_dots = name == "slope" and "qvalue" in one
        draw_map(
            panel,
            one[name],
            one["qvalue"] < 1 - one.attrs["confidence"] if has_dots else None,
            options,
        )
        chosen = (dim for dim in (*rest, *own) if dim in one.coords and not one[dim].ndim)
        panel.set_title(
            ", ".join(labels_of(one[dim])[0] for dim in dict.fromkeys(chosen)), parse_math=False
        )
    assert figure
    return figure


def draw_map(
    ax: Axes, data: xr.DataArray, dots: xr.DataArray | None, options: dict[str, Any]
) -> None:
    north, east = data.dims
    if str(north).lower() in _EASTWARD or str(east).lower() in _NORTHWARD:
        north, east = east, north
    data = as_numbers(
        data.copy(data=as_dates(data.variable).data) if "since" in data.attrs else data
    )
    values, bar = data.transpose(north, east).values, dict[str, Any](label=axis_label(data))
    if values.dtype.kind not in "biufM":
        raise TypeError(f"{data.name!r} holds no numbers. Map a comparison, such as one == 'free'.")
    style: dict[str, Any] = {}
    if meanings := data.attrs.get("flag_meanings", "").split():
        norm = BoundaryNorm(np.arange(len(meanings) + 1) - 0.5, len(meanings))
        style = {"cmap": plt.get_cmap("viridis", len(meanings)), "norm": norm}
    elif values.dtype.kind == "M":
        values, bar["format"] = dates.date2num(values), dates.DateFormatter("%Y-%m-%d")
    elif (
        not options.keys() & {"vmin", "vmax", "norm"} and np.isfinite(values := 1.0 * values).any()
    ):
        low, high = np.nanquantile(
            values, [0.02, 0.98]
        )  # a few odd cells must not wash out the rest
        is_signed = low < 0 < high or "slope" in str(data.name)
        style = (
            {"cmap": "RdBu_r", "norm": CenteredNorm(0, max(-low, high) or 1)}
            if is_signed
            else {"norm": Normalize(low, high)}
        )
    x, y = (
        one.values if one.dtype.kind in "iuf" else np.arange(one.size)
        for one in (data[east], data[north])
    )
    mesh = ax.pcolormesh(x, y, values, shading="nearest", **(style | options))
    scale = ax.figure.colorbar(mesh, ax=ax, **bar)
    scale.ax.yaxis.label.set(parse_math=False, wrap=True)
    if meanings:
        scale.set_ticks(range(len(meanings)), labels=meanings)
    if dots is not None:
        rows, columns = np.nonzero(dots.transpose(north, east).values)
        ax.scatter(x[columns], y[rows], np.clip(4000 / values.size, 0.3, 9), "k", linewidths=0)
    ax.set(xlabel=axis_label(data[east]), ylabel=axis_label(data[north]), facecolor="0.85")
    keep_text_literal(ax)
