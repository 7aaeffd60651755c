from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

DATA = Path(__file__).parent / "data"
METHODS = ["nearest", "linear", "elastic", "analytic", "shift"]


def curves(values, time=None):
    values = np.asarray(values)
    time = np.linspace(0, 1, values.shape[1]) if time is None else time
    return xr.DataArray(values, {"time": time}, ("curve", "time"))


def rms(difference):
    return float(np.sqrt(np.nanmean(np.square(np.asarray(difference)))))


def mean_error(estimate, truth):
    """RMS, as a share of the truth's range."""
    return rms(np.asarray(estimate) - np.asarray(truth)) / np.ptp(np.asarray(truth))


def bump(centre, width):
    return lambda t: np.exp(-0.5 * ((t - centre) / width) ** 2)


def assert_close(first, second, tolerance=1e-9):
    xr.testing.assert_allclose(first, second, rtol=tolerance, atol=tolerance)


def correlated_noise(rng, shape, memory):
    """Of unit variance, with this correlation between neighbours."""
    white = rng.normal(size=(shape[0], shape[1] + 100))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[:, 100:]


def never_computing():
    def refuse(*_, **__):
        raise AssertionError("computed")

    return dask.config.set(scheduler=refuse)


def known_limit(reason):
    """See "Where xwarp fails" in docs/methods.md."""
    return pytest.mark.xfail(reason=reason, strict=True)
