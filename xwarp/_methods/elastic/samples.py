"""The samples' part of the deviance: residuals, and the weights of their innovations."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.objective import Objective, Shape, of_slice
from xwarp._numerics.interpolate import locate
from xwarp._numerics.kernel import helper, inlined, kernel
from xwarp._numerics.spline import value_and_slope
from xwarp._typing import Floats, Ints


class Fit(NamedTuple):
    """One curve beside the template, as (channel, sample); or many, with a leading axis."""

    residual: Floats
    level: Floats  # of the template
    slope: Floats  # of the fitted curve, in observed time
    leg: Floats
    share: Floats  # of the way along its leg, by level
    noise: Floats  # σ²
    place: Floats  # (2, sample) where it is among the nodes, and how fast it passes them

    @classmethod
    def blank(cls, rows: int, channels: int, length: int) -> "Fit":
        return cls(*np.zeros((6, rows, channels, length)), np.zeros((rows, 2, length)))  # type: ignore[call-arg]


class Innovations(NamedTuple):
    """Of one curve, as (channel, sample)."""

    carried: Floats  # ρ
    precision: Floats  # w / (1 − ρ²)
    least: Floats  # what a squared innovation counts as at least, since its value is rounded
    weight: Floats  # in the normal equations


@inlined
def fit_of_row(fit: Fit, k: int) -> Fit:
    residual, level, slope, leg, share, noise, place = fit
    return Fit(residual[k], level[k], slope[k], leg[k], share[k], noise[k], place[k])


def predict(
    objective: Objective, owners: Ints, unknowns: Floats, nodes: int, period: float, times: Floats
) -> Floats:
    """The fitted curves at each one's row of times, as (row, channel, time)."""
    channels, known = objective.shape.legs.shape[1], ~np.isnan(times + unknowns[:, :1])
    out, scratch = (
        np.zeros((len(times), channels, times.shape[1])),
        Fit.blank(1, channels, times.shape[1]),
    )
    owners, times = np.where(known.any(axis=1), owners, -1), np.where(known, times, 0)
    _predict(objective, owners, unknowns, nodes, float(period), times, scratch, out)
    return np.where(known[:, None], out, np.nan)


@kernel
def _predict(
    objective: Objective,
    owners: Ints,
    unknowns: Floats,
    nodes: int,
    period: float,
    times: Floats,
    scratch: Fit,
    out: Floats,
) -> None:
    fit = fit_of_row(scratch, 0)
    for row, owner in enumerate(owners):
        if owner < 0:
            continue
        place_samples(times[row], unknowns[row, :nodes], period, fit.place)
        shape = of_slice(objective, owner).shape
        compare(out[row], out.shape[2], unknowns[row], nodes, shape, fit)
        for channel in range(out.shape[1]):
            for j in range(out.shape[2]):
                out[row, channel, j] = -fit.residual[channel, j]  # of values that are 0


@helper
def place_samples(time: Floats, nodes: Floats, period: float, out: Floats) -> None:
    node, start, stop, speed = int(np.intp(0)), 0.0, 0.0, 0.0
    for j in range(len(time)):
        moment = time[j]
        if period:
            moment -= period * np.floor((moment - nodes[0]) / period)
        if not start <= moment < stop:
            node = locate(nodes, moment, node, len(nodes) - 2)
            start, stop = nodes[node], nodes[node + 1]
            speed = 1 / (stop - start)
        out[0, j], out[1, j] = node + (moment - start) * speed, speed


@helper
def compare(
    value: Floats, count: int, unknowns: Floats, nodes: int, shape: Shape, out: Fit
) -> None:
    """Each placed sample with the template, as it is stretched to the curve's sizes."""
    coefficients, noise, legs, middles, per_rise, stages = shape
    origin, low, high = stages[0], stages[2], stages[3]
    cells, one, places, speeds = legs.shape[1], np.uintp(1), out.place[0], out.place[1]
    per_node, per_cell = 1 / (nodes - 1), cells / (stages[1] - origin)
    for c in range(len(value)):
        heights, tilt = unknowns[nodes + c * middles.shape[1] :], unknowns[nodes + middles.size + c]
        # Two short loops overlap their steps better than a long one. First, the template alone.
        for j in range(count):
            stage = places[j] * per_node
            within = min(max(stage, low), high)
            along = (within - origin) * per_cell
            whole = max(0, min(int(along), cells - 1))
            cell, along = np.uintp(whole), along - whole
            level, slope = value_and_slope(coefficients[c], cell, along)
            out.level[c, j] = level + slope * per_cell * (stage - within)
            out.slope[c, j] = slope * per_cell
            out.noise[c, j] = noise[c, cell] + along * (noise[c, cell + one] - noise[c, cell])
            # Unwarped samples fall on anchors, where rounding must not choose the leg.
            out.leg[c, j] = legs[c, np.uintp(min(whole + (along > 1 - 1e-6), cells - 1))]
        for j in range(count):
            leg, level = np.uintp(int(out.leg[c, j])), out.level[c, j]
            floor, lift, rate = heights[leg], heights[leg + one] - heights[leg], per_rise[c, leg]
            out.slope[c, j] = speeds[j] * (out.slope[c, j] * (1 + rate * lift) + tilt) * per_node
            out.share[c, j] = share = 0.5 + (level - middles[c, leg]) * rate
            fitted = level + floor + share * lift + tilt * (places[j] * per_node - 0.5)
            out.residual[c, j] = value[c, j] - fitted
            if lift * rate < -1:
                out.noise[c, j] += (constants.TURNED_LEG * (lift + 1 / rate)) ** 2


@helper
def set_correlation(
    time: Floats, weights: Floats, correlation_time: float, out: Innovations
) -> None:
    """A vague value carries less over into a precise one."""
    gap = carried = 0.0
    for j in range(len(time)):
        if j and correlation_time and abs(time[j] - time[j - 1] - gap) > 1e-9 * gap:
            gap = time[j] - time[j - 1]
            carried = min(np.exp(-gap / correlation_time), 0.999)
        for c in range(len(weights)):
            before = weights[c, max(j - 1, 0)]
            fades = np.sqrt(before / weights[c, j]) if before < weights[c, j] else 1.0
            out.carried[c, j] = carried * fades
            out.precision[c, j] = weights[c, j] / (1 - carried * carried)


@inlined
def innovation(residual: Floats, carried: Floats, c: int, j: int) -> float:
    return residual[c, j] - carried[c, j] * residual[c, np.uintp(max(j - 1, 0))]


@helper
def reweigh(
    fit: Fit,
    count: int,
    law: tuple[float, float, float],
    scales: Floats,
    squares: Floats,
    out: Innovations,
) -> None:
    """Update the curve's own scales of noise, and weigh its innovations as Student's `law` does."""
    (tail, inflation, fitted), prior = law, constants.NOISE_PRIOR
    independent, per_sample = count / inflation, 1 / inflation
    left = max(independent - fitted / len(scales), 0.2 * independent)
    for c in range(len(scales)):
        total = 0.0
        for j in range(count):
            out.weight[c, j] = precision = out.precision[c, j] / fit.noise[c, j]
            square = max(innovation(fit.residual, out.carried, c, j) ** 2, out.least[c, j])
            squares[j] = precision * square
            total += squares[j]
        scale = (prior + total * per_sample) / (prior + left)
        scale = min(scale, 2 * scales[c])  # the last scale is the better start
        for _ in range(3):
            total = 0.0
            for j in range(count):
                total += squares[j] / (tail * scale + squares[j])
            scale = (prior + (tail + 1) * scale * total * per_sample) / (prior + left)
        scales[c] = scale
        for j in range(count):
            out.weight[c, j] *= (tail + 1) * per_sample / (tail * scale + squares[j])


@helper
def weighted_squares(residual: Floats, count: int, innovations: Innovations) -> float:
    total = 0.0
    for c in range(len(residual)):
        for j in range(count):
            total += innovations.weight[c, j] * innovation(residual, innovations.carried, c, j) ** 2
    return total


@helper
def deviance(
    fit: Fit, count: int, innovations: Innovations, tail: float, scales: Floats
) -> tuple[float, float]:
    """−2 log density of the innovations, without Student's constant; and that of the scales."""
    misfit = spread = of_scales = 0.0
    carried, precision, least, _ = innovations
    for c in range(len(scales)):
        of_scales += constants.NOISE_PRIOR * (np.log(scales[c]) + 1 / scales[c] - 1)
        for start in range(0, count, 8):  # logarithms are slow, so few are taken
            misfits = spreads = 1.0
            for j in range(start, min(start + 8, count)):
                variance = scales[c] * fit.noise[c, j] / precision[c, j]
                square = max(innovation(fit.residual, carried, c, j) ** 2, least[c, j])
                misfits *= 1 + square / (tail * variance)
                spreads *= variance
            misfit += np.log(misfits)
            spread += np.log(spreads)
    return (tail + 1) * misfit + spread, of_scales
