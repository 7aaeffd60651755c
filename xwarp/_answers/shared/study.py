"""Who the curves are from and how much each counts, as all tests of a fit need to know."""

from collections.abc import Hashable
from typing import NamedTuple

import xarray as xr

from xwarp._answers.shared.slices import Answer, Slices
from xwarp._answers.studies.linear import Design
from xwarp._labels import fits
from xwarp._messages import warn
from xwarp._typing import Floats, Ints

Fact = Hashable | xr.DataArray

_FEWEST_UNITS = 6  # with fewer, flipping all signs alike happens by chance in over 5%


class Study(NamedTuple):
    units: Ints  # (curve,) the subject of each, or else a number of its own
    weights: Floats
    has_subjects: bool

    @classmethod
    def of(cls, slices: Slices, subject: Fact | None) -> "Study":
        return cls(*fits.facts_of(slices.fit).weighting(subject))

    def design(self, matrix: Floats, ranks: Ints | None = None) -> Design:
        """In a series, the curves of one date form a unit."""
        units = self.units if ranks is None else ranks
        if (count := len(set(units[self.weights > 0]))) < _FEWEST_UNITS:
            noun = "subjects" if self.has_subjects else "curves"
            warn(
                f"With {count} {noun}, no p-value can be below 0.05. A test needs {_FEWEST_UNITS}."
            )
        return Design(matrix, units, self.weights, ranks)


def tests(hypothesis: str, *axes: str) -> dict[str, Answer]:
    """The p-values that every linear model gives."""
    answers = {}
    for name, of in ("timing", "timing"), ("amplitude", "size or shape"):
        text, by_channel = f"p-value of {hypothesis} {of}", name == "amplitude"
        answers[f"{name}_pvalue"] = Answer(axes, "number", text, by_channel)
        answers[f"{name}_local_pvalue"] = Answer(
            (*axes, "grid"), "number", f"{text}, corrected for all times", by_channel
        )
    return answers


def effects(stem: str, timing: str, amplitude: str, *axes: str) -> dict[str, Answer]:
    """An estimate along time and its band, for the delays and for the aligned curves."""
    answers = {}
    for name, quantity, text in ("timing", "delay", timing), ("amplitude", "value", amplitude):
        own, by_channel = (*axes, "grid"), name == "amplitude"
        answers[f"{name}_{stem}"] = Answer(own, quantity, text, by_channel)
        answers[f"{name}_{stem}_band"] = Answer(
            ("bound", *own), quantity, f"simultaneous band of the {text}", by_channel
        )
    return answers
