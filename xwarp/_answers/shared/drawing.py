"""The frame of an answer's figure: a row of panels for each of its first slices."""

from collections.abc import Callable
from dataclasses import dataclass

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from xwarp._answers.shared.answer import Answer
from xwarp._plot.axes import keep_text_literal
from xwarp._plot.rows import first_slices

Figures = dict[str, Callable[[Answer], Figure]]  # by the call that gave the answer

TITLES = {"timing": "Timing", "amplitude": "Size and shape"}


@dataclass(frozen=True)
class Drawing:
    draw_row: Callable[..., None]  # takes one slice of the answer, and an axes for each column
    widest: str  # a variable that has all the dimensions
    roles: tuple[str, ...]  # of the dimensions that one row shows
    columns: int = 2

    def __call__(self, answer: Answer) -> Figure:
        self._check(answer)
        shown = {answer.dim(role) for role in self.roles}
        if "time" in self.roles:
            shown |= set(answer.labels("time").dims) - {answer.dim("curve")}
        slices, title = first_slices(answer[self.widest], shown)
        row_height = 3.6 if len(slices) < 3 else 2.6
        size = 3.5 + 3.9 * self.columns, 0.5 + row_height * len(slices)
        figure, rows = plt.subplots(
            len(slices), self.columns, figsize=size, squeeze=False, layout="constrained"
        )
        for (label, positions), row in zip(slices, rows, strict=True):
            self.draw_row(answer.at(positions), *row)
            row[0].set_ylabel(f"{label}\n{row[0].get_ylabel()}".strip())
            for ax in row:
                keep_text_literal(ax)
        if title:
            figure.suptitle(title)
        return figure

    def _check(self, answer: Answer) -> None:
        present = {*answer.dataset.variables, *answer.dataset.dims}
        lost = [answer.dim(role) for role in self.roles if answer.dim(role) not in present]
        if self.widest not in answer:
            lost.insert(0, self.widest)
        if lost:
            raise ValueError(
                f"The figure needs '{lost[0]}', which was renamed or dropped. Draw the answer "
                "first, or rename the fit and ask it again."
            )
