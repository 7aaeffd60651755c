"""How many cycles of a long record are missed or made up, and what finding them costs."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

import xwarp  # noqa: F401
from benchmarks.tools import fastest, header, peak_bytes, row

RATE = 250
# Each wave's time from the mark and its width, as shares of a usual cycle; and its height.
SHAPES = {
    "beats": [(-0.2, 0.03, 0.12), (0, 0.012, 1), (0.035, 0.012, -0.25), (0.3, 0.06, 0.35)],
    "like halves": [(0, 0.07, 1), (0.5, 0.09, 0.7)],
    "waves": [(0, 0.2, 1)],
}
TROUBLES = ("none", "drifting pace", "early ones", "pauses", "wandering baseline", "gaps", "noise")


def record(shape, trouble, count=200, seed=0):
    """Cycles of about a second, and the times of their marks."""
    rng = np.random.default_rng(seed)
    lengths = rng.lognormal(0, 0.04, count)
    if trouble == "drifting pace":
        lengths *= np.geomspace(1.45, 0.65, count)
    paces = lengths.copy()
    if trouble == "early ones":
        lengths[10::12] *= 0.7
        lengths[11::12] *= 1.3
    if trouble == "pauses":
        lengths[20::30] += rng.uniform(3, 8, len(lengths[20::30]))
    marks = 1.5 + lengths.cumsum() - lengths
    time = np.arange(int(RATE * (marks[-1] + 2))) / RATE
    values = rng.normal(0, 0.25 if trouble == "noise" else 0.03, len(time))
    for mark, pace, size in zip(marks, paces, rng.lognormal(0, 0.1, count), strict=True):
        near = slice(max(int(RATE * (mark - 1.5)), 0), int(RATE * (mark + 1.5)))
        for at, width, height in SHAPES[shape]:
            values[near] += (
                size * height * np.exp(-0.5 * (((time[near] - mark) / pace - at) / width) ** 2)
            )
    if trouble == "wandering baseline":
        drift = gaussian_filter1d(rng.normal(size=len(time)), 2 * RATE)
        values += drift / drift.std() + np.sin(time / 3)
    if trouble == "gaps":
        values[time % 37 > 33] = np.nan
        marks = marks[(marks % 37 < 32.5) & (marks % 37 > 0.5)]
    return xr.DataArray(values, {"time": time}), marks


def errors(starts, ends, marks):
    """Marks that have no cycle to themselves, and cycles that have no mark, in % of the marks."""
    held = marks.searchsorted(ends) - marks.searchsorted(starts)
    return 100 - 100 * np.sum(held == 1) / len(marks), 100 * np.sum(held == 0) / len(marks)


def by_xwarp(series, marks):
    cycles = series.warp.split(by="cycle")
    return errors(cycles.curve.values, (cycles.curve + cycles.duration).values, marks)


def by_scipy(series, marks):
    """With the best of 64 settings. A peak within 0.2 s of a mark has found it."""
    filled = series.interpolate_na("time").fillna(0).values
    found = []
    for blur, distance, prominence in product(
        (1, 3, 8, 20), (0.3, 0.45, 0.6, 0.8), (0.1, 0.25, 0.4, 0.7)
    ):
        tops, _ = find_peaks(
            gaussian_filter1d(filled, blur), distance=distance * RATE, prominence=prominence
        )
        found.append(errors(tops / RATE - 0.2, tops / RATE + 0.2, marks))
    return min(found, key=sum)


def accuracy():
    header("trouble", *(f"{shape}: {who}" for shape in SHAPES for who in ("xwarp", "SciPy")))
    for trouble in TROUBLES:
        found = [
            finder(*record(shape, trouble)) for shape in SHAPES for finder in (by_xwarp, by_scipy)
        ]
        row(trouble, *("{:.1f} / {:.1f}".format(*pair) for pair in found))


def cost():
    header("beats at 250 Hz", "seconds", "memory, over the values'")
    for hours in 1, 10:
        series, _ = record("beats", "none", 3600 * hours)
        work = partial(series.warp.split, by="cycle")
        (took,) = fastest(work, repeats=2)
        row(f"{hours} h", f"{took:.2g}", f"{peak_bytes(work) / series.nbytes:.1f}")


def main():
    with warnings.catch_warnings(action="ignore"):
        accuracy()
        cost()
