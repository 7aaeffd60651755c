"""Some curves of a reference, in the form in which new curves are set beside them."""

import numpy as np
import xarray as xr

from xwarp._answers.events.gains import Samples
from xwarp._answers.new_curves.ensemble import Peers, States
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Answer, Given, Slices
from xwarp._answers.shared.study import Study
from xwarp._estimators.reference import against
from xwarp._labels import fits
from xwarp._labels.options import dimensions_in
from xwarp._labels.variables import renamed
from xwarp._messages import silenced
from xwarp._typing import Floats

DIM = "reference_curve"
_MOST = 100
_STATES = {
    "reference_delays": Answer(("curve", "grid"), "number", "delay, as a share of the time span"),
    "reference_errors": Answer(("curve", "grid"), "number", "standard error of that delay"),
    "reference_values": Answer(("curve", "grid"), "value", "departure from the structural mean"),
}


def peers_of(fit: xr.Dataset) -> dict[str, xr.Variable]:
    """Those that a fit carries from its reference, or else its own; none if it has no curves."""
    names = (*_STATES, "reference_subject")
    if fits.has(fit, "reference_subject"):
        return {name: fits.part(fit, name).variable for name in names}
    if fit.sizes.get(fit.attrs["curve_dim"], 0) < 2 or "reference_curves" in fit.attrs:
        return {}
    slices = Slices.of(fit)
    study, curve = Study.of(slices, None), slices.layout.curve_dim
    rows = np.flatnonzero(study.weights > 0)
    rows = rows[np.argsort(study.units[rows], kind="stable")]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST)).round().astype(int)]
    some = Slices.of(
        fit.isel({curve: rows}).drop_vars(["subject", "warp_subject"], errors="ignore")
    )

    def question(fit: Registered, *given: Floats) -> dict[str, Floats]:
        values, weights, variance = given
        delays, values = States.of(fit, Samples.of(fit, values, weights).values)
        errors = np.sqrt(fit.at_times(variance, fit.grid + delays)) / some.layout.axis.measure[0]
        shares = delays / np.ptp(fit.grid), errors / np.ptp(fit.grid)
        return dict(zip(_STATES, (*shares, values), strict=True))

    variance = Given(own_variance(some), ("curve", "sample"))
    found = some.ask("peers", question, _STATES, {}, *some.samples(), variance)
    subjects = xr.Variable([curve], study.units[rows], {"long_name": "number of the subject"})
    variables = (*(one.variable for one in found.values()), subjects)
    return {name: renamed(one, curve, DIM) for name, one in zip(names, variables, strict=True)}


def own_variance(slices: Slices) -> xr.Variable:
    """Of each warp, given the clock. The stored model gives it; NaN where it has none."""
    fit, warps = slices.fit, fits.part(slices.fit, "warps")
    if "reference_curves" in fit.attrs:
        variance = fits.part(fit, "warps_variance").variable
        return variance.where(variance.max([slices.layout.sample_dim]) > 0)
    if not fits.may_be_elastic(fit):
        return xr.Variable(warps.dims, np.broadcast_to(np.nan, warps.shape))
    options = dimensions_in(fit.attrs | {"channel_dim": slices.layout.channel_dim})
    if fits.has(fit, "value_weights"):
        options["value_weights"] = fits.part(fit, "value_weights")
    with silenced():  # the fit has warned of its curves
        return against("own_error_variance", slices.layout.data, fit, options).variable


def needed(peers: dict[str, xr.Variable]) -> list[Given]:
    """What `restored` takes, as a question is given it."""
    if not peers:
        raise ValueError(
            "A forecast needs the curves of the reference, and this one has only its model. "
            "Use the whole fit as the reference."
        )
    return [Given(one, (DIM, "grid") if name in _STATES else (DIM,)) for name, one in peers.items()]


def restored(
    fit: Registered, delays: Floats, errors: Floats, values: Floats, units: Floats
) -> Peers:
    span = np.ptp(fit.grid)
    return Peers(States(delays * span, values), errors * span, units[0].astype(np.intp))
