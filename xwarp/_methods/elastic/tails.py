"""Student's degrees of freedom, chosen from a histogram of the logarithms of values' sizes."""

from functools import cache

import numpy as np
from scipy.special import gammaln

from xwarp._numerics.kernel import helper
from xwarp._typing import Flags, Floats, Ints

BINS = 128
_LOWEST_LOG = -6.0
_BINS_PER_UNIT = 8.0
_T_DOFS = np.array([3.0, 5.0, 8.0, 15.0, 40.0])
_LOG_SCALES = np.linspace(-1.5, 1, 51)


def t_dof_of(values: Floats, counted: Flags) -> Floats:
    """For each row of values, which are of about unit size."""
    places = (np.log(np.abs(values) + 1e-9) - _LOWEST_LOG) * _BINS_PER_UNIT
    bins = places.clip(0, BINS - 1).astype(np.intp) + BINS * np.arange(len(values))[:, None]
    histograms = np.bincount(bins[counted], minlength=len(values) * BINS).reshape(-1, BINS)
    t_dof, _ = likeliest_law(histograms)
    return t_dof


@helper
def bin_of(value: float) -> int:
    place = (np.log(abs(value) + 1e-9) - _LOWEST_LOG) * _BINS_PER_UNIT
    return int(min(place, BINS - 1.0)) if place > 0 else 0


def likeliest_law(histograms: Floats | Ints) -> tuple[Floats, Floats]:
    """Its degrees of freedom and its squared scale."""
    best = np.argmax(histograms @ _log_densities(), axis=1)
    t_dof, log_scale = np.divmod(best, len(_LOG_SCALES))
    return _T_DOFS[t_dof], np.exp(2 * _LOG_SCALES[log_scale])


@cache
def _log_densities() -> Floats:
    """As (bin, law), for each pair of degrees of freedom and scale."""
    logs = _LOWEST_LOG + (np.arange(BINS)[:, None, None] + 0.5) / _BINS_PER_UNIT
    t_dof = _T_DOFS[:, None]
    constant = gammaln((t_dof + 1) / 2) - gammaln(t_dof / 2) - np.log(t_dof) / 2 - _LOG_SCALES
    densities = constant - (t_dof + 1) / 2 * np.log1p(np.exp(2 * (logs - _LOG_SCALES)) / t_dof)
    return np.asarray(densities.reshape(BINS, -1))
