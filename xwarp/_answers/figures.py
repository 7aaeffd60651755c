"""Figures of what a fit's questions gave: timing on the left, and size on the right."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

from xwarp._answers.events import figure as events
from xwarp._answers.new_curves import figure as new_curves
from xwarp._answers.shapes import figure as shapes
from xwarp._answers.studies import figure as effects
from xwarp._labels.cf import as_dates
from xwarp._plot.axes import keep_text_literal
from xwarp._plot.maps import draw_maps, is_a_map
from xwarp._plot.rows import first_slices


class _Drawing(NamedTuple):
    draw: Callable[..., None]  # takes a row of axes, and one slice of the answer
    widest: str  # a variable that has all of its dimensions
    roles: tuple[str, ...]  # of those that one row shows
    columns: int = 2


# By the call that gave the answer.
ANSWERS = {
    "events": _Drawing(events.times, "event_value", ("curve", "event")),
    "event_trend": _Drawing(effects.event_slopes, "slope", ("event",), 1),
    "compare": _Drawing(effects.groups, "group_mean", ("time", "group")),
    "trend": _Drawing(effects.slopes, "amplitude_slope", ("time",)),
    "regress": _Drawing(effects.terms, "amplitude_effect", ("time",)),
    "modes": _Drawing(shapes.modes, "amplitude_modes", ("time", "mode")),
    "tolerance": _Drawing(new_curves.ranges, "aligned_range", ("time", "bound")),
    "assess": _Drawing(new_curves.ranges, "aligned", ("time", "curve")),
    "predict": _Drawing(new_curves.forecast, "predicted", ("time",), 1),
}


def draw_answer(answer: xr.Dataset) -> Figure:
    """A row for each of the first channels, batch slices, terms or predicted curves."""
    draw, name, roles, columns = ANSWERS[answer.attrs["xwarp_answer"]]
    for needed in (name, *(answer.attrs[f"{role}_dim"] for role in roles)):
        if needed not in (*answer.variables, *answer.dims):
            raise ValueError(
                f"The figure needs '{needed}', which was renamed or dropped. Draw the answer "
                "first, or rename the fit and ask it again."
            )
    if name == "slope" and is_a_map(answer[name], answer.attrs["event_dim"]):
        return draw_maps(answer, name)
    answer = answer.assign({key: as_dates(one.variable) for key, one in answer.items()})
    own: set[Hashable] = {answer.attrs[f"{role}_dim"] for role in roles}
    if "time" in roles:
        own |= {*answer[answer.attrs["time_dim"]].dims} - {answer.attrs["curve_dim"]}
    slices, more = first_slices(answer[name], own)
    size = (3.5 + 3.9 * columns, 0.5 + (3.6 if len(slices) < 3 else 2.6) * len(slices))
    figure, rows = plt.subplots(
        len(slices), columns, figsize=size, squeeze=False, layout="constrained"
    )
    for (label, where), row in zip(slices, rows, strict=True):
        draw(*row, answer.isel(where).compute())
        row[0].set_ylabel(f"{label}\n{row[0].get_ylabel()}".strip())
        for ax in row:
            keep_text_literal(ax)
    if more:
        figure.suptitle(more)
    return figure
