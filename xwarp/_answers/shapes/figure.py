"""The figure of the modes."""

import numpy as np
from matplotlib.axes import Axes

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import TITLES, Drawing, Figures
from xwarp._answers.shared.lines import AlongTime
from xwarp._plot.axes import labels_of, legend, mark_zero


def _modes(answer: Answer, left: Axes, right: Axes) -> None:
    numbers = labels_of(answer.labels("mode"))
    colours = [f"C{k}" for k in range(len(numbers))]
    for ax, response in (left, "timing"), (right, "amplitude"):
        name = f"{response}_modes"
        lines = AlongTime(ax, answer, name).lines(name, colours)
        shares = np.ravel(answer[f"{response}_share"])
        labels = [f"{number}: {share:.0%}" for number, share in zip(numbers, shares, strict=True)]
        legend(ax, handles=lines, labels=labels, title="mode and its share")
        mark_zero(ax)
        ax.set_title(TITLES[response])


FIGURES: Figures = {"modes": Drawing(_modes, "amplitude_modes", ("time", "mode"))}
