"""Some curves of a reference, its *peers*, in the form in which new curves are set beside them."""

import numpy as np
import xarray as xr

from xwarp._answers.new_curves.ensemble import Peers, States
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.own_errors import own_errors
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView, Input
from xwarp._labels import fits
from xwarp._labels.facts import Weighting
from xwarp._labels.variables import renamed
from xwarp._typing import Floats, Ints

DIM = "reference_curve"
_MOST_PEERS = 100
_STATES = {
    "reference_delays": Output(("curve", "grid"), "number", "delay, as a share of the time span"),
    "reference_errors": Output(("curve", "grid"), "number", "standard error of that delay"),
    "reference_values": Output(("curve", "grid"), "value", "departure from the structural mean"),
}


def peers_of(fit: xr.Dataset) -> dict[str, xr.Variable]:
    """Those that a fit carries from its reference, or else its own; none if it has no curves."""
    curve_dim = fit.attrs["curve_dim"]
    if fits.has(fit, "reference_subject"):
        return {name: fits.part(fit, name).variable for name in (*_STATES, "reference_subject")}
    if fit.sizes.get(curve_dim, 0) < 2 or "reference_curves" in fit.attrs:
        return {}
    weighting = fits.facts_of(fit).weighting()
    rows = _spread_over_clusters(weighting)
    view = FitView.of(fit.isel({curve_dim: rows}))
    found = view.ask(_states, _STATES, inputs={"errors": own_errors(view)})
    found["reference_subject"] = xr.Variable(
        [curve_dim], weighting.clusters[rows], {"long_name": "number of the subject"}
    )
    return {name: renamed(variable, curve_dim, DIM) for name, variable in found.items()}


def as_inputs(peers: dict[str, xr.Variable], needed: bool) -> dict[str, Input]:
    """For a question, which hands them on to `restored`."""
    if needed and not peers:
        raise ValueError(
            "A forecast needs the curves of the reference, and this one has only its model. "
            "Use the whole fit as the reference."
        )
    return {
        name: Input(variable, (DIM, "grid") if name in _STATES else (DIM,))
        for name, variable in peers.items()
    }


def restored(
    fit: Registered,
    reference_delays: Floats,
    reference_errors: Floats,
    reference_values: Floats,
    reference_subject: Floats,
) -> Peers:
    span = np.ptp(fit.grid)
    states = States(reference_delays * span, reference_values)
    return Peers(states, reference_errors * span, reference_subject[0].astype(np.intp))


def _spread_over_clusters(weighting: Weighting) -> Ints:
    rows = np.flatnonzero(weighting.weights > 0)
    rows = rows[np.argsort(weighting.clusters[rows], kind="stable")]
    evenly = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_PEERS))
    return rows[evenly.round().astype(int)]


def _states(fit: Registered, errors: Floats) -> dict[str, Floats]:
    """Times are shares of the grid, since two fits may scale theirs apart."""
    states = States.of(fit)
    span = np.ptp(fit.grid)
    return {
        "reference_delays": states.delays / span,
        "reference_errors": np.sqrt(fit.at_times(errors**2, fit.grid + states.delays)) / span,
        "reference_values": states.values,
    }
