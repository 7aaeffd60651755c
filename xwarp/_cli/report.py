"""A fit in a few lines."""

from collections import Counter

import numpy as np
import xarray as xr

from xwarp._labels import fits

_MOST_VALUES = 5_000_000
_MOST_NAMES = 5


def headline(fit: xr.Dataset) -> str:
    layout = fits.layout_of(fit)
    curves, samples = (layout.data.sizes[dim] for dim in (layout.curve_dim, layout.sample_dim))
    methods = Counter(fits.part(fit, "method").values.ravel().tolist())
    counted = [f"{name or 'none'} ({count:,} slices)" for name, count in methods.items()]
    used = ", ".join(counted if layout.batch_dims else methods)
    lines = [f"{curves:,} curves of {samples:,} samples; method: {used}"]

    # Diagnostics hold a slice in memory, so those of a large fit come from an even selection.
    strides = dict.fromkeys([*layout.batch_dims, layout.curve_dim], 1)
    while (part := fit.isel({dim: slice(None, None, step) for dim, step in strides.items()}))[
        "observed"
    ].size > _MOST_VALUES:
        longest = max(strides, key=lambda dim: part.sizes[dim])
        if part.sizes[longest] < 20:
            break
        strides[longest] *= 2
    report = part.warp.diagnostics()
    if report["phase_share"].notnull().any():
        share, removed = (
            float(np.nanmedian(report[name])) for name in ("phase_share", "variance_removed")
        )
        notes = ["median"] * (report["phase_share"].size > 1) + ["from a selection"] * (
            max(strides.values()) > 1
        )
        lines.append(
            f"Timing accounts for {share:.0%} of the variation; "
            f"alignment removed {removed:.0%} of the variance"
            + (f" ({', '.join(notes)})" if notes else "")
        )
    if not layout.batch_dims and max(strides.values()) == 1:
        for flag, reason in (("phase_outlier", "timing"), ("amplitude_outlier", "size or shape")):
            names = [str(name) for name in layout.names[report[flag].values]]
            more = f" and {len(names) - _MOST_NAMES:,} more" if names[_MOST_NAMES:] else ""
            lines.append(f"Outliers in {reason}: {', '.join(names[:_MOST_NAMES]) or 'none'}{more}")
    return "\n".join(lines)
