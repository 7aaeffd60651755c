"""The samples' part of the normal equations, and what their inverse says of each sample.

A sample depends on five unknowns: the nodes of its cell, the heights of its leg, and the tilt.
"""

import numpy as np

from xwarp._methods.elastic.objective import System
from xwarp._methods.elastic.samples import Fit, Innovations, innovation
from xwarp._numerics.kernel import helper, inlined
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats, Ints

Five = tuple[float, float, float, float, float]

_ZERO = (0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _cell_and_leg(fit: Fit, c: int, j: int, nodes: int) -> tuple[int, int]:
    place, leg = fit.place[0, np.uintp(j)], fit.leg[c, np.uintp(j)]
    return int(min(max(place, 0.0), nodes - 2.0)), int(leg)


@inlined
def _effects(fit: Fit, carried: float, c: int, j: int, cell: int, nodes: int) -> tuple[Five, Five]:
    """How the unknowns of a sample's cell and leg move its fitted value and its innovation.

    The previous sample is treated as if it were in the same cell and leg. That keeps the matrix
    narrow, and changes the curvature of the objective a little, but not its gradient.
    """
    here, before = np.uintp(j), np.uintp(max(j - 1, 0))
    place, slope, share = fit.place[0, here], fit.slope[c, here], fit.share[c, here]
    along, per_node = place - cell, 1 / (nodes - 1)
    raw = (slope * (along - 1), -slope * along, 1 - share, share, place * per_node - 0.5)
    earlier = min(max(fit.place[0, before] - cell, along - 1), along)
    pull = carried * fit.slope[c, before]
    shared = carried * fit.share[c, before] * (fit.leg[c, before] == fit.leg[c, here])
    white = (
        raw[0] - pull * (earlier - 1),
        raw[1] + pull * earlier,
        raw[2] - carried + shared,
        share - shared,
        raw[4] - carried * (fit.place[0, before] * per_node - 0.5),
    )
    return raw, white


@inlined
def _rows(slots: Ints, nodes: int, channels: int, c: int, cell: int, leg: int) -> tuple[int, ...]:
    """In the order of `Unknowns`."""
    anchors = (len(slots) - nodes) // channels - 3
    height, tilt = nodes + c * anchors + leg, nodes + channels * anchors + c
    return (
        slots[np.uintp(cell)],
        slots[np.uintp(cell + 1)],
        slots[np.uintp(height)],
        slots[np.uintp(height + 1)],
        slots[np.uintp(tilt)],
    )


@inlined
def _plus(a: Five, k: float, b: Five) -> Five:
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2], a[3] + k * b[3], a[4] + k * b[4]


@helper
def add_samples(
    fit: Fit,
    count: int,
    innovations: Innovations,
    nodes: int,
    system: System,
    matrix: Floats,
    descent: Floats,
) -> None:
    """Neighbours that share their unknowns are summed first, which spares finding their places."""
    base, channels = system.envelope.base, len(fit.leg)
    for c in range(channels):
        j, onward = count - 1, 0.0
        while j >= 0:
            cell, leg = _cell_and_leg(fit, c, j, nodes)
            pulls, block = _ZERO, (_ZERO, _ZERO, _ZERO, _ZERO, _ZERO)
            while j >= 0 and _cell_and_leg(fit, c, j, nodes) == (cell, leg):
                carried, weight = innovations.carried[c, j], innovations.weight[c, j]
                raw, white = _effects(fit, carried, c, j, cell, nodes)
                own = weight * innovation(fit.residual, innovations.carried, c, j)
                pulls = _plus(pulls, own - onward, raw)
                block = (
                    _plus(block[0], weight * white[0], white),
                    _plus(block[1], weight * white[1], white),
                    _plus(block[2], weight * white[2], white),
                    _plus(block[3], weight * white[3], white),
                    _plus(block[4], weight * white[4], white),
                )
                j, onward = j - 1, own * carried
            rows = _rows(system.slots, nodes, channels, c, cell, leg)
            for a in range(5):
                descent[np.uintp(rows[a])] += pulls[a]
                for b in range(a + 1):
                    matrix[entry(base, rows[a], rows[b])] += block[a][b]


@helper
def set_leverages(
    fit: Fit,
    count: int,
    innovations: Innovations,
    nodes: int,
    system: System,
    inverse: Floats,
    block: Floats,
    out: tuple[Floats, Floats],
) -> None:
    """Gives leverages and the fit's variances. `block` is scratch space for five covariances."""
    base, channels, (leverage, variance) = system.envelope.base, len(fit.leg), out
    for c in range(channels):
        last = (-1, -1)
        for j in range(count):
            cell, leg = _cell_and_leg(fit, c, j, nodes)
            if (cell, leg) != last:
                last, rows = (cell, leg), _rows(system.slots, nodes, channels, c, cell, leg)
                for a in range(5):
                    for b in range(a + 1):
                        block[a, b] = inverse[entry(base, rows[a], rows[b])] * (1 + (a != b))
            raw, white = _effects(fit, innovations.carried[c, j], c, j, cell, nodes)
            variance[c, j] = _quadratic(block, raw)
            leverage[c, j] = _quadratic(block, white) * innovations.weight[c, j]


@inlined
def _quadratic(block: Floats, x: Five) -> float:
    """From a lower triangle in which entries off the diagonal have been doubled."""
    total = 0.0
    for a in range(5):
        inner = 0.0
        for b in range(a + 1):
            inner += block[a, b] * x[b]
        total += x[a] * inner
    return total
