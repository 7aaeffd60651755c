"""Curves with two peaks, whose delays and sizes are known."""

import numpy as np
import xarray as xr

from tests.helpers import bump, curves

TIME, FINE = np.linspace(0, 1, 81), np.linspace(0, 1, 2001)


COUNT = 20


GROUP = xr.DataArray(np.array(["a", "b"])[np.arange(COUNT) % 2], dims="curve", name="arm")


def two_peaks(t):
    return bump(0.3, 0.07)(t) + 0.6 * bump(0.7, 0.08)(t)


def passing(delays, stages):
    """Each curve's observed time at these stages."""
    return stages + np.outer(delays, np.sin(np.pi * np.asarray(stages)))


def planted(delays, sizes=1.0, noise=0.02, shape=two_peaks, seed=0):
    stages = np.array([np.interp(TIME, own, FINE) for own in passing(delays, FINE)])
    values = np.reshape(sizes, (-1, 1)) * shape(stages)
    values = values + np.random.default_rng(seed).normal(0, noise, values.shape)
    return curves(values, TIME).assign_coords(curve=np.arange(len(values)))


def spread(size, seed):
    draws = np.random.default_rng(seed).normal(0, size, COUNT)
    return draws - draws.mean()


DELAYS, SIZES = spread(0.04, 1), 1 + spread(0.1, 2)
