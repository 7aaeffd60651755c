"""How often 95% bands cover the population's truth, and whether they are wider than need be."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

import xwarp
from benchmarks.samples import correlated
from benchmarks.tools import header, row
from xwarp._fit import plans

RUNS = int(os.environ.get("RUNS", "500"))
TARGETS = ("structural_mean", "inverse_mean", "warps")
FINE = np.linspace(0, 1, 20001)


def first_step(t):
    return t + 0.5 * (1 + np.tanh(10 * (t - 0.3)))


def second_step(t):
    return 0.5 * (1 + np.tanh(10 * (t - 0.7)))


def shape(t):
    return first_step(t) + second_step(t)


def slow_noise(data, rng):
    return data + 0.05 * correlated(rng, data.shape, 0.8)


def cut_short(data, rng):
    stops = np.where(rng.random((len(data), 1)) < 0.4, rng.uniform(0.5, 0.95, (len(data), 1)), 1)
    return data.where(data.time.values <= stops)


def sparse(data, rng):
    return data.where(rng.random(data.shape).argsort(axis=1) < 12)


CASES = {
    "clean": ({}, None),
    "white noise": ({"noise": 0.05}, None),
    "correlated noise": ({"noise": 0.01}, slow_noise),
    "varying heights": ({"noise": 0.03, "amplitude": 0.15}, None),
    "cut short": ({"noise": 0.03}, cut_short),
    "sparse visits": ({"noise": 0.03}, sparse),
}


def both_kinds(data):
    """The two fits differ only in their bands, so the second reuses the first one's models."""
    learned = []

    def learn_once(*arguments, learn=plans.learn):
        learned[:] = learned or learn(*arguments)
        return learned

    with patch.object(plans, "learn", learn_once), warnings.catch_warnings(action="ignore"):
        return [data.warp.fit(kind=kind) for kind in ("pointwise", "simultaneous")]


def measure(case, curves, seed):
    """For each target: pointwise and simultaneous cover, and the half-widths and errors."""
    options, spoil = CASES[case]
    sample = xwarp.simulate(
        [first_step, second_step], curves=curves, warps="smooth", seed=seed, **options
    )
    data = spoil(sample.observed, np.random.default_rng([1, seed])) if spoil else sample.observed
    progress = (shape(FINE) - shape(0)) / (shape(1) - shape(0))
    truths = [
        sample.population_mean,
        np.interp(sample.time, progress, FINE),
        sample.population_warps,
    ]
    with xwarp.set_options(threads=1):
        fits = both_kinds(data)
    found = []
    for target, truth in zip(TARGETS, truths, strict=True):
        # The ends are left out: without noise they are known exactly.
        truth, bands = (
            np.asarray(truth)[..., 1:-1],
            [fit[f"{target}_band"].values[..., 1:-1] for fit in fits],
        )
        errors = np.atleast_2d(fits[0][target].values[..., 1:-1] - truth)
        known = ~np.isnan(errors + bands[0][0])
        each, whole = ((lower <= truth) & (truth <= upper) | ~known for lower, upper in bands)
        sums = [
            np.where(known, one, 0).sum(axis=0)
            for one in (np.ptp(bands[0], axis=0) / 2, errors**2, 1)
        ]
        found.append((each[known].mean(), whole.all(axis=-1).mean(), sums))
    return found


def cell(results):
    each, whole, sums = zip(*results, strict=True)
    widths, squares, counts = np.sum(sums, axis=0)
    seen = counts > 0
    ratio = (widths[seen] / counts[seen]).mean() / (
        1.96 * np.sqrt(squares[seen] / counts[seen]).mean()
    )
    return f"{100 * np.mean(each):.1f} / {100 * np.mean(whole):.1f} / {ratio:.2f}"


def main():
    header("sample", "curves", "mean", "inverse mean", "warps")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for case, curves in product(CASES, (10, 30, 100)):
            results = pool.map(partial(measure, case, curves), range(RUNS), chunksize=5)
            row(case, curves, *map(cell, zip(*results, strict=True)))
