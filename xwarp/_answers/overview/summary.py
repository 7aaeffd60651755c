"""Whether a fit is any good, in a few lines."""

from collections import Counter
from collections.abc import Iterator
from html import escape

import numpy as np
import xarray as xr

from xwarp._answers.shapes.diagnostics import diagnostics
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits, results
from xwarp._labels.layout import Layout
from xwarp._labels.units import combined
from xwarp._labels.variables import converted
from xwarp._messages import a_few

_MOST_VALUES = 5_000_000


class Summary(str):
    """Text that shows itself without quotes, and as a list in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        first, *rest = map(escape, self.splitlines())
        return f"<p><b>{first}</b></p><ul>{''.join(f'<li>{line}</li>' for line in rest)}</ul>"


def summary(fit: xr.Dataset) -> Summary:
    layout = fits.layout_of(fit)
    part = _selection(fit, layout).compute()
    lines = [*_described(part, fit, layout), *_timing(part, layout), *_doubts(part, layout)]
    note = [] if part.sizes == fit.sizes else ["These figures are from a selection of the data"]
    return Summary("\n".join(lines + note))


def grades(fit: xr.Dataset) -> xr.Dataset:
    """For each batch slice: how much its timing varies, and how far that can be trusted."""
    layout, warps = fits.layout_of(fit), fits.part(fit, "warps").variable
    (span, unit), curves = layout.axis.measure, {layout.curve_dim} & {*warps.dims}
    delays = layout.times - xr.Variable(warps.dims, converted(warps, layout.axis.scale))
    spread = span * (delays**2).mean([*curves, layout.sample_dim]) ** 0.5
    unknown = np.nan * spread
    trust = fits.part(fit, "trust").variable if fits.has(fit, "trust") else unknown
    found = {
        "timing_spread": (spread, {"long_name": "RMS delay", **combined((unit, 1))}),
        "reliability": (
            fits.part(fit, "reliability").variable if fits.has(fit, "reliability") else unknown,
            {"long_name": "reliability of the delays"},
        ),
        "doubts": (
            (trust < DOUBTFUL).where(trust.notnull()).mean([*curves & {*trust.dims}]),
            {"long_name": "share of curves that are doubtful"},
        ),
    }
    variables = {
        name: xr.Variable(one.dims, one.data, attrs) for name, (one, attrs) in found.items()
    }
    return results.dataset(variables, like=layout.data)


def _described(part: xr.Dataset, fit: xr.Dataset, layout: Layout) -> Iterator[str]:
    methods = Counter(fits.part(part, "method").values.ravel().tolist())
    counted = [f"{name or 'none'} ({count:,} slices)" for name, count in methods.items()]
    who = (
        f" from {len(set(fits.part(fit, 'subject').values.flat))} subjects"
        if fits.has(fit, "subject")
        else ""
    )
    yield (
        f"{len(layout.names):,} curves of {layout.data.sizes[layout.sample_dim]:,} samples{who}; "
        f"method: {', '.join(counted if layout.batch_dims else methods)}"
    )
    if "reference_curves" in fit.attrs:
        yield f"Mean and clock are from a reference of {fit.attrs['reference_curves']} curves"
    if fits.has(part, "ends") and (free := int((fits.part(part, "ends") == "free").sum())):
        yield f"Ends are free{_in(free, layout)}: first and last samples need not correspond"


def _timing(part: xr.Dataset, layout: Layout) -> Iterator[str]:
    found, medians = grades(part), " (median)" if layout.batch_dims else ""
    spread, reliability = found["timing_spread"], found["reliability"]
    if spread.notnull().any():
        size = f"{np.nanmedian(spread):.3g} {spread.attrs.get('units', '')}".strip()
        yield f"Curves are typically early or late by {size}{medians}"
    if reliability.notnull().any():
        yield f"Reliability of the delays, from 0 to 1: {np.nanmedian(reliability):.2f}{medians}"
    if len(layout.names) < 2:
        return
    report = diagnostics(part)
    if report["phase_share"].notnull().any():
        share, removed = (np.nanmedian(report[one]) for one in ("phase_share", "variance_removed"))
        yield (
            f"Timing accounts for {share:z.0%} of the variation; alignment removed "
            f"{removed:z.0%} of the variance"
            + (" (medians)" if report["phase_share"].size > 1 else "")
        )
    if not layout.batch_dims:
        for flag, reason in (("phase_outlier", "timing"), ("amplitude_outlier", "size or shape")):
            names = part[layout.curve_dim].values[report[flag].values]
            yield f"Outliers in {reason}: {a_few(names)}"


def _doubts(part: xr.Dataset, layout: Layout) -> Iterator[str]:
    low = {
        name: (fits.part(part, name) < DOUBTFUL).values
        for name in ("trust", "reliability", "converged", "warped")
        if fits.has(part, name) and (fits.part(part, name) < DOUBTFUL).any()
    }
    if "trust" in low and not layout.batch_dims:
        names = np.ravel(part[layout.curve_dim or part.attrs["curve_dim"]])[np.ravel(low["trust"])]
        yield f"Doubt: unlike the others, or ambiguous in their match: {a_few(names)}"
    elif "trust" in low:
        yield f"Doubt: {low['trust'].mean():.1%} of the curves are unlike the others, or ambiguous"
    reasons = {
        "reliability": "noise hides most of the timing{}, so a single curve's delay says little",
        "converged": "learning did not converge{}",
        "warped": "no warps were applied{}",
    }
    for name in (name for name in reasons if name in low):
        yield "Doubt: " + reasons[name].format(_in(int(low[name].sum()), layout))
    if not low:
        can_tell = (fits.part(part, "method") == "elastic").any() and fits.has(part, "trust")
        yield (
            "No doubts"
            if can_tell
            else "This method cannot judge its matches: look at the aligned curves"
        )


def _in(slices: int, layout: Layout) -> str:
    return f" in {slices:,} slices" if layout.batch_dims else ""


def _selection(fit: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Diagnostics hold their curves in memory, so a large fit is thinned evenly."""
    while fits.part(fit, "observed").size > _MOST_VALUES:
        longest = max([*layout.batch_dims, layout.curve_dim], key=fit.sizes.__getitem__)
        if fit.sizes[longest] < 20:
            break
        fit = fit.isel({longest: slice(None, None, 2)})
    return fit
