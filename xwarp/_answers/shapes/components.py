"""Principal components of the curves' values, and of their warps."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import centred
from xwarp._typing import Flags, Floats

_ROUNDS = 30  # of filling gaps from the components
_SLOWEST = 0.01  # a pace of 0, as on a plateau, has no logarithm


class Components(NamedTuple):
    modes: Floats  # (mode, grid) for a score of 1
    scores: Floats  # (curve, mode)
    share: Floats


def components(values: Floats, shares: Floats, weights: Floats, count: int) -> Components:
    """Of (curve, grid) values with NaN where unseen. Modes that the curves lack are NaN."""
    found = Components(
        modes=np.full((count, len(shares)), np.nan),
        scores=np.full((len(values), count), np.nan),
        share=np.full(count, np.nan),
    )
    unseen = np.isnan(values)
    rows = ~unseen.all(axis=1)
    columns = (~unseen).sum(axis=0) > 1
    root_shares = np.sqrt(shares[columns])
    departures = centred(values, weights)[np.ix_(rows, columns)] * root_shares
    if not departures.any():
        return found
    scores, singular_values, shapes = _svd_with_gaps(
        departures, unseen[np.ix_(rows, columns)], weights[rows], count
    )
    real = min(count, np.sum(singular_values > 1e-9 * singular_values[0]))
    root_dof = np.sqrt(weights[rows].sum() - 1)
    modes = singular_values[:real, None] * shapes[:real] / (root_dof * root_shares)
    signs = np.sign(modes[np.arange(real), np.abs(modes).argmax(axis=1)])  # each peaks upwards
    found.modes[:real, columns] = signs[:, None] * modes
    found.scores[rows, :real] = signs * root_dof * scores[:, :real]
    found.share[:real] = singular_values[:real] ** 2 / (singular_values @ singular_values)
    return found


def _svd_with_gaps(
    departures: Floats, gaps: Flags, weights: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """The gaps are filled in place from the first components, round by round."""
    root_weights = np.sqrt(weights[:, None])
    for _ in range(_ROUNDS if gaps.any() else 1):
        mean = np.average(departures, axis=0, weights=weights)
        weighted = root_weights * (departures - mean)
        scores, singular_values, shapes = np.linalg.svd(weighted, full_matrices=False)
        scores /= root_weights
        # Shrinking by the first value left out keeps the gaps from following noise.
        leading = singular_values[:count]
        first_left_out = singular_values[count : count + 1].sum()
        shrunk = leading - first_left_out**2 / np.maximum(leading, 1e-300)
        departures[gaps] = (mean + scores[:, :count] * shrunk @ shapes[:count])[gaps]
    return scores, singular_values, shapes


def to_linear(grid: Floats, times: Floats) -> Floats:
    """Rows of increasing observed times, in a space in which any row stands for such times.

    A row is the first delay plus the integral of the logarithm of the pace, with the mean of that
    replaced by the logarithm of the mean pace. Small delays are themselves there.
    """
    steps = np.diff(grid)
    pace = np.maximum(np.diff(times) / steps, _SLOWEST)
    logs = np.log(pace)
    weights = steps / steps.sum()
    logs += (np.log(pace @ weights) - logs @ weights)[:, None]
    return np.cumsum(np.column_stack([times[:, 0] - grid[0], logs * steps]), axis=1)


def from_linear(grid: Floats, rows: Floats) -> Floats:
    """The inverse of `to_linear`."""
    steps = np.diff(grid)
    logs = np.diff(rows) / steps
    weights = steps / steps.sum()
    pace = np.exp(logs - logs.max(axis=1, keepdims=True))
    pace *= (np.exp(logs @ weights) / (pace @ weights))[:, None]
    return np.cumsum(np.column_stack([grid[0] + rows[:, 0], pace * steps]), axis=1)
