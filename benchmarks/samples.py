"""Random samples of mixed shapes, sizes, noises and departures, with their truth."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

STAGES = np.linspace(-0.6, 1.6, 4401)
START, END = 1200, 3200  # where the stages are 0 and 1


class Sample(NamedTuple):
    curves: xr.DataArray
    mean: np.ndarray  # of the curves that share the shape, without noise, on their mean clock
    warps: np.ndarray
    alike: np.ndarray  # which curves share the shape
    description: str


def bump(centre, width, height=1.0):
    return lambda u: height * np.exp(-0.5 * ((u - centre) / width) ** 2)


def _places(rng, count):
    gap = 0.76 / count
    return 0.12 + gap * (np.arange(count) + rng.uniform(0.25, 0.75, count)), gap


def peaks(rng):
    centres, gap = _places(rng, rng.integers(1, 7))
    return [bump(c, gap * rng.uniform(0.1, 0.24), rng.uniform(0.3, 1)) for c in centres]


def peaks_and_dips(rng):
    return [lambda u, part=part, sign=rng.choice([-1, 1]): sign * part(u) for part in peaks(rng)]  # noqa: B008


def waves(rng):
    count, decay, phase = rng.uniform(1.5, 6), rng.uniform(0, 2), rng.uniform(0, 7)
    return [lambda u: 0.5 * np.exp(-decay * u) * np.sin(2 * np.pi * count * u + phase)]


def steps(rng):
    centres, gap = _places(rng, rng.integers(1, 4))
    return [lambda u, c=c: (1 + np.tanh((u - c) * 7 / gap)) / len(centres) / 2 for c in centres]


def pulse(rng):
    onset, rise = rng.uniform(0.15, 0.45), rng.uniform(0.04, 0.1)

    def shape(u):
        since = np.maximum(u - onset, 0) / rise
        return 1.85 * since**2 * np.exp(-since)

    return [shape]


def spike_and_hill(rng):
    spike, hill = rng.permutation([rng.uniform(0.2, 0.35), rng.uniform(0.6, 0.75)])
    return [bump(spike, 0.015), bump(hill, 0.1, 0.6)]


def peak_on_a_trend(rng):
    return [lambda u: 0.7 * u, bump(rng.uniform(0.3, 0.7), rng.uniform(0.04, 0.1), 0.6)]


def spectrum(rng):
    centres = rng.uniform(0.04, 0.96, rng.integers(15, 40))
    return [bump(c, 0.003, rng.lognormal(-1.4, 0.7)) for c in centres]


SHAPES = [
    peaks,
    peaks,
    peaks_and_dips,
    waves,
    steps,
    pulse,
    spike_and_hill,
    peak_on_a_trend,
    spectrum,
]
NOISES = [
    *["none", "white", "white", "slow", "smooth", "walk", "growing"],
    *["counts", "events", "rounded", "bursts", "wiggles", "rhythm"],
]
DEPARTURES = [
    *["none"] * 3,
    *["glitches", "absent peaks", "extra peaks", "strays", "one far ahead", "no timing"],
    *["window", "cut short", "gaps", "offsets"],
]


def clocks(rng, count, spread, loose):
    """Speeds are random walks, smoothed over a random share of the span."""
    walks = (
        gaussian_filter1d(
            rng.normal(size=(count, 221)).cumsum(axis=1), rng.uniform(2, 15), mode="nearest"
        )
        / 10
    )
    speeds = np.exp(spread * np.array([np.interp(STAGES, STAGES[::20], walk) for walk in walks]))
    times = speeds.cumsum(axis=1)
    times = (times - times[:, [START]]) / (times[:, [END]] - times[:, [START]])
    return times + loose * spread * rng.normal(0, 0.08, (count, 1))


def correlated(rng, shape, lag_one):
    white = rng.normal(size=(shape[0], shape[1] + 300))
    return lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], white)[:, 300:]


def add_noise(rng, kind, values):
    """The noisy values, whose expectation is the clean ones."""
    size, shape = np.exp(rng.uniform(np.log(0.01), np.log(0.15))), values.shape
    above = values - values.min() + 0.05
    if kind == "slow":
        return values + size * correlated(rng, shape, rng.uniform(0.6, 0.97))
    if kind in ("smooth", "wiggles"):
        smooth = gaussian_filter1d(
            rng.normal(size=shape), shape[1] * rng.uniform(0.01, 0.05), mode="wrap"
        )
        return values + size * smooth / smooth.std() * (2 * above if kind == "wiggles" else 1)
    if kind == "rhythm":  # in phase among the curves, or not
        phases = rng.integers(2) * rng.uniform(0, 7, (shape[0], 1))
        angles = 2 * np.pi * rng.uniform(10, shape[1] / 4) * np.linspace(0, 1, shape[1]) + phases
        return values + size * (np.sin(angles) + rng.normal(0, 0.3, shape))
    if kind == "walk":
        return values + 2 * size * rng.normal(size=shape).cumsum(axis=1) / np.sqrt(shape[1])
    if kind == "growing":
        return values + above * (rng.gamma(0.2 / size**2, size**2 / 0.2, shape) - 1)
    if kind == "counts":
        return values - above + rng.poisson(above * 0.15 / size**2) * size**2 / 0.15
    if kind == "events":  # from under one to ten at a peak
        return values - above + rng.poisson(above * 0.1 / size) * size / 0.1
    if kind == "rounded":
        return 3 * size * np.round(values / (3 * size) + rng.normal(0, 0.3, shape))
    if kind == "bursts":
        rain = (rng.random((shape[0], shape[1] + 50)) < 0.04) * rng.exponential(
            8 * size, (shape[0], shape[1] + 50)
        )
        return values + above * (lfilter([1], [1, -0.6], rain)[:, 50:] - 0.8 * size)
    return values + (kind == "white") * size * rng.normal(size=shape)


def draw(seed):
    rng = np.random.default_rng([7, seed])
    shape, noise, departure = (
        options[rng.integers(len(options))] for options in (SHAPES, NOISES, DEPARTURES)
    )
    count = int(np.exp(rng.uniform(np.log(5), np.log(60))))
    samples = 1200 if shape is spectrum else int(np.exp(rng.uniform(np.log(50), np.log(300))))
    spread = (departure != "no timing") * rng.uniform(0.15, 0.8) / (8 if shape is spectrum else 1)
    parts, time = shape(rng), np.linspace(0, 1, samples)
    times = clocks(rng, count, spread, departure == "window")
    alike = np.ones(count, bool)
    if departure == "one far ahead":
        times = STAGES + (times - STAGES) / 4
        times[0] -= (0.03 if shape is spectrum else 0.18) * np.sin(np.pi * STAGES.clip(0, 1))
    if departure == "strays":
        alike[: max(count // 8, 1)] = False
    sizes = rng.lognormal(0, rng.uniform(0, 0.3), (len(parts), count, 1))
    if departure == "absent peaks" and len(parts) > 1:
        sizes[rng.integers(len(parts), size=count // 4), np.arange(count // 4)] = 0
    clock = times[alike][int(departure == "one far ahead") :].mean(axis=0)  # it must not count
    stages = np.array([np.interp(time, own, STAGES) for own in times])
    values = sum(size * part(stages) for size, part in zip(sizes, parts, strict=True))
    central = np.interp(time, clock, STAGES)
    mean = sum(size[alike].mean() * part(central) for size, part in zip(sizes, parts, strict=True))

    values = add_noise(rng, noise, values)
    if departure == "glitches":
        values += (rng.random(values.shape) < 0.01) * 3 * rng.standard_t(3, values.shape)
    if departure == "extra peaks":
        width = 0.003 if shape is spectrum else 0.025
        for row in values[: max(count // 5, 1)]:
            row += bump(rng.uniform(0.05, 0.95), width, rng.uniform(0.3, 1))(time)
    if departure == "strays":
        values[~alike] = 0.4 * correlated(rng, values[~alike].shape, 0.95)
    if departure == "offsets":
        offsets = rng.normal(0, 1, (count, 1))
        values, mean = values + offsets, mean + offsets.mean()
    if departure == "cut short":
        values[
            time > np.where(rng.random((count, 1)) < 0.4, rng.uniform(0.5, 1, (count, 1)), 1)
        ] = np.nan
    if departure == "gaps":
        values[rng.random(values.shape) < 0.2] = np.nan
    description = f"{shape.__name__}, {count} × {samples}, noise: {noise}, departure: {departure}"
    curves = xr.DataArray(values, {"time": time}, ("curve", "time"))
    return Sample(curves, mean, np.interp(stages, STAGES, clock), alike, description)
