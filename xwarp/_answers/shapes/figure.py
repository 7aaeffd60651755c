"""The figure of the modes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._answers.shared.lines import AlongTime
from xwarp._plot.axes import (
    labels_of,
    legend,
    mark_zero,
)

_TITLES = {"timing": "Timing", "amplitude": "Size and shape"}


def modes(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    numbers = answer[answer.attrs["mode_dim"]]
    for ax, (name, title) in zip((left, right), _TITLES.items(), strict=True):
        colours = [f"C{k}" for k in range(numbers.size)]
        lines = AlongTime(ax, answer, f"{name}_modes").lines(f"{name}_modes", colours)
        shares = zip(labels_of(numbers), np.ravel(answer[f"{name}_share"]), strict=True)
        labels = [f"{number}: {share:.0%}" for number, share in shares]
        legend(ax, handles=lines, labels=labels, title="mode and its share")
        mark_zero(ax)
        ax.set_title(title)
