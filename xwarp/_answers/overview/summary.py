"""Whether a fit is any good, in a few lines."""

from collections import Counter
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.overview.grades import grades
from xwarp._answers.shapes.diagnostics import diagnostics
from xwarp._answers.shared.answer import Answer
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.plain import as_text
from xwarp._messages import a_few

_MOST_VALUES = 5_000_000
_REASONS = {
    "reliability": "noise hides most of the timing{where}, so a single curve's delay says little",
    "converged": "learning did not converge{where}",
    "warped": "no warps were applied{where}",
}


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


def _described(part: xr.Dataset, fit: xr.Dataset, layout: Layout) -> Iterator[str]:
    size = f"{len(layout.names):,} curves of {layout.data.sizes[layout.sample_dim]:,} samples"
    if fits.has(fit, "subject"):
        size += f" from {len(set(fits.part(fit, 'subject').values.flat))} subjects"
    methods = Counter(
        as_text(fits.part(part, "method").fillna("").variable).values.ravel().tolist()
    )
    counted = [f"{name or 'none'} ({count:,} slices)" for name, count in methods.items()]
    yield f"{size}; method: {', '.join(counted if layout.batch_dims else methods)}"
    if "reference_curves" in fit.attrs:
        yield f"Mean and clock are from a reference of {fit.attrs['reference_curves']} curves"
    free = int((fits.part(part, "ends") == "free").sum()) if fits.has(part, "ends") else 0
    if free:
        yield f"Ends are free{_in(free, layout)}: first and last samples need not correspond"


def _timing(part: xr.Dataset, layout: Layout) -> Iterator[str]:
    graded = Answer(grades(part))
    spread = graded["timing_spread"]
    reliability = graded["reliability"]
    median = " (median)" if layout.batch_dims else ""
    if spread.notnull().any():
        size = f"{np.nanmedian(spread):.3g} {spread.attrs.get('units', '')}".strip()
        yield f"Curves are typically early or late by {size}{median}"
    if reliability.notnull().any():
        yield f"Reliability of the delays, from 0 to 1: {np.nanmedian(reliability):.2f}{median}"
    if len(layout.names) < 2:
        return
    report = Answer(diagnostics(part))
    share = report["phase_share"]
    if share.notnull().any():
        medians = " (medians)" if share.size > 1 else ""
        yield (
            f"Timing accounts for {max(np.nanmedian(share), 0):z.0%} of the variation; "
            f"alignment removed {np.nanmedian(report['variance_removed']):z.0%} "
            f"of the variance{medians}"
        )
    if not layout.batch_dims:
        for flag, reason in ("phase_outlier", "timing"), ("amplitude_outlier", "size or shape"):
            names = part[layout.curve_dim].values[report[flag].values]
            yield f"Outliers in {reason}: {a_few(names)}"


def _doubts(part: xr.Dataset, layout: Layout) -> Iterator[str]:
    def is_low(name: str) -> Any:
        return (fits.part(part, name) < DOUBTFUL).values if fits.has(part, name) else np.False_

    doubts = []
    distrusted = is_low("trust")
    if distrusted.any() and layout.batch_dims:
        doubts.append(f"{distrusted.mean():.1%} of the curves are unlike the others, or ambiguous")
    elif distrusted.any():
        names = np.ravel(part[part.attrs["curve_dim"]])[np.ravel(distrusted)]
        doubts.append(f"unlike the others, or ambiguous in their match: {a_few(names)}")
    for name, reason in _REASONS.items():
        if slices := int(is_low(name).sum()):
            doubts.append(reason.format(where=_in(slices, layout)))

    if doubts:
        yield from (f"Doubt: {doubt}" for doubt in doubts)
    elif fits.has(part, "trust") and (fits.part(part, "method") == "elastic").any():
        yield "No doubts"
    else:
        yield "This method cannot judge its matches: look at the aligned curves"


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
