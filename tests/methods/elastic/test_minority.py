"""A large minority of another shape is named, and one that is only late is not."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

from tests.helpers import bump, curves

TIME = np.linspace(0, 1, 90)


def test_cultures_that_never_collapse_are_named():
    rng = np.random.default_rng(0)
    starts = rng.normal(0.17, 0.02, (20, 1))
    growth = 0.7 * expit((TIME - starts) / 0.03)
    collapsing = growth * expit((starts + 0.1 - TIME) / 0.025) + 0.4 * expit((TIME - 0.88) / 0.04)
    values = np.vstack([growth[:7], collapsing[7:]]) + rng.normal(0, 0.005, growth.shape)
    with pytest.warns(UserWarning, match="sequence of features"):
        fit = curves(values, TIME).warp.fit()
    assert (fit.trust[:7] < 0.5).all()
    assert (fit.trust[7:] > 0.5).all()


@pytest.mark.parametrize("spread_of_heights", [0.1, 0.5])
def test_a_late_group_of_the_same_shape_is_trusted(spread_of_heights):
    rng = np.random.default_rng(0)
    stages = TIME - rng.normal(0, 0.006, (20, 1)) - 0.12 * (np.arange(20) < 7)[:, None]
    heights = rng.lognormal(0, spread_of_heights, (2, 20, 1))
    values = heights[0] * bump(0.25, 0.05)(stages) + heights[1] * bump(0.6, 0.05)(stages)
    fit = curves(values + rng.normal(0, 0.03, values.shape), TIME).warp.fit()
    assert (fit.trust > 0.5).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_minority_is_named_whole_though_its_members_lie_unequally_far():
    rng = np.random.default_rng(0)
    stages = TIME - rng.normal(0, 0.015, (30, 25, 1)) * np.sin(np.pi * TIME)
    values = bump(0.3, 0.06)(stages) + 0.6 * bump(0.6, 0.07)(stages)
    first, second = rng.uniform([0.15, 0.7], [0.6, 0.9], (30, 1, 1, 2)).transpose(3, 0, 1, 2)
    others = 0.4 * bump(0, 0.06)(stages - first) + 1.2 * bump(0, 0.05)(stages - second)
    values[:, :8] = others[:, :8]
    values = values * rng.normal(1, 0.1, (30, 25, 1)) + rng.normal(0, 0.03, values.shape)
    grid = xr.DataArray(values, {"time": TIME}, ("cell", "curve", "time"))
    is_doubted = grid.warp.fit().trust.values < 0.5
    assert is_doubted[:, :8].mean() > 0.78
    assert is_doubted[:, 8:].mean() < 0.01
