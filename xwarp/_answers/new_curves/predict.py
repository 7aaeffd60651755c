"""What new curves would read in their gaps, and after they stop."""

import numpy as np
import xarray as xr

from xwarp._answers.new_curves import new_fit, peers
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView
from xwarp._labels import fits
from xwarp._labels.options import Options, check_share, ends_of
from xwarp._typing import Floats

_EACH = ("curve", "sample")
_OUTPUTS = {
    "observed": Output(_EACH, "value", "observed value"),
    "predicted": Output(_EACH, "value", "predicted value"),
    "predicted_band": Output(("bound", *_EACH), "value", "band of the value, noise included"),
}


def predict(
    data: xr.DataArray, reference: xr.Dataset, confidence: float, options: Options
) -> xr.Dataset:
    check_share("confidence", confidence)
    if isinstance(reference, xr.Dataset) and "period" not in reference.attrs:
        # A curve that stops early is still running, even if the reference's ends were fixed.
        start, _ = ends_of(fits.options_of(fits.current(reference)))
        options = {"ends": ("fixed" if start == "fixed" else "auto", "auto"), **options}
    view = FitView.of(new_fit.fit(data, reference, options))
    view.layout.need_common_times("predict")

    def question(fit: Registered, **of_peers: Floats) -> dict[str, Floats]:
        forecaster = Forecaster(fit, peers.restored(fit, **of_peers), confidence)
        forecasts = [forecaster.values(curve) for curve in range(len(fit.weights))]
        estimate = np.stack([forecast.estimate for forecast in forecasts], axis=1)
        margin = np.stack([forecast.margin for forecast in forecasts], axis=1)
        return {
            "observed": fit.observed,
            "predicted": estimate,
            "predicted_band": np.stack([estimate - margin, estimate + margin], axis=1),
        }

    inputs = peers.as_inputs(peers.peers_of(view.fit), needed=True)
    found = view.ask(question, _OUTPUTS, inputs=inputs)
    return view.labelled("predict", found, confidence=confidence)
