"""Missing values, which are NaN."""

import numpy as np

from xwarp._typing import Floats


def missing_like(values: Floats | float, *others: Floats) -> Floats:
    """The values, broadcast against the others and missing wherever one of those is."""
    for other in others:
        values = np.where(np.isnan(other), np.nan, values)
    return np.asarray(values)


def zero_if_missing(values: Floats) -> Floats:
    """Several times as fast as `numpy.nan_to_num`, which also looks for infinities."""
    return np.where(np.isnan(values), 0, values)
