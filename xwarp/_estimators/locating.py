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
    whole, step = evaluate(wholes, grid), grid[1] - grid[0]
    starts, lengths = pieces.starts[:, None], (pieces.ends - pieces.starts)[:, None]
    misfits, places = [], []
    for pace in _PACES:
        own = evaluate(pieces, starts + (grid - grid[0]) / pace)
        lags, count, of_piece, of_whole, shared = Overlap.of(own, whole)
        floor = 1e-6 * np.fmax.reduce(of_piece * of_whole, axis=2, keepdims=True) + 1e-300
        fits = (np.maximum(shared, 0) ** 2 / np.maximum(of_piece * of_whole, floor)).mean(axis=1)
        is_inside = count[:, 0] >= _INSIDE * (~np.isnan(own[:, :1])).sum(axis=2)
        misfits.append(np.where(is_inside, 1 - fits, 1))
        places.append(grid[0] - lags * step)
    misfit, place = np.hstack(misfits), np.concatenate(places)
    here = np.where(np.abs(place - starts) <= _NEAR * lengths, misfit, 1).min(axis=1)
    best, paces = misfit.argmin(axis=1), _PACES.repeat(len(places[0]))
    moves = (misfit.min(axis=1) < _CLEARLY * here) & (lengths[:, 0] < _LONGEST * np.ptp(grid))
    found = np.column_stack([place[best] - paces[best] * starts[:, 0], paces[best]])
    return np.where(moves[:, None], found, [0.0, 1.0])
