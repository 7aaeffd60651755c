"""Whether the tests keep their level and find what is there, and whether event bands cover."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import xarray as xr

import xwarp
from benchmarks.samples import correlated
from benchmarks.tools import header, row

RUNS = int(os.environ.get("RUNS", "1000"))
CURVES, TIME, FINE = 30, np.linspace(0, 1, 61), np.linspace(0, 1, 2001)
GROUP = np.arange(CURVES) % 2
EVENTS = ["peak", "steepest_rise", 0.6]
# The call, its share of the runs, and what is planted.
CASES = {
    "no difference": ("compare", 1, {}),
    "groups differ in size": ("compare", 0.2, {"size": 0.3 * GROUP}),
    "groups differ in timing": ("compare", 0.2, {"delay": 0.06 * GROUP}),
    "no trend": ("trend", 1, {}),
    "no trend, lag one 0.4": ("trend", 1, {"correlation": 0.4}),
    "a trend in size": ("trend", 0.2, {"size": np.linspace(0, 0.5, CURVES)}),
    "a trend in timing": ("trend", 0.2, {"delay": np.linspace(0, 0.1, CURVES)}),
}


def shape(stages, heights):
    peaks = [
        np.exp(-0.5 * ((stages - at) / width) ** 2) for at, width in ((0.3, 0.07), (0.7, 0.09))
    ]
    return heights[0] * peaks[0] + 0.6 * heights[1] * peaks[1]


def draw(seed, size=0.0, delay=0.0, correlation=0.0):
    """Curves, their observed times at the stages `FINE`, and their heights."""
    rng = np.random.default_rng(seed)
    effects = correlated(rng, (4, CURVES), correlation).clip(-3, 3)
    heights = (1 + 0.12 * effects[:2]) * (1 + size)
    shifts = np.array([0.03 * effects[2] + delay - np.mean(delay), 0.015 * effects[3]])
    times = FINE + shifts.T @ np.sin(np.pi * np.outer([1, 2], FINE))
    values = shape(np.array([np.interp(TIME, own, FINE) for own in times]), heights[..., None])
    values += rng.normal(0, 0.03, values.shape)
    return xr.DataArray(values, {"curve": np.arange(CURVES), "time": TIME}), times, heights


def fitted(curves):
    with warnings.catch_warnings(action="ignore"), xwarp.set_options(threads=1):
        return curves.warp.fit()


def rejects(case, seed):
    call, _, planted = CASES[case]
    fit = fitted(draw(seed, **planted)[0])
    if call == "compare":
        result = fit.warp.compare(by=xr.DataArray(GROUP, dims="curve"))
        bands = [result.group_delay_band.isel(group=0)]
    else:
        result = fit.warp.trend(along="curve")
        bands = [result.timing_slope_band, result.amplitude_slope_band]
    covers = [bool((band[0] <= 1e-9).all() & (band[1] >= -1e-9).all()) for band in bands]
    return float(result.timing_pvalue) < 0.05, float(result.amplitude_pvalue) < 0.05, *covers


def stages_of(clock, heights):
    mean = shape(FINE, heights)
    rise = np.gradient(mean, clock)
    return FINE[mean.argmax()], FINE[rise.argmax()], np.interp(EVENTS[2], clock, FINE)


def covers(seed):
    curves, times, heights = draw(seed)
    events = fitted(curves).warp.events(at=EVENTS)
    stages = stages_of(times.mean(axis=0), heights.mean(axis=1))
    truths = (
        np.array([np.interp(stages, FINE, own) for own in times]),
        np.r_[stages_of(FINE, (1, 1))[:2], stages[2]],
    )
    bands = events.event_time_band.values, events.structural_time_band.values
    each, whole = (
        (low <= one) & (one <= high) for (low, high), one in zip(bands, truths, strict=True)
    )
    return each.mean(axis=0), whole


def main():
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        header("sample", "runs", "timing p < 0.05", "amplitude p < 0.05", "bands that hold 0")
        for case, (_, share, _) in CASES.items():
            runs = int(share * RUNS)
            found = 100 * np.mean(
                list(pool.map(partial(rejects, case), range(runs), chunksize=10)), axis=0
            )
            row(
                case,
                runs,
                f"{found[0]:.1f}",
                f"{found[1]:.1f}",
                " / ".join(f"{one:.1f}" for one in found[2:]),
            )
        header("event", "each curve's time", "structural time")
        found = 100 * np.mean(list(pool.map(covers, range(RUNS // 2), chunksize=10)), axis=0)
        for event, (each, whole) in zip(EVENTS, found.T, strict=True):
            row(event, f"{each:.1f}", f"{whole:.1f}")
