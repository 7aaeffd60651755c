"""The samples' part of the objective: residuals, their weights, and their normal equations."""

import numpy as np

from xwarp._methods.elastic.objective import Constants, Objective, Template
from xwarp._numerics.kernel import helper, inlined, kernel
from xwarp._numerics.skyline import entry
from xwarp._numerics.spline import basis
from xwarp._typing import Floats, Ints

# What is known of each sample in each channel, as fields along the last axis of one array.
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

# A curve's own size of noise leans on the sample's, as if that had been seen this many times.
_LEANING = 10.0
# Where one of two overlapping peaks is absent, a leg is turned over, and its shape is then a guess.
_TURNED = 0.2  # the error of that guess, as a share of the leg's new rise


def predict(objective: Objective, unknowns: Floats, times: Floats) -> Floats:
    """The fitted curves at each one's row of times, as (curve, channel, time)."""
    shape = (len(objective.template.legs), times.shape[1])
    known = ~np.isnan(times + unknowns[:, :1])
    out, scratch = np.zeros((len(times), *shape)), np.empty((*shape, FIELDS))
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
                out[row, channel, j] = -scratch[channel, j, RESIDUAL]  # of values that are 0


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
    nodes, period, cells = constants.nodes, constants.period, legs.shape[1]
    per_node, per_length, one = 1 / (nodes - 1), 1 / length, np.uintp(1)
    for channel in range(len(value)):
        node, tilt = np.uintp(0), unknowns[nodes + len(middles) + channel]
        for j in range(len(time)):
            moment = time[j]
            if period:
                moment -= period * np.floor((moment - unknowns[0]) / period)
            if moment < unknowns[node]:
                node = np.uintp(0)
            while node < nodes - 2 and moment >= unknowns[node + one]:
                node += one
            speed = 1 / (unknowns[node + one] - unknowns[node])
            place = node + (moment - unknowns[node]) * speed
            stage = place * per_node
            known = min(max(stage, low), high)
            cell, heights, slopes = basis((known - origin) * per_length, cells)
            shape = slope = 0.0
            for k in range(4):
                shape += heights[k] * coefficients[channel, np.uintp(cell + k)]
                slope += slopes[k] * coefficients[channel, np.uintp(cell + k)]
            slope *= per_length
            shape += slope * (stage - known)
            # Unwarped samples fall on anchors, where rounding must not choose the leg.
            along = (known - origin) * per_length * cells - cell
            leg = np.uintp(legs[channel, np.uintp(min(cell + (along > 1 - 1e-6), cells - 1))])
            share = 0.5 + (shape - middles[leg]) * per_rise[leg]
            floor = unknowns[np.uintp(nodes) + leg]
            lift = unknowns[np.uintp(nodes) + leg + one] - floor
            fitted = shape + floor + share * lift + tilt * (stage - 0.5)
            near, far = noise[channel, np.uintp(cell)], noise[channel, np.uintp(cell) + one]
            out[channel, j, RESIDUAL], out[channel, j, SHAPE] = value[channel, j] - fitted, shape
            out[channel, j, SLOPE] = (slope * (1 + per_rise[leg] * lift) + tilt) * speed * per_node
            out[channel, j, SHARE], out[channel, j, LEG] = share, leg
            turned = _TURNED * (lift + 1 / per_rise[leg]) if lift * per_rise[leg] < -1 else 0.0
            out[channel, j, NOISE] = near + along * (far - near) + turned * turned
            out[channel, j, PLACE] = place


@inlined
def innovation(samples: Floats, channel: int, j: int) -> float:
    before = samples[channel, np.uintp(max(j - 1, 0)), RESIDUAL]
    return samples[channel, j, RESIDUAL] - samples[channel, j, CARRIED] * before


@inlined
def _square(samples: Floats, channel: int, j: int) -> float:
    return max(innovation(samples, channel, j) ** 2, samples[channel, j, ROUNDING])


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
            variance = samples[channel, j, NOISE] * (1 - samples[channel, j, CARRIED] ** 2)
            samples[channel, j, WEIGHT] = precision = 1 / variance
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
            samples[channel, j, WEIGHT] *= (tail + 1) * per_sample / (tail * size + squares[j])


@helper
def weighted_squares(samples: Floats, count: int) -> float:
    total = 0.0
    for channel in range(len(samples)):
        for j in range(count):
            total += samples[channel, j, WEIGHT] * innovation(samples, channel, j) ** 2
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
                variance = samples[channel, j, NOISE] * (1 - samples[channel, j, CARRIED] ** 2)
                variance *= sizes[channel]
                misfits *= 1 + _square(samples, channel, j) / (tail * variance)
                spreads *= variance
            misfit += np.log(misfits)
            spread += np.log(spreads)
    return (tail + 1) * misfit + spread, of_sizes


@inlined
def _effects(
    samples: Floats, channel: int, j: int, nodes: int
) -> tuple[int, int, tuple[float, ...], tuple[float, ...]]:
    """A sample's cell and leg, and how their unknowns move its fitted value and its innovation.

    The previous sample is treated as if it were in the same cell and leg. That keeps the matrix
    narrow, and changes the curvature of the objective a little, but not its gradient.
    """
    before, carried = np.uintp(max(j - 1, 0)), samples[channel, j, CARRIED]
    place, slope = samples[channel, j, PLACE], samples[channel, j, SLOPE]
    cell, leg = int(min(max(place, 0.0), nodes - 2.0)), samples[channel, j, LEG]
    along, share = place - cell, samples[channel, j, SHARE]
    tilt = place / (nodes - 1) - 0.5
    earlier = min(max(samples[channel, before, PLACE] - cell, along - 1), along)
    pull = carried * samples[channel, before, SLOPE]
    shared = carried * samples[channel, before, SHARE] * (samples[channel, before, LEG] == leg)
    raw = (slope * (along - 1), -slope * along, 1 - share, share, tilt)
    white = (
        raw[0] - pull * (earlier - 1),
        raw[1] + pull * earlier,
        raw[2] - carried + shared,
        share - shared,
        tilt - carried * (samples[channel, before, PLACE] / (nodes - 1) - 0.5),
    )
    return cell, int(leg), raw, white


@inlined
def _rows(objective: Objective, channel: int, cell: int, leg: int) -> tuple[int, ...]:
    slots, nodes = objective.slots, objective.constants.nodes
    tilt = nodes + len(objective.template.middles) + channel
    return (
        slots[np.uintp(cell)],
        slots[np.uintp(cell + 1)],
        slots[np.uintp(nodes + leg)],
        slots[np.uintp(nodes + leg + 1)],
        slots[np.uintp(tilt)],
    )


@helper
def add_samples(
    samples: Floats, count: int, objective: Objective, matrix: Floats, descent: Floats
) -> None:
    base = objective.envelope.base
    for channel in range(len(samples)):
        onward = 0.0
        for j in range(count - 1, -1, -1):
            cell, leg, raw, white = _effects(samples, channel, j, objective.constants.nodes)
            rows, weight = _rows(objective, channel, cell, leg), samples[channel, j, WEIGHT]
            own = weight * innovation(samples, channel, j)
            for a in range(5):
                descent[np.uintp(rows[a])] += raw[a] * (own - onward)
                for b in range(a + 1):
                    matrix[entry(base, rows[a], rows[b])] += weight * white[a] * white[b]
            onward = own * samples[channel, j, CARRIED]


@helper
def set_leverages(samples: Floats, count: int, objective: Objective, inverse: Floats) -> None:
    base = objective.envelope.base
    for channel in range(len(samples)):
        for j in range(count):
            cell, leg, raw, white = _effects(samples, channel, j, objective.constants.nodes)
            rows = _rows(objective, channel, cell, leg)
            of_value = of_innovation = 0.0
            for a in range(5):
                for b in range(a + 1):
                    covariance = inverse[entry(base, rows[a], rows[b])] * (1 if a == b else 2)
                    of_value += raw[a] * raw[b] * covariance
                    of_innovation += white[a] * white[b] * covariance
            samples[channel, j, UNSURE] = of_value
            samples[channel, j, LEVERAGE] = of_innovation * samples[channel, j, WEIGHT]
