"""Whether groups of curves differ in timing, in size, or in both."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered, column_means
from xwarp._answers.shared.slices import Answer, Slices
from xwarp._answers.shared.study import Fact, Study, effects, tests
from xwarp._answers.studies import linear
from xwarp._labels.facts import Groups
from xwarp._labels.results import free_name
from xwarp._messages import listed, spelled
from xwarp._typing import Floats, Ints

_MOST_FOR_ALL_PAIRS = 12  # groups
_BY_GROUP, _BAND = ("group", "grid"), ("bound", "group", "grid")
_OF_GROUPS = {"timing": "group_delay", "amplitude": "group_mean"}
_OF_PAIRS = "p-value of no difference between the pair in {}, corrected for all times and pairs"
_ANSWERS = {
    **tests("no difference in"),
    "group_mean": Answer(_BY_GROUP, "value", "the group's mean on the common clock"),
    "group_mean_band": Answer(_BAND, "value", "simultaneous band of the group's mean"),
    "group_delay": Answer(
        _BY_GROUP, "delay", "by how much the group is later than the clock", False
    ),
    "group_delay_band": Answer(_BAND, "delay", "simultaneous band of the group's delay", False),
    **effects("difference", "difference in delay", "difference in value", "pair"),
    "timing_difference_pvalue": Answer(("pair",), "number", _OF_PAIRS.format("timing"), False),
    "amplitude_difference_pvalue": Answer(("pair",), "number", _OF_PAIRS.format("size or shape")),
}


def compare(fit: xr.Dataset, by: Fact, subject: Fact | None, pairs: Any) -> xr.Dataset:
    slices = Slices.of(fit, fewest=4)
    fact, study = slices.fact(by, "by"), Study.of(slices, subject)
    groups, request = Groups.of(fact, "group"), slices.request("simultaneous")
    _check(groups, study)
    chosen, each = _pairs(pairs, groups), np.eye(len(groups.labels))
    design, differences = study.design(each[groups.codes]), each[chosen[:, 0]] - each[chosen[:, 1]]
    shares = np.bincount(groups.codes, study.weights) / study.weights.sum()
    slices.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in linear.Response.both(fit).items():
            parts, level = design.parts(response), request.confidence
            tested = linear.test(response, parts, np.ones((len(each), 1)), request.seed)
            own = of_groups = linear.estimate(response, parts, each, level)
            if name == "timing":  # delays are counted from the mean of all, and share its error
                of_groups = linear.estimate(response, parts, each - shares, level)
            means = own.estimate + column_means(response.values, study.weights)[:, None]
            between = linear.estimate(response, parts, differences, level, jointly=len(chosen))
            found |= {
                f"{name}_pvalue": tested.pvalue,
                f"{name}_local_pvalue": tested.local_pvalue,
                _OF_GROUPS[name]: means,
                f"{_OF_GROUPS[name]}_band": means[:, None] + of_groups.margins,
                f"{name}_difference": between.estimate,
                f"{name}_difference_band": between.band,
                f"{name}_difference_pvalue": between.pvalue,
            }
        return found

    taken = fact.name is None or fact.name in fit.dims
    names = [" - ".join(map(spelled, groups.labels[pair])) for pair in chosen]
    labels = {
        "group": xr.Variable(["group" if taken else fact.name], groups.labels, fact.attrs),
        "pair": xr.Variable(free_name("pair", slices.layout), names),
    }
    return slices.ask("compare", question, _ANSWERS, labels)


def _check(groups: Groups, study: Study) -> None:
    if len(groups.labels) < 2:
        raise ValueError(
            f"All curves are in the group '{groups.labels[0]}'. This needs at least two."
        )
    members = np.unique(np.array([groups.codes, study.units])[:, study.weights > 0], axis=1)
    if (alone := np.bincount(members[0], minlength=len(groups.labels)) < 2).any():
        raise ValueError(
            f"A group needs at least two {'subjects' if study.has_subjects else 'curves'}, unlike "
            f"{listed(groups.labels[alone])}. Merge groups or leave those out; for a number that "
            "varies from curve to curve, use .warp.trend()."
        )


def _pairs(given: Any, groups: Groups) -> Ints:
    """As (pair, 2) positions: the group, and the one that is subtracted from it."""
    count = len(groups.labels)
    if isinstance(given, str) and given in ("auto", "all"):
        if given == "auto" and count > _MOST_FOR_ALL_PAIRS:
            return np.array([(k, 0) for k in range(1, count)])
        return np.array(list(combinations(range(count), 2)))[:, ::-1]
    places = {spelled(label): k for k, label in enumerate(groups.labels)}
    if isinstance(given, str) or np.ndim(given) != 2 or np.shape(given)[1:] != (2,):
        raise ValueError(
            f"pairs must be 'auto', 'all' or a list of two groups each, not {given!r}."
        )
    for pair in given:
        if len(places.keys() & set(map(spelled, pair))) < 2:
            raise ValueError(f"{tuple(pair)} are not two of the groups: {listed(groups.labels)}.")
    return np.array([[places[spelled(one)] for one in pair] for pair in given])
