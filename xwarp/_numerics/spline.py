"""Penalised cubic splines on [0, 1] that learn, place by place, how smooth to be.

Third differences of the coefficients get a Gaussian prior whose variance follows MacKay's
evidence update within a sliding window. A narrow peak so keeps its height while the flat
stretches around it lose their noise.
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.banded import factorise, invert_band, solve
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

_THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)
# A wiggle must explain this many times its share of the noise to be kept.
_SCEPTICISM = 1.3
_WINDOWS = 24
# Penalties stay within these multiples of the data's weight, for the sake of conditioning.
_LOOSEST, _STIFFEST = 1e-6, 1e9


class Spline(NamedTuple):
    coefficients: Floats  # (cells + 3,)
    penalties: Floats  # (cells,) precision of each third difference
    freedom: float  # effective number of parameters

    def __call__(self, at: Floats) -> Floats:
        cells = len(self.penalties)
        cell = np.minimum((at * cells).astype(np.intp), cells - 1)
        s = at * cells - cell
        a, b, c, d = (self.coefficients[cell + k] for k in range(4))
        return (
            a
            + 4 * b
            + c
            + s * (3 * (c - a) + s * (3 * (a + c) - 6 * b + s * (3 * (b - c) + d - a)))
        ) / 6


def fit_spline(
    at: Floats,
    values: Floats,
    weights: Floats,
    cells: int,
    rounds: int,
    start: Spline | None = None,
) -> Spline:
    """Fit values whose weights are their inverse variances. Points with NaN are skipped."""
    size = cells + 3
    gram, moments = np.zeros((size, 4)), np.zeros(size)
    _accumulate(at.flatten(), values.flatten(), weights.flatten(), gram, moments)
    weight = float(np.median(gram[gram[:, 0] > 0, 0]))
    gram[:, 0] += 1e-12 * weight  # keeps the system solvable with fewer than three points
    penalties = np.full(cells, weight) if start is None else start.penalties
    first = np.maximum(np.arange(size) - 3, 0)
    reach = max(2, cells // _WINDOWS)
    window = np.hanning(4 * reach + 1)
    scratch, used, rough = np.empty((2, size, 4)), np.empty(cells), np.empty(cells)

    def nearby(amounts: Floats) -> Floats:
        return np.convolve(amounts, window)[2 * reach : -2 * reach] + 1e-6 * amounts.mean()

    for remaining in range(rounds, -1, -1):
        penalties = np.minimum(np.maximum(penalties, _LOOSEST * weight), _STIFFEST * weight)
        coefficients = moments.copy()
        _solve_penalised(gram, penalties, first, scratch, coefficients, used, rough)
        if remaining:
            penalties = _SCEPTICISM * nearby(used) / nearby(rough)
    return Spline(coefficients, penalties, 3 + float(used.sum()))


def denoise(grid: Floats, values: Floats, variances: Floats) -> Floats:
    """Take the noise out of one curve, and leave its two end values where they are."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 8 or not variances[known].min() > 0:
        return values
    at = (grid[known] - grid[known[0]]) / (grid[known[-1]] - grid[known[0]])
    centre, unit = values[known].mean(), np.sqrt(variances[known].mean())
    weights = unit**2 / variances[known]
    weights[[0, -1]] *= 1e4
    spline = fit_spline(at, (values[known] - centre) / unit, weights, min(len(known) - 1, 2048), 16)
    out = values.copy()
    out[known[1:-1]] = centre + unit * spline(at[1:-1])
    return out


@helper
def basis(at: float, cells: int) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    """The first of the four B-splines that are alive at a point, their values and their slopes."""
    cell = max(0, min(int(at * cells), cells - 1))
    s = at * cells - cell
    r, half = 1 - s, cells / 2
    return (
        cell,
        (r * r * r / 6, 2 / 3 - s * s * (1 - s / 2), 2 / 3 - r * r * (1 - r / 2), s * s * s / 6),
        (-half * r * r, half * s * (3 * s - 4), -half * r * (3 * r - 4), half * s * s),
    )


@kernel
def _accumulate(at: Floats, values: Floats, weights: Floats, gram: Floats, moments: Floats) -> None:
    for j in range(len(at)):
        if np.isnan(values[j]):
            continue
        cell, heights, _ = basis(at[j], len(gram) - 3)
        for a in range(4):
            moments[cell + a] += weights[j] * heights[a] * values[j]
            for b in range(a + 1):
                gram[cell + a, a - b] += weights[j] * heights[a] * heights[b]


@kernel
def _solve_penalised(
    gram: Floats,
    penalties: Floats,
    first: Ints,
    scratch: Floats,
    coefficients: Floats,
    used: Floats,
    rough: Floats,
) -> None:
    """Solve, and give each third difference's square and the share of it that the data decide."""
    matrix, inverse = scratch[0], scratch[1]
    for i in range(len(gram)):
        for a in range(4):
            matrix[i, a] = gram[i, a]
    for k in range(len(penalties)):
        for a in range(4):
            for b in range(a + 1):
                matrix[k + a, a - b] += penalties[k] * _THIRD_DIFFERENCE[a] * _THIRD_DIFFERENCE[b]
    factorise(matrix, first)
    solve(matrix, first, coefficients)
    invert_band(matrix, inverse)
    for k in range(len(penalties)):
        difference = variance = 0.0
        for a in range(4):
            difference += _THIRD_DIFFERENCE[a] * coefficients[k + a]
            for b in range(4):
                pair = _THIRD_DIFFERENCE[a] * _THIRD_DIFFERENCE[b]
                variance += pair * inverse[k + max(a, b), abs(a - b)]
        used[k] = max(1 - penalties[k] * variance, 1e-6)
        rough[k] = difference * difference + 1e-100
