"""Missing values, which are NaN."""

import numpy as np

from xwarp._typing import Floats


def missing_like(values: Floats | float, *others: Floats) -> Floats:
    """The values, broadcast against the others and missing wherever one of those is."""
    for other in others:
        values = np.where(np.isnan(other), np.nan, values)
    return np.asarray(values)
