"""Warps given by their nodes: beyond the first and last, and on another clock."""

import numpy as np

from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats

_FAR = 8.0  # spans, by which warps are continued


def continued(nodes: Floats, cyclic: bool) -> Floats:
    """With more nodes at either end: cycles repeat, and other warps run straight on."""
    if cyclic:
        period = nodes[..., -1:] - nodes[..., :1]
        cycles = [nodes[..., :-1] + turn * period for turn in range(-2, 3)]
        return np.concatenate([*cycles, nodes[..., -1:] + 2 * period], axis=-1)
    far = _FAR * (nodes.shape[-1] - 1)
    before = nodes[..., :1] - far * (nodes[..., 1:2] - nodes[..., :1])
    after = nodes[..., -1:] + far * (nodes[..., -1:] - nodes[..., -2:-1])
    return np.concatenate([before, nodes, after], axis=-1)


def with_steady_delay(nodes: Floats, span: Floats) -> Floats:
    """As `continued`, but at the pace of a clock with this span.

    Past its last node a curve has no feature to be timed by. The speed of its last cell, which a
    plateau hardly holds, could carry it far off.
    """
    return np.hstack([nodes[:, :1] - _FAR * span, nodes, nodes[:, -1:] + _FAR * span])


def continued_count(nodes: int, free: bool, cyclic: bool) -> int:
    """The nodes of a match. Those of fixed ends are not continued."""
    return 5 * (nodes - 1) + 1 if cyclic else nodes + 2 * free


def recentre(
    nodes: Floats, clock: Floats, new_clock: Floats, times: Floats, cyclic: bool
) -> tuple[Floats, Floats]:
    """The nodes at the times `new_clock` of the `clock`, and each sample's new template time.

    The clocks have a row for each slice, and the results one for each curve.
    """
    nodes = continued(nodes, cyclic)
    clock = continued(clock, cyclic)
    template_times = (clock - new_clock[:, :1]) / (new_clock[:, -1:] - new_clock[:, :1])
    stages = interpolate(times, nodes, template_times)
    return interpolate(new_clock, clock, nodes), stages % 1 if cyclic else stages


def made_increasing(nodes: Floats, slowest: float = 0.1) -> Floats:
    """With no speed below that share of the mean one, and the same ends."""
    length = np.maximum(nodes[:, -1:] - nodes[:, :1], 1e-3)
    ramp = slowest * length * np.linspace(0, 1, nodes.shape[1])
    rest = np.minimum(np.maximum(nodes - ramp, nodes[:, :1]), nodes[:, :1] + (1 - slowest) * length)
    running_maximum = np.maximum.accumulate(rest, axis=1)
    running_minimum = np.minimum.accumulate(rest[:, ::-1], axis=1)[:, ::-1]
    mended = ramp + (running_maximum + running_minimum) / 2
    mended[:, 0] = nodes[:, 0]
    mended[:, -1:] = np.maximum(nodes[:, -1:], nodes[:, :1] + 1e-3)
    return mended
