"""Errors and times of the default fit beside the peers'."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import xwarp
from benchmarks import peers
from benchmarks.samples import bump
from benchmarks.tools import fastest, header, row

SEEDS = range(100, 102)
SMOOTHINGS = (1, 2, 3.5)  # in samples


SIZED = {"warps": "smooth", "amplitude": 0.2}
SCENARIOS = {
    "f": {"function": "f"},
    "f, noise 0.15": {"function": "f", "noise": 0.15},
    "g": {"function": "g"},
    "g, noise 0.05": {"function": "g", "noise": 0.05},
    "peaks": {"function": "peaks", **SIZED},
    "peaks, noise 0.05": {"function": "peaks", "noise": 0.05, **SIZED},
    "spike and hill, noise 0.03": {
        "function": [bump(0.7, 0.02), bump(0.35, 0.12)],
        "noise": 0.03,
        **SIZED,
    },
    "five waves, noise 0.1": {"function": lambda t: np.sin(10 * np.pi * t), "noise": 0.1, **SIZED},
    "saturating, noise 0.02": {"function": lambda t: t / (0.15 + t), "noise": 0.02, **SIZED},
    "dip in a trend": {"function": [lambda t: -1.5 * t**2, bump(0.4, 0.06)], **SIZED},
    "overlapping peaks": {"function": [bump(0.3, 0.1), bump(0.55, 0.08), bump(0.8, 0.07)], **SIZED},
    "two steps, monotone": {
        "function": [lambda t: np.tanh(12 * t - 4), lambda t: np.tanh(12 * t - 8)],
        **SIZED,
    },
    "peaks, 20 samples": {"function": "peaks", "samples": 20, "noise": 0.03, **SIZED},
    "peaks, 2 curves": {"function": "peaks", "curves": 2, "noise": 0.03, **SIZED},
}


def errors(sample, means, warps):
    """RMS errors in %: of the best of the means over its range, and of the warps over the span."""
    truth = sample.structural_mean.values
    mean = min(np.sqrt(np.mean((mean - truth) ** 2)) for mean in means) / np.ptp(truth)
    return 100 * mean, 100 * np.sqrt(np.mean((warps - sample.warps.values) ** 2))


def measure(name):
    """For each program: error of the mean, error of the warps, seconds."""
    samples = [xwarp.simulate(**({"curves": 15} | SCENARIOS[name]), seed=seed) for seed in SEEDS]
    fits = [sample.observed.warp.fit() for sample in samples]
    ours = [
        errors(sample, [fit.structural_mean.values], fit.warps.values)
        for sample, fit in zip(samples, fits, strict=True)
    ]
    with xwarp.set_options(threads=1):
        took = np.mean(fastest(*(sample.observed.warp.fit for sample in samples), repeats=3))
    results = {"xwarp": (*np.mean(ours, axis=0), took)}
    for label, peer in peers.PEERS.items():
        tries = []
        for smoothing in SMOOTHINGS if "noise" in SCENARIOS[name] else (0,):
            started = time.perf_counter()
            found = [
                errors(one, *peers.estimate(peer, one.time.values, one.observed.values, smoothing))
                for one in samples
            ]
            tries.append((*np.mean(found, axis=0), (time.perf_counter() - started) / len(samples)))
        results[label] = np.min(tries, axis=0)  # the best smoothing, chosen with the truth in hand
    return results


def main():
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    header("scenario", "xwarp", *peers.PEERS, "xwarp ÷ best peer")
    ratios, times = [], []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, results in zip(SCENARIOS, pool.map(measure, SCENARIOS), strict=True):
            table = np.array(list(results.values()))
            ratios.append(table[0, :2] / table[1:, :2].min(axis=0))
            times.append(table[:, 2])
            row(name, *(f"{mean:.2f} / {warps:.2f}" for mean, warps in [*table[:, :2], ratios[-1]]))
    typical = np.exp(np.log(ratios).mean(axis=0))
    row("geometric mean", *[""] * (1 + len(peers.PEERS)), f"{typical[0]:.2f} / {typical[1]:.2f}")
    row("median seconds a fit", *(f"{value:.2g}" for value in np.median(times, axis=0)), "")
    leads = (np.array(times)[:, 1:] / np.array(times)[:, :1]).T
    spans = (f"{np.median(one):.3g} ({one.min():.3g} to {one.max():.3g})" for one in leads)
    row("times as long as xwarp: median (range)", "", *spans, "")
