"""Times that are uneven or each curve's own, and ends that differ."""

import numpy as np
import pytest
import xarray as xr

import xwarp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_band_ends_where_the_mean_does():
    curves = xwarp.simulate("peaks", curves=30, warps="smooth", noise=0.03).observed
    lengths = np.r_[1, 1, np.linspace(0.8, 0.9, 28)]
    fit = curves.where(curves.time <= xr.DataArray(lengths, dims="curve")).warp.fit(ends="free")
    unknown = fit.structural_mean.isnull()
    assert unknown.any()
    assert (fit.structural_mean_band.isnull() == unknown).all()
    assert fit.structural_mean_variance[unknown].isnull().all()


def profiles(power, ends):
    """A thermocline near the surface, which moves from cast to cast."""
    rng = np.random.default_rng(0)
    depths = (np.linspace(0.05, 1, 60) + rng.uniform(-0.003, 0.003, (20, 60))) ** power
    depths *= rng.uniform(1900, 2000, (20, 1))
    values = np.tanh((depths - rng.normal(60, 5, (20, 1))) / 20) + rng.normal(0, 0.01, (20, 60))
    casts = xr.DataArray(values, {"time": (("curve", "sample"), depths)}, ("curve", "sample"))
    return casts.warp.structural_mean(ends=ends)


@pytest.mark.parametrize("ends", ["fixed", "free"])
def test_the_grid_follows_uneven_samples(ends):
    mean = profiles(3, ends).sel(time=slice(100)).dropna("time")
    assert len(mean) > 15
    np.testing.assert_allclose(mean, np.tanh((mean.time - 60) / 20), atol=0.12)


@pytest.mark.parametrize("ends", ["fixed", "free"])
def test_the_grid_of_nearly_even_samples_is_even(ends):
    steps = np.diff(profiles(1.2, ends).time)
    np.testing.assert_allclose(steps, steps[0])


@pytest.mark.filterwarnings("error:.*logarithm")
def test_doses_in_tenfold_steps_get_the_advice_to_take_logarithms():
    doses = xr.DataArray(np.logspace(-3, 2, 11), dims="time")
    halves = xr.DataArray(np.logspace(-1, 0, 8), dims="curve")
    curves = (1 / (1 + doses / halves)).assign_coords(time=doses)
    with pytest.warns(UserWarning, match="logarithm"):
        curves.warp.structural_mean()
    mean = curves.assign_coords(time=np.log10(doses)).warp.structural_mean()
    assert mean.interp(time=-0.5) == pytest.approx(0.5, abs=0.02)
