"""The overview of many slices."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xwarp._answers.overview.summary import grades
from xwarp._labels import fits
from xwarp._plot.axes import axis_label, keep_text_literal, labels_of
from xwarp._plot.maps import draw_map


def draw_grades(fit: xr.Dataset) -> Figure:
    """The overview of many slices: as maps, or else along their one dimension."""
    found, layout = grades(fit), fits.layout_of(fit)
    found = found.squeeze().compute()
    figure, axes = plt.subplots(
        1, len(found), figsize=(4.5 * len(found), 3.7), layout="constrained"
    )
    for ax, (name, data) in zip(axes, found.items(), strict=True):
        limits = {"vmin": 0.0} | ({} if name == "timing_spread" else {"vmax": 1.0})
        if data.ndim == 2:
            draw_map(ax, data, None, limits)
        else:
            along = (
                data[data.dims[0]]
                if data.ndim == 1
                else xr.DataArray(range(data.size), name="slice")
            )
            ax.plot(along if along.dtype.kind in "iufM" else labels_of(along), np.ravel(data), ".")
            ax.set(xlabel=axis_label(along), ylabel=axis_label(data))
            ax.update_datalim([(ax.dataLim.x0, one) for one in limits.values()])
            ax.autoscale_view()
        ax.set_title(str(name).replace("_", " ").capitalize())
        keep_text_literal(ax)
    figure.suptitle(f"{found['reliability'].size:,} slices of {len(layout.names):,} curves")
    return figure
