"""Move amounts, such as each day's rain, so that their total is kept.

An amount is spread evenly over its *cell*, which reaches halfway to the neighbouring times.
"""

import numpy as np

from xwarp._numerics.curves import Curves, pack_any
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats


def redistribute(
    amounts: Floats, times: Floats, before: Floats, after: Floats, targets: Floats, period: float
) -> Floats:
    """Into the cells of the `targets`, by the warp that takes times `before` to those `after`.

    Each argument has its samples last, and the rest broadcast. What would fall beyond the targets
    goes to the nearest. A cell that no known amount reaches is NaN.
    """
    arrays = amounts, times, before, after, targets
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    sources = pack_any(np.nan_to_num(amounts), times, shape)
    is_known = pack_any(1.0 * ~np.isnan(amounts), times, shape)
    cells = pack_any(np.arange(targets.shape[-1], dtype=float), targets, shape)

    # Beyond its ends, the warp keeps its delay.
    delays = pack_any(after - before, before, shape)
    edges = _edges(sources)
    edges = edges + interpolate(edges, delays.times, delays.values[:, 0])
    target_edges = _edges(cells)
    rows = np.arange(len(cells))
    if period:
        target_edges[rows, cells.counts] = target_edges[:, 0] + period
        target_edges = np.minimum(target_edges, target_edges[:, :1] + period)
    else:
        target_edges[:, 0] = -np.inf
        target_edges[rows, cells.counts] = np.inf

    def shared_out(values: Curves) -> Floats:
        totals = np.pad(values.values[:, 0].cumsum(axis=1), [(0, 0), (1, 0)])
        turns = period * np.arange(-2, 3) if period else [0]
        return np.asarray(
            sum(np.diff(interpolate(target_edges + turn, edges, totals)) for turn in turns)
        )

    moved = np.where(shared_out(is_known) > 1e-9, shared_out(sources), np.nan)
    found = np.full((len(cells), targets.shape[-1]), np.nan)
    row, cell = np.nonzero(~np.isnan(cells.values[:, 0]))
    found[row, cells.values[row, 0, cell].astype(np.intp)] = moved[row, cell]
    return found.reshape(*shape, -1)


def _edges(curves: Curves) -> Floats:
    times = curves.row_times
    rows = np.arange(len(curves))
    last = curves.counts - 1
    edges = np.full((len(curves), times.shape[1] + 1), np.nan)
    edges[:, 1:-1] = (times[:, 1:] + times[:, :-1]) / 2
    edges[:, 0] = 2 * times[:, 0] - edges[:, 1]
    edges[rows, last + 1] = 2 * times[rows, last] - edges[rows, last]
    return edges
