"""Penalised cubic splines on [0, 1] that learn, place by place, how smooth to be.

Third differences of the coefficients get a Gaussian prior whose variance follows MacKay's
evidence update within a sliding window. A narrow peak so keeps its height while the flat
stretches around it lose their noise.
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import helper, kernel
from xwarp._numerics.skyline import Envelope, entry, factorise, invert, solve
from xwarp._typing import Floats, Ints

# A wiggle must explain this many times its share of the noise to be kept.
_SCEPTICISM = 1.3
# The window spans a sixth of the curve, within these numbers of cells to either side.
_NARROWEST = 4
_WIDEST = 16
# Penalties stay within these multiples of the data's weight, for the sake of conditioning.
_LOOSEST = 1e-6
_STIFFEST = 1e9
_BORROWED = 100  # times its own weight, that a faint stretch may take from the usual one


class Splines(NamedTuple):
    """One a row. Each is fitted over a run of the cells, and stays level beyond."""

    coefficients: Floats  # (row, cells + 3)
    penalties: Floats  # (row, cells) precision of each third difference
    effective_dof: Floats  # (row,) effective number of parameters
    variance: Floats  # (row, cells + 1) of the values at the knots
    complexity: Floats  # (row,) what it adds to the misfit, to give −2 log of the evidence

    def __call__(self, at: Floats) -> Floats:
        return spline_values(self.coefficients, at)


class _Systems(NamedTuple):
    """The data's normal equations, for the cells that each row uses."""

    gram: Floats  # (row, entry of the envelope)
    moments: Floats  # (row, cells + 3)
    cells: Ints  # (row,)


class _Prior(NamedTuple):
    """Of one spline."""

    penalties: Floats
    reach: int  # of the window, in cells
    ends: int  # 1 if the curvature at either end is penalised too, or else 0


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


def fit_splines(
    at: Floats,
    values: Floats,
    weights: Floats,
    cells: int,
    rounds: int,
    penalties: Floats | None = None,
    correlation: Floats | None = None,
    natural: bool = False,
    runs: Ints | None = None,
) -> Splines:
    """Fit (row, point) values whose weights are their inverse variances. NaN is skipped.

    Each row of `at` serves an equal run of the rows, and so does each of `runs`: the first cell
    that has points, and the one after the last. `at` goes from 0 to 1 over those cells.

    If errors are autoregressive, `correlation` is the share of the previous point's error that each
    point has, and the weights are those of the rest. A `natural` spline's curvature starts from
    none a window beyond either end, so that a chance bend near an end is not carried on.
    """
    rows = len(values)
    size = cells + 3
    runs = np.array([[0, cells]]) if runs is None else runs
    first, stop = runs.repeat(rows // len(runs), axis=0).T
    used = stop - first
    at = as_rows(at)
    values = as_rows(values)
    weights = as_rows(weights)

    envelope = _envelope(at, cells, correlation is not None)
    diagonal = envelope.base + np.arange(size)
    systems = _Systems(np.zeros((rows, envelope.size)), np.zeros((rows, size)), used)
    correlation = np.zeros((1, at.shape[1])) if correlation is None else as_rows(correlation)
    _accumulate(at, values, weights, correlation, envelope, systems)
    unseen = (systems.gram[:, diagonal] == 0) & (np.arange(size) < used[:, None] + 3)
    for row in np.flatnonzero(unseen.any(axis=1)):
        guess, variance = _bridges(at[row * len(at) // rows], values[row], weights[row], used[row])
        gaps = np.flatnonzero(unseen[row])
        systems.gram[row, diagonal[gaps]] = 1 / variance
        systems.moments[row, gaps] = guess[gaps] / variance

    # The data's weight may differ by many powers of ten from place to place.
    own = systems.gram.take(diagonal, axis=1)
    weight = (own[:, :-3] + own[:, 1:-2] + own[:, 2:-1] + own[:, 3:]) / 4
    weight[np.arange(cells) >= used[:, None]] = np.inf
    ordered = np.sort(weight)
    systems.gram[:, diagonal] += 1e-12 * ordered[:, :1]  # keeps it solvable with under three points
    median = np.take_along_axis(ordered, used[:, None] // 2, axis=1)
    faintest = np.minimum(weight, median)
    firmest = np.minimum(np.maximum(weight, median), _BORROWED * weight)
    bounds = _LOOSEST * faintest, _STIFFEST * firmest

    first_penalties = faintest
    if penalties is not None:
        own_cells = np.minimum(first[:, None] + np.arange(cells), cells - 1)
        first_penalties = penalties[np.arange(rows)[:, None], own_cells]
    found = Splines(
        coefficients=np.empty((rows, size)),
        penalties=as_rows(first_penalties),
        effective_dof=np.empty(rows),
        variance=np.empty((rows, cells + 1)),
        complexity=np.empty(rows),
    )
    scratch = np.empty((3, size)), np.empty(envelope.size), np.empty(size, np.intp)
    _smooth_by_evidence(systems, envelope, bounds, int(natural), rounds, scratch, found)
    return found._replace(
        coefficients=_in_place(found.coefficients, first, used + 3),
        penalties=_in_place(found.penalties, first, used),
        variance=_in_place(found.variance, first, used + 1),
    )


def _in_place(array: Floats, first: Ints, count: Ints) -> Floats:
    """Move each row's `count` leading entries to start at `first`, and repeat those at the ends."""
    places = np.arange(array.shape[1]) - first[:, None]
    places = np.minimum(np.maximum(places, 0), count[:, None] - 1)
    return array[np.arange(len(array))[:, None], places]


def _envelope(at: Floats, cells: int, is_tied: bool) -> Envelope:
    """A band, which is widened to hold each pair of neighbours if their errors are tied."""
    first = np.maximum(np.arange(cells + 3) - 3, 0)
    if is_tied:
        cell = np.clip((at * cells).astype(np.intp), 0, cells - 1)
        low = np.minimum(cell[:, 1:], cell[:, :-1])
        high = np.maximum(cell[:, 1:], cell[:, :-1])
        np.minimum.at(first, high[..., None] + np.arange(4), low[..., None])
    return Envelope.of(first)


def _bridges(at: Floats, values: Floats, weights: Floats, cells: int) -> tuple[Floats, float]:
    """A guess at each coefficient, straight across gaps, and its variance: that of the values.

    Left to smoothness alone, a spline would carry the bends at a gap's edges far out of range.
    """
    known = ~np.isnan(values)
    nearest = np.rint(at[known] * cells).clip(0, cells).astype(np.intp) + 1
    weights = weights[known]
    totals = np.bincount(nearest, weights)
    sums = np.bincount(nearest, weights * values[known])
    seen = np.flatnonzero(totals)
    levels = sums[seen] / totals[seen]
    return np.interp(np.arange(cells + 3), seen, levels), levels.var() + 1 / totals[seen].mean()


@helper
def basis(at: float, cells: int) -> tuple[int, tuple[float, ...]]:
    """The first of the four B-splines that are alive at a point, and their values."""
    cell = max(0, min(int(at * cells), cells - 1))
    s = at * cells - cell
    r = 1 - s
    first = r * r * r * (1 / 6)
    last = s * s * s * (1 / 6)
    return cell, (first, 2 / 3 - s * s * (1 - s / 2), 2 / 3 - r * r * (1 - r / 2), last)


@helper
def value_and_slope(coefficients: Floats, cell: np.uintp, s: float) -> tuple[float, float]:
    """At this share of a cell. The slope is for each cell."""
    a = coefficients[cell]
    b = coefficients[cell + np.uintp(1)]
    c = coefficients[cell + np.uintp(2)]
    d = coefficients[cell + np.uintp(3)]
    slope = (c - a) / 2
    bend = a + c - 2 * b
    jerk = 3 * (b - c) + d - a
    value = b + bend * (1 / 6) + s * (slope + s * (bend / 2 + s * jerk * (1 / 6)))
    return value, slope + s * (bend + s * jerk / 2)


@helper
def _difference(k: int, cells: int, reach: int) -> tuple[int, tuple[float, ...]]:
    """A cell and a mix of its four coefficients: the third difference, or an end's second one."""
    size = reach**-0.5
    if k < 0:
        return 0, (size, -2 * size, size, 0.0)
    if k == cells:
        return cells - 1, (0.0, size, -2 * size, size)
    return k, (-1.0, 3.0, -3.0, 1.0)


@helper
def _mixed(coefficients: Floats, cell: int, mix: tuple[float, ...]) -> float:
    """For a mix that sums to 0, without losing digits to the coefficients' level."""
    total = 0.0
    for a in range(1, 4):
        total += mix[a] * (coefficients[np.uintp(cell + a)] - coefficients[np.uintp(cell)])
    return total


@kernel
def _accumulate(
    at: Floats,
    values: Floats,
    weights: Floats,
    correlation: Floats,
    envelope: Envelope,
    out: _Systems,
) -> None:
    for row in range(len(values)):
        _accumulate_row(
            at[row * len(at) // len(values)],
            values[row],
            weights[row],
            correlation[row % len(correlation)],
            envelope.base,
            out.gram[row],
            out.moments[row, : out.cells[row] + 3],
        )


@helper
def _accumulate_row(
    at: Floats,
    values: Floats,
    weights: Floats,
    correlation: Floats,
    base: Ints,
    gram: Floats,
    moments: Floats,
) -> None:
    cells = len(moments) - 3
    before, earlier = basis(0.0, cells)
    for j in range(len(at)):
        if np.isnan(values[j]):
            continue
        cell, heights = basis(at[j], cells)
        weight = weights[j]
        value = values[j]
        diagonal = weights[j]
        pull = weight * (value - correlation[j] * values[j - 1] if correlation[j] > 0 else value)
        if j + 1 < len(at) and correlation[j + 1] > 0:
            onward = weights[j + 1] * correlation[j + 1]
            pull -= onward * (values[j + 1] - correlation[j + 1] * value)
            diagonal += onward * correlation[j + 1]
        for a in range(4):
            moments[np.uintp(cell + a)] += pull * heights[a]
            row = base[np.uintp(cell + a)] + cell
            for b in range(a + 1):
                gram[np.uintp(row + b)] += diagonal * heights[a] * heights[b]
        if correlation[j] > 0:
            for a in range(4):
                for b in range(4):
                    pair = weight * correlation[j] * heights[a] * earlier[b]
                    twice = cell + a == before + b
                    gram[entry(base, cell + a, before + b)] -= 2 * pair if twice else pair
        before = cell
        earlier = heights


@kernel
def _smooth_by_evidence(
    systems: _Systems,
    whole: Envelope,
    bounds: tuple[Floats, Floats],
    ends: int,
    rounds: int,
    scratch: tuple[Floats, Floats, Ints],
    out: Splines,
) -> None:
    loosest, stiffest = bounds
    vectors, matrix, below = scratch
    decided = vectors[0]  # the share of each difference that the data decide
    squares = vectors[1]
    rest = vectors[2]
    for row in range(len(systems.cells)):
        cells = systems.cells[row]
        size = cells + 3
        envelope = Envelope(whole.first[:size], whole.base[:size])
        gram = systems.gram[row, : whole.base[size - 1] + size]
        moments = systems.moments[row, :size]
        coefficients = out.coefficients[row]
        penalties = out.penalties[row, :cells]
        prior = _Prior(penalties, min(max(cells // 12, _NARROWEST), _WIDEST), ends)
        for remaining in range(rounds, -1, -1):
            for k in range(cells):
                penalties[k] = min(max(penalties[k], loosest[row, k]), stiffest[row, k])
            _set_penalised(gram, prior, envelope.base, matrix)
            out.complexity[row] = factorise(matrix, envelope, rest)
            for i in range(size):
                coefficients[i] = moments[i]
            solve(matrix, envelope, coefficients)
            if not remaining:
                _polish(gram, moments, prior, matrix, envelope, coefficients, rest)
            invert(matrix, envelope, below, rest)
            _measure_differences(coefficients, matrix, envelope.base, prior, decided, squares)
            if remaining:
                _update_penalties(decided, squares, rest, prior)

        for k in range(cells + 1):
            cell, mix = basis(k / cells, cells)
            out.variance[row, k] = max(_variance(matrix, envelope.base, cell, mix), 0.0)
        out.effective_dof[row] = 3.0 - 2 * ends
        for k in range(cells):
            out.effective_dof[row] += decided[k]
            out.complexity[row] += penalties[k] * squares[k] - np.log(penalties[k])


@helper
def _set_penalised(gram: Floats, prior: _Prior, base: Ints, out: Floats) -> None:
    penalties, reach, ends = prior
    for i in range(len(gram)):
        out[i] = gram[i]
    for k in range(-ends, len(penalties) + ends):
        cell, mix = _difference(k, len(penalties), reach)
        for a in range(4):
            for b in range(a + 1):
                out[np.uintp(base[cell + a] + cell + b)] += penalties[cell] * mix[a] * mix[b]


@helper
def _polish(
    gram: Floats,
    moments: Floats,
    prior: _Prior,
    factor: Floats,
    envelope: Envelope,
    coefficients: Floats,
    rest: Floats,
) -> None:
    """One step of iterative refinement, since stiff penalties cost the solution digits."""
    penalties, reach, ends = prior
    first, base = envelope
    for i in range(len(first)):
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
    for i in range(len(first)):
        coefficients[i] += rest[i]


@helper
def _measure_differences(
    coefficients: Floats,
    inverse: Floats,
    base: Ints,
    prior: _Prior,
    decided: Floats,
    squares: Floats,
) -> None:
    penalties, reach, ends = prior
    for k in range(len(penalties)):
        decided[k] = 0.0
        squares[k] = 1e-100
    for k in range(-ends, len(penalties) + ends):
        cell, mix = _difference(k, len(penalties), reach)
        decided[cell] += max(1 - penalties[cell] * _variance(inverse, base, cell, mix), 1e-6)
        squares[cell] += _mixed(coefficients, cell, mix) ** 2


@helper
def _update_penalties(decided: Floats, squares: Floats, window: Floats, prior: _Prior) -> None:
    """MacKay's update, within the sliding window. `window` is scratch space."""
    penalties, reach, _ = prior
    for k in range(reach):
        window[k] = np.cos(k * (np.pi / 2 / reach)) ** 2
    for k in range(len(penalties)):
        dof = sum_of_squares = 0.0
        for near in range(max(k - reach + 1, 0), min(k + reach, len(penalties))):
            weight = window[np.uintp(abs(near - k))]
            dof += weight * decided[np.uintp(near)]
            sum_of_squares += weight * squares[np.uintp(near)]
        penalties[k] = _SCEPTICISM * dof / sum_of_squares


@helper
def _variance(inverse: Floats, base: Ints, cell: int, mix: tuple[float, ...]) -> float:
    """Of a mix of a cell's four coefficients."""
    total = 0.0
    for a in range(4):
        for b in range(4):
            total += mix[a] * mix[b] * inverse[entry(base, cell + a, cell + b)]
    return total
