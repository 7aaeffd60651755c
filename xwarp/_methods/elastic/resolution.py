"""How finely the template and the warps are drawn."""

import numpy as np

from xwarp._methods.model import Size
from xwarp._numerics.curves import Curves

_SPARSE_POINTS = 64  # a few visits each, taken together, resolve up to this many
_FEWEST_CELLS = 48  # unless there are fewer points
_NODES_PER_ROOT = 5
CUT = 0.05  # of the span, beyond which a lacking end is more than a gap


def point_count(curves: Curves) -> int:
    """The samples that a curve would need, to show all that the curves show together."""
    if (most := int(curves.counts.max())) >= _SPARSE_POINTS:
        return most
    return min(len(np.unique(curves.times[~np.isnan(curves.times)])), _SPARSE_POINTS)


def is_sparse(curves: Curves) -> bool:
    """Whether each curve has only a few of the times that occur."""
    return bool(2 * np.median(curves.counts) < point_count(curves))


def is_ragged(curves: Curves) -> bool:
    spans = np.hstack(curves.spans())
    return bool(np.ptp(spans, axis=0).max() > CUT * np.ptp(spans))


def hides_timing(curves: Curves) -> bool:
    """A start, a turn and an end are three heights, so any warp would fit three common times."""
    return point_count(curves) <= 3 and not is_ragged(curves)


def cell_count(points: int, bandwidth: float) -> int:
    """One for each step, or for each bandwidth (a share) if noise hides finer detail."""
    visible = 1 / bandwidth if bandwidth else np.inf
    return max(int(min(points - 1, max(visible + 1e-6, _FEWEST_CELLS))), 4)


def node_count(cells: int) -> int:
    """Long curves have many features, but their clocks change less from one to the next."""
    return int(_NODES_PER_ROOT * np.sqrt(max(cells, 12))) + 1


def margin_count(cells: int, free: bool, cyclic: bool) -> int:
    return cells // 2 if cyclic else cells // 4 if free else 0


def capacity(size: Size) -> dict[str, int]:
    cells, cyclic = max(size.samples, _SPARSE_POINTS), size.cyclic
    nodes = node_count(cells)
    return {
        "node": 5 * nodes if cyclic else nodes + 2,
        "point": cells + 2 * margin_count(cells, True, cyclic) + 3,
    }
