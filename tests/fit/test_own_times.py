"""Curves that each have times of their own, and ends that differ."""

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
