"""Tell the user which results cannot be trusted."""

from itertools import product

import numpy as np

from xwarp._fit.means import Results
from xwarp._messages import Names
from xwarp._methods import METHODS
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.curves import medians_of_three
from xwarp._typing import Flags, Floats, Ints
from xwarp._wording import in_python

DOUBTFUL = 0.5  # trust, or reliability
_JUMP = 0.8  # of a full turn, between two samples of an angle that wraps round
_ADVICE = (
    "{where}. Look at the fit's 'trust' and its aligned curves. "
    "It may help to fit unlike curves apart, or to set {max_shift=}."
)


def warn_of_doubts(results: Results, names: Names) -> Results:
    """Passes the results on."""
    if "trust" not in results:
        return results
    stray = results["belonging"] < DOUBTFUL
    reasons = {
        "{does} not share the others' sequence of features": stray,
        "{has} an ambiguous match, in which features may have been confused": (
            (results["trust"] < DOUBTFUL) & ~stray
        ),
    }
    for reason, flags in reasons.items():
        slices = np.flatnonzero(flags.any(axis=1))
        names.warn("Curve{s} {curves} " + reason + _ADVICE, slices, names.curves[flags.any(axis=0)])
    return results


def warn_of_learning(
    slices: Ints, reliability: Floats | float, converged: Flags | bool, names: Names
) -> None:
    names.warn(
        "Timing is unreliable{where}: noise hides most of it, or there is little. The delays are "
        "shrunk towards 0, and say little about any one curve. See the fit's 'reliability'.",
        slices[np.broadcast_to(reliability, slices.shape) < DOUBTFUL],
    )
    names.warn(
        "Learning did not converge{where}: the delays were still moving. Look at the aligned "
        "curves. It may help to fit unlike curves apart, or to set {stiffness=} or {ends=}.",
        slices[~np.broadcast_to(converged, slices.shape)],
    )


def warn_of_values(pilot: Pilot, request: Request) -> None:
    if not pilot.count:
        return
    names = pilot.survey.names
    slices = len(pilot.slices)
    names.warn(
        "The values{where} look like angles that wrap round, and their jumps would be averaged as "
        "features. Unwrap each curve first",
        pilot.slices[_wrap_round(pilot.curves.by_slice(slices))],
        advice=in_python(", as with numpy.unwrap.", "."),
    )
    if pilot.curves.value_weights is not None and not METHODS[request.method].weighs_values:
        weights = pilot.curves.value_weights.reshape(slices, -1)
        names.warn(
            f"The method {request.method!r} leaves out values of weight 0, but counts all others "
            "alike{where}. Use {method='elastic'} to weigh them.",
            pilot.slices[np.nanmin(weights, axis=1) < np.nanmax(weights, axis=1)],
        )


def _wrap_round(values: Floats) -> Flags:
    """For each slice: whether a channel fills one turn, and jumps from one side to the other."""
    low, high = (extreme.reduce(values, axis=(1, 3)) for extreme in (np.fmin, np.fmax))
    found = np.zeros(low.shape, bool)
    for turn, first in product((360, 2 * np.pi), (0, -0.5)):
        fills = (low >= (first - 1e-6) * turn) & (high <= (first + 1 + 1e-6) * turn)
        if (fills := fills & (high - low > 0.95 * turn)).any():
            jumps = np.abs(np.diff(medians_of_three(values))) > _JUMP * turn
            found |= fills & jumps.any(axis=(1, 3))
    return np.asarray(found.any(axis=1))
