"""Penalised cubic splines on [0, 1] that learn, place by place, how smooth to be.

Third differences of the coefficients get a Gaussian prior whose variance follows MacKay's
evidence update within a sliding window. A narrow peak so keeps its height while the flat
stretches around it lose their noise.
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.kernel import helper, inlined, kernel
from xwarp._numerics.skyline import Envelope, entry, factorise, invert, solve
from xwarp._typing import Floats, Ints

# A wiggle must explain this many times its share of the noise to be kept.
_SCEPTICISM = 1.3
# The window spans a sixth of the curve, within these numbers of cells to either side.
_NARROWEST, _WIDEST = 4, 16
# Penalties stay within these multiples of the data's weight, for the sake of conditioning.
_LOOSEST, _STIFFEST = 1e-6, 1e9
_BORROWED = 100  # times its own weight, that a faint stretch may take from the usual one


class Spline(NamedTuple):
    coefficients: Floats  # (cells + 3,)
    penalties: Floats  # (cells,) precision of each third difference
    freedom: float  # effective number of parameters
    variance: Floats  # (cells + 1,) of the values at the knots

    def __call__(self, at: Floats) -> Floats:
        return spline_values(self.coefficients, at)

    def widened(self, before: int, after: int) -> "Spline":
        """With more cells at either end, in which it stays level."""
        if not before + after:
            return self
        coefficients, penalties, variance = (
            np.pad(one, (before, after), "edge")
            for one in (self.coefficients, self.penalties, self.variance)
        )
        return Spline(coefficients, penalties, self.freedom, variance)


def spline_values(coefficients: Floats, at: Floats) -> Floats:
    """For coefficients along the last axis."""
    cells = coefficients.shape[-1] - 3
    cell = np.clip((at * cells).astype(np.intp), 0, cells - 1)
    s = at * cells - cell
    a, b, c, d = (coefficients[..., cell + k] for k in range(4))
    cubic = 3 * (b - c) + d - a
    return (a + 4 * b + c + s * (3 * (c - a) + s * (3 * (a + c) - 6 * b + s * cubic))) / 6


def knot_values(coefficients: Floats) -> Floats:
    return (coefficients[..., :-2] + 4 * coefficients[..., 1:-1] + coefficients[..., 2:]) / 6


def fit_spline(
    at: Floats,
    values: Floats,
    weights: Floats,
    cells: int,
    rounds: int,
    penalties: Floats | None = None,
    carried: Floats | None = None,
    natural: bool = False,
) -> Spline:
    """Fit values whose weights are their inverse variances. Points with NaN are skipped.

    If errors are autoregressive, `carried` is the share of the previous point's error that each
    point has, and the weights are those of the rest. A `natural` spline's curvature starts from
    none a window beyond either end, so that a chance bend near an end is not carried on.
    """
    size, at, values, weights = cells + 3, at.flatten(), values.flatten(), weights.flatten()
    carried = np.zeros(len(at)) if carried is None else carried.flatten()
    first = np.maximum(np.arange(size) - 3, 0)
    _reach_back(at, carried, first)
    envelope = Envelope.of(first)
    gram, moments = np.zeros(envelope.size), np.zeros(size)
    _accumulate(at, values, weights, carried, envelope, gram, moments)
    diagonal = envelope.base + np.arange(size)
    if (unseen := gram[diagonal] == 0).any():
        levels, doubt = _bridges(at, values, weights, cells)
        gram[diagonal[unseen]], moments[unseen] = 1 / doubt, levels[unseen] / doubt
    # The data's weight may differ by many powers of ten from place to place.
    weight = np.convolve(gram[diagonal], np.ones(4), "valid") / 4
    gram[diagonal] += 1e-12 * weight.min()  # keeps the system solvable with under three points
    usual = np.partition(weight, cells // 2)[cells // 2]
    firmest = np.minimum(np.maximum(weight, usual), _BORROWED * weight)
    bounds = np.array([_LOOSEST * np.minimum(weight, usual), _STIFFEST * firmest])
    penalties = np.minimum(weight, usual) if penalties is None else penalties.copy()
    reach = min(max(cells // 12, _NARROWEST), _WIDEST)
    window = np.cos(np.arange(reach) * (np.pi / 2 / reach)) ** 2
    out = np.empty((5, size))
    scratch = np.empty(envelope.size), np.empty(size, np.intp)
    prior = bounds, window, int(natural)
    _smooth_by_evidence(gram, moments, envelope, prior, rounds, penalties, scratch, out)
    freedom = 3 - 2 * natural + float(out[1, :cells].sum())
    return Spline(out[0], penalties, freedom, out[3, : cells + 1])


def _bridges(at: Floats, values: Floats, weights: Floats, cells: int) -> tuple[Floats, float]:
    """A guess at each coefficient, straight across gaps, and its variance: that of the values.

    Left to smoothness alone, a spline would carry the bends at a gap's edges far out of range.
    """
    known = ~np.isnan(values)
    nearest, weights = np.rint(at[known] * cells).clip(0, cells).astype(np.intp) + 1, weights[known]
    totals, sums = np.bincount(nearest, weights), np.bincount(nearest, weights * values[known])
    seen = np.flatnonzero(totals)
    levels = sums[seen] / totals[seen]
    return np.interp(np.arange(cells + 3), seen, levels), levels.var() + 1 / totals[seen].mean()


@inlined
def basis(at: float, cells: int) -> tuple[int, tuple[float, ...]]:
    """The first of the four B-splines that are alive at a point, and their values."""
    cell = max(0, min(int(at * cells), cells - 1))
    s = at * cells - cell
    r = 1 - s
    first, last = r * r * r * (1 / 6), s * s * s * (1 / 6)
    return cell, (first, 2 / 3 - s * s * (1 - s / 2), 2 / 3 - r * r * (1 - r / 2), last)


@inlined
def value_and_slope(coefficients: Floats, cell: np.uintp, s: float) -> tuple[float, float]:
    """At this share of a cell. The slope is for each cell."""
    a, b = coefficients[cell], coefficients[cell + np.uintp(1)]
    c, d = coefficients[cell + np.uintp(2)], coefficients[cell + np.uintp(3)]
    slope, bend, jerk = (c - a) / 2, a + c - 2 * b, 3 * (b - c) + d - a
    value = b + bend * (1 / 6) + s * (slope + s * (bend / 2 + s * jerk * (1 / 6)))
    return value, slope + s * (bend + s * jerk / 2)


@inlined
def _difference(k: int, cells: int, reach: int) -> tuple[int, tuple[float, ...]]:
    """A cell and a mix of its four coefficients: the third difference, or an end's second one."""
    size = reach**-0.5
    if k < 0:
        return 0, (size, -2 * size, size, 0.0)
    if k == cells:
        return cells - 1, (0.0, size, -2 * size, size)
    return k, (-1.0, 3.0, -3.0, 1.0)


@inlined
def _mixed(coefficients: Floats, cell: int, mix: tuple[float, ...]) -> float:
    """For a mix that sums to 0, without losing digits to the coefficients' level."""
    total = 0.0
    for a in range(1, 4):
        total += mix[a] * (coefficients[np.uintp(cell + a)] - coefficients[np.uintp(cell)])
    return total


@kernel
def _reach_back(at: Floats, carried: Floats, first: Ints) -> None:
    """Widen the envelope to hold the pairs of points whose errors are tied."""
    for j in range(1, len(at)):
        if carried[j] > 0:
            here, before = basis(at[j], len(first) - 3)[0], basis(at[j - 1], len(first) - 3)[0]
            for i in range(max(here, before), max(here, before) + 4):
                first[i] = min(first[i], here, before)


@kernel
def _accumulate(
    at: Floats,
    values: Floats,
    weights: Floats,
    carried: Floats,
    envelope: Envelope,
    gram: Floats,
    moments: Floats,
) -> None:
    base, cells = envelope.base, len(moments) - 3
    before, earlier = basis(0.0, cells)
    for j in range(len(at)):
        if np.isnan(values[j]):
            continue
        cell, heights = basis(at[j], cells)
        weight, value, diagonal = weights[j], values[j], weights[j]
        pull = weight * (value - carried[j] * values[j - 1] if carried[j] > 0 else value)
        if j + 1 < len(at) and carried[j + 1] > 0:
            onward = weights[j + 1] * carried[j + 1]
            pull -= onward * (values[j + 1] - carried[j + 1] * value)
            diagonal += onward * carried[j + 1]
        for a in range(4):
            moments[np.uintp(cell + a)] += pull * heights[a]
            row = base[np.uintp(cell + a)] + cell
            for b in range(a + 1):
                gram[np.uintp(row + b)] += diagonal * heights[a] * heights[b]
        if carried[j] > 0:
            for a in range(4):
                for b in range(4):
                    pair = weight * carried[j] * heights[a] * earlier[b]
                    twice = cell + a == before + b
                    gram[entry(base, cell + a, before + b)] -= 2 * pair if twice else pair
        before, earlier = cell, heights


@kernel
def _smooth_by_evidence(
    gram: Floats,
    moments: Floats,
    envelope: Envelope,
    prior: tuple[Floats, Floats, int],
    rounds: int,
    penalties: Floats,
    scratch: tuple[Floats, Ints],
    out: Floats,
) -> None:
    (bounds, window, ends), (matrix, below) = prior, scratch
    coefficients, used, rough, variance, column = out[0], out[1], out[2], out[3], out[4]
    base, cells, reach = envelope.base, len(penalties), len(window)
    for remaining in range(rounds, -1, -1):
        for i in range(len(gram)):
            matrix[i] = gram[i]
        for i in range(len(moments)):
            coefficients[i] = moments[i]
        for k in range(cells):
            penalties[k] = min(max(penalties[k], bounds[0, k]), bounds[1, k])
            used[k], rough[k] = 0.0, 1e-100
        for k in range(-ends, cells + ends):
            cell, mix = _difference(k, cells, reach)
            for a in range(4):
                for b in range(a + 1):
                    matrix[np.uintp(base[cell + a] + cell + b)] += penalties[cell] * mix[a] * mix[b]
        factorise(matrix, envelope)
        solve(matrix, envelope, coefficients)
        if not remaining:
            _polish(gram, moments, penalties, reach, ends, matrix, envelope, coefficients, column)
        invert(matrix, envelope, below, column)
        for k in range(-ends, cells + ends):
            cell, mix = _difference(k, cells, reach)
            # The share of this difference that the data decide, and its square.
            used[cell] += max(1 - penalties[cell] * _variance(matrix, base, cell, mix), 1e-6)
            rough[cell] += _mixed(coefficients, cell, mix) ** 2
        for k in range(cells if remaining else 0):
            decided = squares = 0.0
            for near in range(max(k - reach + 1, 0), min(k + reach, cells)):
                decided += window[np.uintp(abs(near - k))] * used[np.uintp(near)]
                squares += window[np.uintp(abs(near - k))] * rough[np.uintp(near)]
            penalties[k] = _SCEPTICISM * decided / squares
    for k in range(cells + 1):
        variance[k] = max(_variance(matrix, base, k, (1 / 6, 2 / 3, 1 / 6, 0.0)), 0.0)


@helper
def _polish(
    gram: Floats,
    moments: Floats,
    penalties: Floats,
    reach: int,
    ends: int,
    factor: Floats,
    envelope: Envelope,
    coefficients: Floats,
    rest: Floats,
) -> None:
    """One step of iterative refinement, since stiff penalties cost the solution digits."""
    first, base = envelope
    for i in range(len(moments)):
        rest[i] = moments[i] - gram[base[i] + i] * coefficients[i]
        for j in range(first[i], i):
            rest[i] -= gram[base[i] + j] * coefficients[j]
            rest[j] -= gram[base[i] + j] * coefficients[i]
    for k in range(-ends, len(penalties) + ends):
        cell, mix = _difference(k, len(penalties), reach)
        pull = penalties[cell] * _mixed(coefficients, cell, mix)
        for a in range(4):
            rest[cell + a] -= pull * mix[a]
    solve(factor, envelope, rest)
    for i in range(len(moments)):
        coefficients[i] += rest[i]


@helper
def _variance(inverse: Floats, base: Ints, start: int, mix: tuple[float, ...]) -> float:
    """Of a mix of neighbouring coefficients."""
    total, count = 0.0, min(len(mix), len(base) - start)
    for a in range(count):
        for b in range(count):
            total += mix[a] * mix[b] * inverse[entry(base, start + a, start + b)]
    return total
