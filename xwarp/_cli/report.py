"""A fit in a few lines."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options
from xwarp._messages import listed

_MOST_VALUES = 5_000_000
_MOST_NAMES = 5


def roles(data: xr.DataArray, dims: Options, sources: list[str] | None, split: str | None) -> str:
    """What is taken as time and as curves. A table's reader knows their `sources`."""
    layout = Layout.of(data, dims, single=True)
    time, curves = sources or (f"'{layout.time_name}'", f"'{data.name}' along '{layout.curve_dim}'")
    if split:
        time, curves = f"{time}, since the start of each {split}", f"a {split} each"
    first, last = (_time_text(one) for one in layout.axis.restored_ends)
    unit = f" {layout.axis.units}" if layout.axis.units else ""
    lines = [f"Time: {time}, from {first} to {last}{unit}"]
    lines.append(f"Curves: {curves}: {_some([_time_text(name) for name in layout.names])}")
    if layout.channel_dim:
        lines.append(f"Channels: {_some([str(one) for one in data[layout.channel_dim].values])}")
    along = (layout.curve_dim,)
    if facts := [str(n) for n, one in data.coords.items() if one.dims == along != (n,)]:
        lines.append(f"Known of each curve: {_some(facts)}")
    return "\n".join(lines)


def _time_text(time: object) -> str:
    if isinstance(time, np.timedelta64):
        return str(pd.Timedelta(time)).removeprefix("0 days ").removesuffix(" 00:00:00")
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, "auto"))
    return f"{time:.10g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")


def _some(names: list[str]) -> str:
    return listed(names, _MOST_NAMES, str) or "none"


def headline(fit: xr.Dataset) -> str:
    layout = fits.layout_of(fit)
    curves, samples = (layout.data.sizes[dim] for dim in (layout.curve_dim, layout.sample_dim))
    methods = Counter(fits.part(fit, "method").values.ravel().tolist())
    counted = [f"{name or 'none'} ({count:,} slices)" for name, count in methods.items()]
    used = ", ".join(counted if layout.batch_dims else methods)
    lines = [f"{curves:,} curves of {samples:,} samples; method: {used}"]

    if (unwarped := int((fits.part(fit, "warped") == 0).sum())) > 0:
        where = f" in {unwarped:,} slices" if layout.batch_dims else ""
        lines.append(
            f"No warps were applied{where}: the curves show no clear differences in timing"
        )
    if (free := int((fits.part(fit, "ends") == "free").sum())) > 0:
        where = f" in {free:,} slices" if layout.batch_dims else ""
        lines.append(f"Ends are free{where}: first and last samples need not correspond")

    part = _selection(fit, layout)
    report, whole = part.warp.diagnostics(), part.sizes == fit.sizes
    if report["phase_share"].notnull().any():
        share = np.nanmedian(report["phase_share"])
        removed = np.nanmedian(report["variance_removed"])
        lines.append(
            f"Timing accounts for {share:z.0%} of the variation; "
            f"alignment removed {removed:z.0%} of the variance"
            + (" (medians)" if report["phase_share"].size > 1 else "")
            + ("" if whole else ", in a selection of the data")
        )
    if whole and not layout.batch_dims:
        for flag, reason in (("phase_outlier", "timing"), ("amplitude_outlier", "size or shape")):
            names = [str(name) for name in layout.names[report[flag].values]]
            lines.append(f"Outliers in {reason}: {_some(names)}")
    return "\n".join(lines)


def _selection(fit: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Diagnostics hold their curves in memory, so a large fit is thinned evenly."""
    while fits.part(fit, "observed").size > _MOST_VALUES:
        longest = max([*layout.batch_dims, layout.curve_dim], key=fit.sizes.__getitem__)
        if fit.sizes[longest] < 20:
            break
        fit = fit.isel({longest: slice(None, None, 2)})
    return fit
