"""A rhythm that keeps the calendar's time: mains hum, a day's cycle, a week's reporting.

It rides on the features but does not share their clock. Warps would lock on to it, so it is taken
off the curves that are matched.
"""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._numerics.batches import known_mean
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves, medians_of_three
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Floats, Ints

_FASTEST = 0.45  # cycles for each sample: just below the most that samples can show
_SIDES = np.array([0.6, 0.8, 1.2, 1.4])  # of a line's frequency
# The width of the band that a harmonic takes, as a share of the rhythm's frequency.
_BAND = (2 - 0.5**0.5) / np.sqrt(2 * np.pi)


def suggest_periods(curves: Curves, slices: int) -> Floats:
    """For each slice, that of its spectrum's main line if slower features outweigh it, or 0."""
    samples = curves.values.shape[2]
    periods = np.zeros(slices)
    cycles = np.arange(constants.FEWEST_CYCLES, int(_FASTEST * (samples - 1)))
    if not len(cycles):
        return periods
    start = curves.starts.reshape(slices, -1).min(axis=1)
    span = curves.ends.reshape(slices, -1).max(axis=1) - start
    power = _spectrum(curves, start[:, None] + span[:, None] * np.linspace(0, 1, samples))
    by_chance = 2 * np.log(samples - 1) * slices / len(curves)
    is_prominent = power[:, cycles] > (constants.PROMINENT + by_chance) * _beside(power, cycles)
    is_resolved = cycles + 1 <= _FASTEST * (span / curves.steps(slices))[:, None] + 1e-9
    is_line = is_prominent & is_resolved
    for k in np.flatnonzero(is_line.any(axis=1)):
        own = curves.of_slices(np.array([k]), slices)
        lines = cycles[is_line[k]]
        period = span[k] / _fundamental(lines, power[k, lines])
        if _variance(smooth(own, period / 2).values) > _variance(_rhythm(own, period)):
            periods[k] = period
    return periods


def _spectrum(curves: Curves, grids: Floats) -> Floats:
    """Each slice's, of the signed roots of its slopes.

    In the spectrum of slopes, ends and trends leak little. Under a root, the power of glitches and
    narrow peaks cannot hide a line.
    """
    slices, samples = grids.shape
    slopes = np.diff(interpolate(grids, curves.times, curves.values.reshape(-1, samples)))
    transforms = np.fft.fft(np.sign(slopes) * np.sqrt(np.abs(slopes)))
    power = transforms.real**2 + transforms.imag**2
    return np.asarray(power.reshape(slices, -1, samples - 1).mean(axis=1))


def _beside(power: Floats, cycles: Ints) -> Floats:
    """The mean power on the louder side of each frequency."""
    sums = power.cumsum(axis=1)
    edges = np.rint(_SIDES[:, None] * cycles).astype(np.intp)
    lower = edges[::2]
    upper = edges[1::2]
    return np.asarray(((sums[:, upper] - sums[:, lower]) / (upper - lower)).max(axis=1))


def without_rhythm(curves: Curves, periods: Floats, glitch: Floats) -> Curves:
    """With a period for each row, or 0.

    The rhythm is read without the values that lie further than `glitch` from both their neighbours.
    Its filters would spread them over several cycles.
    """
    if not periods.any():
        return curves
    steady = curves.values.copy()
    inner = steady[..., 1:-1]
    medians = medians_of_three(steady)
    is_glitch = np.abs(inner - medians) > glitch[:, None, None]
    inner[is_glitch] = medians[is_glitch]
    return curves.with_values(curves.values - _rhythms(curves.with_values(steady), periods))


def price(curves: Curves, periods: Floats, residuals: Floats, correlation: Floats) -> Floats:
    """The deviance that each curve is spared when its rhythm is taken off, after Whittle.

    The rhythm takes a share of the noise's frequencies with it, and is itself unforeseen.
    """
    share = _share(curves, periods)
    of_rhythm = _innovation_variance(_rhythms(curves, periods), correlation)
    of_noise = _innovation_variance(missing_like(residuals, curves.values), correlation)
    excess = np.maximum(of_rhythm * (1 - share) / (of_noise * share + 1e-100), 1)
    return curves.counts * (share * np.log(excess) - np.log1p(-share)).sum(axis=1)


def complexity(curves: Curves, periods: Floats, residuals: Floats, correlation: Floats) -> Floats:
    """As `price`, but frequency by frequency, as if the rhythm's spectrum were known.

    A steady rhythm has a narrow line, and is cheap. Waves on the curves' own clocks are not.
    """
    samples = curves.values.shape[2]
    grids = curves.to_observed_time(np.linspace(0, 1, samples))
    even = interpolate(grids, curves.times, _rhythms(curves, periods).reshape(-1, samples))
    window = np.hanning(samples)
    power = np.abs(np.fft.fft(even * window)).reshape(curves.values.shape) ** 2 / (window @ window)
    variance = _innovation_variance(missing_like(residuals, curves.values), correlation)
    colour = np.abs(1 - correlation[..., 1:2] * np.exp(2j * np.pi * np.fft.fftfreq(samples))) ** 2
    excess = np.maximum(power * colour / variance[..., None], 1)
    of_noise = -curves.counts[:, None] * np.log1p(-_share(curves, periods))
    return np.asarray((np.log(excess).sum(axis=2) + of_noise).sum(axis=1))


def _innovation_variance(values: Floats, correlation: Floats) -> Floats:
    innovations = values[..., 1:] - correlation[..., 1:] * values[..., :-1]
    return known_mean(innovations**2) + 1e-100


def _share(curves: Curves, periods: Floats) -> Floats:
    """Of all frequencies, that the rhythm takes from each row."""
    cycle = (np.where(periods, periods, 1) / curves.own_steps)[:, None]  # in samples
    share = _BAND * np.minimum(constants.HARMONICS, np.ceil(_FASTEST * cycle) - 1) * 2 / cycle
    return np.where(periods[:, None] > 0, share, 0)


def _fundamental(lines: Ints, power: Floats) -> float:
    """The frequency that, with its harmonics, changes the values most."""
    implied = lines / (lines / lines[:, None]).round().clip(1, constants.HARMONICS)
    belongs = np.abs(implied - lines[:, None]) <= 1
    best = np.argmax(belongs @ (power / lines**2))
    return float(np.average(implied[best], weights=belongs[best] * power))


def _rhythms(curves: Curves, periods: Floats) -> Floats:
    found = np.zeros(curves.values.shape)
    for period in np.unique(periods[periods > 0]):
        found[periods == period] = _rhythm(curves.take(periods == period), period)
    return found


def _rhythm(curves: Curves, period: float) -> Floats:
    """By complex demodulation, so that its size and phase may change from cycle to cycle."""
    quick = _recurring(curves, period)
    total = np.zeros(quick.shape)
    phases = 2 * np.pi / period * curves.times[:, None]
    for harmonic in range(1, constants.HARMONICS + 1):
        resolved = (harmonic * curves.own_steps < _FASTEST * period)[:, None, None]
        for wave in np.cos(harmonic * phases), np.sin(harmonic * phases):
            size = smooth(curves.with_values(quick * wave), period).values
            total += 2 * resolved * size * wave
    return total


def _recurring(curves: Curves, period: float) -> Floats:
    """The quick swings, but not of a glitch or a narrow peak, which would ring."""
    quick = curves.values - smooth(curves, period / 2).values
    sizes = curves.with_values(np.abs(quick))
    earlier, later = (evaluate(sizes, curves.times + lag) for lag in (-period, period))
    most = np.nan_to_num(constants.LOUDEST * np.fmax(earlier, later).clip(0), nan=np.inf)
    return quick.clip(-most, most)


def _variance(values: Floats) -> float:
    return float(np.nanmean((values - np.nanmean(values, axis=2, keepdims=True)) ** 2))
