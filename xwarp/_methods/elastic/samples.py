"""The samples' part of the objective: residuals, their weights and their deviance."""

import numpy as np

from xwarp._methods.elastic.objective import Constants, Objective, Template
from xwarp._numerics.interpolate import locate
from xwarp._numerics.kernel import helper, inlined, kernel
from xwarp._numerics.spline import value_and_slope
from xwarp._typing import Floats, Ints

# What is known of each sample in each channel, as rows of one array.
RESIDUAL = 0
SHAPE = 1  # the template's value
SLOPE = 2  # of the fitted curve, in observed time
SHARE = 3  # of the way along its leg, by level
LEG = 4
NOISE = 5  # the squared scale of the noise there
WEIGHT = 6  # of its innovation
PLACE = 7  # among the nodes
CARRIED = 8  # the share of the previous residual that is expected in this one
LEVERAGE = 9  # the share of its innovation that the fit takes up
UNSURE = 10  # the variance of the fitted value
ROUNDING = 11  # the least that its squared innovation counts as
FIELDS = 12
_STEEPNESS = UNSURE  # the template's slope, in a row that is not needed until the end

# A curve's own size of noise leans on the sample's, as if that had been seen this many times.
_LEANING = 10.0
# Where one of two overlapping peaks is absent, a leg is turned over, and its shape is then a guess.
_TURNED = 0.2  # the error of that guess, as a share of the leg's new rise


def predict(objective: Objective, unknowns: Floats, times: Floats) -> Floats:
    """The fitted curves at each one's row of times, as (curve, channel, time)."""
    channels, length = len(objective.template.legs), times.shape[1]
    known = ~np.isnan(times + unknowns[:, :1])
    out, scratch = np.zeros((len(times), channels, length)), np.empty((channels, FIELDS, length))
    rows, times = np.flatnonzero(known.any(axis=1)), np.where(known, times, 0)
    _predict(rows, times, unknowns, objective.template, objective.constants, scratch, out)
    return np.where(known[:, None], out, np.nan)


@kernel
def _predict(
    rows: Ints,
    times: Floats,
    unknowns: Floats,
    template: Template,
    constants: Constants,
    scratch: Floats,
    out: Floats,
) -> None:
    for row in rows:
        describe(times[row], out[row], unknowns[row], template, constants, scratch)
        for channel in range(out.shape[1]):
            for j in range(out.shape[2]):
                out[row, channel, j] = -scratch[channel, RESIDUAL, j]  # of values that are 0


@helper
def describe(
    time: Floats,
    value: Floats,
    unknowns: Floats,
    template: Template,
    constants: Constants,
    out: Floats,
) -> None:
    """Compare each sample with the template, as warped and stretched by the unknowns."""
    coefficients, noise, _, legs, middles, per_rise, origin, length, low, high = template
    nodes, cells, one = constants.nodes, legs.shape[1], np.uintp(1)
    per_node, per_cell, heights = 1 / (nodes - 1), cells / length, unknowns[nodes:]
    for channel in range(len(value)):
        tilt, known, spline = heights[len(middles) + channel], out[channel], coefficients[channel]
        _place(time, unknowns[:nodes], constants.period, known[PLACE], known[SLOPE])
        # Two short loops overlap their steps better than a long one. First, the template alone.
        for j in range(len(time)):
            stage = known[PLACE, j] * per_node
            within = min(max(stage, low), high)
            along = (within - origin) * per_cell
            whole = max(0, min(int(along), cells - 1))
            cell, along = np.uintp(whole), along - whole
            shape, slope = value_and_slope(spline, cell, along)
            known[SHAPE, j] = shape + slope * per_cell * (stage - within)
            known[_STEEPNESS, j] = slope * per_cell
            near, far = noise[channel, cell], noise[channel, cell + one]
            known[NOISE, j] = near + along * (far - near)
            # Unwarped samples fall on anchors, where rounding must not choose the leg.
            known[LEG, j] = legs[channel, np.uintp(min(whole + (along > 1 - 1e-6), cells - 1))]
        for j in range(len(time)):
            leg, shape = np.uintp(int(known[LEG, j])), known[SHAPE, j]
            floor, lift, rate = heights[leg], heights[leg + one] - heights[leg], per_rise[leg]
            known[SLOPE, j] *= (known[_STEEPNESS, j] * (1 + rate * lift) + tilt) * per_node
            known[SHARE, j] = share = 0.5 + (shape - middles[leg]) * rate
            fitted = shape + floor + share * lift + tilt * (known[PLACE, j] * per_node - 0.5)
            known[RESIDUAL, j] = value[channel, j] - fitted
            if lift * rate < -1:
                known[NOISE, j] += (_TURNED * (lift + 1 / rate)) ** 2


@inlined
def _place(time: Floats, nodes: Floats, period: float, places: Floats, speeds: Floats) -> None:
    """Where each sample lies among the nodes, and how many of them it passes in unit time."""
    node, start, stop, speed = int(np.intp(0)), 0.0, 0.0, 0.0
    for j in range(len(time)):
        moment = time[j]
        if period:
            moment -= period * np.floor((moment - nodes[0]) / period)
        if not start <= moment < stop:
            node = locate(nodes, moment, node, len(nodes) - 2)
            start, stop = nodes[node], nodes[node + 1]
            speed = 1 / (stop - start)
        places[j], speeds[j] = node + (moment - start) * speed, speed


@inlined
def innovation(samples: Floats, channel: int, j: int) -> float:
    before = samples[channel, RESIDUAL, np.uintp(max(j - 1, 0))]
    return samples[channel, RESIDUAL, j] - samples[channel, CARRIED, j] * before


@inlined
def _square(samples: Floats, channel: int, j: int) -> float:
    return max(innovation(samples, channel, j) ** 2, samples[channel, ROUNDING, j])


@helper
def reweigh(
    samples: Floats, count: int, constants: Constants, sizes: Floats, squares: Floats
) -> None:
    """Update each channel's size of noise, and weigh the innovations as Student's law does."""
    tail, per_sample = constants.tail, 1 / constants.overcount
    independent = count * per_sample
    left = max(independent - constants.freedom / len(sizes), 0.2 * independent)
    for channel in range(len(sizes)):
        total = 0.0
        for j in range(count):
            variance = samples[channel, NOISE, j] * (1 - samples[channel, CARRIED, j] ** 2)
            samples[channel, WEIGHT, j] = precision = 1 / variance
            squares[j] = precision * _square(samples, channel, j)
            total += squares[j]
        size = (_LEANING + total * per_sample) / (_LEANING + left)
        size = min(size, 2 * sizes[channel])  # the last size is the better start
        for _ in range(3):
            total = 0.0
            for j in range(count):
                total += squares[j] / (tail * size + squares[j])
            size = (_LEANING + (tail + 1) * size * total * per_sample) / (_LEANING + left)
        sizes[channel] = size
        for j in range(count):
            samples[channel, WEIGHT, j] *= (tail + 1) * per_sample / (tail * size + squares[j])


@helper
def weighted_squares(samples: Floats, count: int) -> float:
    total = 0.0
    for channel in range(len(samples)):
        for j in range(count):
            total += samples[channel, WEIGHT, j] * innovation(samples, channel, j) ** 2
    return total


@helper
def deviance(samples: Floats, count: int, tail: float, sizes: Floats) -> tuple[float, float]:
    """−2 log density of the innovations, without Student's constant; and that of the sizes."""
    misfit = spread = of_sizes = 0.0
    for channel in range(len(sizes)):
        of_sizes += _LEANING * (np.log(sizes[channel]) + 1 / sizes[channel] - 1)
        for start in range(0, count, 8):  # logarithms are slow, so few are taken
            misfits = spreads = 1.0
            for j in range(start, min(start + 8, count)):
                variance = samples[channel, NOISE, j] * (1 - samples[channel, CARRIED, j] ** 2)
                variance *= sizes[channel]
                misfits *= 1 + _square(samples, channel, j) / (tail * variance)
                spreads *= variance
            misfit += np.log(misfits)
            spread += np.log(spreads)
    return (tail + 1) * misfit + spread, of_sizes
