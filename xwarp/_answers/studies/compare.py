"""Whether groups of curves differ in timing, in size, or in both."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.responses import observed_responses
from xwarp._answers.shared.view import FitView
from xwarp._answers.studies import linear, outputs
from xwarp._answers.studies.designs import design_of
from xwarp._answers.studies.groups import Comparison
from xwarp._labels.facts import Fact
from xwarp._labels.results import free_name
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats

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
    "timing_share": Output(("pair",), "share", "share of the difference that is timing"),
}


def compare(fit: xr.Dataset, by: Fact, subject: Fact | None, pairs: Any) -> xr.Dataset:
    view = FitView.of(fit, fewest=4)
    request = view.request("simultaneous")
    fact = view.facts.get(by, "by")
    weighting = view.sampling(subject)
    groups = Comparison.of(fact, weighting, pairs)
    one_common_mean = np.ones((len(groups.labels), 1))
    shares = np.bincount(groups.codes, weighting.weights) / weighting.weights.sum()
    design = design_of(groups.matrix, weighting)
    view.warn_of_timing()

    def question(fit: Registered) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, response in observed_responses(fit).items():
            model = linear.Model.of(design, response)
            test = model.test(one_common_mean, request.seed)
            departures = model.estimate(groups.each, request.confidence)
            means = departures.estimate + column_means(response.values, weighting.weights)[:, None]
            margins = departures.margins
            if name == "timing":  # delays are counted from the mean of all, and share its error
                margins = model.estimate(groups.each - shares, request.confidence).margins
            differences = model.estimate(groups.each_pair, request.confidence, len(groups.pairs))
            pair_pvalues = differences.pvalue
            if len(groups.labels) == 2:  # one question has one p-value
                pair_pvalues[:] = test.pvalue[:, None]
            found |= {
                f"{name}_pvalue": test.pvalue,
                f"{name}_local_pvalue": test.local_pvalue,
                _MEANS[name]: means,
                f"{_MEANS[name]}_band": means[:, None] + margins,
                f"{name}_difference": differences.estimate,
                f"{name}_difference_band": differences.band,
                f"{name}_difference_pvalue": pair_pvalues,
            }
        found["timing_share"] = _timing_share(fit, groups, found["amplitude_difference"])
        return found

    coords = groups.coords(fit, free_name("pair", view.layout))
    return view.labelled("compare", view.ask(question, _OUTPUTS, coords=coords), coords)


def _timing_share(fit: Registered, groups: Comparison, aligned_difference: Floats) -> Floats:
    """Of the squared difference of the pointwise means: what aligning takes away."""
    unaligned = evaluate(fit.packed(fit.observed), fit.grid).reshape(fit.aligned.shape)
    members = [groups.codes == group for group in range(len(groups.labels))]
    means = np.stack([column_means(unaligned[:, own], fit.weights[own]) for own in members], axis=1)
    pointwise_difference = means[:, groups.pairs[:, 0]] - means[:, groups.pairs[:, 1]]

    # Both count only where both are known.
    pointwise = missing_like(pointwise_difference, aligned_difference)
    aligned = missing_like(aligned_difference, pointwise_difference)
    before = np.nansum(fit.shares * pointwise**2, axis=2)
    after = np.nansum(fit.shares * aligned**2, axis=2)
    share_left = after / np.where(before > 0, before, np.nan)
    return np.asarray(np.maximum(1 - share_left, 0))
