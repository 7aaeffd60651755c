"""A rough warp from among all warps, by dynamic programming from coarse to fine.

Curves are compared by their *sketches*: slopes on an even grid, compressed by asinh, so that
offsets do not count, heights count little, and noise counts less than any feature. Each step off
the diagonal pays a toll (amerced time warping; Herrmann and Webb, 2023).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from xwarp._methods.elastic import constants
from xwarp._numerics.batches import known_mean, known_median, pooled
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.kernel import helper, kernel
from xwarp._numerics.missing import missing_like, zero_if_missing
from xwarp._numerics.sampling import in_gaps
from xwarp._tasks.threads import run_all, runs
from xwarp._typing import Floats, Ints

# Points, up to which all paths are tried; and the same in formats 2 and 3.
_COARSEST = 256
_COARSEST_UNREVISED = 512
_CORRIDOR = 16  # cells to either side of a coarser path
_CLEAR_SLOPE = np.arcsinh(4)  # four median slopes are beyond noise
_DOWN, _ACROSS = 1, 2  # the moves of a path, beside 0 for the diagonal; their sum is across too
_BLUR = np.hanning(13)[1:-1] / 6


def slopes(curves: Curves, at: Floats) -> Floats:
    """Rises between the times given for each curve, as (curve, channel, cell); NaN if unseen."""
    rows, channels, samples = curves.values.shape
    values = interpolate(at, curves.times, curves.values.reshape(-1, samples))
    starts, ends = curves.spans()
    midpoints = (at[..., 1:] + at[..., :-1]) / 2
    seen = (midpoints >= starts) & (midpoints <= ends) & ~in_gaps(curves, midpoints)
    return np.where(seen[:, None], np.diff(values).reshape(rows, channels, -1), np.nan)


def at_two_scales(rises: Floats) -> Floats:
    """The rises, and the same blurred, in which features show that noise would hide."""
    blurred = convolve1d(zero_if_missing(rises), _BLUR, mode="mirror")
    return np.concatenate([rises, missing_like(blurred, rises)], axis=-2)


def slope_units(rises: Floats) -> Floats:
    """The median slope, which is noise if features are rare, but not tiny.

    From (slice, curve, channel, cell) to (slice, channel, scale).
    """
    sizes = pooled(np.abs(at_two_scales(rises)))
    units = np.fmax(known_median(sizes), np.maximum(0.05 * known_mean(sizes), 1e-12))
    return np.asarray(units.reshape(len(rises), 2, -1).swapaxes(1, 2))


def sketch(rises: Floats, units: Floats) -> Floats:
    """With `slope_units` for each row."""
    return np.arcsinh(at_two_scales(rises) / units.swapaxes(1, 2).reshape(len(units), -1, 1))


class _Level(NamedTuple):
    """The search at one resolution."""

    sketches: Floats  # (curve, feature, cell)
    seen: Floats  # (curve, cell)
    templates: Floats  # (slice, feature, cell)

    @property
    def size(self) -> int:
        return int(self.seen.shape[1])

    def halved(self, is_finest: bool) -> "_Level":
        seen = np.maximum(*_pairs(self.seen))
        return _Level(_pool(self.sketches, is_finest), seen, _pool(self.templates, is_finest))


def search(
    sketches: Floats, templates: Floats, owners: Ints, toll: float, reach: Floats, revised: bool
) -> Floats:
    """Each curve's place at each edge of its template's cells, in cells, within its reach.

    If `revised`, sums are exact: paths of the same cost tie, and rounding cannot choose.
    """
    curves, features, cells = sketches.shape
    seen = (~np.isnan(sketches[:, 0])).astype(float)
    finest = _Level(zero_if_missing(sketches), seen, zero_if_missing(templates))
    levels = [finest]
    while levels[-1].size > (_COARSEST if revised else _COARSEST_UNREVISED):
        levels.append(levels[-1].halved(is_finest=len(levels) == 1))
    mean_squares = [(level.templates**2).sum(axis=1).mean(axis=1) for level in levels]
    tolls = [toll * np.maximum(np.sqrt(features), 0.5 * squares) for squares in mean_squares]
    if revised:
        levels = [_Level(*map(_shortened, level)) for level in levels]
        tolls = [_shortened(toll) for toll in tolls]
    places = np.empty((curves, cells + 1))

    def search_rows(rows: slice) -> None:
        paths: Ints = np.empty((len(places[rows]), 0, 2), np.intp)
        for depth, level in reversed(list(enumerate(levels))):
            size = level.size
            coarser = paths
            paths = np.empty((len(coarser), size, 2), np.intp)
            width = size if level is levels[-1] else 4 * _CORRIDOR + 16
            scratch = (
                np.empty((3, size + 1)),
                np.empty(size * width, np.int8),
                np.empty((size, 3), np.intp),
            )
            bands = np.minimum(reach / 2**depth + 1, size).astype(np.intp)
            of_slices = level.templates, tolls[depth], bands
            _search(
                level.sketches[rows],
                level.seen[rows],
                owners[rows],
                of_slices,
                coarser,
                scratch,
                paths,
            )
        sums = np.empty((2, cells))
        _straighten(
            finest.sketches[rows], finest.templates, owners[rows], paths, sums, places[rows]
        )

    # A cell costs as much as a refined value if it meets 128 others.
    run_all(search_rows, runs(curves, 1 + cells * min(cells, 128) // 128))
    return places


def _shortened(values: Floats) -> Floats:
    """To so few binary digits that sums of their squares are exact."""
    return np.asarray(np.round(values * 2**16) / 2**16)


def _pool(features: Floats, first: bool) -> Floats:
    """Halve the resolution. Narrow peaks would cancel, so their clear rises and falls are kept."""
    if first:
        clear = [np.maximum(sign * features - _CLEAR_SLOPE, 0) for sign in (1, -1)]
        features = np.concatenate([features, *clear], axis=1)
    left, right = _pairs(features)
    before = np.concatenate([left[..., :1], right[..., :-1]], axis=-1)
    pooled = np.maximum(np.maximum(left, right), before)
    channels = features.shape[1] // 3
    pooled[:, :channels] = (before + 2 * left + right)[:, :channels] / 4
    return pooled


def _pairs(values: Floats) -> tuple[Floats, Floats]:
    if values.shape[-1] % 2:
        values = np.concatenate([values, values[..., -1:]], axis=-1)
    return values[..., ::2], values[..., 1::2]


@kernel
def _search(
    sketches: Floats,
    seen: Floats,
    owners: Ints,
    of_slices: tuple[Floats, Floats, Ints],
    coarser: Ints,
    scratch: tuple[Floats, NDArray[np.int8], Ints],
    paths: Ints,
) -> None:
    """A path gives the first and last cell of the template that each cell of the curve meets.

    Every cell pays the toll, and a diagonal move gets it back. So a total waits for just one sum.
    """
    templates, tolls, bands = of_slices
    rows, moves, bounds = scratch
    size = seen.shape[1]
    next_ = np.uintp(1)
    costs = rows[2]
    for curve in range(len(sketches)):
        template = templates[owners[curve]]
        toll = tolls[owners[curve]]
        _set_bounds(coarser[curve], bands[owners[curve]], bounds)
        for j in range(size + 1):
            rows[0, j] = rows[1, j] = np.inf
            costs[j] = toll
        rows[1, 0] = toll  # totals are stored one cell to the right
        for i in range(size):
            totals = rows[i % 2]
            previous = rows[1 - i % 2]
            low = np.uintp(bounds[i, 0])
            high = np.uintp(bounds[i, 1])
            base = np.uintp(bounds[i, 2])
            # Each feature is there at two scales, so they come in pairs.
            for pair in range(len(template) // 2 if seen[curve, i] else 0):
                first = sketches[curve, 2 * pair, i]
                second = sketches[curve, 2 * pair + 1, i]
                for j in range(low, high):
                    miss = first - template[2 * pair, j]
                    other_miss = second - template[2 * pair + 1, j]
                    costs[j] += miss * miss + other_miss * other_miss
            totals[low] = across = np.inf
            for j in range(low, high):
                diagonal = previous[j] - toll
                down = previous[j + next_]
                from_above = down if down < diagonal else diagonal
                best = across if across < from_above else from_above
                moves[base + j] = _ACROSS * (across < from_above) + _DOWN * (down < diagonal)
                totals[j + next_] = across = best + costs[j]
                costs[j] = toll
        _follow_back(moves, bounds, paths[curve])


@helper
def _follow_back(moves: NDArray[np.int8], bounds: Ints, path: Ints) -> None:
    i = j = len(path) - 1
    path[i, 1] = j
    while i > 0:
        move = moves[bounds[i, 2] + j]
        path[i, 0] = j
        j = max(j - (move != _DOWN), 0)
        if move < _ACROSS:
            i -= 1
            path[i, 1] = j
        j = min(max(j, bounds[i, 0]), bounds[i, 1] - 1)
    path[0, 0] = 0


@helper
def _set_bounds(coarser: Ints, band: int, bounds: Ints) -> None:
    """The template's cells that each cell may meet, and where its moves are stored."""
    size = len(bounds)
    used = 0
    for i in range(size):
        low = 0
        high = size
        if len(coarser):
            low = 2 * coarser[max(i - _CORRIDOR, 0) // 2, 0]
            high = 2 * coarser[min(i + _CORRIDOR, size - 1) // 2, 1] + 2
            low = min(low, 2 * coarser[i // 2, 0] - _CORRIDOR)
            high = max(high, 2 * coarser[i // 2, 1] + 2 + _CORRIDOR)
        low = min(max(low, i - band, 0), i + band)
        high = max(min(high, i + band + 1, size), i - band + 1)
        bounds[i, 0] = low
        bounds[i, 1] = high
        bounds[i, 2] = used - low
        used += high - low


@kernel
def _straighten(
    sketches: Floats, templates: Floats, owners: Ints, paths: Ints, scratch: Floats, out: Floats
) -> None:
    """Draw a taut line through each path's delays, true to them where curve and template agree."""
    weights = scratch[0]
    targets = scratch[1]
    size = paths.shape[1]
    for curve in range(len(sketches)):
        template = templates[owners[curve]]
        for j in range(size):
            weights[j] = 1e-9
            targets[j] = 0.0
        for i in range(size):
            for j in range(paths[curve, i, 0], paths[curve, i, 1] + 1):
                agreement = 0.0
                for feature in range(len(template)):
                    agreement += sketches[curve, feature, i] * template[feature, j]
                agreement = max(agreement, 0.0) / len(template)
                weights[j] += agreement
                targets[j] += agreement * (i - j)
        # Thomas's algorithm, for weights·(delay − path)² + tension·(change of delay)².
        for j in range(1, size):
            coupling = constants.TENSION / (weights[j - 1] + constants.TENSION)
            weights[j] += coupling * weights[j - 1]
            targets[j] += coupling * targets[j - 1]
        later = targets[size - 1] / weights[size - 1]
        out[curve, size] = size + later
        for j in range(size - 1, -1, -1):
            delay = (targets[j] + constants.TENSION * later) / (weights[j] + constants.TENSION)
            if j < size - 1:
                out[curve, j + 1] = j + 1 + (delay + later) / 2
            later = delay
        out[curve, 0] = later
