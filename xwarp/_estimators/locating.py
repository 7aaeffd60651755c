"""Where a short piece lies in a long curve, whatever its own clock and units."""

import numpy as np

from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.sliding import Overlap
from xwarp._typing import Floats

_PACES = 1.06 ** np.array(sorted(range(-6, 7), key=abs))
_NEAR = 0.5  # of a piece's length: so far its warp would find the way by itself
_CLEARLY = 0.5  # of the misfit that a piece has near its own times
_LONGEST = 0.6  # of the long curve
_INSIDE = 0.9  # of a piece


def locate(pieces: Curves, wholes: Curves, grid: Floats) -> Floats:
    """For each pair of rows, the offset and pace that take the piece's times to the whole's.

    A piece stays where it is unless it correlates clearly better elsewhere on the even `grid`.
    """
    whole = evaluate(wholes, grid)
    starts = pieces.starts[:, None]
    lengths = pieces.ends[:, None] - starts
    misfits = []
    places = []
    for pace in _PACES:
        piece = evaluate(pieces, starts + (grid - grid[0]) / pace)
        lags, count, piece_variance, whole_variance, covariance = Overlap.of(piece, whole)
        variances = piece_variance * whole_variance
        floor = 1e-6 * np.fmax.reduce(variances, axis=2, keepdims=True) + 1e-300
        r_squared = (np.maximum(covariance, 0) ** 2 / np.maximum(variances, floor)).mean(axis=1)
        is_inside = count[:, 0] >= _INSIDE * (~np.isnan(piece[:, :1])).sum(axis=2)
        misfits.append(np.where(is_inside, 1 - r_squared, 1))
        places.append(grid[0] - lags * (grid[1] - grid[0]))
    misfit = np.hstack(misfits)
    place = np.concatenate(places)
    paces = _PACES.repeat(len(places[0]))

    misfit_here = np.where(np.abs(place - starts) <= _NEAR * lengths, misfit, 1).min(axis=1)
    is_better_elsewhere = misfit.min(axis=1) < _CLEARLY * misfit_here
    is_short = lengths[:, 0] < _LONGEST * np.ptp(grid)
    best = misfit.argmin(axis=1)
    found = np.column_stack([place[best] - paces[best] * starts[:, 0], paces[best]])
    return np.where((is_better_elsewhere & is_short)[:, None], found, [0.0, 1.0])
