"""How often the default is wrong without a word, and how often it cries wolf."""

import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import xwarp
from benchmarks import peers, samples
from benchmarks.tools import header, row

SEEDS = range(5000, 6000)
WORSE, BY_AT_LEAST = 1.25, 0.01  # times the pointwise mean's error, and share of the range
SLIPPED = 0.05  # RMS error of any one curve's warp where the mean is steep, as a share of the span


class Outcome(NamedTuple):
    ours: float
    pointwise: float
    dtw: float
    warned: bool  # of single curves, or of the method
    unreliable: bool  # there is a warning that the timing is
    flawed: bool  # there is a stray, or a curve has slipped: a warning is then called for
    description: str


def error(estimate, truth):
    """RMS, as a share of the range. A mean may lack its outer twentieths."""
    inner = slice(len(truth) // 20, -(len(truth) // 20))
    return np.sqrt(np.mean(np.nan_to_num((estimate - truth) / np.ptp(truth), nan=1)[inner] ** 2))


def measure(seed, with_peer=True):
    sample = samples.draw(seed)
    time, values = sample.curves.time.values, sample.curves.values
    with warnings.catch_warnings(record=True) as said, xwarp.set_options(threads=1):
        warnings.simplefilter("always")
        fit = sample.curves.warp.fit()
    weights = np.interp(sample.warps, time, np.abs(np.gradient(sample.mean))) * ~np.isnan(values)
    squares = np.nan_to_num(fit.warps.values - sample.warps) ** 2
    slips = np.sqrt((weights * squares).sum(axis=1) / (weights.sum(axis=1) + 1e-12))
    dtw = np.inf
    if with_peer:
        filled = np.array(
            [np.interp(time, time[~np.isnan(one)], one[~np.isnan(one)]) for one in values]
        )
        dtw = error(peers.estimate(peers.banded_dtw, time, filled, 1)[0][0], sample.mean)
    messages = [str(one.message) for one in said if issubclass(one.category, UserWarning)]
    of_timing = [message.startswith("Timing is unreliable") for message in messages]
    return Outcome(
        error(fit.structural_mean.values, sample.mean),
        error(sample.curves.mean("curve").values, sample.mean),
        dtw,
        not all(of_timing),
        any(of_timing),
        not sample.alike.all() or slips.max() > SLIPPED,
        sample.description,
    )


def clearly_worse(errors, pointwise):
    return (errors > WORSE * pointwise) & (errors > pointwise + BY_AT_LEAST)


def report(outcomes):
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.description.partition("departure: ")[2]].append(outcome)
    header(
        "departure",
        "samples",
        "median error, %: xwarp / banded DTW / pointwise",
        "clearly worse: xwarp, unwarned / banded DTW",
        "warned, of good fits",
        "timing called unreliable",
    )
    for name, group in [*sorted(groups.items()), ("all", outcomes)]:
        ours, pointwise, dtw, warned, unreliable, flawed, _ = map(
            np.array, zip(*group, strict=True)
        )
        worse = clearly_worse(ours, pointwise)
        good = ~worse & ~flawed
        row(
            name,
            len(group),
            " / ".join(f"{100 * np.median(one):.1f}" for one in (ours, dtw, pointwise)),
            f"{(worse & ~warned).sum()} / {clearly_worse(dtw, pointwise).sum()}",
            f"{(warned & good).sum()} of {good.sum()}",
            unreliable.sum(),
        )


def main():
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        report(list(pool.map(measure, SEEDS, chunksize=5)))
