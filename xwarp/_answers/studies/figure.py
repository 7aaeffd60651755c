"""Group differences, trends and effects. Bars mark the times that are significant."""

from matplotlib.axes import Axes

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.drawing import TITLES, Drawing, Figures
from xwarp._answers.shared.lines import AlongTime
from xwarp._messages import spelled_pvalue
from xwarp._plot.axes import colours_for, labels_of, mark_zero, side_legend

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
    pvalue = answer[f"{name}_pvalue"].item()
    drawn.stretches(drawn.in_order(answer.significant(response)), f"p < {answer.level:.2g}")
    ax.set_title(f"{TITLES[response]}: {spelled_pvalue(pvalue)}")


def _slopes(answer: Answer, left: Axes, right: Axes) -> None:
    for ax, response in (left, "timing"), (right, "amplitude"):
        drawn = _effect(ax, answer, f"{response}_slope")
        _show_test(ax, drawn, answer, response)


def _term(answer: Answer, left: Axes, right: Axes) -> None:
    for ax, response, label in (left, "timing", "later by"), (right, "amplitude", "higher by"):
        contrast = answer.dataset.coords.get("warp_contrast", answer.dataset.coords.get("contrast"))
        meaning = f"{label}, {contrast.item()}" if contrast else label
        drawn = _effect(ax, answer, f"{response}_effect", meaning)
        _show_test(ax, drawn, answer, response)


def _effect(ax: Axes, answer: Answer, name: str, label: str | None = None) -> AlongTime:
    drawn = AlongTime(ax, answer, name, label)
    drawn.lines(name, ["C0"])
    mark_zero(ax)
    return drawn


def _show_test(ax: Axes, drawn: AlongTime, answer: Answer, response: str) -> None:
    if f"{response}_local_pvalue" in answer:  # answers that were saved by 0.2.0 have none
        is_significant = drawn.in_order(answer.significant(response, by_pair=False))
        drawn.stretches(is_significant, f"p < {answer.level:.2g}")
    pvalue = answer[f"{response}_pvalue"].item()
    ax.set_title(f"{TITLES[response]}: {spelled_pvalue(pvalue)}")


FIGURES: Figures = {
    "compare": Drawing(_comparison, "group_mean", ("time", "group")),
    "trend": Drawing(_slopes, "amplitude_slope", ("time",)),
    "regress": Drawing(_term, "amplitude_effect", ("time",)),
}
