"""What events and peaks both need of a labelled fit, to time anything in some of its slices."""

import numpy as np

from xwarp._answers.events.timing import Timer
from xwarp._answers.events.walks import value_range
from xwarp._answers.new_curves import peers
from xwarp._answers.new_curves.ensemble import bridged
from xwarp._answers.shared.own_errors import own_errors
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView, Input
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import durations, fits
from xwarp._typing import Flags, Floats
from xwarp._wording import in_python

_DAYS_OF_A_YEAR = (300, 367)  # from its first sample to its last
_IN_SEASON = 0.4  # of the mean's range
_CUT = "The mean{where} is high at both ends of the year, so its season is cut in two."
_START_ELSEWHERE = in_python(
    ' Cut the record with split(by="year", start_month="auto").',
    " Cut the record with --split year --start-month auto.",
)


class Timers:
    def __init__(self, view: FitView) -> None:
        self._view = view
        self._request = view.request("pointwise")
        self._clusters = view.weighting.clusters
        self._names = view.names
        self._has_reference = "reference_curves" in view.fit.attrs
        span, unit = view.layout.axis.measure
        self._are_years = (
            _DAYS_OF_A_YEAR[0] < span * durations.ratio(unit, "days") < _DAYS_OF_A_YEAR[1]
        )
        self._are_years &= unit is None or durations.seconds_in(unit) is not None

    def inputs(self, forecast: bool) -> dict[str, Input]:
        """For the question, which passes them on to `of`."""
        view = self._view
        inputs = {"errors": own_errors(view)}
        if fits.has(view.fit, "trust"):
            inputs["trust"] = view.part("trust", "curve")
        if forecast or self._has_reference:
            inputs |= peers.as_inputs(peers.peers_of(view.fit), needed=forecast)
        return inputs

    def of(
        self, fit: Registered, errors: Floats, trust: Floats | float = 1.0, **of_peers: Floats
    ) -> Timer:
        return Timer(
            fit=fit,
            errors=errors,
            has_low_trust=np.asarray(trust < DOUBTFUL),
            clusters=self._clusters,
            peers=peers.restored(fit, **of_peers) if of_peers else None,
            has_reference=self._has_reference,
            request=self._request,
        )

    def warn_of_cut_seasons(self, timer: Timer, has_no_window: Flags) -> None:
        fit = timer.fit
        if fit.period or not self._are_years:
            return
        ends = bridged(fit.grid, fit.mean)[:, [0, -1]]
        lower_end = ends.min(axis=1) - np.fmin.reduce(fit.mean, axis=1)
        is_cut = (lower_end > _IN_SEASON * value_range(fit.mean)) & has_no_window
        is_cut &= ~timer.evidence.could_be_noise(timer.evidence.gains.overall)
        self._names.warn(_CUT, fit.positions[is_cut], advice=_START_ELSEWHERE)
