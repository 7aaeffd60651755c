"""The tests of events and peaks: each group's values, effects and slopes. A grid gets maps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import Drawing, Figures
from xwarp._messages import spelled_pvalue
from xwarp._plot.axes import axis_label, colours_for, labels_of
from xwarp._plot.maps import draw_maps
from xwarp._plot.rows import MOST_SLICES

_JITTER = 0.15


def _without_origin(answer: Answer) -> Answer:
    """If events are counted from one of them, that one has nothing to show."""
    events = answer.labels("event")
    if "since" not in answer.attrs or not events.ndim:
        return answer
    since = answer.attrs["since"]
    labels = np.array(labels_of(events))
    others = answer.dataset.isel({events.name: labels != since})
    return Answer(
        others.assign_coords(
            {events.name: [f"{one} since {since}" for one in labels[labels != since]]}
        )
    )


def _as_maps(answer: Answer, name: str) -> Figure | None:
    own = {dim for key, dim in answer.attrs.items() if key.endswith("_dim")}
    sizes = [size for dim, size in answer[name].sizes.items() if dim not in own and size > 1]
    is_a_grid = len(sizes) == 2 and (name == "slope" or np.prod(sizes) > MOST_SLICES)
    return draw_maps(answer.dataset, answer[name].name) if is_a_grid else None


def _comparison(answer: Answer) -> Figure:
    answer = _without_origin(answer)
    drawing = Drawing(_groups, "group_mean", ("group",))
    return _as_maps(answer, "difference") or drawing(answer)


def _groups(answer: Answer, left: Axes, right: Axes) -> None:
    groups = answer.labels("group")
    values = answer.readable("curve_value", like="group_mean")
    means = answer.readable("group_mean")
    lower, upper = answer.readable("group_mean_band", like="group_mean").values
    for k, (group, colour) in enumerate(
        zip(groups.values, colours_for(groups.values), strict=True)
    ):
        own = values.values[answer["curve_group"].values == group]
        left.plot(
            k + np.linspace(-_JITTER, _JITTER, len(own)), own, "o", color=colour, ms=4, alpha=0.5
        )
    beside = np.arange(groups.size) + 2 * _JITTER
    left.vlines(beside, lower, upper, color="0.1")
    left.plot(beside, means.values, "s", color="0.1", markersize=5)
    left.set_xticks(range(groups.size), labels_of(groups), parse_math=False)
    left.set(xlabel=axis_label(groups), ylabel=axis_label(values), xlim=(-0.5, groups.size - 0.4))
    left.set_title(f"Values and means: {spelled_pvalue(answer['pvalue'].item())}")
    _intervals(right, answer, "difference", labels_of(answer.labels("pair")), "difference_pvalue")


def _regression(answer: Answer) -> Figure:
    def draw(answer: Answer, ax: Axes) -> None:
        terms = labels_of(answer.labels("term"))
        contrasts = np.ravel(answer.dataset.get("warp_contrast", answer.dataset["contrast"]))
        labels = [
            f"{term} ({contrast})".removesuffix(" ()")
            for term, contrast in zip(terms, contrasts, strict=True)
        ]
        _intervals(ax, answer, "effect", labels, "pvalue")

    answer = _without_origin(answer)
    return _as_maps(answer, "effect") or Drawing(draw, "pvalue", ("term",), columns=1)(answer)


def _trend(answer: Answer) -> Figure:
    def draw(answer: Answer, ax: Axes) -> None:
        _intervals(ax, answer, "slope", labels_of(answer.labels("event")), "pvalue")

    answer = _without_origin(answer)
    return _as_maps(answer, "slope") or Drawing(draw, "slope", ("event",), columns=1)(answer)


def _intervals(ax: Axes, answer: Answer, name: str, labels: list[str], of_pvalues: str) -> None:
    places = np.arange(len(labels))
    estimates = answer.readable(name)
    lower, upper = answer.readable(f"{name}_band", like=name).values.reshape(2, -1)
    ax.hlines(places, lower, upper, alpha=0.5)
    ax.plot(np.ravel(estimates), places, "o")
    ax.axvline(0, color="0.2", linestyle=":", linewidth=1)
    pvalues = map(spelled_pvalue, np.ravel(answer[of_pvalues]))
    ax.set_yticks(places, list(map("\n".join, zip(labels, pvalues, strict=True))), parse_math=False)
    ax.set(xlabel=axis_label(estimates), ylim=(len(labels) - 0.5, -0.5))


FIGURES: Figures = {
    "event_compare": _comparison,
    "event_regress": _regression,
    "event_trend": _trend,
}
