"""The paper's third figure."""

from collections.abc import Hashable

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xwarp._plot.axes import axis_label, keep_text_literal, labels_of, legend
from xwarp._plot.rows import MOST_SLICES
from xwarp._scores import ecdf
from xwarp._scores.groups import ScoreGroups
from xwarp._scores.packing import Grouped
from xwarp._scores.quantiles import Quantiles
from xwarp._typing import Floats

_SHARES = np.linspace(0, 1, 2001)
_MOST_NAMED = 20


def distributions(scores: xr.DataArray, by: Hashable, dim: Hashable | None) -> Figure:
    def structural(sample: Grouped) -> Floats:
        quantiles = Quantiles.of([np.sort(own) for own in sample.members])
        return quantiles.levels[np.searchsorted(quantiles.ends, _SHARES)]

    curves = ecdf(scores, by, dim, None).compute()
    levels = ScoreGroups.of(scores, by, dim).map(structural, {"share": len(_SHARES)}).values
    positions = list(np.ndindex(levels.shape[:-1]))[:MOST_SLICES]
    figure, rows = plt.subplots(
        len(positions),
        2,
        figsize=(11, 4.2 * len(positions)),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for position, (left, right) in zip(positions, rows, strict=True):
        own = curves[position]
        for k, curve in enumerate(own):
            left.step(
                curve["score"],
                curve,
                where="post",
                color=plt.get_cmap("tab20")(k % 20),
            )
            right.step(curve["score"], curve, where="post", color="0.85", linewidth=0.8)
        right.step(levels[position], _SHARES, where="pre", color="C3", linewidth=2)
        if len(own) <= _MOST_NAMED:
            legend(
                left,
                handles=left.lines,
                labels=labels_of(own[by]),
                title=str(by),
                ncols=2,
            )
        where = "".join(f", {name} = {labels_of(own[name])[0]}" for name in curves.dims[:-2])
        left.set(title=f"Each {by}{where}", xlabel=axis_label(scores), ylabel=axis_label(curves))
        right.set(title="Structural distribution", xlabel=axis_label(scores))
    for ax in figure.axes:
        keep_text_literal(ax)
    return figure
