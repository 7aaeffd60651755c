"""The paper's formulas, loop by loop: the oracle for method="nearest"."""

import math
from itertools import pairwise
from statistics import NormalDist

import numpy as np


def nearest_time(time, curve, level):
    best = 0
    for j in range(len(curve)):
        if abs(curve[j] - level) < abs(curve[best] - level):
            best = j
    return time[best]


def moments(times):
    mean = math.fsum(times) / len(times)
    return mean, math.fsum((time - mean) ** 2 for time in times) / len(times)


def inverse(time, sample, level):
    return moments([nearest_time(time, curve, level) for curve in sample])


def structural_mean(time, sample):
    jumps = sorted({(low + high) / 2 for curve in sample for low, high in pairwise(curve)})
    v = [min(curve[0] for curve in sample), *jumps, max(curve[-1] for curve in sample)]
    u = [inverse(time, sample, (low + high) / 2)[0] for low, high in pairwise(v)]
    values = []
    for t in time[:-1]:
        k = max(k for k in range(len(u) - 1) if k == 0 or u[k] <= t)
        values.append(v[k] + (v[k + 1] - v[k]) / (u[k + 1] - u[k]) * (t - u[k]))
    return [*values, v[len(u) - 1]]


def warps(time, sample):
    """Mean and variance, as (2, curve, time)."""
    out = np.empty((2, len(sample), len(time)))
    for own, curve in enumerate(sample):
        others = [other for i, other in enumerate(sample) if i != own]
        for j, level in enumerate(curve):
            out[:, own, j] = inverse(time, others, level)
    return out


def band(time, estimate, variance, curves, confidence):
    half = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(np.asarray(variance) / curves)
    return np.clip([estimate - half, estimate + half], time[0], time[-1])


def monotonise(curve):
    total = [curve[0]]
    for before, after in pairwise(curve):
        total.append(total[-1] + abs(after - before))
    return total


def smooth(time, curve, bandwidth):
    out = []
    for t in time:
        weights = [math.exp(-0.5 * ((other - t) / bandwidth) ** 2) for other in time]
        out.append(sum(w * y for w, y in zip(weights, curve, strict=True)) / sum(weights))
    return out


def chi_square(first, second):
    total = 0.0
    for score in set(first) | set(second):
        counts = list(first).count(score), list(second).count(score)
        expected = sum(counts) / 2
        total += sum((expected - count) ** 2 / expected for count in counts)
    return total
