"""Principal components of the curves' values, and of their warps."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import centred
from xwarp._typing import Floats

_ROUNDS = 30  # of filling gaps from the components
_SLOWEST = 0.01  # a pace of 0, as on a plateau, has no logarithm


class Components(NamedTuple):
    modes: Floats  # (mode, grid) for a score of 1
    scores: Floats  # (curve, mode)
    share: Floats


def components(values: Floats, shares: Floats, weights: Floats, count: int) -> Components:
    """Of (curve, grid) values with NaN where unseen. Modes that the curves lack are NaN."""
    unseen = np.isnan(values)
    rows, columns = ~unseen.all(axis=1), (~unseen).sum(axis=0) > 1
    found = Components(
        *(np.full(shape, np.nan) for shape in ((count, len(shares)), (len(values), count), count))
    )
    departures = centred(values, weights)[np.ix_(rows, columns)] * np.sqrt(shares[columns])
    if not departures.any():
        return found
    gaps, roots = unseen[np.ix_(rows, columns)], np.sqrt(weights[rows, None])
    for _ in range(_ROUNDS if gaps.any() else 1):
        middle = np.average(departures, axis=0, weights=weights[rows])
        scores, sizes, shapes = np.linalg.svd(roots * (departures - middle), full_matrices=False)
        scores /= roots
        # Shrinking by the first value left out keeps the gaps from following noise.
        kept = sizes[:count] - sizes[count : count + 1].sum() ** 2 / np.maximum(
            sizes[:count], 1e-300
        )
        departures[gaps] = (middle + scores[:, :count] * kept @ shapes[:count])[gaps]
    real, root = min(count, np.sum(sizes > 1e-9 * sizes[0])), np.sqrt(np.sum(roots**2) - 1)
    modes = sizes[:real, None] * shapes[:real] / (root * np.sqrt(shares[columns]))
    signs = np.sign(modes[np.arange(real), np.abs(modes).argmax(axis=1)])
    found.modes[:real, columns] = signs[:, None] * modes
    found.scores[rows, :real] = signs * root * scores[:, :real]
    found.share[:real] = sizes[:real] ** 2 / (sizes @ sizes)
    return found


def to_linear(grid: Floats, times: Floats) -> Floats:
    """Rows of increasing observed times, in a space in which any row stands for such times.

    A row is the first delay plus the integral of the logarithm of the pace, with the mean of that
    replaced by the logarithm of the mean pace. Small delays are themselves there.
    """
    steps = np.diff(grid)
    pace = np.maximum(np.diff(times) / steps, _SLOWEST)
    logs, weights = np.log(pace), steps / steps.sum()
    logs += (np.log(pace @ weights) - logs @ weights)[:, None]
    return np.cumsum(np.column_stack([times[:, 0] - grid[0], logs * steps]), axis=1)


def from_linear(grid: Floats, rows: Floats) -> Floats:
    """The inverse of `to_linear`."""
    steps = np.diff(grid)
    logs, weights = np.diff(rows) / steps, steps / steps.sum()
    pace = np.exp(logs - logs.max(axis=1, keepdims=True))
    pace *= (np.exp(logs @ weights) / (pace @ weights))[:, None]
    return np.cumsum(np.column_stack([grid[0] + rows[:, 0], pace * steps]), axis=1)
