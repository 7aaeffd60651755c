"""The two ways in which aligned curves differ: by their delays, and by their values."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.registered import Registered
from xwarp._numerics.sampling import in_gaps
from xwarp._typing import Floats

# What reading between samples leaves, even of curves without noise.
_OF_A_STEP = 0.04  # in time
_OF_THE_RANGE = 0.002  # in size


class Response(NamedTuple):
    values: Floats  # (slice, curve, grid); NaN where unseen
    tolerance: Floats  # (slice, grid) a smaller effect cannot be told from interpolation
    shares: Floats  # (grid,) of the time span


def responses(fit: Registered) -> dict[str, Response]:
    heights = fit.mean - np.fmin.reduce(fit.mean, axis=1, keepdims=True)
    mean_range = np.fmax.reduce(heights, axis=1, keepdims=True)
    change_in_a_step = np.nan_to_num(np.abs(np.gradient(heights, axis=1)))
    of_values = _OF_THE_RANGE * mean_range + _OF_A_STEP * change_in_a_step
    of_delays = np.full(heights.shape, _OF_A_STEP * fit.step)
    return {
        "timing": Response(fit.delays(), of_delays, fit.shares),
        "amplitude": Response(fit.sizes(), of_values, fit.shares),
    }


def observed_responses(fit: Registered) -> dict[str, Response]:
    """Without the stretches in which a curve was only bridged."""
    samples = fit.packed(fit.observed)
    times = fit.within_cycle(samples.starts[:, None], fit.reached(fit.grid))
    is_bridged = in_gaps(samples, times).reshape(fit.aligned.shape)
    return {
        name: response._replace(values=np.where(is_bridged, np.nan, response.values))
        for name, response in responses(fit).items()
    }
