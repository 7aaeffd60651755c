"""A rhythm that keeps the calendar's time: mains hum, a day's cycle, a week's reporting.

It rides on the features but does not share their clock. Warps would lock on to it, so it is taken
off the curves that are matched.
"""

import numpy as np

from xwarp._numerics import lean
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Floats, Ints

_FEWEST_CYCLES = 8  # fewer cannot be told from features
_FASTEST = 0.45  # cycles for each sample
_PROMINENT = 4.0  # times the power to either side
_LOUDEST = 2.0  # times the swing one cycle earlier or later
_SIDES = np.array([0.6, 0.8, 1.2, 1.4])  # of a line's frequency
_HARMONICS = 4  # each costs the features a band of their frequencies
_BAND = (2 - 0.5**0.5) / np.sqrt(2 * np.pi)  # its width, as a share of the rhythm's frequency
_POINTS_PER_CYCLE = 6  # enough for the first harmonic


def suggest_period(curves: Curves) -> float:
    """The period of the main line in the curves' spectrum, if slower features outweigh it."""
    first, samples = curves.starts.min(), curves.values.shape[2]
    span = curves.ends.max() - first
    slopes = _slopes(curves, curves.times, first + span * lean.even(samples))
    # Under a root, the power of glitches and narrow peaks cannot hide a line.
    spectra = np.fft.fft(np.sign(slopes) * np.sqrt(np.abs(slopes)))
    power = (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1))
    cycles = np.arange(_FEWEST_CYCLES, int(_FASTEST * min(len(power), float(span / curves.step))))
    sums, edges = power.cumsum(), np.rint(_SIDES[:, None] * cycles).astype(np.intp)
    sides = ((sums[edges[1::2]] - sums[edges[::2]]) / (edges[1::2] - edges[::2])).max(axis=0)
    chance = 2 * np.log(len(power)) / len(curves)
    lines = cycles[power[cycles] > (_PROMINENT + chance) * sides]
    if not len(lines):
        return 0.0
    period = float(span / _fundamental(lines, power[lines]))
    slow = smooth(curves, period / 2).values
    return period if _variance(slow) > _variance(_rhythm(curves, period)) else 0.0


def without_rhythm(curves: Curves, period: float) -> Curves:
    return curves.with_values(curves.values - _rhythm(curves, period)) if period else curves


def steadiness(curves: Curves, period: float, aligned_times: Floats) -> tuple[float, float]:
    """The factors by which aligning changes the rhythm's power at its strongest frequency.

    The first is for each curve by itself, and shows a steady pace. The second adds that of their
    mean, and so also shows a common phase.
    """
    rhythm, powers = curves.with_values(_rhythm(curves, period, 1)), []
    both = np.concatenate([aligned_times, curves.times])
    grid = np.arange(np.nanmin(both), np.nanmax(both), period / _POINTS_PER_CYCLE)
    for times in aligned_times, curves.times:
        # Padded, so that no line falls between frequencies.
        spectra = np.fft.fft(_slopes(rhythm, times, grid), 4 * len(grid))
        own, of_mean = (np.abs(spectra) ** 2).mean(axis=0), np.abs(spectra.mean(axis=0)) ** 2
        powers.append([one.sum(axis=0).max() for one in (own, own + of_mean)])
    pace, phase = np.divide(powers[0], powers[1])
    return pace, phase


def price(curves: Curves, period: float, residuals: Floats, carried: Floats) -> Floats:
    """The deviance that each curve is spared when its rhythm is taken off, after Whittle.

    The rhythm takes a share of the noise's frequencies with it, and is itself unforeseen.
    """
    cycle = period / curves.own_steps[:, None]  # in samples
    share = _BAND * np.minimum(_HARMONICS, np.ceil(_FASTEST * cycle) - 1) * 2 / cycle
    within, without = (
        lean.mean((one[..., 1:] - carried[..., 1:] * one[..., :-1]) ** 2, 2) + 1e-300
        for one in (_rhythm(curves, period), residuals)
    )
    excess = np.maximum(within * (1 - share) / (without * share + 1e-300), 1)
    return curves.counts * (share * np.log(excess) - np.log1p(-share)).sum(axis=1)


def _fundamental(lines: Ints, power: Floats) -> float:
    """The frequency that, with its harmonics, changes the values most."""
    implied = lines / (lines / lines[:, None]).round().clip(1, _HARMONICS)
    belongs = np.abs(implied - lines[:, None]) <= 1
    best = np.argmax(belongs @ (power / lines**2))
    return float(np.average(implied[best], weights=belongs[best] * power))


def _rhythm(curves: Curves, period: float, harmonics: int = _HARMONICS) -> Floats:
    """By complex demodulation, so that its size and phase may change from cycle to cycle."""
    quick = _recurring(curves, period)
    total, phases = np.zeros(quick.shape), 2 * np.pi / period * curves.times[:, None]
    for harmonic in range(1, harmonics + 1):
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
    most = lean.filled(_LOUDEST * np.fmax(earlier, later).clip(0), np.inf)
    return quick.clip(-most, most)


def _slopes(curves: Curves, times: Floats, grid: Floats) -> Floats:
    """In their spectrum, ends and trends leak little."""
    even = interpolate(grid, times, curves.values.reshape(-1, curves.values.shape[2]))
    return np.diff(even).reshape(*curves.values.shape[:2], -1)


def _variance(values: Floats) -> float:
    return float(lean.mean((values - lean.mean(values, 2, keepdims=True)) ** 2, (0, 1, 2)))
