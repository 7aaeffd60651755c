"""New curves beside a reference: its normal ranges, and what it predicts."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._answers.shared.lines import AlongTime
from xwarp._plot.axes import legend

_OUTSIDE = "#c2185b"


def ranges(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    """With the curves that were assessed, if any."""
    panels = (
        (left, "delay", "delay_outside", "timing", "Timing", "later than the clock by"),
        (right, "aligned", "outside", "amplitude", "Size and shape", "aligned value"),
    )
    for ax, name, outside, response, title, label in panels:
        drawn = AlongTime(ax, answer, f"{name}_range", label)
        drawn.band(
            *drawn[f"{name}_range"],
            "0.3",
            label=f"{100 * answer.attrs['coverage']:g}% of whole curves",
        )  # type: ignore[call-arg]
        if name in answer:
            curves, flags = np.atleast_2d(drawn[name], drawn[outside])
            ax.plot(drawn.at, curves.T, color="C0", linewidth=1.5 if len(curves) == 1 else 0.7)
            at = np.broadcast_to(drawn.at, curves.shape)[flags > 0]
            ax.scatter(at, curves[flags > 0], 9, _OUTSIDE, zorder=3, label="outside")
            if len(curves) == 1:
                title += f": percentile {answer[f'{response}_percentile'].item():.0f}"
        ax.set_title(title)
    legend(right)


def forecast(ax: Axes, answer: xr.Dataset) -> None:
    drawn = AlongTime(ax, answer, "predicted", "value")
    (line,) = drawn.lines("predicted", ["C0"])
    (seen,) = ax.plot(drawn.at, drawn["observed"], ".", color="0.15", markersize=4)
    band = f"predicted, with its {100 * answer.attrs['confidence']:g}% band"
    legend(ax, handles=[seen, line], labels=["observed", band])
