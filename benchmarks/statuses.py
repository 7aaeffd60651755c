"""How often an event's status is wrong, and how exact peak areas are."""

import warnings
from itertools import pairwise, product

import numpy as np
import xarray as xr
from scipy.integrate import trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, lfilter
from scipy.special import expit
from scipy.stats import norm

import xwarp  # noqa: F401
from benchmarks.tools import header, row

CELLS, YEARS, ODD = 100, 20, 3  # the first few years of each cell are the odd ones
EVENTS = ["rise 50%", "steepest_rise", "peak", "fall 50%"]
FOUND, DOUBTFUL, ABSENT, UNSEEN = range(4)
FAR = 20  # days, by which a date is wrong


def seasons(kind, step, noise):
    """A grid, and the true dates as (cell, year, event). They are NaN where none was observed."""
    rng = np.random.default_rng(0)
    days = np.arange(0.0, 365, step)
    size = CELLS, YEARS, 1
    start = rng.normal(130, 8, size)
    end = rng.normal(240, 8, size)
    heights = rng.normal(0.6, 0.06, size)
    if kind == "late starters":  # still on their way up when the year ends
        start[:, :ODD] = rng.uniform(345, 365, (CELLS, ODD, 1))
        end[:, :ODD] = 600
    if kind == "failed seasons":
        heights[:, :ODD] = 0
    if kind == "red noise":
        heights[:] = 0
    errors = rng.normal(0, 0.6 * noise, (CELLS, YEARS, len(days)))
    if kind == "red noise":
        errors = lfilter([0.8], [1, -0.6], errors)
    values = 0.2 + heights * (expit((days - start) / 14) - expit((days - end) / 14)) + errors
    dates = np.concatenate([start, start, (start + end) / 2, end], axis=2)
    dates[(heights == 0) | (dates > 365)] = np.nan
    if kind == "gaps":
        middles = rng.uniform(100, 270, (CELLS, ODD, 1))
        values[:, :ODD][abs(days - middles) < 50] = np.nan
        dates[:, :ODD][abs(dates[:, :ODD] - middles) < 50 - FAR] = np.nan
    return xr.DataArray(values, {"time": days}, ("cell", "curve", "time")), dates


def statuses():
    header(
        "sample",
        "step",
        "noise",
        "found, wrongly",
        "plain, found",
        "absent, wrongly",
        "unseen, wrongly",
    )
    kinds = "plain", "gaps", "failed seasons", "late starters", "red noise"
    for kind, (step, noise) in product(kinds, [(4, 0.03), (16, 0.08)]):
        grid, dates = seasons(kind, step, noise)
        events = grid.warp.fit().warp.events(at=EVENTS)
        status = events.event_status.values
        is_right = abs(events.event_time.values - dates) < FAR
        is_odd = (np.arange(YEARS) < ODD)[:, None] & np.ones(status.shape, bool)
        is_plain = ~is_odd & (kind != "red noise")
        has_none = (kind == "red noise") | (is_odd & (kind == "failed seasons"))
        was_observed = has_none | is_plain | (kind == "plain")
        # Noise has no right dates, so its wrong ones are counted among all.
        claims = np.ones(status.shape, bool) if kind == "red noise" else status == FOUND
        shares = (
            ((status == FOUND) & ~is_right)[claims],
            (status == FOUND)[is_plain],
            (status == ABSENT)[is_odd & ~has_none],
            (status == UNSEEN)[was_observed],
        )
        row(
            kind,
            step,
            f"{noise:.0%}",
            *(f"{100 * one.mean():.1f}" if one.size else "" for one in shares),
        )


def runs(noise, spacing, seed):
    """Twelve runs of six peaks, and their true areas. The spacing is in the peaks' deviations."""
    rng = np.random.default_rng(seed)
    time = np.arange(80.0 + 6 * 5 * spacing)
    places = 40 + 5 * spacing * (np.arange(6) + 0.5) + rng.normal(0, 5, (12, 1))
    areas = 12.5 * rng.lognormal(0, 0.2, (12, 6)) * rng.uniform(0.5, 1.5, 6)
    values = (areas[..., None] * norm.pdf(time, places[..., None], 5)).sum(axis=1) + time / 1000
    values += rng.normal(0, noise, values.shape)
    return xr.DataArray(values, {"time": time}, ("curve", "time")), areas


def by_scipy(values, blur):
    """The six most prominent peaks of one run, above the line between their troughs."""
    smooth = gaussian_filter1d(values, blur, mode="nearest")
    tops, facts = find_peaks(smooth, prominence=0)
    tops = np.sort(tops[np.argsort(-facts["prominences"])[:6]])
    edges = np.r_[0, tops, len(values)]
    troughs = [first + smooth[first:stop].argmin() for first, stop in pairwise(edges)]
    areas = [
        trapezoid(values[first : last + 1]) - smooth[[first, last]].mean() * (last - first)
        for first, last in pairwise(troughs)
    ]
    return np.r_[areas, np.zeros(6 - len(areas))]


def areas():
    header("spacing", "noise", "xwarp", "SciPy", "scatter: xwarp", "SciPy")
    for spacing, noise in product((10, 6, 4.5), (0.005, 0.03, 0.1)):
        samples = [runs(noise, spacing, seed) for seed in range(10)]
        truth = np.array([true for _, true in samples])
        ours = np.array([data.warp.fit().warp.peaks(6).peak_area for data, _ in samples])
        theirs = [
            np.array([[by_scipy(run, blur) for run in data.values] for data, _ in samples])
            for blur in (0.5, 1, 2, 3)
        ]

        def errors(found, truth=truth):
            ratios = np.nan_to_num(found) / truth
            return np.sqrt(np.mean((ratios - 1) ** 2)), np.sqrt(ratios.var(axis=1).mean())

        error, scatter = errors(ours)
        their_error, their_scatter = np.min([errors(found) for found in theirs], axis=0)
        figures = error, their_error, scatter, their_scatter
        row(spacing, f"{noise:.1%}", *(f"{100 * one:.1f}" for one in figures))


def main():
    with warnings.catch_warnings(action="ignore"):
        statuses()
        areas()
