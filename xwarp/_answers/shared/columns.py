"""Weighted statistics over the curves of (..., curve, column) values, with NaN where unseen."""

import numpy as np

from xwarp._typing import Floats


def column_weights(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """The total weight of the curves that were seen; NaN where none was."""
    totals = (np.reshape(weights, (-1, 1)) * ~np.isnan(values)).sum(axis=-2)
    return np.where(totals > 0, totals, np.nan)


def column_means(values: Floats, weights: Floats | float = 1.0) -> Floats:
    sums = np.nansum(np.reshape(weights, (-1, 1)) * values, axis=-2)
    return np.asarray(sums / column_weights(values, weights))


def centred(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Less the mean of each column, and 0 where a curve was not seen or only rounding is left."""
    departures = np.nan_to_num(values - column_means(values, weights)[..., None, :])
    rounding = 1e-14 * np.abs(np.nan_to_num(values))
    return np.where(np.abs(departures) > rounding, departures, 0)
