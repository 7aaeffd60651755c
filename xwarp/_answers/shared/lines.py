"""An answer's variables along time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._labels.durations import as_numbers
from xwarp._labels.time import TimeAxis
from xwarp._numerics.runs import runs
from xwarp._plot.axes import TimeScale, axis_label
from xwarp._typing import Floats


class AlongTime:
    """Draws on one axes. Variables may have one more dimension, or a band's two."""

    def __init__(self, ax: Axes, answer: xr.Dataset, name: str, label: str | None = None) -> None:
        time = answer[answer.attrs["time_dim"]]
        scale = TimeScale(TimeAxis.of(time, time.name), time)
        self._ax, self._dim, at = ax, time.dims[0], scale(time)
        self._answer, self._order, self.at = answer, np.argsort(at), np.sort(at)
        scale.label(ax.xaxis, None if name == "predicted" else "structural time")
        ax.set_ylabel(axis_label(as_numbers(answer[name]), name=label))

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(as_numbers(self._answer[name]).transpose(..., self._dim))[
            ..., self._order
        ]

    def lines(self, name: str, colours: list[Any], bands: bool = True) -> list[Any]:
        values = np.atleast_2d(self[name])
        if bands and f"{name}_band" in self._answer:
            edges = self[f"{name}_band"].reshape(2, len(values), -1)
            for lower, upper, colour in zip(*edges, colours, strict=True):
                self.band(lower, upper, colour)
        pairs = zip(values, colours, strict=True)
        return [
            self._ax.plot(self.at, one, color=colour, linewidth=1.8)[0] for one, colour in pairs
        ]

    def band(self, lower: Floats, upper: Floats, colour: Any, **options: Any) -> Any:
        return self._ax.fill_between(
            self.at, lower, upper, color=colour, alpha=0.2, linewidth=0, **options
        )

    def stretches(self, flags: Any, meaning: str) -> None:
        """Black bars along the foot of the axes, which its label explains."""
        edges = np.r_[self.at[0], (self.at[1:] + self.at[:-1]) / 2, self.at[-1]]
        for first, stop in runs(flags):
            self._ax.axvspan(edges[first], edges[stop], 0, 0.025, color="0.1", linewidth=0)
        if flags.any():
            self._ax.set_xlabel(f"{self._ax.get_xlabel()}; bars: {meaning}")
