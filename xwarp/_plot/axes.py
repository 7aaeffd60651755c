"""Times and labels for Matplotlib's axes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axis import Axis

from xwarp._labels.layout import Layout
from xwarp._labels.time import as_times
from xwarp._typing import Floats


def axis_label(data: xr.DataArray, units: str | None = None, name: object = None) -> str:
    name = name or data.attrs.get("long_name") or data.name
    units = units or data.attrs.get("units")
    name = "value" if name in (None, "observed") else name
    return f"{name} [{units}]" if units else str(name)


class TimeScale:
    """Dates stay dates. Durations and cftime dates, which Matplotlib lacks, become numbers."""

    def __init__(self, layout: Layout) -> None:
        self._axis, self._coordinate = layout.axis, layout.data[layout.time_name]
        span, self._units = layout.axis.measure
        if self._units == "s" and not layout.axis.numeric and span > 7200:
            span, self._units = span / 3600, "hours"
        self._per_second = span / layout.axis.span

    def __call__(self, times: Any) -> Floats:
        times = (
            as_times(times)
            if np.asarray(times).dtype.kind != "O" or self._axis.ends.dtype.kind != "O"
            else np.asarray(times)
        )
        if times.dtype.kind == "M":
            return np.asarray(dates.date2num(times))
        if times.dtype.kind == "m":
            return times / np.timedelta64(1, "s") * self._per_second
        return (
            times.astype(float)
            if self._axis.numeric
            else self._axis.elapsed(times) * self._per_second
        )

    def label(self, axis: Axis, name: str | None = None) -> None:
        kind, units = self._axis.ends.dtype.kind, self._units
        if kind == "M":
            locator, units = dates.AutoDateLocator(maxticks=7, minticks=3), None
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif kind == "O":
            units = f"{units} since {self._axis.ends[0]}".removesuffix(" 00:00:00")
        axis.set_label_text(
            axis_label(self._coordinate, None if self._axis.numeric else units, name)
        )
