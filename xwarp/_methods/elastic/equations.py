"""The samples' part of the normal equations, and what their inverse says of each sample.

A sample depends on five unknowns: the nodes of its cell, the heights of its leg, and the tilt.
"""

import numpy as np

from xwarp._methods.elastic.objective import System
from xwarp._methods.elastic.samples import Fit, Innovations, innovation
from xwarp._numerics.kernel import helper
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats, Ints

Five = tuple[float, float, float, float, float]

_ZERO = (0.0, 0.0, 0.0, 0.0, 0.0)


@helper
def _cell_and_leg(fit: Fit, c: int, j: int, nodes: int) -> tuple[int, int]:
    place = fit.place[0, np.uintp(j)]
    leg = fit.leg[c, np.uintp(j)]
    return int(min(max(place, 0.0), nodes - 2.0)), int(leg)


@helper
def _effects(
    fit: Fit, correlation: float, c: int, j: int, cell: int, nodes: int
) -> tuple[Five, Five]:
    """How the unknowns of a sample's cell and leg move its fitted value, and its innovation.

    The previous sample is treated as if it were in the same cell and leg. That keeps the matrix
    narrow, and changes the curvature of the objective a little, but not its gradient.
    """
    here = np.uintp(j)
    before = np.uintp(max(j - 1, 0))
    per_node = 1 / (nodes - 1)
    along = fit.place[0, here] - cell
    slope = fit.slope[c, here]
    share = fit.share[c, here]
    on_value = (
        slope * (along - 1),
        -slope * along,
        1 - share,
        share,
        fit.place[0, here] * per_node - 0.5,
    )
    along_before = min(max(fit.place[0, before] - cell, along - 1), along)
    carried_slope = correlation * fit.slope[c, before]
    carried_share = correlation * fit.share[c, before] * (fit.leg[c, before] == fit.leg[c, here])
    on_innovation = (
        on_value[0] - carried_slope * (along_before - 1),
        on_value[1] + carried_slope * along_before,
        on_value[2] - correlation + carried_share,
        on_value[3] - carried_share,
        on_value[4] - correlation * (fit.place[0, before] * per_node - 0.5),
    )
    return on_value, on_innovation


@helper
def _rows(slots: Ints, nodes: int, channels: int, c: int, cell: int, leg: int) -> tuple[int, ...]:
    """In the order of `Unknowns`."""
    anchors = (len(slots) - nodes) // channels - 3
    height = nodes + c * anchors + leg
    tilt = nodes + channels * anchors + c
    return (
        slots[np.uintp(cell)],
        slots[np.uintp(cell + 1)],
        slots[np.uintp(height)],
        slots[np.uintp(height + 1)],
        slots[np.uintp(tilt)],
    )


@helper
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
    base = system.envelope.base
    channels = len(fit.leg)
    for c in range(channels):
        j = count - 1
        from_the_next = 0.0
        while j >= 0:
            cell, leg = _cell_and_leg(fit, c, j, nodes)
            gradient = _ZERO
            block = (_ZERO, _ZERO, _ZERO, _ZERO, _ZERO)
            while j >= 0 and _cell_and_leg(fit, c, j, nodes) == (cell, leg):
                correlation = innovations.correlation[c, j]
                weight = innovations.weight[c, j]
                on_value, on_innovation = _effects(fit, correlation, c, j, cell, nodes)
                weighted = weight * innovation(fit.residual, innovations.correlation, c, j)
                gradient = _plus(gradient, weighted - from_the_next, on_value)
                block = (
                    _plus(block[0], weight * on_innovation[0], on_innovation),
                    _plus(block[1], weight * on_innovation[1], on_innovation),
                    _plus(block[2], weight * on_innovation[2], on_innovation),
                    _plus(block[3], weight * on_innovation[3], on_innovation),
                    _plus(block[4], weight * on_innovation[4], on_innovation),
                )
                j = j - 1
                from_the_next = weighted * correlation
            rows = _rows(system.slots, nodes, channels, c, cell, leg)
            for a in range(5):
                descent[np.uintp(rows[a])] += gradient[a]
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
    base = system.envelope.base
    channels = len(fit.leg)
    leverage, variance = out
    for c in range(channels):
        last = (-1, -1)
        for j in range(count):
            cell, leg = _cell_and_leg(fit, c, j, nodes)
            if (cell, leg) != last:
                last = (cell, leg)
                rows = _rows(system.slots, nodes, channels, c, cell, leg)
                for a in range(5):
                    for b in range(a + 1):
                        block[a, b] = inverse[entry(base, rows[a], rows[b])] * (1 + (a != b))
            on_value, on_innovation = _effects(
                fit, innovations.correlation[c, j], c, j, cell, nodes
            )
            variance[c, j] = _quadratic(block, on_value)
            leverage[c, j] = _quadratic(block, on_innovation) * innovations.weight[c, j]


@helper
def _quadratic(block: Floats, x: Five) -> float:
    """From a lower triangle in which entries off the diagonal have been doubled."""
    total = 0.0
    for a in range(5):
        inner = 0.0
        for b in range(a + 1):
            inner += block[a, b] * x[b]
        total += x[a] * inner
    return total
