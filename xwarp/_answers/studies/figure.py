"""Group differences, trends and effects. Bars mark the times that are significant."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import TITLES, Drawing, Figures
from xwarp._answers.shared.lines import AlongTime
from xwarp._labels.durations import as_numbers
from xwarp._plot.axes import axis_label, colours_for, labels_of, mark_zero, side_legend
from xwarp._plot.maps import draw_maps, is_a_map

_MOST_BANDS = 4  # more would hide each other


def _comparison(answer: Answer, left: Axes, right: Axes) -> None:
    pair_dim = answer.attrs.get("pair_dim")
    if pair_dim in answer.dataset.coords and not answer.labels("pair").ndim:
        _difference(left, answer, "timing")
        _difference(right, answer, "amplitude")
        return
    groups = answer.labels("group")
    colours = colours_for(groups.values)
    panels = (
        (left, "timing", "group_delay", "later than the clock by"),
        (right, "amplitude", "group_mean", "mean on the common clock"),
    )
    for ax, response, name, label in panels:
        drawn = AlongTime(ax, answer, name, label)
        lines = drawn.lines(name, colours, bands=groups.size <= _MOST_BANDS)
        _show_test(ax, drawn, answer, response)
    mark_zero(left)
    side_legend(right, handles=lines, labels=labels_of(groups), title=str(groups.name))


def _difference(ax: Axes, answer: Answer, response: str) -> None:
    """Of the one pair that has been selected."""
    name = f"{response}_difference"
    drawn = _effect(ax, answer, name, labels_of(answer.labels("pair"))[0])
    lower, upper = drawn[f"{name}_band"]
    pvalue = answer[f"{name}_pvalue"].item()
    leaves_out_zero = (lower > 0) | (upper < 0)
    drawn.stretches(leaves_out_zero & (pvalue < answer.level), "the band leaves out 0")
    ax.set_title(f"{TITLES[response]}: p = {pvalue:.2g}")


def _slopes(answer: Answer, left: Axes, right: Axes) -> None:
    for ax, response in (left, "timing"), (right, "amplitude"):
        drawn = _effect(ax, answer, f"{response}_slope")
        _show_test(ax, drawn, answer, response)


def _term(answer: Answer, left: Axes, right: Axes) -> None:
    for ax, response, label in (left, "timing", "later by"), (right, "amplitude", "higher by"):
        drawn = _effect(ax, answer, f"{response}_effect", label)
        _show_test(ax, drawn, answer, response)


def _effect(ax: Axes, answer: Answer, name: str, label: str | None = None) -> AlongTime:
    drawn = AlongTime(ax, answer, name, label)
    drawn.lines(name, ["C0"])
    mark_zero(ax)
    return drawn


def _show_test(ax: Axes, drawn: AlongTime, answer: Answer, response: str) -> None:
    local = f"{response}_local_pvalue"
    if local in answer:  # answers that were saved by 0.2.0 have none
        drawn.stretches(drawn[local] < answer.level, f"p < {answer.level:.2g}")
    ax.set_title(f"{TITLES[response]}: p = {answer[f'{response}_pvalue'].item():.2g}")


def _event_trend(answer: Answer) -> Figure:
    """As maps on a grid, and else as intervals."""
    if "slope" in answer and is_a_map(answer["slope"], answer.dim("event")):
        return draw_maps(answer.dataset, answer["slope"].name)
    return Drawing(_event_slopes, "slope", ("event",), columns=1)(answer)


def _event_slopes(answer: Answer, ax: Axes) -> None:
    events = labels_of(answer.labels("event"))
    places = np.arange(len(events))
    slopes = as_numbers(answer["slope"])
    lower, upper = as_numbers(answer["slope_band"]).values.reshape(2, -1)
    ax.hlines(places, lower, upper, alpha=0.5)
    ax.plot(np.ravel(slopes), places, "o")
    ax.axvline(0, color="0.2", linestyle=":", linewidth=1)
    pvalues = np.ravel(answer["pvalue"])
    labels = [f"{event}\np = {pvalue:.2g}" for event, pvalue in zip(events, pvalues, strict=True)]
    ax.set_yticks(places, labels, parse_math=False)
    ax.set(xlabel=axis_label(slopes), ylim=(len(events) - 0.5, -0.5))


FIGURES: Figures = {
    "compare": Drawing(_comparison, "group_mean", ("time", "group")),
    "trend": Drawing(_slopes, "amplitude_slope", ("time",)),
    "regress": Drawing(_term, "amplitude_effect", ("time",)),
    "event_trend": _event_trend,
}
