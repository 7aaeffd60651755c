"""Threshold dates of simulated seasons: their errors, bands and trends."""

import os
import warnings
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.special import expit

import xwarp  # noqa: F401
from benchmarks.tools import fastest, header, row

RUNS, YEARS = int(os.environ.get("RUNS", "500")), 20
EVENTS = {"rise 20%": (0.2, 1), "rise 50%": (0.5, 1), "fall 50%": (0.5, -1)}
DAYS = np.arange(0.0, 365)


def logistic(days, base, height, start, end, rise, fall):
    return base + height * (expit((days - start) / rise) - expit((days - end) / fall))


def browning(days, base, height, start, end, rise, fall):
    """As a forest's greenness does: a skewed rise, and a slow decline through the summer."""
    green = np.exp(-np.exp(-(days - start).clip(-90) / (1.3 * rise))) * expit((end - days) / fall)
    return base + height * green * (1 - 0.3 * expit((days - start - 70) / 20))


def seasons(cells, step, noise, cloud=0.0, trend=0.0, shape=logistic):
    """A grid, and the true date of each event as (cell, year, event). Noise is a share of 0.6."""
    rng, size = np.random.default_rng(0), (cells, YEARS, 1)
    late = np.multiply.outer(trend + np.zeros(cells), np.arange(YEARS) - YEARS / 2)[..., None]
    start = rng.normal(120, 8, size) + rng.uniform(-16, 16, (cells, 1, 1)) + late
    end = rng.normal(270, 8, size) + rng.uniform(-16, 16, (cells, 1, 1))
    widths = 9 * rng.lognormal(0, 0.15, size), 14 * rng.lognormal(0, 0.15, size)
    daily = shape(
        DAYS, rng.normal(0.2, 0.01, size), rng.normal(0.6, 0.06, size), start, end, *widths
    )
    values = daily[..., ::step] + rng.normal(0, 0.6 * noise, daily[..., ::step].shape)
    values[rng.random(values.shape) < cloud] = np.nan
    coords = {"curve": 2000 + np.arange(YEARS), "time": DAYS[::step]}
    return xr.DataArray(values, coords, ("cell", "curve", "time")), dates_of(daily)


def dates_of(daily):
    """When each share of the way from base to peak is last passed, on the way to the peak."""
    found = []
    for share, way in EVENTS.values():
        values = daily[..., ::way]
        before = values.argmax(axis=-1)[..., None] > DAYS
        low = np.where(before, values, np.inf).min(axis=-1, keepdims=True).clip(None, 9)
        excess = values - low - share * (values.max(axis=-1, keepdims=True) - low)
        day = np.where(before & (excess <= 0), DAYS, 0).max(axis=-1, keepdims=True).astype(int)
        below, above = (np.take_along_axis(excess, day + k, -1)[..., 0] for k in (0, 1))
        day = day[..., 0] + np.nan_to_num(below / (below - above)).clip(0, 1)
        found.append(day if way > 0 else DAYS[-1] - day)
    return np.stack(found, axis=-1)


def by_threshold(grid, blur):
    filled = grid.interpolate_na("time").values.reshape(-1, grid.sizes["time"])
    daily = [np.interp(DAYS, grid.time[np.isfinite(one)], one[np.isfinite(one)]) for one in filled]
    return dates_of(gaussian_filter1d(daily, blur, mode="nearest").reshape(*grid.shape[:2], -1))


def by_logistic(grid):
    def daily(values):
        days, values = grid.time.values[np.isfinite(values)], values[np.isfinite(values)]
        limits = [-1, 0, 0, 150, 2, 2], [1, 2, 250, 365, 50, 50]
        start = [0.2, 0.6, 120, 270, 9, 14]
        found = least_squares(lambda x: logistic(days, *x) - values, start, bounds=limits)
        return logistic(DAYS, *found.x)

    return dates_of(np.apply_along_axis(daily, 2, grid.values))


def events_of(grid):
    return grid.warp.fit().warp.events(at=list(EVENTS))


def errors():
    header("shape", "step", "noise", "cloud", "xwarp", "threshold", "double logistic", "dated")
    cases = [(8, 0.03, 0), (8, 0.1, 0), (8, 0.1, 0.3), (16, 0.03, 0), (16, 0.1, 0), (16, 0.1, 0.3)]
    for shape, (step, noise, cloud) in product((logistic, browning), cases):
        grid, truth = seasons(max(RUNS // 25, 2), step, noise, cloud, shape=shape)
        ours = events_of(grid).event_time.values
        truth = truth + 0 * ours

        def error(dates, truth=truth):
            return np.sqrt(np.nanmean((dates - truth) ** 2))

        plain = min(error(by_threshold(grid, blur)) for blur in (1, 4, 8, 12))
        figures = (f"{one:.1f}" for one in (error(ours), plain, error(by_logistic(grid))))
        row(
            shape.__name__,
            step,
            f"{noise:.0%}",
            f"{cloud:.0%}",
            *figures,
            f"{np.isfinite(ours).mean():.1%}",
        )


def coverage():
    header("shape", "step", "noise", "cloud", *EVENTS)
    for shape, step, (noise, cloud) in product(
        (logistic, browning), (8, 16), [(0.03, 0), (0.1, 0.3)]
    ):
        grid, truth = seasons(RUNS, step, noise, cloud, shape=shape)
        lower, upper = events_of(grid).event_time_band.values
        covers = ((lower <= truth) & (truth <= upper)).sum((0, 1)) / np.isfinite(lower).sum((0, 1))
        row(
            shape.__name__,
            step,
            f"{noise:.0%}",
            f"{cloud:.0%}",
            *(f"{100 * one:.1f}" for one in covers),
        )


def trends():
    header(
        "step", "noise", "slope, of the planted", "its band", "p < 0.05, no trend", "found", "false"
    )
    planted = np.where(np.arange(RUNS) % 2, 0, -1.2)
    for step, noise, cloud in (8, 0.03, 0), (16, 0.03, 0), (16, 0.1, 0.3), (16, 0.2, 0.3):
        events = events_of(seasons(RUNS, step, noise, cloud, planted)[0])
        trend = events.warp.trend(along="curve").sel(event="rise 50%")
        (lower, upper), claimed = trend.slope_band.values, trend.qvalue.values < 0.1
        shares = (
            np.nanmean(trend.slope[::2] / planted[::2]),
            np.mean((lower <= planted) & (planted <= upper)),
            np.mean(trend.pvalue.values[1::2] < 0.05),
            claimed[::2].mean(),
            claimed[1::2].sum() / max(claimed.sum(), 1),
        )
        row(step, f"{noise:.0%}", *(f"{100 * one:.1f}" for one in shares))


def cost():
    header("grid", "fit, seconds", "three events and their trends", "ratio")
    for cells, step in (1000, 16), (50, 1):
        grid = seasons(cells, step, 0.05)[0]

        def ask(fit):
            return fit.warp.events(at=list(EVENTS)).warp.trend(along="curve")

        fit, answer = fastest(grid.warp.fit, partial(ask, grid.warp.fit()), repeats=2)
        row(" × ".join(map(str, grid.shape)), f"{fit:.2g}", f"{answer:.2g}", f"{answer / fit:.2f}")


def main():
    with warnings.catch_warnings(action="ignore"):
        errors()
        coverage()
        trends()
        cost()
