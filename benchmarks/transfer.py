"""Whether warps are real: they are found from one channel of a recording, and judged by the rest.

The records are those that the package aeon ships. It is never imported, so it can be installed
without its dependencies.
"""

import warnings
from collections import defaultdict
from importlib.metadata import distribution

import numpy as np
import xarray as xr

import xwarp  # noqa: F401  (registers the accessor)
from benchmarks import peers
from benchmarks.tools import header, row

CURVES = 20
# The number of samples to which each recording is stretched, and the channels that a fit sees.
RECORDS = {"JapaneseVowels": (20, [0, 1, 2]), "BasicMotions": (100, [0, 3])}
HARMFUL = 1.1


def classes_of(name, samples):
    """The recordings of each speaker or activity, as (curve, channel, time)."""
    classes = defaultdict(list)
    for part in "TRAIN", "TEST":
        path = distribution("aeon").locate_file(f"aeon/datasets/data/{name}/{name}_{part}.ts")
        for line in path.read_text().partition("@data")[2].split():
            *channels, label = line.split(":")
            values = np.array([channel.split(",") for channel in channels], float)
            own = np.linspace(0, 1, values.shape[1])
            classes[label].append([np.interp(np.linspace(0, 1, samples), own, y) for y in values])
    return [np.array(recordings[:CURVES]) for recordings in classes.values()]


def unlikeness(curves):
    """One less the mean correlation of a curve with the others' mean, over all channels."""
    centred = curves - curves.mean(axis=2, keepdims=True)
    others = centred.sum(axis=0) - centred
    norms = np.linalg.norm(centred, axis=2) * np.linalg.norm(others, axis=2)
    return 1 - ((centred * others).sum(axis=2) / norms).mean()


def unlikeness_left(time, judges, warps):
    at = [np.interp(time, warp, time) for warp in warps]
    moved = [
        [np.interp(own, time, y) for y in curve] for own, curve in zip(at, judges, strict=True)
    ]
    return unlikeness(np.array(moved)) / unlikeness(judges)


def trial(recordings, channel):
    """The reliability that xwarp reports, its score, and each peer's."""
    time = np.linspace(0, 1, recordings.shape[2])
    seen = recordings[:, channel]
    judges = np.delete(recordings, channel, axis=1)
    with warnings.catch_warnings(action="ignore"):
        fit = xr.DataArray(seen, {"time": time}, ("curve", "time")).warp.fit()
        of_peers = [peers.estimate(peer, time, seen, 0)[1] for peer in peers.PEERS.values()]
    scores = [unlikeness_left(time, judges, warps) for warps in [fit.warps.values, *of_peers]]
    return [fit.reliability.item(), *scores]


def main():
    header("record", "trials", "xwarp", *peers.PEERS, "harmful, yet called reliable")
    for name, (samples, channels) in RECORDS.items():
        found = np.array(
            [trial(group, channel) for group in classes_of(name, samples) for channel in channels]
        )
        is_reliable = found[:, 0] >= 0.5
        scores = found[:, 1:]
        cells = [
            f"{np.exp(np.log(own).mean()):.2f} / {own.max():.2f} / {(own > HARMFUL).sum()}"
            for own in scores.T
        ]
        row(name, len(found), *cells, (is_reliable & (scores[:, 0] > HARMFUL)).sum())
