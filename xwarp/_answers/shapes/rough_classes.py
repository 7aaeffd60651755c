"""A first grouping of curves by shape, without aligning them."""

import numpy as np

from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import grain
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.monotone import monotonise
from xwarp._numerics.smoothing import noise_level, smooth
from xwarp._typing import Floats, Ints

_POINTS = 64
_STARTS = 20


def rough_classes(curves: Curves, count: int) -> Ints:
    """k-means of each curve's values against its distance travelled, which no warp changes."""
    from scipy.cluster.vq import kmeans, vq

    noise = noise_level(curves, grain(curves.values))
    values = _without_wiggles(smooth(curves, curves.step).values, noise)
    values /= np.nanstd(values, axis=(0, 2), keepdims=True) + 1e-300
    distances = monotonise(values)
    distances -= distances[:, :1]
    distances /= np.nanmax(distances, axis=1, keepdims=True) + 1e-300
    at = np.linspace(0, 1, _POINTS)
    paths = interpolate(at, distances, values.reshape(-1, values.shape[2]))
    paths = paths.reshape(len(curves), -1)
    centres, _ = kmeans(paths, count, _STARTS, seed=0)
    return np.asarray(np.unique(vq(paths, centres)[0], return_inverse=True)[1])


def _without_wiggles(values: Floats, noise: Floats) -> Floats:
    """Each curve is followed with this much play, or noise would count as distance."""
    followed = values.copy()
    for j in range(1, values.shape[2]):
        followed[..., j] = followed[..., j - 1].clip(values[..., j] - noise, values[..., j] + noise)
    return followed
