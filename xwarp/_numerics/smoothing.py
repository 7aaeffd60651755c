"""The paper's Gaussian kernel smoother, in linear time, and the size of the noise."""

from math import prod

import numpy as np

from xwarp._numerics.batches import known_mean, known_median, pooled
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Flags, Floats, Ints

# A Gaussian is the convolution of two narrower ones. Samples are spread onto nodes with one and
# read back with the other. This spacing (in bandwidths) and reach (in nodes) are exact to 1e-13.
_SPACING = 0.4
_REACH = 15
_BLOCK = 8  # windows start at multiples of this, or loads would stall on stores that they straddle
_WIDTH = 2 * _REACH + 2 + _BLOCK
# Noise above this share of a typical step would distort the cumulated variation.
_NOISY = 0.15


def smooth(curves: Curves, bandwidth: float | Floats) -> Curves:
    """Nadaraya–Watson estimates at the curves' own times.

    Each of several bandwidths is for an equal run of the rows, such as a batch slice.
    """
    widths = np.atleast_1d(bandwidth)
    rows = len(curves)
    if not widths.any():
        return curves
    widths = widths[:1] if (widths == widths[0]).all() else widths
    widths = widths.repeat(max(len(curves.times) // len(widths), 1))[:, None]
    # Closing wide gaps changes no weight, and bounds the number of nodes.
    steps = np.diff(curves.times) / (np.where(widths, widths, np.inf) * _SPACING)
    places = np.zeros((len(steps), curves.times.shape[1]))
    places[:, 1:] = np.minimum(steps, 2 * _WIDTH).cumsum(axis=1)
    nodes = np.empty(int(np.fmax.reduce(places, axis=None)) + _WIDTH + 1)
    first = curves.values[..., :1]  # taken off, so that a constant curve stays exactly constant
    out = curves.values - first
    samples = curves.times.shape[1]
    counts = curves.counts * (widths[:, 0] > 0).repeat(rows // len(widths))
    _smooth(places, counts, np.empty((samples, _WIDTH)), np.empty(samples), nodes, out)
    out += first
    out[counts == 0] = curves.values[counts == 0]
    return curves.with_values(out)


@helper
def _window(place: float) -> int:
    return int(place) & -_BLOCK


@kernel
def _smooth(
    places: Floats, counts: Ints, weights: Floats, totals: Floats, nodes: Floats, values: Floats
) -> None:
    # A constant would be unrolled, and not vectorised.
    weighed = -1
    width = weights.shape[1]
    for row in range(len(values)):
        source = row * len(places) // len(values)
        place = places[source]
        count = counts[row]
        if count == 0:
            continue
        # Channel -1 smooths a row of ones, which gives the sum of each sample's weights.
        for channel in range(0 if weighed == source else -1, values.shape[1]):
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
                near = nodes[_window(place[j]) :]
                sample = value[j]
                for k in range(width):
                    near[k] += weights[j, k] * sample
            for j in range(count):
                near = nodes[_window(place[j]) :]
                total = 0.0
                for k in range(width):
                    total += weights[j, k] * near[k]
                value[j] = total if channel < 0 else total / totals[j]
        weighed = source


def noise_level(curves: Curves, coarse: Floats) -> Floats:
    """The noise as a standard deviation, from fourth divided differences.

    `coarse` is the values' `grain`, as (channel,) or (slice, channel), and so is the result.
    """
    windows = curves.times.shape[1] - 4
    shape = (*coarse.shape[:-1], -1, coarse.shape[-1])
    if windows < 1:
        return np.zeros(coarse.shape)
    times = [curves.times[:, None, k : k + windows] for k in range(5)]
    weights = [
        1 / prod(times[k] - times[other] for other in range(5) if other != k) for k in range(5)
    ]
    centre = curves.values[..., 2 : 2 + windows]
    rough = sum(w * (curves.values[..., k : k + windows] - centre) for k, w in enumerate(weights))
    sizes = np.abs(rough / np.sqrt(sum(w * w for w in weights)))
    usual = np.nan_to_num(known_median(pooled(sizes.reshape(*shape, windows)))) / 0.6745
    if not coarse.any():
        return usual
    # Where values repeat, the median sees only the stretches in which nothing happens. But noise
    # also shows in how one step takes back the last.
    unit = np.where(coarse, coarse, 1)[..., None, :, None]
    steps = (np.diff(curves.values).reshape(*shape, windows + 3) / unit).clip(-3, 3)
    taken_back = -known_mean(pooled(steps[..., 1:] * steps[..., :-1]))
    return np.maximum(usual, coarse * np.sqrt(np.maximum(taken_back, 0)))


def root_mean_square(values: Floats) -> Floats:
    """For each channel of (..., curve, channel, sample), even if squares would not fit a float."""
    values = pooled(values)
    largest = np.fmax.reduce(np.abs(values), axis=-1)
    unit = np.where(largest > 0, largest, 1)
    return np.asarray(unit * np.sqrt(known_mean((values / unit[..., None]) ** 2)))


def is_noisy(values: Floats, noise: Floats) -> Flags:
    """For each slice of (slice, curve, channel, sample) values."""
    steps = known_mean(pooled(np.abs(np.diff(values))))
    return np.asarray((noise > _NOISY * steps).any(axis=-1))
