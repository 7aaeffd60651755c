"""A rough warp from among all warps, by dynamic programming from coarse to fine.

Curves are compared by their *sketches*: slopes on an even grid, compressed by asinh, so that
offsets do not count, heights count little, and noise counts less than any feature. Each step off
the diagonal pays a toll (amerced time warping; Herrmann and Webb, 2023).
"""

import numpy as np
from scipy.ndimage import convolve1d

from xwarp._methods.elastic import constants
from xwarp._numerics.batches import known_mean, known_median, pooled
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.kernel import helper, kernel
from xwarp._numerics.sampling import in_gaps
from xwarp._tasks.threads import run_all, runs
from xwarp._typing import Floats, Ints

_COARSEST = 512  # points, up to which all paths are tried
_CORRIDOR = 16  # cells to either side of a coarser path
_CLEAR_SLOPE = np.arcsinh(4)  # four median slopes are beyond noise
_BLUR = np.hanning(13)[1:-1] / 6


def slopes(curves: Curves, at: Floats) -> Floats:
    """Rises between the times given for each curve, as (curve, channel, cell); NaN if unseen."""
    rows, channels, samples = curves.values.shape
    values = interpolate(at, curves.times, curves.values.reshape(-1, samples))
    starts, ends = curves.spans()
    middles = (at[..., 1:] + at[..., :-1]) / 2
    seen = (middles >= starts) & (middles <= ends) & ~in_gaps(curves, middles)
    return np.where(seen[:, None], np.diff(values).reshape(rows, channels, -1), np.nan)


def at_two_scales(rises: Floats) -> Floats:
    """The rises, and the same blurred, in which features show that noise would hide."""
    blurred = convolve1d(np.nan_to_num(rises), _BLUR, mode="mirror")
    return np.concatenate([rises, blurred + 0 * rises], axis=-2)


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


def search(sketches: Floats, templates: Floats, owners: Ints, toll: float, reach: Floats) -> Floats:
    """Each curve's place at each edge of its template's cells, in cells, within its reach."""
    seen = (~np.isnan(sketches[:, 0])).astype(float)
    levels = [(np.nan_to_num(sketches), np.nan_to_num(templates), seen)]
    while levels[-1][2].shape[1] > _COARSEST:
        own, theirs, seen = levels[-1]
        first = len(levels) == 1
        levels.append((_pool(own, first), _pool(theirs, first), np.maximum(*_pairs(seen))))
    (features, cells), places = (
        templates.shape[1:],
        np.empty((len(sketches), sketches.shape[2] + 1)),
    )
    tolls = [
        toll * np.maximum(np.sqrt(features), 0.5 * (theirs**2).sum(axis=1).mean(axis=1))
        for _, theirs, _ in levels
    ]

    def search_rows(rows: slice) -> None:
        paths = np.empty((len(places[rows]), 0, 2), np.intp)
        for depth, (own, theirs, seen) in reversed(list(enumerate(levels))):
            size, coarser = seen.shape[1], paths
            paths, bounds = np.empty((len(paths), size, 2), np.intp), np.empty((size, 3), np.intp)
            room = size * size if depth == len(levels) - 1 else size * (4 * _CORRIDOR + 16)
            scratch = np.empty((4, size + 1)), np.empty(room, np.int8), bounds
            of_slices = theirs, tolls[depth], np.minimum(reach / 2**depth + 1, size).astype(np.intp)
            _search(own[rows], seen[rows], owners[rows], of_slices, coarser, scratch, paths)
        _straighten(own[rows], theirs, owners[rows], paths, np.empty((2, size)), places[rows])

    # A cell costs as much as a refined value if it meets 128 others.
    run_all(search_rows, runs(len(places), 1 + cells * min(cells, 128) // 128))
    return places


def _pool(features: Floats, first: bool) -> Floats:
    """Halve the resolution. Narrow peaks would cancel, so their clear rises and falls are kept."""
    if first:
        clear = [np.maximum(sign * features - _CLEAR_SLOPE, 0) for sign in (1, -1)]
        features = np.concatenate([features, *clear], axis=1)
    left, right = _pairs(features)
    before = np.concatenate([left[..., :1], right[..., :-1]], axis=-1)
    pooled, channels = np.maximum(np.maximum(left, right), before), features.shape[1] // 3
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
    scratch: tuple[Floats, Ints, Ints],
    paths: Ints,
) -> None:
    """A path gives the first and last cell of the template that each cell of the curve meets."""
    (templates, tolls, bands), (rows, moves, bounds) = of_slices, scratch
    size, one = seen.shape[1], np.uintp(1)
    costs, entries = rows[2], rows[3]
    for curve in range(len(sketches)):
        template, toll = templates[owners[curve]], tolls[owners[curve]]
        _set_bounds(coarser[curve], bands[owners[curve]], bounds)
        for j in range(size + 1):
            rows[0, j] = rows[1, j] = np.inf
        rows[1, 0] = 0.0  # totals are stored one cell to the right
        for i in range(size):
            totals, previous = rows[i % 2], rows[1 - i % 2]
            low, high, base = np.uintp(bounds[i, 0]), np.uintp(bounds[i, 1]), bounds[i, 2]
            for j in range(low, high):
                costs[j] = 0.0
            for feature in range(len(template) if seen[curve, i] else 0):
                own = sketches[curve, feature, i]
                for j in range(low, high):
                    costs[j] += (own - template[feature, j]) ** 2
            # Only the middle loop waits for its own last result; the others vectorise.
            for j in range(low, high):
                both, down = previous[j], previous[j + one] + toll
                entries[j] = both if both <= down else down
            totals[low] = left = np.inf
            for j in range(low, high):
                best = left if left < entries[j] else entries[j]
                totals[j + one], left = best, best + (costs[j] + toll)
            taken = moves[base + np.intp(low) :]
            for j in range(low, high):
                best = totals[j + one]
                taken[j - low] = 2 if best < entries[j] else 0 if best == previous[j] else 1
                totals[j + one] = best + costs[j]
        i = j = size - 1
        paths[curve, i, 1] = j
        while i > 0:
            move = moves[bounds[i, 2] + j]
            paths[curve, i, 0] = j
            j = max(j - (move != 1), 0)
            if move != 2:
                i -= 1
                paths[curve, i, 1] = j
            j = min(max(j, bounds[i, 0]), bounds[i, 1] - 1)
        paths[curve, 0, 0] = 0


@helper
def _set_bounds(coarser: Ints, band: int, bounds: Ints) -> None:
    """The template's cells that each cell may meet, and where its moves are stored."""
    size, used = len(bounds), 0
    for i in range(size):
        low, high = 0, size
        if len(coarser):
            low = 2 * coarser[max(i - _CORRIDOR, 0) // 2, 0]
            high = 2 * coarser[min(i + _CORRIDOR, size - 1) // 2, 1] + 2
            low = min(low, 2 * coarser[i // 2, 0] - _CORRIDOR)
            high = max(high, 2 * coarser[i // 2, 1] + 2 + _CORRIDOR)
        low, high = (
            min(max(low, i - band, 0), i + band),
            max(min(high, i + band + 1, size), i - band + 1),
        )
        bounds[i, 0], bounds[i, 1], bounds[i, 2] = low, high, used - low
        used += high - low


@kernel
def _straighten(
    sketches: Floats, templates: Floats, owners: Ints, paths: Ints, scratch: Floats, out: Floats
) -> None:
    """Draw a taut line through each path's delays, true to them where curve and template agree."""
    weights, pulls, size = scratch[0], scratch[1], paths.shape[1]
    for curve in range(len(sketches)):
        template = templates[owners[curve]]
        for j in range(size):
            weights[j], pulls[j] = 1e-9, 0.0
        for i in range(size):
            for j in range(paths[curve, i, 0], paths[curve, i, 1] + 1):
                agreement = 0.0
                for feature in range(len(template)):
                    agreement += sketches[curve, feature, i] * template[feature, j]
                agreement = max(agreement, 0.0) / len(template)
                weights[j] += agreement
                pulls[j] += agreement * (i - j)
        # Thomas's algorithm, for weights·(delay − path)² + tension·(change of delay)².
        for j in range(1, size):
            passed = constants.TENSION / (weights[j - 1] + constants.TENSION)
            weights[j] += passed * weights[j - 1]
            pulls[j] += passed * pulls[j - 1]
        later = pulls[size - 1] / weights[size - 1]
        out[curve, size] = size + later
        for j in range(size - 1, -1, -1):
            delay = (pulls[j] + constants.TENSION * later) / (weights[j] + constants.TENSION)
            if j < size - 1:
                out[curve, j + 1] = j + 1 + (delay + later) / 2
            later = delay
        out[curve, 0] = later
