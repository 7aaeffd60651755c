"""Draw an answer's variables along time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._answers.shared.answer import Answer
from xwarp._labels.time import TimeAxis
from xwarp._numerics.runs import runs
from xwarp._plot.axes import TimeScale, axis_label
from xwarp._typing import Floats


class AlongTime:
    """Draws on one axes. Variables may have one more dimension, or a band's two."""

    def __init__(self, ax: Axes, answer: Answer, name: str, label: str | None = None) -> None:
        time = answer.labels("time")
        scale = TimeScale(TimeAxis.of(time, time.name), time)
        self._ax = ax
        self._answer = answer
        self._dim = time.dims[0]
        self._order = np.argsort(scale(time))
        self.times = scale(time)[self._order]
        scale.label(ax.xaxis, None if name == "predicted" else "structural time")
        ax.set_ylabel(axis_label(answer.readable(name), name=label))

    def __getitem__(self, name: str) -> Floats:
        return self.in_order(self._answer.readable(name))

    def in_order(self, data: xr.DataArray) -> Any:
        """With ascending times along the last axis."""
        return data.transpose(..., self._dim).values[..., self._order]

    def lines(self, name: str, colours: list[Any], bands: bool = True) -> list[Any]:
        rows = np.atleast_2d(self[name])
        if bands and f"{name}_band" in self._answer:
            edges = self[f"{name}_band"].reshape(2, len(rows), -1)
            for lower, upper, colour in zip(*edges, colours, strict=True):
                self.band(lower, upper, colour)
        lines: list[Any] = []
        for row, colour in zip(rows, colours, strict=True):
            lines += self._ax.plot(self.times, row, color=colour, linewidth=1.8)
        return lines

    def band(self, lower: Floats, upper: Floats, colour: Any, **options: Any) -> Any:
        return self._ax.fill_between(
            self.times, lower, upper, color=colour, alpha=0.2, linewidth=0, **options
        )

    def stretches(self, flags: Any, meaning: str) -> None:
        """Black bars along the foot of the axes, which its label explains."""
        halfway = (self.times[1:] + self.times[:-1]) / 2
        edges = np.r_[self.times[0], halfway, self.times[-1]]
        for first, stop in runs(flags):
            self._ax.axvspan(edges[first], edges[stop], 0, 0.025, color="0.1", linewidth=0)
        if flags.any():
            self._ax.set_xlabel(f"{self._ax.get_xlabel()}; bars: {meaning}")
