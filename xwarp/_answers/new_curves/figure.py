"""New curves beside a reference: its normal ranges, and what it predicts."""

import numpy as np
from matplotlib.axes import Axes

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import TITLES, Drawing, Figures
from xwarp._answers.shared.lines import AlongTime
from xwarp._plot.axes import legend

_OUTSIDE = "#c2185b"


def _ranges(answer: Answer, left: Axes, right: Axes) -> None:
    _range(left, answer, "timing", "delay", "delay_outside", "later than the clock by")
    _range(right, answer, "amplitude", "aligned", "outside", "aligned value")
    legend(right)


def _range(ax: Axes, answer: Answer, response: str, name: str, flag: str, label: str) -> None:
    """With the curves that were assessed, if any."""
    drawn = AlongTime(ax, answer, f"{name}_range", label)
    lower, upper = drawn[f"{name}_range"]
    drawn.band(lower, upper, "0.3", label=f"{100 * answer.attrs['coverage']:g}% of whole curves")
    ax.set_title(TITLES[response])
    if name not in answer:
        return
    curves = np.atleast_2d(drawn[name])
    is_outside = np.atleast_2d(drawn[flag]) > 0
    times = np.broadcast_to(drawn.times, curves.shape)
    ax.plot(drawn.times, curves.T, color="C0", linewidth=1.5 if len(curves) == 1 else 0.7)
    ax.scatter(times[is_outside], curves[is_outside], 9, _OUTSIDE, zorder=3, label="outside")
    if len(curves) == 1:
        percentile = answer[f"{response}_percentile"].item()
        ax.set_title(f"{TITLES[response]}: percentile {percentile:.0f}")


def _forecast(answer: Answer, ax: Axes) -> None:
    drawn = AlongTime(ax, answer, "predicted", "value")
    (line,) = drawn.lines("predicted", ["C0"])
    (dots,) = ax.plot(drawn.times, drawn["observed"], ".", color="0.15", markersize=4)
    band = f"predicted, with its {100 * answer.attrs['confidence']:g}% band"
    legend(ax, handles=[dots, line], labels=["observed", band])


FIGURES: Figures = {
    "tolerance": Drawing(_ranges, "aligned_range", ("time", "bound")),
    "assess": Drawing(_ranges, "aligned", ("time", "curve")),
    "predict": Drawing(_forecast, "predicted", ("time",), columns=1),
}
