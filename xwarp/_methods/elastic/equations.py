"""The samples' part of the normal equations, and what their inverse says of each sample.

A sample depends on five unknowns: the nodes of its cell, the heights of its leg, and the tilt.
"""

import numpy as np

from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.samples import (
    CARRIED,
    LEG,
    LEVERAGE,
    PLACE,
    SHARE,
    SLOPE,
    UNSURE,
    WEIGHT,
    innovation,
)
from xwarp._numerics.kernel import helper, inlined
from xwarp._numerics.skyline import entry
from xwarp._typing import Floats

Five = tuple[float, float, float, float, float]

_ZERO = (0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _cell_and_leg(samples: Floats, channel: int, j: int, nodes: int) -> tuple[int, int]:
    place, leg = samples[channel, PLACE, np.uintp(j)], samples[channel, LEG, np.uintp(j)]
    return int(min(max(place, 0.0), nodes - 2.0)), int(leg)


@inlined
def _effects(samples: Floats, channel: int, j: int, cell: int, nodes: int) -> tuple[Five, Five]:
    """How the unknowns of a sample's cell and leg move its fitted value and its innovation.

    The previous sample is treated as if it were in the same cell and leg. That keeps the matrix
    narrow, and changes the curvature of the objective a little, but not its gradient.
    """
    known, here, before = samples[channel], np.uintp(j), np.uintp(max(j - 1, 0))
    place, slope, share = known[PLACE, here], known[SLOPE, here], known[SHARE, here]
    along, carried, per_node = place - cell, known[CARRIED, here], 1 / (nodes - 1)
    raw = (slope * (along - 1), -slope * along, 1 - share, share, place * per_node - 0.5)
    earlier = min(max(known[PLACE, before] - cell, along - 1), along)
    pull = carried * known[SLOPE, before]
    shared = carried * known[SHARE, before] * (known[LEG, before] == known[LEG, here])
    white = (
        raw[0] - pull * (earlier - 1),
        raw[1] + pull * earlier,
        raw[2] - carried + shared,
        share - shared,
        raw[4] - carried * (known[PLACE, before] * per_node - 0.5),
    )
    return raw, white


@inlined
def _rows(objective: Objective, channel: int, cell: int, leg: int) -> tuple[int, ...]:
    slots, nodes = objective.slots, objective.constants.nodes
    tilt = nodes + len(objective.template.middles) + channel
    return (
        slots[np.uintp(cell)],
        slots[np.uintp(cell + 1)],
        slots[np.uintp(nodes + leg)],
        slots[np.uintp(nodes + leg + 1)],
        slots[np.uintp(tilt)],
    )


@inlined
def _plus(a: Five, k: float, b: Five) -> Five:
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2], a[3] + k * b[3], a[4] + k * b[4]


@helper
def add_samples(
    samples: Floats, count: int, objective: Objective, matrix: Floats, descent: Floats
) -> None:
    """Neighbours that share their unknowns are summed first, which spares finding their places."""
    base, nodes = objective.envelope.base, objective.constants.nodes
    for channel in range(len(samples)):
        j, onward = count - 1, 0.0
        while j >= 0:
            cell, leg = _cell_and_leg(samples, channel, j, nodes)
            pulls, block = _ZERO, (_ZERO, _ZERO, _ZERO, _ZERO, _ZERO)
            while j >= 0 and _cell_and_leg(samples, channel, j, nodes) == (cell, leg):
                raw, white = _effects(samples, channel, j, cell, nodes)
                weight = samples[channel, WEIGHT, j]
                own = weight * innovation(samples, channel, j)
                pulls = _plus(pulls, own - onward, raw)
                block = (
                    _plus(block[0], weight * white[0], white),
                    _plus(block[1], weight * white[1], white),
                    _plus(block[2], weight * white[2], white),
                    _plus(block[3], weight * white[3], white),
                    _plus(block[4], weight * white[4], white),
                )
                j, onward = j - 1, own * samples[channel, CARRIED, j]
            rows = _rows(objective, channel, cell, leg)
            for a in range(5):
                descent[np.uintp(rows[a])] += pulls[a]
                for b in range(a + 1):
                    matrix[entry(base, rows[a], rows[b])] += block[a][b]


@helper
def set_leverages(
    samples: Floats, count: int, objective: Objective, inverse: Floats, block: Floats
) -> None:
    """`block` is scratch space, for the covariances of five unknowns."""
    base, nodes = objective.envelope.base, objective.constants.nodes
    for channel in range(len(samples)):
        last = (-1, -1)
        for j in range(count):
            cell, leg = _cell_and_leg(samples, channel, j, nodes)
            if (cell, leg) != last:
                last, rows = (cell, leg), _rows(objective, channel, cell, leg)
                for a in range(5):
                    for b in range(a + 1):
                        block[a, b] = inverse[entry(base, rows[a], rows[b])] * (1 + (a != b))
            raw, white = _effects(samples, channel, j, cell, nodes)
            samples[channel, UNSURE, j] = _quadratic(block, raw)
            samples[channel, LEVERAGE, j] = _quadratic(block, white) * samples[channel, WEIGHT, j]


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
