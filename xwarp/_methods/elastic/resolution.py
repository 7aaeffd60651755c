"""How finely the template and the warps are drawn, and what the curves' times look like."""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.model import Size
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats, Ints


def spans(curves: Curves, slices: int) -> Floats:
    """Each curve's first and last time, as (slice, curve, 2)."""
    return np.hstack(curves.spans()).reshape(slices, -1, 2)


def point_counts(curves: Curves, slices: int) -> Ints:
    """The samples that a curve would need, to show all that its slice's curves show together."""
    most = curves.counts.reshape(slices, -1).max(axis=1)
    if len(curves.times) == 1 or most.min() >= constants.SPARSE_POINTS:
        return np.asarray(most)
    distinct = 1 + (np.diff(np.sort(curves.times.reshape(slices, -1))) > 0).sum(axis=1)
    return np.maximum(most, np.minimum(distinct, constants.SPARSE_POINTS))


def ragged(curves: Curves, slices: int) -> Flags:
    """Whether the curves' starts differ, and whether their ends do, as (slice, 2)."""
    both = spans(curves, slices)
    return np.asarray(np.ptp(both, axis=1) > constants.CUT * np.ptp(both, axis=(1, 2))[:, None])


def share_with_gaps(curves: Curves, slices: int) -> Floats:
    """Of each slice's curves: those that skip more than half a step somewhere."""
    if len(curves.times) == 1:
        return np.zeros(slices)
    steps = np.diff(curves.times)
    skips = np.fmax.reduce(steps, axis=1) > 1.5 * np.fmin.reduce(steps, axis=1)
    return np.asarray(skips.reshape(slices, -1).mean(axis=1))


def cell_counts(curves: Curves, bandwidths: Floats) -> Ints:
    """One for each step, or for each bandwidth if noise hides finer detail."""
    length = np.ptp(spans(curves, len(bandwidths)), axis=(1, 2))
    # In eight steps to an octave, so that the slices of a grid share a few resolutions.
    visible = 2 ** (np.round(8 * np.log2(length / (bandwidths + 1e-12))) / 8)
    steps = point_counts(curves, len(bandwidths)) - 1
    return np.minimum(steps, np.maximum(visible, constants.FEWEST_CELLS)).astype(np.intp).clip(4)


def node_count(cells: int) -> int:
    """A delay shows only between samples, so a short curve has a node for every second one."""
    return int(max(min(constants.NODES_PER_ROOT * np.sqrt(cells), cells / 2), 12)) + 1


def margin_count(cells: int, ends: tuple[str, str], cyclic: bool) -> int:
    """The cells that the template needs beyond either end."""
    if cyclic:
        return cells // 2
    if "free" in ends:
        return cells // 4
    return cells // 8 if "auto" in ends else 0


def capacity(size: Size) -> dict[str, int]:
    cells = max(size.samples, constants.SPARSE_POINTS)
    cyclic = size.cyclic
    nodes = node_count(cells)
    return {
        "node": 5 * nodes if cyclic else nodes + 2,
        "point": cells + 2 * margin_count(cells, ("free", "free"), cyclic) + 3,
    }
