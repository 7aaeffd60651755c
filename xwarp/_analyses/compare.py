"""Whether groups of curves differ in timing, in size, or in both."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._analyses.slices import Answer, Slices
from xwarp._messages import listed
from xwarp._statistics import groups
from xwarp._statistics.registered import Registered
from xwarp._typing import Floats

_BY_GROUP, _BAND = ("group", "grid"), ("bound", "group", "grid")
_ANSWERS = {
    "timing_pvalue": Answer((), "number", "p-value of no difference in timing", False),
    "amplitude_pvalue": Answer((), "number", "p-value of no difference in size or shape"),
    "group_mean": Answer(_BY_GROUP, "value", "the group's mean on the common clock"),
    "group_mean_band": Answer(_BAND, "value", "simultaneous band of the group's mean"),
    "group_delay": Answer(
        _BY_GROUP, "delay", "by how much the group is later than the clock", False
    ),
    "group_delay_band": Answer(_BAND, "delay", "simultaneous band of the group's delay", False),
}


def compare(fit: xr.Dataset, by: Hashable | xr.DataArray) -> xr.Dataset:
    slices = Slices.of(fit, fewest=4)
    fact, request = slices.fact(by, "by"), slices.request("simultaneous")
    codes, labels = pd.factorize(fact.values, sort=True)
    if (unlabelled := (codes < 0) | (fact.values.astype(str) == "")).any():
        raise ValueError(
            f"No group is given for {listed(slices.layout.names[unlabelled])}. "
            "Fill it in, or leave those curves out with fit.sel()."
        )
    if len(labels) < 2:
        raise ValueError(f"All curves are in the group '{labels[0]}'. This needs at least two.")
    if (alone := np.bincount(codes) < 2).any():
        raise ValueError(
            f"A group needs at least two curves, unlike {listed(labels[alone])}. Merge groups or "
            "leave those out; for a number that varies from curve to curve, use .warp.trend()."
        )
    slices.warn_if_unwarped()
    members = codes == np.arange(len(labels))[:, None]

    def question(fit: Registered) -> dict[str, Floats | float]:
        delays, sizes = fit.delays(), fit.sizes()
        delay, delay_band = groups.means(delays, members, request, from_overall=True)
        mean, mean_band = groups.means(sizes, members, request, from_overall=False)
        return {
            "timing_pvalue": groups.pvalue(delays, fit.shares, members, request.seed),
            "amplitude_pvalue": groups.pvalue(sizes, fit.shares, members, request.seed),
            "group_mean": mean,
            "group_mean_band": mean_band,
            "group_delay": delay,
            "group_delay_band": delay_band,
        }

    taken = fact.name is None or fact.name in fit.dims
    coordinate = xr.Variable(
        ["group" if taken else fact.name], np.asarray(labels, fact.dtype), fact.attrs
    )
    return slices.ask("compare", question, _ANSWERS, {"group": coordinate})
