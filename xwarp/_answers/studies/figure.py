"""Group differences, trends, effects and modes. Bars mark the times that are significant."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xwarp._answers.shared.lines import AlongTime
from xwarp._labels.durations import as_numbers
from xwarp._plot.axes import (
    axis_label,
    colours_for,
    labels_of,
    mark_zero,
    side_legend,
)

_TITLES = {"timing": "Timing", "amplitude": "Size and shape"}
_MOST_BANDS = 4  # more would hide each other


def groups(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    """Or one difference, if a pair has been selected."""
    if (pair := answer.attrs.get("pair_dim")) in answer.coords and not answer[pair].ndim:
        for ax, (name, title) in zip((left, right), _TITLES.items(), strict=True):
            drawn = _effect(ax, answer, f"{name}_difference", answer[pair].item())
            lower, upper = drawn[f"{name}_difference_band"]
            pvalue = answer[f"{name}_difference_pvalue"].item()
            differs = ((lower > 0) | (upper < 0)) & (pvalue < 1 - answer.attrs["confidence"])
            drawn.stretches(differs, "the band leaves out 0")
            ax.set_title(f"{title}: p = {pvalue:.2g}")
        return
    group = answer[answer.attrs["group_dim"]]
    shown = {
        "timing": ("group_delay", "later than the clock by"),
        "amplitude": ("group_mean", "mean on the common clock"),
    }
    for ax, (name, (variable, label)) in zip((left, right), shown.items(), strict=True):
        drawn = AlongTime(ax, answer, variable, label)
        lines = drawn.lines(variable, colours_for(group.values), group.size <= _MOST_BANDS)
        _tested(ax, drawn, answer, name)
    mark_zero(left)
    side_legend(right, handles=lines, labels=labels_of(group), title=str(group.name))


def slopes(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    for ax, name in zip((left, right), _TITLES, strict=True):
        _tested(ax, _effect(ax, answer, f"{name}_slope"), answer, name)


def terms(left: Axes, right: Axes, answer: xr.Dataset) -> None:
    for ax, name, label in (left, "timing", "later by"), (right, "amplitude", "higher by"):
        _tested(ax, _effect(ax, answer, f"{name}_effect", label), answer, name)


def _effect(ax: Axes, answer: xr.Dataset, name: str, label: str | None = None) -> AlongTime:
    drawn = AlongTime(ax, answer, name, label)
    drawn.lines(name, ["C0"])
    mark_zero(ax)
    return drawn


def _tested(ax: Axes, drawn: AlongTime, answer: xr.Dataset, name: str) -> None:
    if f"{name}_local_pvalue" in answer:  # answers that were saved earlier have none
        level = 1 - answer.attrs["confidence"]
        drawn.stretches(drawn[f"{name}_local_pvalue"] < level, f"p < {level:.2g}")
    ax.set_title(f"{_TITLES[name]}: p = {answer[f'{name}_pvalue'].item():.2g}")


def event_slopes(ax: Axes, answer: xr.Dataset) -> None:
    events = labels_of(answer[answer.attrs["event_dim"]])
    slope, places = as_numbers(answer["slope"]), np.arange(len(events))
    ax.hlines(places, *as_numbers(answer["slope_band"]).values.reshape(2, -1), alpha=0.5)
    ax.plot(np.ravel(slope), places, "o")
    ax.axvline(0, color="0.2", linestyle=":", linewidth=1)
    pvalues = np.ravel(answer["pvalue"])
    labels = [f"{event}\np = {one:.2g}" for event, one in zip(events, pvalues, strict=True)]
    ax.set_yticks(places, labels, parse_math=False)
    ax.set(xlabel=axis_label(slope), ylim=(len(events) - 0.5, -0.5))
