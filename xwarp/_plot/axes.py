"""Times and labels for Matplotlib's axes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from xwarp._labels import durations
from xwarp._labels.time import TimeAxis
from xwarp._labels.units import units_of
from xwarp._messages import spelled
from xwarp._typing import Floats

DIGITS = 8  # of a delay as a share of the span; the rest is rounding, which would fill the axis


def axis_label(data: xr.DataArray, units: str | None = None, name: object = None) -> str:
    name = name or data.attrs.get("long_name") or data.name
    units = units or units_of(data)
    name = "value" if name in (None, "observed") else name
    return f"{name} [{units}]" if units else str(name)


def keep_text_literal(ax: Axes) -> None:
    """Matplotlib would typeset what stands between two dollar signs in a user's label."""
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    if legend := ax.get_legend():
        texts += [legend.get_title(), *legend.get_texts()]
    for text in texts:
        text.set(parse_math=False, usetex=False)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize="small", **options)


def side_legend(ax: Axes, **options: Any) -> None:
    """Beside the axes, if there are too many entries for it to find room within."""
    count = len(options["handles"])
    outside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + count // 17}
    legend(ax, **options, **(outside if count > 5 else {}))


def colours_for(labels: Any) -> list[Any]:
    """Several numbers or dates are graded in their order, and other labels are told apart."""
    count = np.size(labels)
    if count > 3 and (np.asarray(labels).dtype.kind in "iufmM" or count > 20):
        return list(colormaps["viridis"](np.linspace(0, 0.92, count)))
    return [colormaps["tab20"](2 * k % 20 + k // 10) for k in range(count)]


def labels_of(coordinate: xr.DataArray) -> list[str]:
    return [short(label) for label in np.ravel(coordinate)]


def mark_zero(ax: Axes) -> None:
    ax.axhline(0, color="0.2", linestyle=":", linewidth=1)


def short(label: Any) -> str:
    return f"{label:.5g}" if isinstance(label, np.floating) else spelled(label)


class TimeScale:
    """Dates stay dates. Durations and cftime dates, which Matplotlib lacks, become numbers."""

    def __init__(self, axis: TimeAxis, coordinate: xr.DataArray) -> None:
        self._axis = axis
        self._coordinate = coordinate
        self._units = axis.measure[1] if axis.numeric else durations.unit_for_axes(axis.span)
        self._per_second = axis.span_in(self._units) / axis.span

    def delays(self, later: Any, earlier: Any) -> Floats:
        shares = (self._axis.scale(later) - self._axis.scale(earlier)).round(DIGITS)
        return shares * self._axis.span * self._per_second

    def label_delay(self, axis: Axis, name: str) -> None:
        axis.set_label_text(f"{name} [{self._units}]" if self._units else name)

    def __call__(self, times: Any) -> Floats:
        """Zoned times are drawn as instants, and labelled by their local clock."""
        times = self._axis.instants(times)
        if times.dtype.kind == "M":
            return np.asarray(dates.date2num(times))
        if times.dtype.kind == "m":
            return np.asarray(times / np.timedelta64(1, "s") * self._per_second)
        if self._axis.numeric:
            return times.astype(float)
        return self._axis.elapsed(times) * self._per_second

    def label(self, axis: Axis, name: str | None = None) -> None:
        kind = self._axis.ends.dtype.kind
        units = self._units
        if kind == "M":
            zone = pd.Timestamp(0, tz=self._axis.zone).tz
            locator = dates.AutoDateLocator(zone, maxticks=7, minticks=3)
            units = None
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        elif kind == "O":
            units = f"{units} since {self._axis.ends[0]}".removesuffix(" 00:00:00")
        axis.set_label_text(
            axis_label(self._coordinate, None if self._axis.numeric else units, name)
        )
