"""Whether groups of curves differ in timing, in size, or in both."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import responses
from xwarp._answers.shared.view import FitView
from xwarp._answers.studies import linear, outputs
from xwarp._answers.studies.designs import design_of
from xwarp._labels.facts import Fact, Groups, Weighting
from xwarp._messages import listed, spelled
from xwarp._typing import Floats, Ints
from xwarp._wording import in_python

_MOST_FOR_ALL_PAIRS = 12  # groups
_MEANS = {"timing": "group_delay", "amplitude": "group_mean"}
_BY_GROUP = ("group", "grid")
_BAND = ("bound", "group", "grid")
_OF_A_PAIR = "p-value of no difference between the pair in {}, corrected for all times and pairs"
_OUTPUTS = {
    **outputs.tests("no difference in"),
    "group_mean": Output(_BY_GROUP, "value", "the group's mean on the common clock"),
    "group_mean_band": Output(_BAND, "value", "simultaneous band of the group's mean"),
    "group_delay": Output(
        _BY_GROUP, "delay", "by how much the group is later than the clock", by_channel=False
    ),
    "group_delay_band": Output(
        _BAND, "delay", "simultaneous band of the group's delay", by_channel=False
    ),
    **outputs.effects("difference", "difference in delay", "difference in value", "pair"),
    "timing_difference_pvalue": Output(
        ("pair",), "number", _OF_A_PAIR.format("timing"), by_channel=False
    ),
    "amplitude_difference_pvalue": Output(("pair",), "number", _OF_A_PAIR.format("size or shape")),
}


def compare(fit: xr.Dataset, by: Fact, subject: Fact | None, pairs: Any) -> xr.Dataset:
    view = FitView.of(fit, fewest=4)
    request = view.request("simultaneous")
    fact = view.facts.get(by, "by")
    weighting = view.sampling(subject)
    groups = Groups.of(fact, "group")
    _check(groups, weighting)
    chosen = _pairs(pairs, groups)

    # The model has a coefficient for each group: its mean.
    each_group = np.eye(len(groups.labels))
    one_common_mean = np.ones((len(each_group), 1))
    each_pair = each_group[chosen[:, 0]] - each_group[chosen[:, 1]]
    shares = np.bincount(groups.codes, weighting.weights) / weighting.weights.sum()
    design = design_of(each_group[groups.codes], weighting)
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in responses(fit).items():
            model = linear.Model.of(design, response)
            test = model.test(one_common_mean, request.seed)
            departures = model.estimate(each_group, request.confidence)
            means = departures.estimate + column_means(response.values, weighting.weights)[:, None]
            margins = departures.margins
            if name == "timing":  # delays are counted from the mean of all, and share its error
                margins = model.estimate(each_group - shares, request.confidence).margins
            differences = model.estimate(each_pair, request.confidence, jointly=len(chosen))
            found |= {
                f"{name}_pvalue": test.pvalue,
                f"{name}_local_pvalue": test.local_pvalue,
                _MEANS[name]: means,
                f"{_MEANS[name]}_band": means[:, None] + margins,
                f"{name}_difference": differences.estimate,
                f"{name}_difference_band": differences.band,
                f"{name}_difference_pvalue": differences.pvalue,
            }
        return found

    group_dim = "group" if fact.name is None or fact.name in fit.dims else fact.name
    pair_labels = [" - ".join(map(spelled, groups.labels[pair])) for pair in chosen]
    coords = {
        "group": xr.Variable([group_dim], groups.labels, fact.attrs),
        "pair": view.coordinate("pair", pair_labels),
    }
    return view.labelled("compare", view.ask(question, _OUTPUTS, coords=coords), coords)


def _check(groups: Groups, weighting: Weighting) -> None:
    if len(groups.labels) < 2:
        raise ValueError(
            f"All curves are in the group '{groups.labels[0]}'. This needs at least two."
        )
    memberships = np.array([groups.codes, weighting.clusters])[:, weighting.weights > 0]
    group_of_each_cluster = np.unique(memberships, axis=1)[0]
    too_small = np.bincount(group_of_each_cluster, minlength=len(groups.labels)) < 2
    if too_small.any():
        raise ValueError(
            f"A group needs at least two {weighting.noun}, unlike "
            f"{listed(groups.labels[too_small])}. Merge groups or leave those out."
            + in_python(" For a number that varies from curve to curve, use .warp.trend().")
        )


def _pairs(given: Any, groups: Groups) -> Ints:
    """As (pair, 2) positions: the group, and the one that is subtracted from it."""
    count = len(groups.labels)
    if isinstance(given, str) and given in ("auto", "all"):
        if given == "auto" and count > _MOST_FOR_ALL_PAIRS:
            return np.array([(group, 0) for group in range(1, count)])
        return np.array([(later, earlier) for earlier, later in combinations(range(count), 2)])
    if isinstance(given, str) or np.ndim(given) != 2 or np.shape(given)[1:] != (2,):
        raise ValueError(
            f"pairs must be 'auto', 'all' or a list of two groups each, not {given!r}."
        )
    positions = {spelled(label): position for position, label in enumerate(groups.labels)}
    for pair in given:
        if len(positions.keys() & set(map(spelled, pair))) < 2:
            raise ValueError(f"{tuple(pair)} are not two of the groups: {listed(groups.labels)}.")
    return np.array([[positions[spelled(label)] for label in pair] for pair in given])
