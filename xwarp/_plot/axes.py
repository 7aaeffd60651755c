"""Times and labels for Matplotlib's axes."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Affine2D

from xwarp._labels import durations
from xwarp._labels.starts import FIRST_MONTH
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


def _name_months(axis: Axis, first_month: int, units: str) -> None:
    """At their first days, over the two years that a season's times may reach."""
    firsts = pd.date_range(f"2001-{first_month}", periods=25, freq="MS")
    places = np.arange(25) if units == "months" else (firsts - firsts[0]).days
    names = dict(zip(places, firsts.strftime("%b"), strict=True))
    is_short = np.ptp(axis.get_view_interval()) < places[7]
    axis.set_major_locator(FixedLocator(list(places[:: 1 if is_short else 2])))
    axis.set_major_formatter(lambda place, _: names.get(round(place), ""))


def runs_downwards(coordinate: xr.DataArray) -> bool:
    """As depth and pressure do."""
    names = f"{coordinate.name} {coordinate.attrs.get('standard_name', '')}".lower()
    is_named_so = bool({"depth", "pressure", "pres", "plev"} & {*re.split(r"[ _]", names)})
    return bool(coordinate.attrs.get("positive", "down" if is_named_so else "") == "down")


def turn_downwards(ax: Axes) -> None:
    """What was drawn along the horizontal axis now runs down the vertical one."""
    across, up = ax.get_xlim(), ax.get_ylim()
    swap = Affine2D.from_values(0, 1, 1, 0, 0, 0)
    for artist in (*ax.lines, *ax.collections):
        if artist.get_transform() == ax.transData:
            artist.set_transform(swap + ax.transData)
        else:  # the line at 0, which spans the axes
            artist.set_transform(swap + ax.get_xaxis_transform())
    ax.set(xlim=up, ylim=across[::-1], xlabel=ax.get_ylabel(), ylabel=ax.get_xlabel())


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
        if FIRST_MONTH in self._coordinate.attrs and units in ("days", "months"):
            _name_months(axis, int(self._coordinate.attrs[FIRST_MONTH]), units)
            axis.set_label_text(name or "time of year")
            return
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
