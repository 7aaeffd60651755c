"""The paper's Gaussian kernel smoother, in linear time, and the size of the noise."""

from math import prod

import numpy as np

from xwarp._numerics import lean
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import inlined, kernel
from xwarp._typing import Floats, Ints

# A Gaussian is the convolution of two narrower ones. Samples are spread onto nodes with one and
# read back with the other. This spacing (in bandwidths) and reach (in nodes) are exact to 1e-13.
_SPACING = 0.4
_REACH = 15
_BLOCK = 8  # windows start at multiples of this, or loads would stall on stores that they straddle
_WIDTH = 2 * _REACH + 2 + _BLOCK
# Noise above this share of a typical step would distort the cumulated variation.
_NOISY = 0.15


def smooth(curves: Curves, bandwidth: float) -> Curves:
    """Nadaraya–Watson estimates at the curves' own times."""
    if not bandwidth:
        return curves
    # Closing wide gaps changes no weight, and bounds the number of nodes.
    steps = (curves.times[:, 1:] - curves.times[:, :-1]) / (bandwidth * _SPACING)
    places = np.zeros(curves.times.shape)
    places[:, 1:] = np.minimum(steps, 2 * _WIDTH).cumsum(axis=1)
    nodes = np.empty(int(np.fmax.reduce(places, axis=None)) + _WIDTH + 1)
    first = curves.values[..., :1]  # taken off, so that a constant curve stays exactly constant
    out = curves.values - first
    samples = curves.times.shape[1]
    _smooth(places, curves.counts, np.empty((samples, _WIDTH)), np.empty(samples), nodes, out)
    return curves.with_values(out + first)


@inlined
def _window(place: float) -> int:
    return int(place) & -_BLOCK


@kernel
def _smooth(
    places: Floats, counts: Ints, weights: Floats, totals: Floats, nodes: Floats, values: Floats
) -> None:
    weighed, width = False, weights.shape[1]  # a constant would be unrolled, and not vectorised
    for row in range(len(values)):
        place, count = places[row % len(places)], counts[row]
        if count == 0:
            continue
        # Channel -1 smooths a row of ones, which gives the sum of each sample's weights.
        for channel in range(0 if weighed else -1, values.shape[1]):
            value = totals if channel < 0 else values[row, channel]
            if channel < 0:
                for j in range(count):
                    totals[j] = 1.0
                    distance = (_window(place[j]) - _REACH - place[j]) * _SPACING
                    weight = np.exp(-distance * distance)
                    ratio = np.exp(-_SPACING * (2 * distance + _SPACING))
                    for k in range(width):
                        weights[j, k] = weight
                        weight *= ratio
                        ratio *= np.exp(-2 * _SPACING * _SPACING)
            for k in range(int(place[count - 1]) + _WIDTH):
                nodes[k] = 0.0
            for j in range(count):
                near, sample = nodes[_window(place[j]) :], value[j]
                for k in range(width):
                    near[k] += weights[j, k] * sample
            for j in range(count):
                near, total = nodes[_window(place[j]) :], 0.0
                for k in range(width):
                    total += weights[j, k] * near[k]
                value[j] = total if channel < 0 else total / totals[j]
        weighed = len(places) == 1


def noise_level(curves: Curves, coarse: Floats) -> Floats:
    """Each channel's noise as a standard deviation, from fourth divided differences.

    `coarse` is the values' `grain`.
    """
    windows = curves.times.shape[1] - 4
    if curves.counts.max() < 5:
        return np.zeros(curves.values.shape[1])
    times = [curves.times[:, None, k : k + windows] for k in range(5)]
    weights = [
        1 / prod(times[k] - times[other] for other in range(5) if other != k) for k in range(5)
    ]
    centre = curves.values[..., 2 : 2 + windows]
    rough = sum(w * (curves.values[..., k : k + windows] - centre) for k, w in enumerate(weights))
    sizes = np.abs(rough / np.sqrt(sum(w * w for w in weights))).swapaxes(0, 1)
    usual = np.array([lean.median(size) for size in sizes]) / 0.6745
    if not coarse.any():
        return usual
    # Where values repeat, the median sees only the stretches in which nothing happens. But noise
    # also shows in how one step takes back the last.
    steps = np.diff(curves.values).clip(-3 * coarse[:, None], 3 * coarse[:, None])
    return np.sqrt(np.maximum(usual**2, -lean.mean(steps[..., 1:] * steps[..., :-1], (0, 2))))


def is_noisy(curves: Curves, noise: Floats) -> bool:
    steps = lean.mean(np.abs(np.diff(curves.values)), (0, 2))
    return bool((noise > _NOISY * steps).any())
