"""What new curves would read in their gaps, and after they stop."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.events.gains import Samples
from xwarp._answers.new_curves import new_fit, peers
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Answer, Slices
from xwarp._labels import fits
from xwarp._labels.options import Options, check_share, ends_of
from xwarp._typing import Floats

_EACH = ("curve", "sample")
_ANSWERS = {
    "observed": Answer(_EACH, "value", "observed value"),
    "predicted": Answer(_EACH, "value", "predicted value"),
    "predicted_band": Answer(("bound", *_EACH), "value", "band of the value, noise included"),
}


def predict(
    data: xr.DataArray, reference: xr.Dataset, confidence: float, options: Options
) -> xr.Dataset:
    check_share("confidence", confidence)
    if isinstance(reference, xr.Dataset) and "period" not in reference.attrs:
        # A curve that stops early is still running, even if the reference's ends were fixed.
        start = ends_of(fits.options_of(fits.current(reference)))[0]
        options = {"ends": ("fixed" if start == "fixed" else "auto", "auto"), **options}
    slices = Slices.of(new_fit.fit(data, reference, options), fewest=1)

    def question(
        fit: Registered, values: Floats, weights: Floats, *known: Any
    ) -> dict[str, Floats]:
        observed = Samples.of(fit, values, weights).values
        each = Forecaster(fit, observed, peers.restored(fit, *known), confidence)
        estimate, margin = np.stack([each.values(k) for k in range(observed.shape[1])], axis=2)
        band = np.stack([estimate - margin, estimate + margin], axis=1)
        return {"observed": observed, "predicted": estimate, "predicted_band": band}

    known = peers.needed(peers.peers_of(slices.fit))
    found = slices.ask("predict", question, _ANSWERS, {}, *slices.samples(), *known)
    return found.assign_attrs(confidence=confidence)
