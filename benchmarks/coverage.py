"""How often 95% bands cover the population's truth."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np

import xwarp
from benchmarks.tools import header, row

RUNS = 500
TARGETS = ("structural_mean", "inverse_mean", "warps")
PEAKS = {"function": "peaks", "warps": "smooth", "amplitude": 0.2}
CASES = {
    "f": {"function": "f"},
    "g": {"function": "g"},
    "peaks": PEAKS,
    "f, noise 0.15": {"function": "f", "noise": 0.15},
    "g, noise 0.05": {"function": "g", "noise": 0.05},
    "peaks, noise 0.05": PEAKS | {"noise": 0.05},
}
FINE = np.linspace(0, 1, 20001)


def covered(job):
    """The share of points covered, and of curves covered whole, for each target."""
    case, curves, seed = job
    sample = xwarp.simulate(**CASES[case], curves=curves, seed=seed)
    truths = {"structural_mean": sample.population_mean.values}
    if CASES[case]["function"] == "f":
        progress = np.sin(3 * np.pi * FINE) / (3 * np.pi) + FINE
        truths["inverse_mean"] = np.interp(sample.time, progress, FINE)
        truths["warps"] = sample.population_warps.values
    shares = np.full((len(TARGETS), 2), np.nan)
    for column, kind in enumerate(("pointwise", "simultaneous")):
        fit = sample.observed.warp.fit(kind=kind)
        for k, (target, truth) in enumerate(truths.items()):
            lower, upper = fit[f"{target}_band"].values
            # The ends are left out: without noise they are known exactly.
            inside = ((lower <= truth) & (truth <= upper))[..., 1:-1]
            shares[k, column] = (inside.all(axis=-1) if column else inside).mean()
    return shares


def main():
    header("shape", "curves", "mean", "inverse mean", "warps")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for case, curves in product(CASES, (10, 30, 100)):
            jobs = [(case, curves, seed) for seed in range(RUNS)]
            shares = 100 * np.mean(list(pool.map(covered, jobs, chunksize=10)), axis=0)
            row(
                case,
                curves,
                *("" if np.isnan(each) else f"{each:.1f} / {whole:.1f}" for each, whole in shares),
            )
