"""What a step may not do to a warp: pass its bounds, or fold it."""

from typing import NamedTuple

from xwarp._methods.elastic import constants
from xwarp._numerics.kernel import helper
from xwarp._typing import Floats


class Bounds(NamedTuple):
    """On one curve's nodes."""

    clock: Floats
    max_shift: float
    period: float
    start_is_tied: bool
    end_is_tied: bool


@helper
def keep_in_bounds(nodes: Floats, before: Floats, bounds: Bounds) -> None:
    """Mend a step that would pass `max_shift`, or move a tied end."""
    clock, max_shift, period, start_is_tied, end_is_tied = bounds
    last = len(nodes) - 1
    old_start = before[0]
    old_end = before[last]
    for k in range(last + 1):
        earliest = min(clock[k] - max_shift, before[k])
        latest = max(clock[k] + max_shift, before[k])
        nodes[k] = min(max(nodes[k], earliest), latest)
    start = old_start if start_is_tied else nodes[0]
    tied_end = start + period if period else old_end
    nodes[0] = start
    nodes[last] = tied_end if end_is_tied else nodes[last]


@helper
def keep_increasing(nodes: Floats, before: Floats, scratch: Floats) -> None:
    """Mend a step where it would fold the warp, and leave it elsewhere.

    What is left after the narrowest allowed nodes are taken off must not fall. It becomes the mean
    of its running maximum from the start and its running minimum from the end.
    """
    last = len(nodes) - 1
    minima = scratch
    narrowest = scratch[len(nodes) :]
    least_width = constants.SLOWEST_SPEED / last * (before[last] - before[0])
    for k in range(last + 1):
        narrowest[k] = constants.KEPT_WIDTH * before[k] + least_width * k
    low = nodes[0] - narrowest[0]
    high = max(nodes[last] - narrowest[last], low)
    minimum = high
    for k in range(last, -1, -1):
        minimum = max(min(minimum, nodes[k] - narrowest[k]), low)
        minima[k] = minimum
    maximum = low
    for k in range(1, last):
        maximum = min(max(maximum, nodes[k] - narrowest[k]), high)
        nodes[k] = (maximum + minima[k]) / 2 + narrowest[k]
    nodes[last] = max(nodes[last], low + narrowest[last])
