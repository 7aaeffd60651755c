"""The samples' part of the deviance: residuals, and the weights of their innovations."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.objective import Objective, Shape, of_slice
from xwarp._numerics.interpolate import locate
from xwarp._numerics.kernel import helper, kernel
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
    def blank(cls, rows: int, channels: int, samples: int) -> "Fit":
        residual, level, slope, leg, share, noise = np.zeros((6, rows, channels, samples))
        return cls(residual, level, slope, leg, share, noise, place=np.zeros((rows, 2, samples)))


class NoiseLaw(NamedTuple):
    t_dof: float
    inflation: float
    fitted_dof: float


class Innovations(NamedTuple):
    """Of one curve, as (channel, sample)."""

    correlation: Floats  # ρ
    precision: Floats  # w / (1 − ρ²)
    least_square: Floats  # what a squared innovation counts as at least, since its value is rounded
    weight: Floats  # in the normal equations


@helper
def fit_of_row(fit: Fit, k: int) -> Fit:
    residual, level, slope, leg, share, noise, place = fit
    return Fit(residual[k], level[k], slope[k], leg[k], share[k], noise[k], place[k])


def predict(
    objective: Objective, owners: Ints, unknowns: Floats, nodes: int, period: float, times: Floats
) -> Floats:
    """The fitted curves at each one's row of times, as (row, channel, time)."""
    channels = objective.shape.legs.shape[1]
    known = ~np.isnan(times + unknowns[:, :1])
    out = np.zeros((len(times), channels, times.shape[1]))
    scratch = Fit.blank(1, channels, times.shape[1])
    owners = np.where(known.any(axis=1), owners, -1)
    times = np.where(known, times, 0)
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
    fit = fit_of_row(scratch, int(np.intp(0)))  # a literal 0 would compile the helper twice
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
def place_samples(times: Floats, nodes: Floats, period: float, out: Floats) -> None:
    """Where each sample lies among the nodes, and how fast it passes them."""
    node = int(np.intp(0))  # a literal 0 would compile `locate` twice
    start = stop = speed = 0.0
    for j in range(len(times)):
        time = times[j]
        if period:
            time -= period * np.floor((time - nodes[0]) / period)
        if not start <= time < stop:
            node = locate(nodes, time, node, len(nodes) - 2)
            start = nodes[node]
            stop = nodes[node + 1]
            speed = 1 / (stop - start)
        out[0, j] = node + (time - start) * speed
        out[1, j] = speed


@helper
def compare(
    values: Floats, count: int, unknowns: Floats, nodes: int, shape: Shape, out: Fit
) -> None:
    """Each placed sample with the template, as it is stretched to the curve's sizes."""
    coefficients, noise, legs, mid_levels, per_rise, stages = shape
    first_knot = stages[0]
    known_from = stages[2]
    known_to = stages[3]
    cells = legs.shape[1]
    per_node = 1 / (nodes - 1)
    per_cell = cells / (stages[1] - first_knot)
    places = out.place[0]
    speeds = out.place[1]
    next_ = np.uintp(1)  # unsigned indices need no test for being negative
    for c in range(len(values)):
        heights = unknowns[nodes + c * mid_levels.shape[1] :]
        tilt = unknowns[nodes + mid_levels.size + c]
        # Two short loops overlap their steps better than a long one. First, the template alone.
        for j in range(count):
            stage = places[j] * per_node
            known_stage = min(max(stage, known_from), known_to)
            position = (known_stage - first_knot) * per_cell
            whole = max(0, min(int(position), cells - 1))
            cell = np.uintp(whole)
            along = position - whole
            level, slope = value_and_slope(coefficients[c], cell, along)
            out.level[c, j] = level + slope * per_cell * (stage - known_stage)
            out.slope[c, j] = slope * per_cell
            out.noise[c, j] = noise[c, cell] + along * (noise[c, cell + next_] - noise[c, cell])
            # Unwarped samples fall on anchors, where rounding must not choose the leg.
            out.leg[c, j] = legs[c, np.uintp(min(whole + (along > 1 - 1e-6), cells - 1))]
        for j in range(count):
            leg = np.uintp(int(out.leg[c, j]))
            level = out.level[c, j]
            lift = heights[leg + next_] - heights[leg]
            rate = per_rise[c, leg]
            share = 0.5 + (level - mid_levels[c, leg]) * rate
            fitted = level + heights[leg] + share * lift + tilt * (places[j] * per_node - 0.5)
            out.share[c, j] = share
            out.slope[c, j] = speeds[j] * (out.slope[c, j] * (1 + rate * lift) + tilt) * per_node
            out.residual[c, j] = values[c, j] - fitted
            is_turned_over = lift * rate < -1
            if is_turned_over:
                out.noise[c, j] += (constants.TURNED_LEG * (lift + 1 / rate)) ** 2


@helper
def set_correlation(
    time: Floats, weights: Floats, correlation_time: float, out: Innovations
) -> None:
    """A vague value carries less over into a precise one."""
    gap = correlation = 0.0
    for j in range(len(time)):
        if j and correlation_time and abs(time[j] - time[j - 1] - gap) > 1e-9 * gap:
            gap = time[j] - time[j - 1]
            correlation = min(np.exp(-gap / correlation_time), 0.999)
        for c in range(len(weights)):
            before = weights[c, max(j - 1, 0)]
            fades = np.sqrt(before / weights[c, j]) if before < weights[c, j] else 1.0
            out.correlation[c, j] = correlation * fades
            out.precision[c, j] = weights[c, j] / (1 - correlation * correlation)


@helper
def innovation(residual: Floats, correlation: Floats, c: int, j: int) -> float:
    return residual[c, j] - correlation[c, j] * residual[c, np.uintp(max(j - 1, 0))]


@helper
def reweigh(
    fit: Fit,
    count: int,
    law: NoiseLaw,
    scales: Floats,
    squares: Floats,
    out: Innovations,
) -> None:
    """Update the curve's own scales of noise, and weigh its innovations as Student's `law` does."""
    t_dof = law.t_dof
    prior = constants.NOISE_PRIOR
    independent = count / law.inflation
    per_sample = 1 / law.inflation
    residual_dof = max(independent - law.fitted_dof / len(scales), 0.2 * independent)
    for c in range(len(scales)):
        total = 0.0
        for j in range(count):
            precision = out.precision[c, j] / fit.noise[c, j]
            out.weight[c, j] = precision
            square = max(
                innovation(fit.residual, out.correlation, c, j) ** 2, out.least_square[c, j]
            )
            squares[j] = precision * square
            total += squares[j]
        scale = (prior + total * per_sample) / (prior + residual_dof)
        scale = min(scale, 2 * scales[c])  # the last scale is the better start
        for _ in range(3):  # of the EM algorithm
            total = 0.0
            for j in range(count):
                total += squares[j] / (t_dof * scale + squares[j])
            scale = (prior + (t_dof + 1) * scale * total * per_sample) / (prior + residual_dof)
        scales[c] = scale
        for j in range(count):
            out.weight[c, j] *= (t_dof + 1) * per_sample / (t_dof * scale + squares[j])


@helper
def weighted_squares(residual: Floats, count: int, innovations: Innovations) -> float:
    total = 0.0
    for c in range(len(residual)):
        for j in range(count):
            total += (
                innovations.weight[c, j] * innovation(residual, innovations.correlation, c, j) ** 2
            )
    return total


@helper
def deviance(
    fit: Fit, count: int, innovations: Innovations, t_dof: float, scales: Floats
) -> tuple[float, float]:
    """−2 log density of the innovations, without Student's constant; and that of the scales."""
    log_kernels = log_variances = of_scales = 0.0
    correlation, precision, least_square, _ = innovations
    for c in range(len(scales)):
        of_scales += constants.NOISE_PRIOR * (np.log(scales[c]) + 1 / scales[c] - 1)
        for start in range(0, count, 8):  # logarithms are slow, so few are taken
            kernels = variances = 1.0
            for j in range(start, min(start + 8, count)):
                variance = scales[c] * fit.noise[c, j] / precision[c, j]
                square = max(innovation(fit.residual, correlation, c, j) ** 2, least_square[c, j])
                kernels *= 1 + square / (t_dof * variance)
                variances *= variance
            log_kernels += np.log(kernels)
            log_variances += np.log(variances)
    return (t_dof + 1) * log_kernels + log_variances, of_scales
