"""The best warp on a coarse grid, by dynamic programming on square-root slopes.

The score is the inner product of square-root velocity functions (Srivastava and others, 2011),
which is indifferent to the heights of peaks.
"""

import numpy as np

from xwarp._numerics.kernel import kernel
from xwarp._typing import Floats, Ints

# A move advances so many cells along the curve and along the template.
_MOVES = np.array([(1, 1), (1, 2), (2, 1), (2, 3), (3, 2), (1, 3), (3, 1), (1, 5), (5, 1)])
_LONGEST = int(_MOVES.max())
# A perfect match scores 1. The toll keeps the path straight where the curves say nothing.
_TOLL = 0.04


def search(curves: Floats, template: Floats) -> Floats:
    """Each curve's time at each point of the template; both are sampled on one even grid."""
    size = template.shape[-1]
    along, across = _MOVES.T
    tolls = _TOLL * np.log(along / across) ** 2 * (along + across) / (2 * size)
    out, table = np.empty((len(curves), size)), np.full((size + 1, size), -np.inf)
    _search(_root_rises(curves), _root_rises(template), _MOVES, tolls, table, out)
    return out / (size - 1)


def _root_rises(values: Floats) -> Floats:
    """Signed roots of the rise over the last 1, 2, ... cells: (..., channel, cells, point)."""
    variation = np.abs(np.diff(values)).sum(axis=-1, keepdims=True) * values.shape[-2]
    # The root would magnify rounding error on flat stretches, so that units could sway the path.
    values = ((values - values[..., :1]) / np.where(variation > 0, variation, 1)).round(7)
    rises = np.zeros((*values.shape[:-1], _LONGEST, values.shape[-1]))
    for cells in range(1, _LONGEST + 1):
        rises[..., cells - 1, cells:] = values[..., cells:] - values[..., :-cells]
    return np.copysign(np.sqrt(np.abs(rises)), rises)


@kernel
def _search(
    curves: Floats, template: Floats, moves: Ints, tolls: Floats, table: Floats, out: Floats
) -> None:
    channels, size = len(template), out.shape[1]
    partial = table[size]
    for row in range(len(curves)):
        curve = curves[row]
        table[0, 0] = 0.0
        for i in range(1, size):
            for j in range(size):
                table[i, j] = -np.inf
            for move in range(len(moves)):
                a, b, toll = moves[move, 0], moves[move, 1], tolls[move]
                if a > i:
                    continue
                before, best = table[i - a], table[i, b:]
                for channel in range(1, channels):
                    own, theirs = curve[channel, a - 1, i], template[channel, b - 1, b:]
                    for j in range(size - b):
                        partial[j] = before[j] + own * theirs[j]
                    before = partial
                own, theirs = curve[0, a - 1, i], template[0, b - 1, b:]
                for j in range(size - b):
                    score = before[j] + own * theirs[j] - toll
                    best[j] = score if score > best[j] else best[j]
        i = j = size - 1
        while j > 0:
            a = b = 1
            for move in range(len(moves)):
                a, b = moves[move, 0], moves[move, 1]
                if a <= i and b <= j:
                    score = table[i - a, j - b] - tolls[move]
                    for channel in range(channels):
                        score += curve[channel, a - 1, i] * template[channel, b - 1, j]
                    if score >= table[i, j] - 1e-12:
                        break
            for back in range(b):
                out[row, j - back] = i - back * a / b
            i, j = i - a, j - b
        out[row, 0] = 0.0
