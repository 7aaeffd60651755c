"""A record with its cuts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._labels.time import TimeAxis
from xwarp._plot.axes import TimeScale, axis_label, keep_text_literal
from xwarp._records.join import NAME, join

_MOST_CURVES = 60
_MOST_LINES = 6


def draw_record(curves: xr.DataArray, ax: Axes | None) -> Axes:
    """Its first curves, in two shades by turns, with a line at each start."""
    whole = join(curves)
    name = curves[NAME].attrs.get("record_dim", "time")
    scale = TimeScale(TimeAxis.of(whole[name], name), whole[name])
    axes: Any = ax or plt.subplots(figsize=(11, 3.2), layout="constrained")[1]
    curve_dim = curves[NAME].dims[0]
    count = curves.sizes[curve_dim]
    for k in range(min(count, _MOST_CURVES)):
        piece = join(curves.isel({curve_dim: [k]})).transpose(name, ...)
        times = scale(piece[name])
        values = np.reshape(piece.values, (len(times), -1))[:, :_MOST_LINES]
        axes.plot(times, values, color=("C0", "C9")[k % 2], linewidth=0.9)
        axes.axvline(times[0], color="0.7", linewidth=0.6, zorder=0)
    scale.label(axes.xaxis)
    title = (
        f"The first {_MOST_CURVES} of {count:,} curves"
        if count > _MOST_CURVES
        else f"{count} curves"
    )
    axes.set(title=title, ylabel=axis_label(whole))
    keep_text_literal(axes)
    return axes
