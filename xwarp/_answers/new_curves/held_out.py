"""How well a typical curve fills the stretches that were hidden in other curves."""

import numpy as np

from xwarp._answers.shared.registered import column_means
from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats


def errors(
    whole: Floats,
    shown: Floats,
    warps: Floats,
    mean: Floats,
    known: Floats,
    times: tuple[Floats, Floats],
    grid: Floats,
    period: float,
) -> tuple[Floats, Floats]:
    """The sums over curves of the RMS errors of the structural mean and of the pointwise one.

    Each guess is that mean plus the curve's own residuals, bridged by a straight line. Curves run
    along the last two axes, and `times` are those of the new ones and of the `known` ones.
    """
    shape, own = whole.shape[:-1], np.broadcast_to(times[0], whole.shape)

    def read(values: Floats, of: Floats, at: Floats) -> Floats:
        rows = pack_any(values.astype(float), of, at.shape[:-1])
        found = interpolate(at.reshape(len(rows), -1), rows.times, rows.values[:, 0])
        return found.reshape(at.shape)

    stages = own - read(times[0] - warps, times[0], own)
    stages = grid.min() + (stages - grid.min()) % period if period else stages
    if len(times[1]) > 1:
        rows = pack_any(known, times[1], known.shape[:-1])
        inside = (grid >= rows.starts[:, None]) & (grid <= rows.ends[:, None])
        known = np.where(inside, interpolate(grid, rows.times, rows.values[:, 0]), np.nan)
    plain = column_means(known.reshape(*shape[:-1], -1, len(grid)))
    typical = read(mean[..., None, :], grid, stages), read(plain[..., None, :], grid, own)
    misses = [whole - one - read(shown - one, times[0], own) for one in typical]
    hidden = np.isnan(shown) & ~np.isnan(sum(misses))
    ours, theirs = (
        np.nansum(
            np.sqrt(column_means(np.where(hidden, one**2, np.nan)[..., None])[..., 0]), axis=-1
        )
        for one in misses
    )
    return np.asarray(ours), np.asarray(theirs)
